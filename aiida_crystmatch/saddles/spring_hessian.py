"""A guess of the Hessian that costs no force call: springs between neighbours, stiffer the closer they are.

The form follows the preconditioner of Packwood et al., J. Chem. Phys. 144, 164109, with the cell's strain added.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from ase.data import atomic_numbers, covalent_radii

from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.bands.neighbours import Pairs, find_pairs

from .hessians import MOST_DENSE_ATOMS, DenseGuess, Guess, SparseGuess
from .surface import Sample

DECAY = 6.0  # a spring weakens by a factor of e when it lengthens by the inverse of this, in bond lengths
REACH = 1.5  # bond lengths; there a spring has faded to nothing
SIDEWAYS = 0.05  # a spring's stiffness across itself, as a share of that along it
FLOOR = 0.05  # the stiffness of every coordinate, in bonds
SPARSE_FLOOR = 0.005  # likewise in a large cell, whose long waves are softer
MOST_FACTORING = 1e9  # operations
SHARED = 0.25  # Å, in `BandMetric.size`


def uniform_guess(metric: BandMetric, stiffness: float) -> Guess:
    """The same curvature, in eV/Å², along every coordinate."""
    from scipy.sparse import eye_array

    if metric.atoms <= MOST_DENSE_ATOMS:
        return DenseGuess(stiffness * np.eye(3 * metric.atoms + 9))
    return SparseGuess(stiffness * eye_array(metric.atoms + 3, format="csr"), np.arange(metric.atoms + 3), 3)


class Springs:
    """The model for the atoms of one band; `bond` is the stiffness of its shortest bond, in eV/Å²."""

    def __init__(self, metric: BandMetric, elements: Sequence[str], ends: Sequence[np.ndarray]) -> None:
        self.metric, self.bond = metric, 1.0
        radii = covalent_radii[[atomic_numbers.get(element, 0) for element in elements]]
        self._radii = radii * min(self._tightest(radii, end) for end in ends)
        self._last: tuple[float, np.ndarray, SparseGuess] | None = None

    def guess(self, point: np.ndarray) -> Guess:
        """Over the flat coordinates of a point. In a large cell, one guess serves all points near it."""
        if self.metric.atoms <= MOST_DENSE_ATOMS:
            return self._dense(point)
        if self._last is None or self._last[0] != self.bond or self.metric.size(point - self._last[1]) > SHARED:
            self._last = self.bond, point, self._sparse(point)
        return self._last[2]

    def forget(self) -> None:
        """Let the next guess depend on nothing that went before."""
        self._last = None

    def calibrate(self, start: Sample, end: Sample) -> None:
        """Make the springs as stiff as the enthalpy is between two samples that lie close."""
        step = end.point - start.point
        stiffness = abs((end.gradient - start.gradient) @ step) / max(self.guess(start.point).times(step) @ step, 1e-30)
        self.bond *= float(np.clip(stiffness, 1e-2, 1e3))

    def _pairs(self, point: np.ndarray) -> tuple[Pairs, np.ndarray, np.ndarray, np.ndarray]:
        """The pairs that have a spring, their vectors, the springs' weights, and the cell."""
        cell, positions = self.metric.image(point)
        pairs = find_pairs(cell, positions, 2 * REACH * self._radii.max())
        vectors = pairs.vectors(cell, positions)
        lengths = np.maximum(np.sqrt((vectors**2).sum(axis=1)), 1e-6)
        stretches = np.clip(lengths / (self._radii[pairs.first] + self._radii[pairs.second]), 0.8, REACH)
        weights = np.exp(DECAY * (1 - stretches)) - np.exp(DECAY * (1 - REACH))
        weights[pairs.first == pairs.second] /= 2
        return pairs, vectors, weights, cell

    def _sparse(self, point: np.ndarray) -> SparseGuess:
        """Where the factor would be too wide a band, each spring is taken to resist alike in all directions."""
        from scipy.sparse import coo_array, diags_array, eye_array, kron
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        (first, second, _), vectors, weights, _ = self._pairs(point)
        count, weights, squares = self.metric.atoms + 3, self.bond * weights, (vectors**2).sum(axis=1)
        rows = np.arange(len(weights))
        signs = np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.concatenate([second, first]))
        changes = coo_array(signs, (len(rows), count)).tocsr()
        links = (changes.T @ diags_array(weights) @ changes).tocsr()
        own = np.full(count, self.bond * SPARSE_FLOOR)
        own[-3:] += (1 / 3 + SIDEWAYS) * weights @ squares / (3 * self.metric.jacobian**2)
        order = reverse_cuthill_mckee(links, symmetric_mode=True)
        places = np.argsort(order)
        if 27 * count * np.abs(places[first] - places[second]).max(initial=0).item() ** 2 > MOST_FACTORING:
            return SparseGuess(((1 / 3 + SIDEWAYS) * links + diags_array(own)).tocsr(), order, 3)
        along = vectors * np.sqrt(weights / np.maximum(squares, 1e-12))[:, None]
        coordinates = 3 * np.concatenate([second, first])[:, None] + np.arange(3)
        entries = np.append(along, -along), (np.tile(rows, 2).repeat(3), coordinates.ravel())
        stretching = coo_array(entries, (len(rows), 3 * count)).tocsr()
        matrix = stretching.T @ stretching + kron(SIDEWAYS * links + diags_array(own), eye_array(3))
        return SparseGuess(matrix.tocsr(), (3 * order[:, None] + np.arange(3)).ravel(), 1)

    def _dense(self, point: np.ndarray) -> DenseGuess:
        metric, atoms = self.metric, self.metric.atoms
        pairs, vectors, weights, cell = self._pairs(point)
        lengths = np.maximum(np.sqrt((vectors**2).sum(axis=1)), 1e-6)

        # How each spring lengthens with the coordinates.
        units, rows = vectors / lengths[:, None], np.arange(len(lengths))
        carried = units @ cell.T @ metric.inverse.T
        changes = np.zeros((len(lengths), atoms + 3, 3))
        changes[rows, pairs.second] += carried
        changes[rows, pairs.first] -= carried
        changes[:, -3:] = vectors[:, :, None] * units[:, None, :] / metric.jacobian
        flat = changes.reshape(len(lengths), 3 * atoms + 9)
        along = (flat.T * weights) @ flat

        links = np.zeros((atoms + 3, atoms + 3))
        np.add.at(links, (pairs.first, pairs.second), -weights)
        links += links.T
        diagonal = -links.sum(axis=1)
        diagonal[-3:] = weights @ lengths**2 / (3 * metric.jacobian**2)
        isotropic = SIDEWAYS * links + np.diag(SIDEWAYS * diagonal + FLOOR)
        for axis in range(3):
            along[axis::3, axis::3] += isotropic
        return DenseGuess(self.bond * (along + metric.rigid.T @ metric.rigid))

    def _tightest(self, radii: np.ndarray, point: np.ndarray) -> float:
        """The least distance of a pair, over the sum of its radii."""
        cell, positions = self.metric.image(point)
        # No packing has its nearest neighbours further apart than 1.13 times the cube root of an atom's volume.
        pairs = find_pairs(cell, positions, 1.2 * np.cbrt(abs(np.linalg.det(cell)) / len(radii)))
        lengths = np.linalg.norm(pairs.vectors(cell, positions), axis=1)
        return float((lengths / (radii[pairs.first] + radii[pairs.second])).min())
