"""Layers are matched in their plane."""

import itertools

import numpy as np
import pytest
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.matching import as_crystal, enumerate_csms, enumerate_slms, find_representatives
from tests.support.crystals import STRUCTURES, structure

PAIRS = np.array(list(itertools.product(range(-4, 5), repeat=2)))


def test_the_box_of_molybdenite_does_not_matter():
    low, tall = (
        find_representatives(enumerate_slms(STRUCTURES / "MoS2-2H.vasp", STRUCTURES / f"{name}.vasp"))
        for name in ("MoS2-1Tp", "MoS2-1Tp-c25")
    )
    assert np.allclose([low.rmss, low.distance], [tall.rmss, tall.distance], atol=1e-5)
    strains = np.linalg.svd(low[0].deformation_gradient, compute_uv=False) - 1
    assert strains == pytest.approx([0.0385, 0, 0], abs=1e-4)
    assert (low[0].rmss, low[0].distance) == pytest.approx((0.0272, 0.900), abs=5e-4)


def test_a_layer_is_told_by_its_vacuum_or_its_boundary():
    boxed = structure("MoS2-2H")
    open_axis = Structure(Lattice(boxed.lattice.matrix, pbc=(True, True, False)), boxed.species, boxed.frac_coords)
    assert as_crystal(boxed).is_layer and as_crystal(open_axis).is_layer
    assert not as_crystal(boxed, bulk=True).is_layer
    assert not as_crystal(structure("C-graphite")).is_layer


def random_layer(rng, height):
    """An oblique one of two elements, whose only symmetry is translation."""
    lattice = Lattice.from_parameters(*rng.uniform(2.8, 3.6, 2), height, 90, 90, rng.uniform(70, 110))
    return Structure(
        lattice, ["Ga", "Se"], [[0, 0, 0.5], [*rng.uniform(0.2, 0.8, 2), 0.5 + rng.uniform(1, 2) / height]]
    )


def plane_matches(initial, final, index, max_rmss):
    """The RMSS of each map from a sublattice of one plane onto one of the other, with both sets of vectors."""
    planes = [phase.lattice.matrix[:2, :2] for phase in (initial, final)]
    forms = [[[a, b], [0, index // a]] for a in range(1, index + 1) if index % a == 0 for b in range(index // a)]
    for form, (u, v) in itertools.product(forms, itertools.product(PAIRS, repeat=2)):
        if abs(u[0] * v[1] - u[1] * v[0]) == index:
            cells = np.array(form), np.array([u, v])
            stretches = np.linalg.svd(np.linalg.solve(cells[0] @ planes[0], cells[1] @ planes[1]), compute_uv=False)
            if (rmss := np.sqrt(np.mean((stretches - 1) ** 2))) <= max_rmss:
                yield rmss, cells


def shuffles(initial, final, cells):
    """The distance of every way to send the two atoms of one primitive cell to those of the other."""
    first, last = (cell @ phase.lattice.matrix[:2, :2] for cell, phase in zip(cells, (initial, final), strict=True))
    axes, stretches, _ = np.linalg.svd(np.linalg.solve(first, last))
    middle = first @ axes @ np.diag(stretches**0.5) @ axes.T
    start, end = (phase.cart_coords[1] - phase.cart_coords[0] for phase in (initial, final))
    moves = (end[:2] @ np.linalg.inv(last) - start[:2] @ np.linalg.inv(first) + PAIRS) @ middle
    rise = end[2] * np.sign(np.linalg.det(cells[1])) - start[2]  # a plane that is turned over takes the layer along
    return np.sqrt((moves**2).sum(axis=1) + rise**2) / 2


@pytest.mark.parametrize("seed", range(6))
def test_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    initial, final = random_layer(rng, 14), random_layer(rng, 23)
    slms = enumerate_slms(initial, final, max_multiplicity=2, max_rmss=0.25)
    for index in (1, 2):
        expected = sorted(rmss for rmss, _ in plane_matches(initial, final, index, 0.25))
        assert expected
        assert np.sort(slms.rmss[slms.multiplicity == index]) == pytest.approx(expected)
    distances = [shuffles(initial, final, cells) for _, cells in plane_matches(initial, final, 1, 0.25)]
    smallest = slms[slms.multiplicity == 1]
    assert np.sort(find_representatives(smallest).distance) == pytest.approx(sorted(map(min, distances)))
    within = np.sort(np.concatenate(distances))
    assert np.sort(enumerate_csms(smallest, max_distance=2.5).distance) == pytest.approx(within[within <= 2.5])
