"""`describe`, `export`, `identify` and `interpolate`."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from aiida_crystmatch.data import CsmListData
from aiida_crystmatch.formats import read_frames, write_frames
from tests.support.command import invoke, stored_pk, without_profile
from tests.support.crystals import STRUCTURES
from tests.support.mechanisms import mechanisms, representatives, simulate
from tests.support.workloads import CSCL

B1, B2 = (STRUCTURES / f"{name}.vasp" for name in CSCL)
WTM = "multiplicity 2, period 4, RMSS 17.38%, distance 1.1350 Å"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def node():
    """The pk of a list in which match 2 is the WTM mechanism."""
    return CsmListData(representatives(CSCL, 6, 0.3)).store().pk


def test_describe(node):
    Path("own.py").write_text("def atoms(csm):\n    return csm.period\n")
    output = invoke("describe", node, 2, "--orientation", "watanabe-blaschko", "--criterion", "own.py:atoms")
    for words in (WTM, "Pmmn (59)", "0.000° from watanabe-blaschko", "0 broken, 2 formed", "6 of the deformation"):
        assert words in output
    assert re.search(r"atoms +4\n", output)
    assert "habit plane 2 fixed" in invoke("describe", node, 4, "--convention", "habit-plane")
    assert "(weights Cl=35.453, Cs=132.905; norm 1)" in invoke("describe", node, 2, "--weights", "mass", "--norm", 1)


def test_without_an_index_the_candidates_are_meant():
    pk = stored_pk(invoke("run", B1, B2, "--max-multiplicity", 2, "--max-rmss", 0.3, "--candidates", 2))
    assert re.findall(r"^Match (\d+) ", invoke("describe", pk), re.MULTILINE) == ["0", "2"]
    invoke("export", "last")
    assert sorted(map(str, Path().iterdir())) == ["match_0", "match_2"]


@pytest.mark.parametrize(
    ("format", "name", "count"),
    [
        ("poscar", "match_2", 2),
        ("vtst", "match_2", 9),
        ("xdatcar", "match_2.XDATCAR", 9),
        ("extxyz", "match_2.extxyz", 9),
    ],
)
def test_what_is_exported_is_identified(node, format, name, count):
    invoke("export", node, 2, "-f", format, "--supercell", "2x1x1", "--convention", "habit-plane", "--habit-plane", 2)
    frames = read_frames(name)
    assert (len(frames), len(frames[0])) == (count, 8)
    gradient = np.linalg.solve(frames[0].lattice.matrix, frames[-1].lattice.matrix)
    assert np.linalg.matrix_rank(gradient - np.linalg.svd(gradient)[1][1] * np.eye(3), tol=1e-6) == 1
    output = invoke("identify", name, "--in", node)
    for words in (WTM, f"It is match 2 of node {node}.", "holds 2 periods"):
        assert words in output


def test_the_half_distorted_cell_and_cif(node):
    invoke("export", node, 2, "--half-distorted")
    start, end = read_frames("match_2")
    assert start.lattice == end.lattice
    assert np.sqrt(3 * np.mean((end.cart_coords - start.cart_coords) ** 2)) == pytest.approx(1.135, abs=1e-3)
    assert "cannot keep unwrapped atoms" in invoke("export", node, 2, "-f", "cif")
    assert Path("match_2/final.cif").is_file()


def test_nothing_is_overwritten_unasked(node):
    invoke("export", node, "--where", "path_space_group==Pmmn", "--where", "multiplicity<=2", "-o", "out")
    Path("out/match_2/POSCAR_F").write_text("mine")
    assert "--overwrite" in invoke("export", node, 0, 2, "-o", "out", status=1)
    assert (Path("out/match_2/POSCAR_F").read_text(), Path("out/match_0").exists()) == ("mine", False)
    invoke("export", node, 0, 2, "-o", "out", "--overwrite")
    assert len(read_frames("out/match_2")) == 2


def test_identify_and_interpolate_need_no_profile(tmp_path):
    write_frames(simulate(mechanisms("WTM")[0].endpoints(), 3, 0.05, np.random.default_rng(0)), "md", "poscar")
    for command, words in (("identify", "multiplicity 2, period 4, RMSS 17.38%"), ("interpolate", "taken as wrapped")):
        arguments = ["aiida-crystmatch", command, "md/POSCAR_I", "md/POSCAR_F"]
        done = subprocess.run(arguments, env=without_profile(tmp_path), capture_output=True, text=True, check=True)
        assert words in done.stdout
    assert not Path(".aiida").exists()


def test_a_stored_identification_can_be_described_and_its_shuffles_exported(node):
    invoke("export", node, 2, "--supercell", "2,1,1")
    output = invoke("identify", "match_2", "--crystals", B1, B2, "--max-distance", 1.9, "--store", "--csv", "all.csv")
    match, shuffles = re.findall(r"as node (\d+)", output)
    assert "this one is number 0" in output
    assert WTM in invoke("describe", match)
    invoke("export", shuffles, "--all", "-o", "all")
    assert len(list(Path("all").iterdir())) == len(Path("all.csv").read_text().splitlines()) - 1 > 1
    invoke("identify", "match_2", "--csv", "one.csv")
    assert Path("one.csv").read_text().splitlines()[1].startswith(",2,4,0.1738")


def test_a_band_is_made_and_respaced_after_vasp_has_wrapped_it(node):
    invoke("export", node, 2)
    invoke("interpolate", "match_2/POSCAR_I", "match_2/POSCAR_F", "-n", 3)
    before = read_frames("band")
    assert len(before) == 5
    for number, frame in enumerate(before[1:-1], 1):
        frame.copy().translate_sites(range(4), [0, 0, 0], to_unit_cell=True).to(f"band/{number:02d}/CONTCAR", "poscar")
    assert "holds results" in invoke("interpolate", "band", "--overwrite", status=1)
    invoke("interpolate", "band", "-n", 11, "-o", "finer")
    positions = np.array([frame.frac_coords for frame in read_frames("finer")])
    assert positions == pytest.approx(np.linspace(before[0].frac_coords, before[-1].frac_coords, 13), abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("describe NODE 393", 1, "from 0 to 392"),
        ("export NODE 2 -n 5", 1, "only the two ends"),
        ("export NODE 2 -f vtst -n -1", 1, "not negative"),
        ("export NODE 2 --all", 2, "only one of them"),
        ("export NODE --where rmss<0", 1, "loosen them"),
        ("export NODE 2 --supercell 2x2", 2, "no supercell"),
        ("export NODE 2 --supercell 0x1x1", 1, "positive"),
        ("export NODE 2 --habit-plane 2", 2, "no effect"),
        ("export NODE 2 --half-distorted --convention habit-plane", 1, "no convention"),
        ("identify B1", 1, "only one frame"),
        ("identify B1 missing", 1, "missing"),
        ("identify B1 B2 --max-multiplicity 2", 2, "no effect"),
        ("identify B2 B2 --in NODE", 1, "first frame is not the crystal CsCl Fm-3m"),
        ("interpolate B1", 1, "only one frame"),
    ],
)
def test_bad_requests_get_a_message_and_write_nothing(node, arguments, status, words):
    names = {"NODE": node, "B1": B1, "B2": B2}
    assert words in invoke(*(names.get(word, word) for word in arguments.split()), status=status)
    assert not list(Path().iterdir())
