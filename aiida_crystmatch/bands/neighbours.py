"""Pairs of atoms within a distance, in any cell. ASE's list takes ten times as long for the small cells of a band."""

from typing import NamedTuple

import numpy as np

_MOST_SKEW = 4.0  # the product of a cell's lengths over its volume


class Pairs(NamedTuple):
    """Atom `second` in the cell `shifts` lies near atom `first`, which is not the later one."""

    first: np.ndarray
    second: np.ndarray
    shifts: np.ndarray

    def vectors(self, cell: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """From the first atom to the second, in Å, in any image of the same atoms."""
        return (positions[self.second] + self.shifts - positions[self.first]) @ cell


def compact_basis(cell: np.ndarray) -> np.ndarray:
    """The integer matrix that makes a very skewed cell a reduced one, which needs fewer periodic copies."""
    if np.sqrt((cell**2).sum(axis=1).prod()) < _MOST_SKEW * abs(np.linalg.det(cell)):
        return np.eye(3)
    from ase.geometry import minkowski_reduce

    return np.array(minkowski_reduce(cell)[1], dtype=float)


def find_pairs(cell: np.ndarray, positions: np.ndarray, cutoff: float) -> Pairs:
    """Every pair within `cutoff` Å, from fractional positions. An atom has its own copies on both sides."""
    from scipy.spatial import cKDTree

    basis = compact_basis(cell)
    compact = basis @ cell
    inverse = np.linalg.inv(compact)
    sites = positions @ cell @ inverse
    homes = np.floor(sites)
    sites -= homes
    reach = cutoff * np.sqrt((inverse**2).sum(axis=0))
    counts = np.ceil(reach).astype(int)
    shifts = np.indices(2 * counts + 1).reshape(3, -1).T - counts
    copies = sites + shifts[:, None]
    which_shift, which_atom = np.nonzero((np.abs(copies - 0.5) <= 0.5 + reach).all(axis=2))
    around = cKDTree(copies[which_shift, which_atom] @ compact, balanced_tree=False, compact_nodes=False)
    found = cKDTree(sites @ compact).sparse_distance_matrix(around, cutoff, output_type="ndarray")
    first, second, shifts = found["i"], which_atom[found["j"]], shifts[which_shift[found["j"]]]
    keep = (first < second) | ((first == second) & shifts.any(axis=1))
    first, second = first[keep], second[keep]
    return Pairs(first, second, (shifts[keep] + homes[first] - homes[second]) @ basis)
