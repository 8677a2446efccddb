"""The README's barriers of copper: what is printed, written and exported."""

import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from ase.calculators.emt import EMT

from aiida_crystmatch.formats import read_frames, read_structure
from aiida_crystmatch.paths import Band
from aiida_crystmatch.queries import find_candidates, load_result, trace_barrier
from tests.support.command import invoke, rows, stored_pk
from tests.support.crystals import STRUCTURES
from tests.support.evidence import objections
from tests.support.nodes import wait_until
from tests.support.terminal import GatedRun, User

FILES = STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp"
TWO_STEPS = 3  # the index of the match of μ = 2


@pytest.fixture(scope="module")
def pk():
    return stored_pk(invoke("run", *FILES, "--barriers", 5, "--calculator", "emt"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_five_barriers_are_the_true_ones_with_their_steps(pk):
    output = invoke("show", pk, "--csv", "a.csv")
    table = sorted((row for row in rows("a.csv") if row["steps"]), key=lambda row: float(row["barrier_mev_per_atom"]))
    assert [float(row["barrier_mev_per_atom"]) for row in table] == pytest.approx(
        [6.45, 8.45, 12.21, 21.65, 32.46], abs=0.02
    )
    assert [row["steps"] for row in table] == ["4", "3", "2", "1", "1"]
    for row in table:
        barrier = float(row["barrier_mev_per_atom"])
        assert float(row["barrier_ev_per_cell"]) == pytest.approx(barrier * int(row["period"]) / 1000)
        assert float(row["largest_step_mev_per_atom"]) == pytest.approx(barrier, abs=0.02)  # each layer slips alike
        assert (row["verified"], int(row["force_calls"]) > 0) == ("True", True)
    assert output.count("converged, verified") == 5
    periods = re.findall(r"([\d.]+) with (\d+) atoms", output.partition("compare only within a period")[2])
    assert periods == [("21.65", "2"), ("12.21", "4"), ("8.45", "6"), ("6.45", "8")]


def test_a_barrier_leads_to_its_minima(pk):
    barrier = load_result(pk).barriers[TWO_STEPS]
    (structure,) = trace_barrier(barrier).minima
    assert f"minimum 1: node {structure.pk}, R-3m (4 atoms" in invoke("list", "--barrier", barrier.pk)
    (row,) = (row for row in find_candidates(max_barrier=13) if row["barrier_node"] == barrier.pk)
    assert (row["verified"], row["steps"]) == (True, 2)


@pytest.mark.parametrize("format", ["extxyz", "xdatcar", "vtst", "poscar"])
def test_the_exported_path_has_the_barrier_at_a_true_saddle(pk, format):
    output = invoke("export", pk, TWO_STEPS, "--relaxed", "--format", format)
    (path,) = Path().iterdir()
    if format == "poscar":
        frames = map(read_structure, [path / "POSCAR_I", *sorted(path.glob("POSCAR_0*")), path / "POSCAR_F"])
    else:
        frames = read_frames(path)
    band, top = (
        Band.from_structures(list(frames)),
        int(re.search(r"Frame (\d+), counted from 0, is the top", output)[1]),
    )
    assert band.positions == pytest.approx(load_result(pk).barriers[TWO_STEPS].get_band().positions, abs=1e-8)
    assert objections(band, 12.205, top, EMT()) == []


def test_a_relaxed_path_as_cifs_and_with_fewer_images_in_its_place(pk):
    barrier = load_result(pk).barriers[TWO_STEPS]
    invoke("export", barrier.pk, "--relaxed", "--format", "cif")
    volumes = [read_structure(file).volume for file in sorted(Path("match_3").glob("image_*.cif"))]
    assert volumes == pytest.approx(np.abs(np.linalg.det(barrier.get_band().cells[1:-1])), rel=1e-5)
    fewer = ("export", pk, TWO_STEPS, "--relaxed", "--format", "cif", "--images", 1)
    assert "exists already" in invoke(*fewer, status=1)
    invoke(*fewer, "--overwrite")
    assert sorted(file.name for file in Path("match_3").iterdir()) == ["final.cif", "image_001.cif", "initial.cif"]


def test_a_match_without_a_band_has_no_relaxed_path(pk):
    assert "only for the matches 0, 1, 3, 24, 112" in invoke("export", pk, 2, "--relaxed", status=1)
    assert "--barriers N" in invoke("export", load_result(pk).matches_node.pk, 2, "--relaxed", status=1)
    assert "as it was found" in invoke("export", pk, 3, "--relaxed", "--convention", "habit-plane", status=2)
    assert not list(Path().iterdir())


def test_a_relaxation_that_runs_out_of_time_goes_on_in_another_job():
    files = STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp"
    calculator = ["--calculator", "faulty:Late", "--calculator-file", STRUCTURES.parents[1] / "support/faulty.py"]
    wall_time = ["--job-option", "max_wallclock_seconds=600", "--pressure", 5]
    output = invoke(
        "run", *files, "--max-multiplicity", 1, "--max-rmss", 0.15, "--barriers", 1, *calculator, *wall_time
    )
    calls = orm.load_node(stored_pk(output)).called_descendants
    relaxations = [node.exit_status for node in calls if node.process_label == "RelaxCalculation"]
    assert sorted(relaxations) == [0, 0, 400, 400] and "converged, verified" in output


def test_a_dead_worker_does_not_stall_a_run_that_is_followed(tmp_path):
    user = User(tmp_path, os.environ)
    run = GatedRun(user, tmp_path)
    (tmp_path / "gate").touch()
    try:
        assert "Started the daemon" in user.call(*run.command, "--detach")
        with run.at_gate() as command:
            wait_until(lambda: "already working" in command.stdout.readline(), "the command to follow")
            workers = re.findall(r"^ *(\d+) +[\d.]+ +[\d.]+", user.call("verdi", "daemon", "status"), re.MULTILINE)
            for pid in workers:
                os.kill(int(pid), signal.SIGKILL)
            run.open_gate()
            assert workers and command.communicate(timeout=300)[0].count("converged, verified") == 2
    finally:
        user.stop_daemon()
