"""Turning molecules and polyanions along a band, where straight moves of their atoms would crush them."""

from dataclasses import replace

import numpy as np

from aiida_crystmatch.bonding import BONDED, NONMETALS, bond_length, connected_groups

from .band import Band
from .neighbours import find_pairs

LEAST_TURN = np.radians(25)  # a smaller one shortens no bond by more than 2.5 %
_TIGHT = 0.9  # of the sum of the covalent radii: the bond of a metal within a polyanion such as WO₄


def turn_units(straight: Band) -> Band:
    """A straight band in which each unit that is whole at both ends turns about its centre."""
    from scipy.spatial.transform import Rotation

    if len(straight) < 3:
        return straight
    positions, shares = straight.positions.copy(), np.linspace(0, 1, len(straight))
    for unit in whole_units(straight):
        atoms, sites = unit[:, 0], straight.positions[:, unit[:, 0]] + unit[:, 1:]
        centres = sites.mean(axis=1, keepdims=True)
        first, last = ((sites[end] - centres[end]) @ straight.cells[end] for end in (0, -1))
        turn = _best_turn(first, last)
        if np.linalg.norm(turn) > LEAST_TURN:
            back = Rotation.from_rotvec(-turn).apply(last)
            for image, share in enumerate(shares[1:-1], 1):
                shape = Rotation.from_rotvec(share * turn).apply((1 - share) * first + share * back)
                positions[image, atoms] = centres[image] + shape @ np.linalg.inv(straight.cells[image]) - unit[:, 1:]
    return replace(straight, positions=positions)


def _best_turn(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Kabsch's rotation, as a vector. Of those that fit a straight molecule alike, the smallest."""
    from scipy.spatial.transform import Rotation

    left, _, right = np.linalg.svd(last.T @ first + 1e-3 * np.eye(3))
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return Rotation.from_matrix(left @ right).as_rotvec()


def whole_units(band: Band) -> list[np.ndarray]:
    """The finite groups of covalently bonded atoms whose bonds are all there at the other end too.

    A group's rows are an atom, and the cell in which it lies.
    """
    if not NONMETALS & set(band.elements):
        return []
    names, kinds = np.unique(band.elements, return_inverse=True)
    lengths = np.array([[bond_length(one, other) for other in names] for one in names])
    nonmetals = np.isin(names, list(NONMETALS)).astype(int)
    count = nonmetals[:, None] + nonmetals
    for limits in (lengths * np.choose(count, [0, _TIGHT, BONDED]), lengths * (count == 2) * BONDED):
        pairs = find_pairs(band.cells[0], band.positions[0], limits.max())
        first, last = (np.linalg.norm(pairs.vectors(band.cells[end], band.positions[end]), axis=1) for end in (0, -1))
        limit = limits[kinds[pairs.first], kinds[pairs.second]]
        bonds = np.column_stack([pairs.first, pairs.second, np.rint(pairs.shifts)]).astype(np.int64)[first <= limit]
        groups = connected_groups(len(kinds), np.vstack([bonds, bonds[:, [1, 0, 2, 3, 4]] * [1, 1, -1, -1, -1]]))
        if groups is not None:
            torn = pairs.first[(first <= limit) & (last > 1.1 * limit)]
            return [group for group in groups if len(group) > 1 and not np.isin(group[:, 0], torn).any()]
    return []
