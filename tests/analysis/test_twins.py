"""Twinned martensite, and the matches of a phase with itself."""

import numpy as np
import pytest
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.analysis import Selection, describe_action, describe_match, deviation_angles, find_twins
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import SLMList, as_crystal, enumerate_slms, find_representatives
from tests.support.crystals import SYSTEMS, crystal, random_crystal


def lattice_match(parent, cell, product):
    """The SLM that takes the supercell `cell` of a simple cubic lattice to the lattice `product`."""
    initial = as_crystal(Structure(Lattice.cubic(parent), ["Ni"], [[0, 0, 0]]))
    sites = [site.frac_coords for site in initial.to_structure() * cell]
    final = as_crystal(Structure(product, ["Ni"] * len(sites), sites), symprec=1e-5)
    first = np.array(cell) * parent @ np.linalg.inv(initial.lattice)
    second = product.matrix @ np.linalg.inv(final.lattice)
    return SLMList.from_supercells(initial, final, np.rint([[first.T, second.T]]).astype(int))[0]


DIAGONALS = [[1, 0, 0], [0, 1, 1], [0, -1, 1]]
NITI = 3.015, DIAGONALS, Lattice.monoclinic(2.889, 4.120, 4.622, 96.8)
CUALNI = 3, DIAGONALS, Lattice.orthorhombic(3 * 0.9178, 3 * 2**0.5 * 1.0619, 3 * 2**0.5 * 1.0230)


def steel():
    phases = (
        Structure.from_spacegroup(n, Lattice.cubic(a), ["Fe"], [[0, 0, 0]]) for n, a in ((225, 3.591), (229, 2.875))
    )
    return enumerate_slms(*phases, max_multiplicity=1, max_rmss=0.2)[0]


# Each row is a twin's type, shear and minor fraction, a habit normal, and the shape strain.
@pytest.mark.parametrize(
    ("match", "variants", "planes", "rows"),
    [
        (
            lambda: lattice_match(*NITI),
            12,
            192,
            [
                ("II", 0.2804, 0.2710, 0.8889, 0.4044, 0.2152, 0.1308),
                ("I", 0.3096, 0.3201, 0.8589, 0.4301, 0.2779, 0.1088),
            ],
        ),
        (
            lambda: lattice_match(*CUALNI),
            6,
            96,
            [
                ("I", 0.2605, 0.2902, 0.7151, 0.6497, 0.2579, 0.0959),
                ("II", 0.2605, 0.3008, 0.7304, 0.6679, 0.1430, 0.0932),
            ],
        ),
        (steel, 3, 24, [("compound", 0.7071, 0.3855, 0.7827, 0.5942, 0.1851, 0.2258)]),
    ],
    ids=["NiTi", "CuAlNi", "Fe-31Ni"],
)
def test_habit_planes(match, variants, planes, rows):
    found = find_twins(match())
    table = found.table()
    assert (len(found.variants), len(table)) == (variants, planes)
    assert_invariant(found)
    for kind, *expected in rows:
        values = [
            [row["twin_shear"], row["twin_fraction"], *normal(row), row["shape_strain"]]
            for row in table
            if row["twin_type"] == kind
        ]
        assert np.abs(np.array(values) - expected).max(axis=1).min() < 1e-4


def normal(row):
    return sorted((abs(row[f"habit_{axis}"]) for axis in "hkl"), reverse=True)


def assert_invariant(found):
    for plane in (plane for twin in found.twins for plane in twin.habit_planes):
        assert np.abs(plane.rotation @ plane.mean - np.eye(3) - np.outer(plane.shape, plane.normal)).max() < 1e-9
        assert np.abs(plane.rotation @ plane.rotation.T - np.eye(3)).max() < 1e-9
        assert np.linalg.det(plane.rotation) > 0


def test_the_compound_twins_of_niti_have_no_habit_plane():
    compound = [twin for twin in find_twins(lattice_match(*NITI)).twins if twin.type == "compound"]
    assert any(twin.shear == pytest.approx(0.2385, abs=1e-4) for twin in compound)
    assert not any(twin.habit_planes for twin in compound)


def test_steel_twins_on_112_and_lies_near_kurdjumov_sachs():
    match = steel()
    row = find_twins(match).table()[0]
    assert sorted(filter(str.isdigit, row["k1_final"])) == list("112")
    assert sorted(filter(str.isdigit, row["k1_initial"])) == list("011")
    assert 2.5 < row["kurdjumov_sachs_deg"] < 4.5
    twinned = deviation_angles(match.as_list, "kurdjumov-sachs", convention="twinned")
    assert twinned[0] == pytest.approx(row["kurdjumov_sachs_deg"])
    assert "Invariant planes       none" in str(describe_match(find_representatives(match.as_list)[0]))


def test_slip_on_the_twins_system_gives_the_twins_planes():
    found = find_twins(steel(), slip="(112)[-1-11]")
    assert_invariant(found)
    normals = np.array([normal(row) for row in found.table() if row["twin_type"] == "slip"])
    assert np.abs(normals - [0.7827, 0.5942, 0.1851]).max(axis=1).min() < 1e-4
    with pytest.raises(ParameterError, match="does not lie in"):
        find_twins(steel(), slip="(112)[111]")


@pytest.mark.parametrize("seed", range(5))
def test_random_lattices(seed):
    rng = np.random.default_rng(seed)
    parent = random_crystal(rng, ("cubic", "hexagonal")[seed % 2], ["Fe"], 12)
    slms = enumerate_slms(parent, random_crystal(rng, SYSTEMS[seed], ["Fe"], 12), max_multiplicity=3, max_rmss=0.25)
    found = [find_twins(slm) for slm in slms[np.argsort(slms.rmss)[:4]]]
    assert sum(len(twin.habit_planes) for each in found for twin in each.twins)
    for each in found:
        assert_invariant(each)


def own_matches(name, **limits):
    return find_representatives(enumerate_slms(crystal(name), crystal(name), max_rmss=0.3, **limits))


@pytest.mark.parametrize(
    ("name", "multiplicity", "rmss", "distance", "words"),
    [
        ("AlN-w", 1, 0, 0.588, ["reversal of the polar axis"]),
        ("BaTiO3-t", 1, 0, 0.126, ["reversal of the polar axis"]),
        ("BaTiO3-t", 1, 0.79, 0.088, ["turn of the polar axis by 90°", "compound twin"]),
        ("Mg-hcp", 2, 5.27, 0.634, ["compound twin with K₁ (01-1-2)", "shear 0.129"]),
        ("HfO2-o", 1, 0, 0.6305, ["shuffle that restores the crystal"]),
    ],
)
def test_a_phase_to_itself(name, multiplicity, rmss, distance, words):
    matches = own_matches(name, max_multiplicity=multiplicity)
    (row,) = np.flatnonzero((abs(100 * matches.rmss - rmss) < 0.006) & (abs(matches.distance - distance) < 0.0006))
    assert matches.multiplicity[row] == multiplicity
    assert all(word in describe_action(matches[row]) for word in words)


def test_the_identity_is_not_ranked():
    matches = own_matches("Mg-hcp", max_multiplicity=1)
    actions = [describe_action(csm) for csm in matches]
    assert actions.count("the identity") == 1
    assert sorted(Selection(count=100).choose(matches)) == [i for i, act in enumerate(actions) if act != "the identity"]


def test_the_twin_of_fcc():
    actions = [describe_action(csm) for csm in own_matches("Cu-fcc", max_multiplicity=1)]
    (twin,) = (action for action in actions if "twin" in action)
    assert "shear 0.707" in twin
    assert sorted(filter(str.isdigit, twin.split("K₁ ")[1].split(")")[0])) == list("111")


def test_a_change_of_hand():
    left = crystal("quartz").to_structure()
    right = Structure(left.lattice, left.species, -left.frac_coords)
    (match,) = find_representatives(enumerate_slms(left, right, max_multiplicity=1, max_rmss=0.01))[:1]
    assert "change of hand" in describe_action(match)
