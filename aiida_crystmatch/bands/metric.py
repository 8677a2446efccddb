"""Cell strain and atoms in one metric (Sheppard et al., J. Chem. Phys. 136, 074103)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .band import Band


def stretch(initial: np.ndarray, final: np.ndarray, power: float = 1.0) -> np.ndarray:
    """A power of the symmetric U in `final = initial @ U @ R`, R being a rotation; cells have vectors in rows."""
    return _of_stretch(initial, final, lambda values: values**power)


def _of_stretch(initial: np.ndarray, final: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    axes, values, _ = np.linalg.svd(np.linalg.solve(initial, final))
    return (axes * function(values)) @ axes.T


class Strain(NamedTuple):
    """The cell of a point: the principal values and axes of ε, expm(ε), and the volume."""

    values: np.ndarray
    axes: np.ndarray
    stretch: np.ndarray
    volume: float


@dataclass(frozen=True, eq=False)
class BandMetric:
    """Coordinates in which an image is a point of shape (atoms + 3, 3), in Å.

    The first rows are the atoms, carried into the `reference` cell. The last three are J ε, where the image's cell
    is `reference @ expm(ε)` and J = √N (V/N)^⅓. ε is symmetric, so no point is a rotation of another.
    """

    reference: np.ndarray
    atoms: int
    normal: np.ndarray | None = None  #: of a layer, along which ε is held at zero

    @classmethod
    def of(cls, band: Band) -> BandMetric:
        """The metric about the band's half-distorted cell."""
        if band.front:
            return ColumnMetric.about(band.cells[0], len(band.elements), band.front)
        if band.on_substrate:
            return SubstrateMetric(band.cells[0], len(band.elements), plane_normal(band.cells[0], band.plane))
        reference = band.cells[0] @ stretch(band.cells[0], band.cells[-1], 0.5)
        return cls(reference, len(band.elements), plane_normal(reference, band.plane))

    @property
    def sharing(self) -> int:
        """The atoms that share a barrier, so that a tolerance for one atom says which energies matter."""
        return self.atoms

    @cached_property
    def jacobian(self) -> float:
        return float(np.sqrt(self.atoms) * np.cbrt(self._volume / self.atoms))

    @cached_property
    def inverse(self) -> np.ndarray:
        return np.linalg.inv(self.reference)

    @cached_property
    def rigid(self) -> np.ndarray:
        """Orthonormal flat rows that change nothing: the translations, and the antisymmetric and held parts of ε."""
        units = np.eye(9).reshape(9, 3, 3)
        idle = np.cross(np.eye(3)[:, None], np.eye(3)) / np.sqrt(2)
        if self.normal is not None:
            _, sizes, axes = np.linalg.svd([self._free(unit).ravel() for unit in units])
            idle = axes[sizes < 0.5].reshape(-1, 3, 3)
        rows = np.zeros((3 + len(idle), self.atoms + 3, 3))
        rows[:3, :-3], rows[3:, -3:] = np.eye(3)[:, None] / np.sqrt(self.atoms), idle
        return rows.reshape(len(rows), -1)

    def _free(self, strain: np.ndarray) -> np.ndarray:
        """The part of the last three rows that counts."""
        if self.normal is None:
            return (strain + strain.T) / 2
        within = np.eye(3) - np.outer(self.normal, self.normal)
        return within @ (strain + strain.T) @ within / 2

    def random_direction(self, random: np.random.Generator) -> np.ndarray:
        """A flat change of atoms and strain whose `size` is 1."""
        direction = random.normal(size=(self.atoms + 3, 3))
        direction[:-3] -= direction[:-3].mean(axis=0)
        direction[-3:] = self._free(direction[-3:]) * np.sqrt(self.atoms) / 2
        return direction.ravel() / self.size(direction)

    def point(self, cell: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The point of a cell with fractional positions."""
        return np.vstack([positions @ self.reference, self.jacobian * _of_stretch(self.reference, cell, np.log)])

    def points(self, band: Band) -> np.ndarray:
        """The points of a band, with the drift of the centroid taken out."""
        centroids = band.positions.mean(axis=1, keepdims=True)
        return np.array([*map(self.point, band.cells, band.positions - centroids + centroids[0])])

    def image(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell and fractional positions at a point, which may be flat."""
        rows = point.reshape(-1, 3)
        return self.reference @ self.strain(rows).stretch, rows[:-3] @ self.inverse

    def strain(self, point: np.ndarray) -> Strain:
        values, axes = np.linalg.eigh(self._free(point[-3:]) / self.jacobian)
        return Strain(values, axes, (axes * np.exp(values)) @ axes.T, self._volume * math.exp(values.sum()))

    def band(self, like: Band, points: np.ndarray) -> Band:
        """The band through these points, with the atoms of another."""
        cells, positions = zip(*map(self.image, points), strict=True)
        return Band(cells=np.array(cells), positions=np.array(positions), **like.description)

    def gradient(self, strain: Strain, forces: np.ndarray, virial: np.ndarray) -> np.ndarray:
        """The enthalpy's derivative at a point, from the Cartesian forces and from V (σ + P), 3×3 in eV."""
        on_atoms = (forces.sum(axis=0) / self.atoms - forces) @ strain.stretch
        # In the principal axes, a change of ε_ij strains the cell by sinh(d)/d times as much, with d = ε_i − ε_j.
        gaps = np.maximum(np.abs(strain.values[:, None] - strain.values), 1e-9)
        on_cell = strain.axes @ (strain.axes.T @ virial @ strain.axes * np.sinh(gaps) / gaps) @ strain.axes.T
        on_cell = on_cell if self.normal is None else self._free(on_cell)
        return np.concatenate([on_atoms, on_cell / self.jacobian])

    def size(self, vector: np.ndarray) -> float:
        """The longest atomic row of a step or force, or its cell part over √N: the same in any supercell."""
        squares = (vector * vector).reshape(-1, 3).sum(axis=1).tolist()
        return math.sqrt(max(*squares[:-3], sum(squares[-3:]) / self.atoms))

    @cached_property
    def _volume(self) -> float:
        return abs(float(np.linalg.det(self.reference)))


class SubstrateMetric(BandMetric):
    """Coordinates in which the plane with the `normal` n stays as it is: a cell is `reference @ (I + outer(n, a))`.

    The last three rows are J outer(n, a).
    """

    normal: np.ndarray

    def _free(self, strain: np.ndarray) -> np.ndarray:
        return np.outer(self.normal, self.normal @ strain)

    def point(self, cell: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """A cell that is strained within the plane loses that strain."""
        change, normal = self.inverse @ cell, self.normal
        turned = plane_normal(change, normal)
        assert turned is not None
        left, _, right = np.linalg.svd(change - np.outer(normal, normal @ change - turned))
        shift = normal @ change @ (left @ right).T - normal
        return np.vstack([positions @ self.reference, self.jacobian * np.outer(normal, shift)])

    def strain(self, point: np.ndarray) -> Strain:
        change = np.eye(3) + self._free(point[-3:]) / self.jacobian
        return Strain(np.zeros(3), np.eye(3), change, self._volume * float(np.linalg.det(change)))

    def gradient(self, strain: Strain, forces: np.ndarray, virial: np.ndarray) -> np.ndarray:
        on_atoms = (forces.sum(axis=0) / self.atoms - forces) @ strain.stretch.T
        return np.concatenate([on_atoms, self._free(np.linalg.inv(strain.stretch).T @ virial) / self.jacobian])


@dataclass(frozen=True, eq=False)
class ColumnMetric(SubstrateMetric):
    """That of a column of layers, whose third vector alone is free. In a sheet, the second spans its box."""

    across: np.ndarray | None = None  #: the normal of that sheet

    @classmethod
    def about(cls, cell: np.ndarray, atoms: int, dimensions: int) -> ColumnMetric:
        return cls(
            cell, atoms, plane_normal(cell, (0, 0, 1)), plane_normal(cell, (0, 1, 0) if dimensions == 1 else None)
        )

    @property
    def sharing(self) -> int:
        """A front has its barrier however long the column is."""
        return 1

    def _free(self, strain: np.ndarray) -> np.ndarray:
        free = super()._free(strain)
        return free if self.across is None else free - np.outer(free @ self.across, self.across)


def plane_normal(cell: np.ndarray, plane: ArrayLike | None) -> np.ndarray | None:
    """The Cartesian unit normal of the plane with these Miller indices."""
    if plane is None:
        return None
    normal = np.linalg.solve(cell, np.asarray(plane, dtype=float))
    return normal / np.linalg.norm(normal)


def arc_lengths(points: np.ndarray) -> np.ndarray:
    """How far each point lies from the first, along the straight pieces between them."""
    steps = np.diff(points.reshape(len(points), -1), axis=0)
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(steps, axis=1))])
