"""Searches that keep molecules and polyanions whole."""

import numpy as np
import pytest
from pymatgen.core import Lattice, Structure
from scipy.spatial.transform import Rotation

from aiida_crystmatch.analysis import measure
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import enumerate_csms, enumerate_slms, find_representatives
from aiida_crystmatch.paths import build_band
from tests.support.crystals import crystal

# RMSS in %, and the least distance without and with whole carbonate groups, from an independent assignment.
CALCITE = [
    (13.10, 1.352, 1.651),
    (18.34, 1.284, 1.930),
    (19.41, 1.138, 1.442),
    (20.79, 1.115, 1.413),
    (21.87, 1.123, 1.819),
    (24.79, 1.427, 1.655),
    (25.88, 1.423, 2.102),
    (26.35, 1.048, 1.048),
    (27.60, 1.342, 1.833),
    (28.05, 1.322, 1.889),
    (29.91, 1.314, 1.500),
]


def carbonates():
    return enumerate_slms(crystal("CaCO3-calcite"), crystal("CaCO3-aragonite"), max_multiplicity=1, max_rmss=0.3)


def stays_bonded(csm, cutoff):
    """Whether every two atoms that start closer than the cutoff end so too."""
    start, end = csm.endpoints()
    first, second, cells, _ = start.get_neighbor_list(cutoff)
    vectors = (end.frac_coords[second] + cells - end.frac_coords[first]) @ end.lattice.matrix
    return bool(np.all(np.linalg.norm(vectors, axis=1) < cutoff))


def test_calcite_to_aragonite():
    free, kept = find_representatives(carbonates()), find_representatives(carbonates(), keep_bonds=["C-O"])
    assert np.allclose(100 * kept.rmss, np.array(CALCITE)[:, 0], atol=0.006)
    assert np.allclose(np.column_stack([free.distance, kept.distance]), np.array(CALCITE)[:, 1:], atol=0.0006)
    assert all(stays_bonded(csm, 1.5) for csm in kept)
    whole = [stays_bonded(csm, 1.5) for csm in free]
    assert sum(whole) == 1
    assert (measure(free, ["bonds_broken_C_O"])["bonds_broken_C_O"] == 0).tolist() == whole


def test_benzene():
    slms = enumerate_slms(crystal("C6H6-I"), crystal("C6H6-III"))
    kept = find_representatives(slms, keep_bonds=["auto"])
    assert len(kept) == len(slms.gradients()) > 10
    assert all(stays_bonded(csm, 1.5) for csm in kept)


def molecular(rng, shape, guest):
    """A triclinic crystal of one molecule, and perhaps a lone atom."""
    elements, points = shape
    while True:
        lattice = Lattice.from_parameters(*rng.uniform(3.7, 4.3, 3), *rng.uniform(80, 100, 3))
        positions = [*Rotation.random(rng=rng).apply(points), *(rng.random((guest, 3)) @ lattice.matrix)]
        made = Structure(lattice, elements + ["Na"] * guest, positions, coords_are_cartesian=True)
        if len(made.get_neighbor_list(1.85)[0]) == 2 * (len(elements) - 1):
            return made


DIMER = ["N", "N"], [[0, 0, 0], [1.1, 0, 0]]
BENT = ["N", "O", "O"], [[0, 0, 0], [1.1, 0.5, 0], [-1.1, 0.5, 0]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("shape", "bond", "guest", "multiplicity", "norm"),
    [(DIMER, "N-N", 0, 2, 2), (DIMER, "N-N", 1, 2, 2), (BENT, "N-O", 0, 2, 2), (BENT, "N-O", 1, 1, 3)],
)
def test_against_filtering_all_csms(seed, shape, bond, guest, multiplicity, norm):
    rng = np.random.default_rng(seed)
    slms = enumerate_slms(*(molecular(rng, shape, guest) for _ in "ab"), max_multiplicity=multiplicity, max_rmss=0.4)
    slms = slms[slms.multiplicity == multiplicity].gradients()
    slms = slms[rng.permutation(len(slms))[:3]]
    options = {"weights": "mass" if seed else "equal", "norm": norm}
    least = find_representatives(slms, keep_bonds=[bond], **options)
    assert len(least) == len(slms) > 0
    for row, shortest in enumerate(least):
        limit = {"max_distance": shortest.distance + 0.25, "include_shorter_periods": True}
        every = enumerate_csms(slms[[row]], **limit, **options)
        whole = {csm.key: csm.distance for csm in every if stays_bonded(csm, 1.5)}
        kept = enumerate_csms(slms[[row]], keep_bonds=[bond], **limit, **options)
        assert sorted(csm.key for csm in kept) == sorted(whole)
        assert shortest.distance == pytest.approx(min(whole.values()), abs=1e-6)


def test_a_starting_band_turns_a_unit():
    for csm in find_representatives(carbonates(), keep_bonds=["C-O"])[[0, 2, 3]]:
        images = build_band(*csm.endpoints(), 5).to_structures()
        first, second, cells, _ = images[0].get_neighbor_list(1.5)
        for image in images:
            vectors = (image.frac_coords[second] + cells - image.frac_coords[first]) @ image.lattice.matrix
            assert np.allclose(np.linalg.norm(vectors, axis=1), 1.28, atol=0.1)


@pytest.mark.parametrize(
    ("bonds", "words"), [(["Ca-O"], "endless network"), (["Si-O"], "lacks"), (["CO"], "two elements"), ("C-O", "list")]
)
def test_refusals(bonds, words):
    with pytest.raises(CrystMatchError, match=words):
        find_representatives(carbonates(), keep_bonds=bonds)


def keeps_bonds_and_hands(csm, cutoff=1.7):
    """Judged from the two ends alone."""
    start, end = csm.endpoints()
    first, second, cells, _ = start.get_neighbor_list(cutoff)
    before, after = (
        (each.frac_coords[second] + cells - each.frac_coords[first]) @ each.lattice.matrix for each in (start, end)
    )
    if np.linalg.norm(after, axis=1).max() > cutoff:
        return False
    centres = np.flatnonzero(np.bincount(first) == 4)
    volumes = [[np.linalg.det(np.diff(each[first == atom], axis=0)) for atom in centres] for each in (before, after)]
    return bool(np.all(np.sign(volumes[0]) == np.sign(volumes[1])))


def methanol(rng):
    """H₃C-O-H with its C-O bond turned at random, in a triclinic cell."""
    arms = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5
    hydroxyl = Rotation.from_rotvec(rng.uniform(0, 6.3) * arms[0]).apply(-0.97 * arms[1])
    points = [[0, 0, 0], 1.42 * arms[0], *(1.08 * arms[1:]), 1.42 * arms[0] + hydroxyl]
    while True:
        lattice = Lattice.from_parameters(*rng.uniform(4.2, 4.6, 3), *rng.uniform(80, 100, 3))
        made = Structure(
            lattice, ["C", "O", "H", "H", "H", "H"], Rotation.random(rng=rng).apply(points), coords_are_cartesian=True
        )
        if len(made.get_neighbor_list(1.7)[0]) == 10:
            return made


def sheets(rng):
    """Two puckered sheets of boron nitride in a cell, slid at random."""
    lattice = Lattice.from_parameters(*rng.uniform(2.45, 2.55, 2), 6.6, *rng.uniform(85, 95, 2), 120)
    sites = np.array([[0, 0, 0], [1 / 3, 2 / 3, 0]])
    points = np.vstack([sites, np.add(sites, [*rng.random(2), 0.5])]) + rng.normal(0, 0.008, (4, 3))
    return Structure(lattice, ["B", "N"] * 2, points)


def chains(rng):
    """A zigzag chain of carbon with a sodium atom beside it."""
    lattice = Lattice.from_parameters(2.6, *rng.uniform(3.8, 4.2, 2), *rng.uniform(85, 95, 3))
    points = np.array([[0, 0, 0], [0.5, 0.17, 0.05], [rng.random(), 0.55, 0.55]]) + rng.normal(0, 0.01, (3, 3))
    return Structure(lattice, ["C", "C", "Na"], points)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("make", "multiplicity", "norm", "further"),
    [(methanol, 1, 2, 0.5), (methanol, 1, 3, 0.3), (sheets, 1, 2, 0.6), (sheets, 2, 2, 0.15), (chains, 2, 2, 0.3)],
)
def test_flexible_and_endless_units_against_filtering_all_csms(seed, make, multiplicity, norm, further):
    rng = np.random.default_rng(seed)
    slms = enumerate_slms(make(rng), make(rng), max_multiplicity=multiplicity, max_rmss=0.4)
    slms = slms[slms.multiplicity == multiplicity]
    least = find_representatives(slms, keep_bonds=["auto"], norm=norm)
    assert len(least)
    for slm in slms[rng.permutation(len(slms))[:2]], least.slms[least.slm_index[:1]]:
        for row in range(len(slm)):
            shortest = find_representatives(slm[[row]], keep_bonds=["auto"], norm=norm).distance
            limit = {"max_distance": min([*shortest, 1.0]) + further, "include_shorter_periods": True, "norm": norm}
            whole = [csm for csm in enumerate_csms(slm[[row]], **limit) if keeps_bonds_and_hands(csm)]
            kept = enumerate_csms(slm[[row]], keep_bonds=["auto"], **limit)
            assert sorted(csm.key for csm in kept) == sorted(csm.key for csm in whole)
            within = shortest[shortest <= limit["max_distance"]]
            assert within == pytest.approx([csm.distance for csm in whole[:1]], abs=1e-6)
