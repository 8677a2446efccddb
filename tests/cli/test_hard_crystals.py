"""Flexible molecules, sheets, twins with two readings, and simulations with domains, at the command line.

The cells in `fixtures/crystals` are approximate. The twin elements are the textbooks'.
"""

import re
import shutil
from collections import Counter

import ase.io
import pytest
from aiida import orm

from aiida_crystmatch.queries import load_result
from tests.support.command import invoke, rows, stored_pk
from tests.support.crystals import STRUCTURES

SMALL = "--max-multiplicity=1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STRUCTURES.with_name("crystals"), tmp_path / "work"))


def run(*arguments):
    output = invoke("run", *arguments)
    return " ".join(output.split()), load_result(stored_pk(output))


def said(*arguments):
    return " ".join(invoke(*arguments).split())


@pytest.mark.parametrize(
    ("arguments", "units", "distances"),
    [
        ("dichlorobutane-ttt.vasp dichlorobutane-tgt.vasp --max-rmss=0.05", "C4H8Cl2", [1.6085, 1.6258]),
        ("iceIc-OH112.vasp iceVIII-own.vasp", "H2O", [1.306, 1.393]),
        ("HMB-a.vasp HMB-b.vasp", "C12H18", [0.1755]),
        ("gr-AB.vasp gr-AA.vasp", "sheets of C", [0.7211]),
        ("gr-AB.vasp", "sheets of C", [0, 0.710]),
    ],
)
def test_auto_names_its_units_and_keeps_them(arguments, units, distances):
    output, result = run(*arguments.split(), SMALL, "--keep-bonds=auto")
    assert f": {units}." in output and "Warning" not in output
    assert sorted(set(result.matches.distance.round(4)))[: len(distances)] == pytest.approx(distances, abs=6e-4)


def test_torn_sheets_are_warned_of_and_a_network_is_passed_over_aloud():
    assert "--keep-bonds C-C searches only" in run("gr-AB.vasp", "gr-AA.vasp", SMALL)[0]
    assert "is not kept, since such bonds form an endless network" in run("quartz.vasp", SMALL, "--keep-bonds=auto")[0]


def test_a_screening_passes_over_the_bonds_that_a_pair_lacks():
    files = "KNO3-II.vasp", "KNO3-III.vasp", "zircon.vasp", "reidite.vasp"
    output = said("screen", *files, "--keep-bonds=N-O", "--keep-bonds=Si-O", SMALL, "--max-rmss=0.2", "--csv=pairs.csv")
    nitrate, zircon = rows("pairs.csv")
    assert (nitrate["status"], zircon["status"]) == ("ok", "ok") and "Si-O is passed over for KNO3" in output
    assert (float(zircon["rmss"]), float(zircon["distance_angstrom"])) == pytest.approx((0.1914, 0.7438), abs=1e-4)


def test_a_layer_has_two_stretches_and_a_narrow_vacuum_gets_the_advice():
    assert "with --layer" in run("MoTe2-2H-small.vasp", "MoTe2-1Tp.vasp", SMALL)[0]
    _, result = run("MoTe2-2H-small.vasp", "MoTe2-1Tp.vasp", SMALL, "--layer")
    assert (result.matches.rmss[0], result.matches.distance[0]) == pytest.approx((0.0319, 1.0179), abs=1e-4)
    for output in (said("twins", "last"), said("describe", "last")):
        assert "nvariant lines" in output and "λ₂" not in output and "habit plane" not in output
    assert "the stretches 1.0357, 0.9724;" in said("twins", "last")


@pytest.mark.parametrize(
    ("arguments", "index", "pattern"),
    [
        ("Zr-hcp.vasp", 1, r"slip on \(0001\).*shear 0.628.*twin with K₁ \(2-1-11\).*K₂ \(0001\)"),
        ("calcite.vasp --keep-bonds=C-O", 22, r"K₁ \([-01]+4\).*shear 0.693.*twin with K₁ \([-01]+8\)"),
        (f"BiFeO3.vasp {SMALL} --max-rmss=0.1", 2, r"71°.*K₁ \(01-12\).*charged wall.*K₁ \(01-1-4\).*neutral wall"),
        ("W.vasp", 6, r"Σ3 twin.*60.0° about \[111\]"),
        (f"quartz.vasp --mirror-image {SMALL}", 1, "the inversion .* Brazil twin"),
        (f"quartz.vasp --mirror-image {SMALL}", 0, r"mirror \(0001\) .* combined twin"),
    ],
)
def test_both_readings_of_a_shear_and_the_law_of_a_twin_without_strain(arguments, index, pattern):
    run(*arguments.split())
    assert re.search(pattern, said("describe", "last", index))


def test_an_orientation_is_named_only_between_its_own_lattices():
    run("InTl-fcc.cif", "InTl-fct.cif", "--merge-species=In,Tl", SMALL)
    invoke("twins", "last", "--csv=planes.csv")
    assert {row["nearest_named"] for row in rows("planes.csv")} == {"cube-on-cube"}


def test_twins_and_describe_have_one_tolerance_and_families_follow_the_symmetry():
    run("TiNb-beta.cif", "TiNb-app-l2.cif", "--merge-species=Ti,Nb", SMALL)
    assert "Invariant planes (" in said("describe", "last")
    invoke("twins", "last", "--csv=planes.csv")
    planes = rows("planes.csv")
    assert Counter((row["twin_type"], row["habit_family"]) for row in planes) == {("single variant", "1"): 12}
    assert sorted(abs(float(planes[0][f"habit_{k}"])) * 34**0.5 for k in "hkl") == pytest.approx([3, 3, 4], abs=0.06)
    run(STRUCTURES / "ZrO2-t.vasp", STRUCTURES / "ZrO2-m.vasp", SMALL)
    invoke("twins", "last", 3, "--csv=planes.csv", "--overwrite")
    families = {}
    for row in rows("planes.csv"):  # a tetragonal parent lets h and k change places, but not l
        first, second, third = (round(abs(float(row[f"habit_{k}"])), 3) for k in "hkl")
        families.setdefault(row["habit_family"], set()).add((*sorted([first, second]), third))
    assert len(families) > 1 and all(len(own) == 1 for own in families.values())
    assert len(set().union(*families.values())) == len(families)


def test_two_variants_of_zirconium():
    output = said("identify", "zr2000.dump.gz", "--labels=labels.xyz", "--store")
    assert "Final: Zr P6_3/mmc" in output and "Burgers's path" in output
    assert int(re.search(r"(\d+)% of the atoms have become P6_3/mmc", output)[1]) == pytest.approx(89, abs=3)
    details = orm.load_node(int(re.search(r"match as node (\d+)", output)[1])).creator.outputs.details
    assert [(each["match"], each["variant"]) for each in details["domains"]] == [(1, 1), (1, 2)]
    for each in details["domains"]:
        assert each["stretches"] == pytest.approx([1.082, 1.011, 0.900], abs=0.003)
    counts = Counter(ase.io.read("labels.xyz").arrays["variant"].tolist())
    assert [counts[number] / 2000 for number in (1, 2)] == pytest.approx([each["share"] for each in details["domains"]])


def test_a_vacancy_an_alloy_and_a_layer():
    burgers = "RMSS 8.30%, distance 0.4443 Å"
    assert burgers in said("identify", "zr431-vacancy.extxyz.gz", "--crystals", "Zr-bcc.vasp", "Zr-hcp.vasp")
    assert "Match 0 is Burgers's path" in run("ZrHf-bcc.cif", "ZrHf-hcp.cif", "--merge-species=Zr,Hf", SMALL)[0]
    output = said("identify", "zrhf432.extxyz.gz", "--in", "last")
    assert burgers in output and "It is match 0" in output
    assert "needs --merge-species" in invoke("identify", "zrhf432.extxyz.gz", status=1)
    assert "Burgers's path" in said("identify", "zrhf432.extxyz.gz", "--merge-species=Zr,Hf")
    assert "RMSS 3.19%, distance 1.0179 Å" in said("identify", "MoTe2-path.extxyz")
