"""Recognising one phase in another cell, setting or frame, and at another volume."""

import math

import numpy as np

from aiida_crystmatch.matching import Crystal, SLMList, enumerate_slms, find_representatives, integers
from aiida_crystmatch.matching.layers import in_one_box
from aiida_crystmatch.matching.strain import least_rmss, volume_ratio

# How far a phase may change from one pressure to the next: the RMSS beside that of its change of volume, and the
# shuffle distance as a fraction of the cube root of the volume per atom.
MAX_SHEAR, MAX_SHUFFLE = 0.2, 0.2
# Two determinations of one structure: every principal strain, and the shuffle distance in Å.
DUPLICATE_STRAIN, DUPLICATE_DISTANCE = 0.02, 0.05


def same_kind(first: Crystal, second: Crystal) -> bool:
    """Whether both have the same space group, and the same atoms in their primitive cells."""
    kinds = [(each.space_group_number, each.species, each.elements, each.is_layer) for each in (first, second)]
    return kinds[0] == kinds[1]


def basis_change(first: Crystal, second: Crystal) -> np.ndarray | None:
    """The unimodular U that takes a lattice vector's indices in `first` to those in `second`, if they are one phase.

    Of the maps that carry one point group onto the other, it is the one with the least strain and shuffle together.
    The lattices alone cannot decide: quartz has two such maps without strain, and one of them makes a twin.
    """
    if not same_kind(first, second):
        return None
    first, second = in_one_box(first, second)
    rmss = math.hypot(least_rmss(first, second), MAX_SHEAR)
    maps = find_representatives(_symmetric_maps(first, second, min(rmss, 1)))
    shuffle = maps.distance / (first.volume_per_atom * second.volume_per_atom) ** (1 / 6)
    near = np.flatnonzero(shuffle <= MAX_SHUFFLE)
    if not len(near):
        return None
    best = near[np.hypot(maps.rmss, shuffle)[near].argmin()]
    return _changes(maps.slms)[maps.slm_index[best]]


def are_duplicates(first: Crystal, second: Crystal) -> bool:
    """Whether two crystals are one structure, up to the scatter between measurements or relaxations."""
    first, second = in_one_box(first, second)
    if not same_kind(first, second) or abs(volume_ratio(first, second) ** (1 / 3) - 1) > DUPLICATE_STRAIN:
        return False
    maps = _symmetric_maps(first, second, DUPLICATE_STRAIN)
    stretches = np.linalg.svd(maps.deformation_gradient, compute_uv=False)
    maps = maps[np.flatnonzero(np.abs(stretches - 1).max(axis=1) <= DUPLICATE_STRAIN)]
    return bool(np.any(find_representatives(maps).distance <= DUPLICATE_DISTANCE))


def _symmetric_maps(first: Crystal, second: Crystal, max_rmss: float) -> SLMList:
    """The matches of the two primitive cells under which every operation of one crystal is one of the other."""
    slms = enumerate_slms(first, second, max_multiplicity=1, max_rmss=max_rmss)
    group = _matrices(second.rotations)
    kept = [_matrices(u @ first.rotations @ integers.adjugate(u)) == group for u in _changes(slms)]
    return slms[np.array(kept, dtype=bool)]


def _changes(slms: SLMList) -> np.ndarray:
    cells = slms.supercells
    return cells[:, 1] @ integers.adjugate(cells[:, 0])


def _matrices(rotations: np.ndarray) -> set[tuple[int, ...]]:
    return set(map(tuple, rotations.reshape(-1, 9).tolist()))
