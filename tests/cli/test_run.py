"""`run` and `show`."""

import os
import signal
import subprocess
import sys

import pytest
from aiida import orm
from aiida.manage import get_config

from tests.support.command import invoke, rows, stored_pk, without_profile
from tests.support.crystals import STRUCTURES, structure
from tests.support.nodes import phases, wait_until
from tests.support.workloads import CSCL

B1, B2 = (STRUCTURES / f"{name}.vasp" for name in CSCL)
TENSORS = [STRUCTURES / f"{name}.elastic.txt" for name in CSCL]
AWKWARD = STRUCTURES.parent / "awkward"


def test_a_newcomer_needs_no_profile_and_no_limits(tmp_path):
    def call(*arguments):
        command = ["aiida-crystmatch", *arguments]
        return subprocess.run(command, env=without_profile(tmp_path), capture_output=True, text=True, check=True)

    first = call("run", B1, B2, "--csv", tmp_path / "out.csv")
    assert "SQLite profile" in first.stderr
    assert "100%" in first.stderr
    for words in ("Fm-3m (225)", "Pm-3m (221)", "--max-multiplicity 6 (chosen", "609 SLMs", "17.38%   1.1350"):
        assert words in first.stdout
    table = rows(tmp_path / "out.csv")
    assert (len(table), list(table[0])) == (393, ["index", "multiplicity", "period", "rmss", "distance_angstrom"])
    again = call("show", str(stored_pk(first.stdout)))
    assert again.stderr == ""
    assert again.stdout.partition("The best")[2] == first.stdout.partition("The best")[2].partition("Wrote")[0]


def test_help_imports_nothing_heavy():
    script = "import sys, aiida_crystmatch.cli as c; c.main(['--help'], standalone_mode=False); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "Commands:" in printed
    assert not {"aiida", "numpy", "numba", "pymatgen"} & set(printed.split())


def test_all_csms_with_tensors_weights_and_an_orientation(tmp_path):
    limits = [
        "--max-multiplicity",
        3,
        "--max-strain-energy",
        1.3,
        "--max-distance",
        1.8,
        "--weights",
        "Cs=132.905,Cl=35.45",
    ]
    output = invoke(
        "run", B1, B2, *limits, "--elastic", *TENSORS, "--orientation", "watanabe-blaschko", "--csv", tmp_path / "a.csv"
    )
    assert "Assumed GPa" in output or "Read in GPa" in output
    table = rows(tmp_path / "a.csv")
    assert len(table) == 2 + 23 + 148
    assert float(table[0]["strain_energy_gpa"]) == pytest.approx(1.25377, abs=1e-5)
    assert sum(float(row["deviation_deg"]) < 0.001 for row in table) == 2


def test_nodes_serve_in_place_of_files():
    nodes = {name: node.store() for name, node in phases(CSCL, elastic=True).items()}
    tensors = nodes["initial_elastic"].pk, nodes["final_elastic"].uuid
    output = invoke("run", nodes["initial"].pk, nodes["final"].uuid, "--elastic", *tensors, "--max-multiplicity", 2)
    inputs = orm.load_node(stored_pk(output)).inputs
    assert {name: inputs[name].pk for name in nodes} == {name: node.pk for name, node in nodes.items()}


def test_show_filters_sorts_and_measures_again(tmp_path):
    invoke("run", B1, B2, "--max-multiplicity", 2, "--max-rmss", "1=30%,2=0.18")
    choice = ["--where", "path_space_group==Pmmn", "--sort", "-rmss", "--norm", 3, "--csv", tmp_path / "a.csv"]
    assert "Pmmn" in invoke("show", "last", *choice)
    (wtm,) = rows(tmp_path / "a.csv")
    assert float(wtm["rmss"]) == pytest.approx(0.174, abs=0.001)
    assert "exists already" in invoke("show", "last", *choice, status=1)
    assert "The best" not in invoke("show", "last", "--top", 0)


def test_candidates_become_nodes():
    output = invoke("run", B1, B2, "--max-multiplicity", 2, "--candidates", 1, "--where", "multiplicity==2")
    (candidate,) = orm.load_node(stored_pk(output)).outputs.candidates.values()
    assert candidate.distance_angstrom == pytest.approx(1.135, abs=0.001)
    assert f"node {candidate.pk}" in output


def test_a_csmcar_gives_tensors_weights_and_orientation(tmp_path):
    labels, text = ["XX", "YY", "ZZ", "YZ", "ZX", "XY"], ""
    for phase, path in zip(("initial", "final"), TENSORS, strict=True):
        lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
        text += f"{phase} elastic tensor:\n" + "".join(f"{a} {b}\n" for a, b in zip(labels, lines, strict=True))
    text += "atomic weights:\nCs Cl\n132.905 35.45\norientation relationship:\n0 0 1 || 1 1 0\n1 1 0 || 0 0 1\n"
    (tmp_path / "CSMCAR").write_text(text)
    limits = ["--max-multiplicity", 2, "--max-strain-energy", 1.3, "--max-distance", 1.8]
    invoke("run", B1, B2, *limits, "--csmcar", tmp_path / "CSMCAR", "--csv", tmp_path / "a.csv")
    table = rows(tmp_path / "a.csv")
    assert (len(table), sum(float(row["deviation_deg"]) < 0.001 for row in table)) == (25, 2)


def test_an_empty_result_is_explained(tmp_path):
    files = STRUCTURES / "C-graphite.vasp", STRUCTURES / "C-diamond.vasp"
    assert "alone needs an RMSS of at least" in invoke("run", *files, "--max-rmss", 0.05, "--csv", tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "index,multiplicity,period,rmss,distance_angstrom\n"


def test_a_nearly_symmetric_structure_gets_a_hint(tmp_path):
    noisy = structure("CsCl-B2")
    noisy.translate_sites([0], [0.02, 0.013, 0.004], frac_coords=False)
    noisy.to(tmp_path / "POSCAR")
    assert "finds Pm-3m" in invoke("run", B1, tmp_path / "POSCAR", "--max-multiplicity", 1)


@pytest.mark.parametrize("path", sorted(AWKWARD.glob("*refuse-*")), ids=lambda path: path.name)
def test_a_bad_file_is_named_and_nothing_is_stored(path):
    stored = orm.QueryBuilder().append(orm.Node).count()
    tensor = ["--elastic", path, TENSORS[1], "--max-strain-energy", 1.3]
    output = invoke("run", *([B1, B2, *tensor] if "elastic" in path.name else [path, B2]), status=1)
    assert path.name in output.partition("Error: ")[2]
    assert orm.QueryBuilder().append(orm.Node).count() == stored


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["run", "missing.cif", B2], 1, "no such file"),
        (["run", B1, B2, "--max-rmss", 5], 1, "lower it"),
        (["run", B1, B2, "--max-rmss", "nan"], 2, "no finite number"),
        (["run", B1, B2, "--max-distance", 50], 1, "past the limit"),
        (["run", B1, B2, "--max-multiplicity", 10000], 1, "past the limit"),
        (["run", B1, B2, "--max-multiplicity", 0], 1, "at least 1"),
        (["run", B1, B2, "--symprec", 0], 1, "symprec is 0"),
        (["run", B1, B2, "--sort", "colour"], 1, "no column 'colour'"),
        (["run", B1, B2, "--calculator", "emt"], 2, "no effect"),
        (["run", B1, B2, "--profile", "nobody"], 1, "no profile 'nobody'"),
        (["show", "99999999"], 1, "has no node"),
    ],
)
def test_a_senseless_request_gets_one_message(arguments, status, words):
    assert words in invoke(*arguments, status=status).partition("Error: ")[2]


def test_ctrl_c_leaves_no_process_running(aiida_profile):
    last = max(orm.QueryBuilder().append(orm.Node, project="id").all(flat=True), default=0)

    def processes(**filters):
        return orm.QueryBuilder().append(orm.ProcessNode, filters={"id": {">": last}, **filters}).all(flat=True)

    environment = {**os.environ, "AIIDA_PATH": get_config().dirpath}
    command = ["aiida-crystmatch", "run", B1, B2, "--max-distance", "1.9", "--norm", "1", "-p", aiida_profile.name]
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            wait_until(
                lambda: processes(label="enumerate_csms", **{"attributes.process_state": "running"}), "the search"
            )
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert (process.returncode, "Interrupted" in errors, "Traceback" in errors) == (130, True, False)
    states = {node.process_label: node.process_state.value for node in processes()}
    finished = dict.fromkeys(("enumerate_slms", "find_representatives"), "finished")
    assert states == {"CrystMatchWorkChain": "killed", "enumerate_csms": "killed", **finished}


def test_the_tutorials_files_replace_nothing(tmp_path):
    assert "Cu-fcc.vasp" in invoke("tutorial-files", tmp_path)
    invoke("tutorial-files", tmp_path)
    (tmp_path / "Fe-bcc.vasp").write_text("mine")
    assert "your own Fe-bcc.vasp stayed" in invoke("tutorial-files", tmp_path)
    assert (tmp_path / "Fe-bcc.vasp").read_text() == "mine"
    (tmp_path / "Cu-fcc.vasp").write_text("mine")
    assert "in the way" in invoke("tutorial-files", tmp_path, status=1)
    assert (tmp_path / "Cu-fcc.vasp").read_text() == "mine"


def test_without_an_index_the_best_match_is_meant(tmp_path):
    invoke("run", STRUCTURES / "Si-diamond.vasp", STRUCTURES / "Si-betatin.vasp", "--max-multiplicity=1")
    assert invoke("describe", "last").startswith("Match 1 ")
    invoke("export", "last", "-o", tmp_path)
    assert (tmp_path / "match_1" / "POSCAR_F").exists()
    listed = invoke("list", "--top=1")
    assert "Si-diamond.vasp" in listed and "e-1" not in listed


@pytest.mark.parametrize("command", ["run", "screen"])
def test_the_help_groups_the_options(command):
    text = invoke(command, "--help")
    assert text.index("Limits of the search:") < text.index("--max-rmss") < text.index("The calculator:")
