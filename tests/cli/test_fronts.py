"""Fronts from the command to the tables, the queries, the files and the page."""

import shutil
from pathlib import Path

import pytest
from ase.calculators.emt import EMT

from aiida_crystmatch import queries
from aiida_crystmatch.barriers import find_fronts
from aiida_crystmatch.formats import read_frames
from tests.support.command import invoke, rows, stored_pk
from tests.support.crystals import STRUCTURES
from tests.support.transitions import POTENTIALS

COPPER = [STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp"]
LIMITS = ["--max-multiplicity", 1, "--max-rmss", 0.15]
FIGURES = ("misfit_mev_per_atom", "interface_mj_per_m2", "first_layer_mj_per_m2", "growth_mj_per_m2")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.needs(POTENTIALS)
def test_a_front_is_stored_refined_listed_drawn_and_written():
    second = ["--refine", 1, "--refine-calculator", f"{POTENTIALS}/Cu_mishin1.eam.alloy"]
    output = invoke(
        "run",
        *COPPER,
        *LIMITS,
        "--fronts",
        1,
        "--calculator",
        "emt",
        *second,
        "--csv",
        "rows.csv",
        "--report",
        "page.html",
    )
    result = queries.load_result(pk := stored_pk(output))
    (own,), (row,) = (
        find_fronts(result.matches, EMT(), count=1),
        (row for row in rows("rows.csv") if row["front_status"]),
    )
    assert (row["front_plane"], row["front_status"]) == (own.plane, "converged, verified")
    assert [float(row[name]) for name in FIGURES] == pytest.approx([getattr(own, name) for name in FIGURES], abs=0.05)
    assert result.refined_fronts[0]["growth_mj_per_m2"] == pytest.approx(161.7, abs=0.2) and "161.7" in output
    assert [each["calculator"] for each in queries.find_fronts(formula="Cu") if each["search_node"] == pk] == [
        "emt",
        "eam",
    ]
    assert "161.7" in invoke("list", "fronts")
    page = Path("page.html").read_text(encoding="utf-8")
    assert 'attributeName="fill"' in page and "#d55e00" in page and "thickness of each plate" in page
    invoke("plot", "fronts", pk, "-o", "fronts.png")
    assert "the relaxed plate and its growth" in invoke("export", pk, "--front", "-f", "extxyz")
    frames = read_frames(f"front_{own.index}.extxyz")
    assert len(frames[0]) == len(own.plate) and len(frames) > 5


def test_a_plate_is_written_without_a_calculator():
    pk = stored_pk(invoke("run", *COPPER, *LIMITS))
    assert "unrelaxed plate" in invoke("export", pk, 0, "--front-plane", "(111)", "-n", 3, "-f", "vtst")
    first, *_, last = frames = read_frames("front_0")
    assert (
        len(frames) == 5 and min(neighbour.nn_distance for own in first.get_all_neighbors(3) for neighbour in own) > 2.5
    )
    assert last.lattice.matrix[:2] == pytest.approx(first.lattice.matrix[:2])


def test_a_screening_gives_each_pair_its_best_front_at_its_coexistence():
    Path("in").mkdir()
    for file in COPPER:
        shutil.copy(file, "in")
    invoke(
        "screen", "in", *LIMITS, "--fronts", 1, "--calculator", "emt", "--pressure", "coexistence", "--csv", "pairs.csv"
    )
    (row,) = rows("pairs.csv")
    assert (row["status"], row["front_status"]) == ("ok", "converged, verified") and float(row["pressure_gpa"]) > 30
    assert float(row["growth_mj_per_m2"]) == pytest.approx(float(row["first_layer_mj_per_m2"]), rel=0.02)


def test_tensors_give_the_column_of_plates_and_sort_a_list():
    names = ("CsCl-B1", "CsCl-B2")
    phases, tensors = ([STRUCTURES / f"{name}.{ending}" for name in names] for ending in ("vasp", "elastic.txt"))
    sort = ["--max-multiplicity", 2, "--sort", "plate_energy_mev_per_atom", "--candidates", 1]
    result = queries.load_result(stored_pk(invoke("run", *phases, "--elastic", *tensors, *sort, "--csv", "rows.csv")))
    energies = [float(row["plate_energy_mev_per_atom"]) for row in rows("rows.csv")]
    assert energies[next(iter(result.candidates))] == pytest.approx(min(energies)) and "plate_h" in rows("rows.csv")[0]
    assert "needs elastic tensors" in invoke("run", *phases, *sort, status=1)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ([], 2, "--fronts needs a calculator"),
        (["--calculator", "emt", "--images", 3], 2, "--images has no effect"),
        (["--calculator", "emt", "--substrate", "(111)"], 1, "holds its own plane"),
        (["--calculator", "emt", "--front-plane", "(11)"], 1, "three indices"),
    ],
)
def test_requests_that_cannot_work_are_refused(options, status, words):
    assert words in invoke("run", *COPPER, "--fronts", 1, *options, status=status)
