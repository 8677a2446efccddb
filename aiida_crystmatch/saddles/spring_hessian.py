"""A guess of the Hessian that costs no force call: springs between neighbours, stiffer the closer they are.

The form follows the preconditioner of Packwood et al., J. Chem. Phys. 144, 164109, with the cell's strain added.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from ase.data import atomic_numbers, covalent_radii

from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.bands.neighbours import find_pairs

DECAY = 6.0  # a spring weakens by a factor of e when it lengthens by the inverse of this, in bond lengths
REACH = 1.5  # bond lengths; there a spring has faded to nothing
SIDEWAYS = 0.05  # a spring's stiffness across itself, as a share of that along it
FLOOR = 0.05  # the stiffness of every coordinate, in bonds


class Springs:
    """The model for the atoms of one band; `bond` is the stiffness of its shortest bond, in eV/Å²."""

    def __init__(self, metric: BandMetric, elements: Sequence[str], ends: Sequence[np.ndarray]) -> None:
        self.metric, self.bond = metric, 1.0
        radii = covalent_radii[[atomic_numbers.get(element, 0) for element in elements]]
        self._radii = radii * min(self._tightest(radii, end) for end in ends)

    def hessian(self, point: np.ndarray) -> np.ndarray:
        """A positive definite matrix over the flat coordinates of a point."""
        metric, atoms = self.metric, self.metric.atoms
        cell, positions = metric.image(point)
        pairs = find_pairs(cell, positions, 2 * REACH * self._radii.max())
        vectors = pairs.vectors(cell, positions)
        lengths = np.maximum(np.sqrt((vectors**2).sum(axis=1)), 1e-6)
        stretches = np.clip(lengths / (self._radii[pairs.first] + self._radii[pairs.second]), 0.8, REACH)
        weights = np.exp(DECAY * (1 - stretches)) - np.exp(DECAY * (1 - REACH))
        weights[pairs.first == pairs.second] /= 2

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
        return self.bond * (along + metric.rigid.T @ metric.rigid)

    def _tightest(self, radii: np.ndarray, point: np.ndarray) -> float:
        """The least distance of a pair, over the sum of its radii."""
        cell, positions = self.metric.image(point)
        # No packing has its nearest neighbours further apart than 1.13 times the cube root of an atom's volume.
        pairs = find_pairs(cell, positions, 1.2 * np.cbrt(abs(np.linalg.det(cell)) / len(radii)))
        lengths = np.linalg.norm(pairs.vectors(cell, positions), axis=1)
        return float((lengths / (radii[pairs.first] + radii[pairs.second])).min())
