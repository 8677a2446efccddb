"""aiida-crystmatch screen"""

import re
import shlex
import shutil

import numpy as np
import pytest
from aiida import orm
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.data import BarrierData, ElasticTensorData, structure_to_node
from aiida_crystmatch.queries import load_result
from tests.support import faulty
from tests.support.bands import IRON_POTENTIAL
from tests.support.command import invoke, rows, stored_pk
from tests.support.crystals import STRUCTURES, stiffness, structure

pytestmark = pytest.mark.usefixtures("aiida_profile_clean")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "phases").mkdir()
    for file in [*STRUCTURES.glob("CsCl*"), *STRUCTURES.glob("Cu*")]:
        shutil.copy(file, tmp_path / "phases")
    return tmp_path / "phases"


def count(label):
    return orm.QueryBuilder().append(orm.ProcessNode, filters={"attributes.process_label": label}).count()


def test_a_folder_with_broken_files_and_a_second_run(folder, tmp_path):
    (folder / "broken.cif").write_text("data_x\n_cell_length_a 3\n")
    (folder / "Cu-fcc.elastic.txt").write_text("1 2 3")
    (folder / "lost.elastic.txt").write_text("")
    (folder / "README.md").write_text("Where they come from")
    (folder / "Cu-hcp.vasp").rename(folder / "=hcp[1]\x1b.vasp")
    arguments = ("screen", folder, "--protocol", "fast", "--max-rmss", "1=0.3,2=0.25")
    output = invoke(*arguments, "--csv", tmp_path / "pairs.csv")
    assert "runs in this process" in output
    assert "\x1b" not in output
    assert re.findall(r"Skipped (\S+):", output) == ["Cu-fcc.elastic.txt", "broken.cif", "lost.elastic.txt"]
    salt, copper = rows(tmp_path / "pairs.csv")
    assert (salt["initial"], salt["status"], salt["max_rmss"]) == ("CsCl-B1.vasp", "ok", "1=0.3,2=0.25")
    assert float(salt["strain_energy_gpa"]) > 0
    assert copper["strain_energy_gpa"] == ""
    assert "'=hcp[1]\ufffd.vasp" in (copper["initial"], copper["final"])

    assert "2 taken from earlier screenings" in invoke(*arguments)
    assert count("search_at_once") == 2
    assert [orm.QueryBuilder().append(kind).count() for kind in (orm.StructureData, ElasticTensorData)] == [4, 2]
    assert invoke("screen", stored_pk(output)).strip() in output


def test_a_group_with_tensors():
    nodes = [structure_to_node(structure(name)).store() for name in ("CsCl-B1", "CsCl-B2")]
    tensors = [ElasticTensorData(stiffness(f"CsCl-B{k}"), node).store() for k, node in enumerate(nodes, 1)]
    orm.Group("my phases").store().add_nodes([*nodes, *tensors, orm.Int(1).store()])
    output = invoke("screen", "my phases", "--max-multiplicity", 1, "--max-strain-energy", 5, "--group", "my phases")
    assert f"node_{nodes[0].pk}" in output
    assert "w (GPa)" in output
    assert "my%  is no folder, file or group" in invoke("screen", "my% ", status=1)


def test_barriers_are_added_later_and_give_the_routes(folder, tmp_path):
    """EMT has no caesium, and its bcc copper is no minimum, and so has no band and no route."""
    Structure(Lattice.cubic(2.86), ["Cu"] * 2, [[0, 0, 0], [0.5] * 3]).to(folder / "Cu-bcc.vasp", fmt="poscar")
    arguments = ("screen", folder, "--max-multiplicity", 1, "--max-rmss", 0.3)
    invoke(*arguments)
    arguments += ("--barriers", 1, "--calculator", "emt", "--images", 3)
    output = invoke(*arguments, "--csv", tmp_path / "pairs.csv", "--routes-csv", tmp_path / "routes.csv")
    assert count("search_at_once") == 4
    assert "Skipped the barriers of CsCl: EMT lacks Cl, Cs" in output
    pairs = rows(tmp_path / "pairs.csv")
    assert pairs[0]["status"] == "no barrier"
    of_bcc = [pair for pair in pairs if "Cu-bcc.vasp" in (pair["initial"], pair["final"])]
    assert [(pair["status"], "Im-3m, is no minimum" in pair["cause"]) for pair in of_bcc] == [("no barrier", True)] * 2
    ways = {}
    for pair in (pair for pair in pairs if pair["barrier_mev_per_atom"]):
        ways.setdefault(pair["initial"], []).append((float(pair["barrier_mev_per_atom"]), pair["final"]))
        ways.setdefault(pair["final"], []).append((float(pair["reverse_barrier_mev_per_atom"]), pair["initial"]))
    routes = {
        row["initial"]: (float(row["barrier_mev_per_atom"]), row["final"]) for row in rows(tmp_path / "routes.csv")
    }
    assert set(routes) == {"Cu-fcc.vasp", "Cu-hcp.vasp"}
    assert all(way in ways[phase] and way[0] == min(ways[phase])[0] for phase, way in routes.items())

    invoke(*arguments, "--job-option", "max_wallclock_seconds=900")
    assert (count("SharedCalculation"), orm.QueryBuilder().append(BarrierData).count()) == (3 + 1, 1)


def test_a_retry_repeats_only_the_band_that_failed(folder):
    calculator = (
        "--calculator",
        "faulty:Faulty",
        "--calculator-file",
        faulty.__file__,
        "--calculator-parameter",
        "crash=4",
    )
    copper = (
        folder / "Cu-fcc.vasp",
        folder / "Cu-hcp.vasp",
        "--max-multiplicity",
        2,
        "--where",
        "distance_angstrom>0.1",
    )
    arguments = ("screen", *copper, "--sort", "rmss", "--barriers", 3, "--images", 3, *calculator)
    output = invoke(*arguments)
    failed = int(re.search(r"([12]) of 3 bands gave no barrier.*licence server", output)[1])
    invoke(*arguments)
    assert (count("SsnebCalculation"), count("search_at_once")) == (3 + failed, 1)
    assert orm.QueryBuilder().append(BarrierData).count() == 3 - failed
    assert orm.load_group("crystmatch-screening").count() == 2 + 1  # the retry has replaced the first try


def test_the_daemon_takes_it_and_a_second_call_joins_the_first(folder, daemon):
    arguments = ("screen", folder, "--max-multiplicity", 2)
    pk = int(re.search(r"as node (\d+)", invoke(*arguments, "--detach"))[1])
    output = invoke(*arguments)
    assert "Pairs: 2 ok" in output
    assert "2 of 2" in output
    assert stored_pk(output) == pk
    assert count("search_at_once") == 2


def test_bad_requests_are_messages(folder, tmp_path):
    (tmp_path / "empty").mkdir()
    assert "no structure to screen" in invoke("screen", tmp_path / "empty", status=1)
    assert "norm is 0" in invoke("screen", folder, "--norm", 0, status=1)
    salt = [folder / "CsCl-B1.vasp", folder / "CsCl-B2.vasp"]
    assert "EMT lacks" in invoke("screen", *salt, "--barriers", 1, "--calculator", "emt", status=1)
    assert count("ScreenWorkChain") == 0
    assert "add polymorphs" in invoke("screen", salt[0], status=1)
    assert "Every pair failed" in invoke("screen", *salt, "--weights", "Cs=1", status=1)


def test_a_pair_whose_chosen_strain_limit_varies_with_the_multiplicity(tmp_path):
    files = [STRUCTURES / f"Si-{name}.vasp" for name in ("diamond", "betatin")]
    invoke("screen", *files, "--protocol", "fast", "--csv", tmp_path / "pairs.csv")
    (pair,) = rows(tmp_path / "pairs.csv")
    assert pair["status"] == "ok" and pair["max_rmss"].startswith("1=")


@pytest.mark.needs(IRON_POTENTIAL)
def test_a_row_keeps_its_doubts_and_an_unstable_phase_gives_no_route(tmp_path):
    """At 10 GPa this potential's fcc iron is on top of the Bain path."""
    iron = [STRUCTURES / "Fe-bcc.vasp", STRUCTURES / "Fe-fcc.vasp", "--max-multiplicity", 1, "--max-rmss", 0.2]
    files = ["--csv", tmp_path / "pairs.csv", "--routes-csv", tmp_path / "routes.csv"]
    invoke("screen", *iron, "--barriers", 1, "--calculator", IRON_POTENTIAL, "--pressure", 10, *files)
    (pair,) = rows(tmp_path / "pairs.csv")
    assert (pair["status"], pair["verified"], rows(tmp_path / "routes.csv")) == ("no barrier", "", [])
    assert "is no minimum" in pair["cause"]
    copper = [STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp", "--max-multiplicity", 2, "--max-rmss", 0.1]
    invoke("screen", *copper, "--barriers", 1, "--calculator", "emt", *files, "--overwrite")
    for row in (*rows(tmp_path / "pairs.csv"), *rows(tmp_path / "routes.csv")):
        assert (row["barrier_status"], row["barrier_flags"]) == ("converged", "intermediate_minimum")


def test_a_pair_past_the_cap_gets_its_row_with_a_command_that_works(folder, tmp_path):
    limits = "--max-multiplicity", 3, "--max-rmss", "1=0.3,2=0.28", "--weights", "mass"
    assert "1 would take too long" in invoke("screen", folder, *limits, "--max-pair-seconds", 0.001, "--forecast")
    assert count("ScreenWorkChain") == 0
    invoke("screen", folder, *limits, "--max-pair-seconds", 0.001, "--csv", tmp_path / "pairs.csv")
    by_status = {row["status"]: row for row in rows(tmp_path / "pairs.csv")}
    assert by_status.keys() == {"too long", "ok"}
    _, *command = shlex.split(by_status["too long"]["cause"].partition("To run it alone: ")[2])
    alone = load_result(stored_pk(invoke(*command)))
    assert (alone.matches.initial.formula, alone.limits["max_rmss"]) == (
        by_status["too long"]["formula"],
        {"1": 0.3, "2": 0.28},
    )
    assert min(alone.matches.metric.weights.values()) > 30


def test_a_total_budget_goes_to_the_easy_pairs_and_is_never_passed(tmp_path):
    files = [STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp"]
    for name, stacking in (("fcc", "ABC"), ("dhcp", "ABAC")):
        sites = [
            np.array([1, 2, 0]) * "ABC".index(layer) / 3 + [0, 0, k / len(stacking)] for k, layer in enumerate(stacking)
        ]
        files.append(tmp_path / f"Ni-{name}.vasp")
        Structure(Lattice.hexagonal(2.47, 2.02 * len(stacking)), ["Ni"] * len(sites), sites).to(files[-1], fmt="poscar")
    arguments = "screen", *files, "--max-multiplicity", 1, "--barriers", 1, "--calculator", "emt"
    output = invoke(*arguments, "--total-budget", 400, "--csv", tmp_path / "pairs.csv")
    copper, nickel = rows(tmp_path / "pairs.csv")
    assert (copper["verified"], nickel["status"]) == ("True", "no barrier")
    assert "the budget was used up" in nickel["cause"] and nickel["rmss"]
    relaxations = orm.QueryBuilder().append(orm.Dict, filters={"attributes": {"has_key": "given"}}).all(flat=True)
    spent = int(copper["force_calls"]) + sum(report["force_calls"] for report in relaxations)
    assert spent <= 400 and f"They took {spent} force calls" in output
    invoke(*arguments, "--total-budget", 4000, "--csv", tmp_path / "pairs.csv", "--overwrite")
    assert [row["verified"] for row in rows(tmp_path / "pairs.csv")] == ["True", "True"]
    assert count("SharedCalculation") == 4  # copper is not computed again
