"""Names of columns, indices and supercells mean the same in every command, and a wrong one costs no search."""

from pathlib import Path

import pytest
from aiida import orm

from aiida_crystmatch.formats import read_frames
from aiida_crystmatch.matching import enumerate_csms
from aiida_crystmatch.queries import load_result
from tests.support.command import invoke, stored_pk
from tests.support.crystals import STRUCTURES
from tests.support.workloads import CSCL, search

SALT = [*(STRUCTURES / f"{name}.vasp" for name in CSCL), "--max-multiplicity", 2, "--max-rmss", 0.3]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ("status", "formula", "steps", "weights", "node", "my_barrier_guess")
    Path("mine.py").write_text("".join(f"def {name}(csm):\n    return -csm.rmss\n" for name in names))


@pytest.mark.parametrize("command", ["run", "screen"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            (["--criterion", f"mine.py:{name}"], f"a column {name} already")
            for name in ("formula", "steps", "weights", "node")
        ),
        (["--sort", "rms"], "no column 'rms'"),
        (["--where", "distance<1"], "no column 'distance'"),
        (["--sort", "deviation_deg"], "no column 'deviation_deg'"),
        (["--max-deviation", 5], "no effect without orientation"),
        (["--weights", "Cs=-1,Cl=1"], "weight of Cs"),
    ],
)
def test_what_cannot_work_is_refused_before_any_process_starts(command, options, message):
    before = orm.QueryBuilder().append(orm.ProcessNode).count()
    assert message in invoke(command, *SALT, *options, status=1)
    assert orm.QueryBuilder().append(orm.ProcessNode).count() == before


def test_a_criterion_cannot_take_the_place_of_a_screenings_status():
    assert "a column status already" in invoke("screen", *SALT, "--criterion", "mine.py:status", status=1)
    assert "status" in load_result(stored_pk(invoke("run", *SALT, "--criterion", "mine.py:status"))).columns


def test_a_column_is_printed_whatever_its_name_holds():
    output = invoke("run", *SALT, "--criterion", "mine.py:my_barrier_guess", "--sort", "my_barrier_guess")
    assert any("RMSS" in line and "my_barrier_guess" in line for line in output.splitlines())


def test_mirror_images_that_are_asked_for_by_index_are_both_given():
    matches = enumerate_csms(search(CSCL, max_multiplicity=3, max_rmss=0.3), max_distance=1.8)
    pairs = [(row, matches.find(match.mirror_image())) for row, match in enumerate(matches)]
    first, second = next((row, image) for row, image in pairs if image not in (None, row))
    pk = stored_pk(
        invoke("run", *SALT, "--max-multiplicity", 3, "--max-distance", 1.8, "--index", first, "--index", second)
    )
    assert list(load_result(pk).candidates) == sorted([first, second])


@pytest.mark.parametrize(
    "words",
    [
        ["--supercell", 2, 1, 1],
        ["--supercell", "2x1x1"],
        ["--supercell=2,1,1"],
        ["--supercell", "1 -1 0 1 1 0 0 0 1"],
        ["--supercell", 1, -1, 0, 1, 1, 0, 0, 0, 1],
    ],
)
def test_every_command_takes_every_form_of_a_supercell(words):
    pk = stored_pk(invoke("run", *SALT))
    invoke("export", pk, *words, 0, "--format", "extxyz")
    invoke("export", pk, 0)
    invoke("interpolate", "match_0/POSCAR_I", "match_0/POSCAR_F", *words)
    assert [len(read_frames(path)[0]) for path in ("match_0.extxyz", "band")] == [4, 4]
    copper = (STRUCTURES / f"Cu-{name}.vasp" for name in ("fcc", "hcp"))
    options = ("--max-multiplicity", 1, "--where", "rmss<0", "--barriers", 1, "--calculator", "emt")
    band = orm.load_node(stored_pk(invoke("run", *copper, *words, *options))).inputs.barriers.band
    assert band["supercell"] in ([[2, 0, 0], [0, 1, 0], [0, 0, 1]], [[1, -1, 0], [1, 1, 0], [0, 0, 1]])


@pytest.mark.parametrize("words", [["2x1"], [2, 1], ["axbxc"]])
def test_what_is_no_supercell_is_refused(words):
    assert "is no supercell" in invoke("run", *SALT, "--supercell", *words, status=2)
