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
