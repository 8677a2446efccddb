"""Cell strain and atoms in one metric (Sheppard et al., J. Chem. Phys. 136, 074103)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .band import Band


def stretch(initial: np.ndarray, final: np.ndarray, power: float = 1.0) -> np.ndarray:
    """A power of the symmetric U in `final = initial @ U @ R`, R being a rotation; cells have vectors in rows."""
    return _of_stretch(initial, final, lambda values: values**power)


def _of_stretch(initial: np.ndarray, final: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    axes, values, _ = np.linalg.svd(np.linalg.solve(initial, final))
    return (axes * function(values)) @ axes.T


@dataclass(frozen=True, eq=False)
class Metric:
    """Coordinates in which an image is a point of shape (atoms + 3, 3), in Å.

    The first rows are the atoms, carried into the `reference` cell. The last three are J ε, where the image's cell
    is `reference @ expm(ε)` and J = √N (V/N)^⅓. ε is symmetric, so no point is a rotation of another.
    """

    reference: np.ndarray
    atoms: int

    @classmethod
    def of(cls, band: Band) -> Metric:
        """The metric about the band's half-distorted cell."""
        return cls(band.cells[0] @ stretch(band.cells[0], band.cells[-1], 0.5), len(band.elements))

    @property
    def jacobian(self) -> float:
        return float(np.sqrt(self.atoms) * np.cbrt(abs(np.linalg.det(self.reference)) / self.atoms))

    def point(self, cell: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The point of a cell with fractional positions."""
        return np.vstack([positions @ self.reference, self.jacobian * _of_stretch(self.reference, cell, np.log)])

    def points(self, band: Band) -> np.ndarray:
        """The points of a band, with the drift of the centroid taken out."""
        centroids = band.positions.mean(axis=1, keepdims=True)
        return np.array([*map(self.point, band.cells, band.positions - centroids + centroids[0])])

    def image(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell and fractional positions at a point."""
        strains, axes = self._principal(point)
        return self.reference @ (axes * np.exp(strains)) @ axes.T, point[:-3] @ np.linalg.inv(self.reference)

    def band(self, elements: tuple[str, ...], points: np.ndarray) -> Band:
        cells, positions = zip(*map(self.image, points), strict=True)
        return Band(elements, np.array(cells), np.array(positions))

    def gradient(self, point: np.ndarray, forces: np.ndarray, virial: np.ndarray) -> np.ndarray:
        """The enthalpy's derivative at a point, from the Cartesian forces and from V (σ + P), 3×3 in eV."""
        strains, axes = self._principal(point)
        on_atoms = (forces.mean(axis=0) - forces) @ (axes * np.exp(strains)) @ axes.T
        # In the principal axes, a change of ε_ij strains the cell by sinh(d)/d times as much, with d = ε_i − ε_j.
        gaps = np.maximum(np.abs(strains[:, None] - strains), 1e-9)
        on_cell = axes @ (axes.T @ virial @ axes * np.sinh(gaps) / gaps) @ axes.T
        return np.vstack([on_atoms, on_cell / self.jacobian])

    def size(self, vector: np.ndarray) -> float:
        """The longest atomic row of a step or force, or its cell part over √N: the same in any supercell."""
        rows = vector.reshape(-1, 3)
        return float(max(np.linalg.norm(rows[:-3], axis=1).max(), np.linalg.norm(rows[-3:]) / np.sqrt(self.atoms)))

    def _principal(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.eigh((point[-3:] + point[-3:].T) / (2 * self.jacobian))


def arc_lengths(points: np.ndarray) -> np.ndarray:
    """How far each point lies from the first, along the straight pieces between them."""
    steps = np.diff(points.reshape(len(points), -1), axis=0)
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(steps, axis=1))])
