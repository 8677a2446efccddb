"""Layers: crystals that are periodic in a plane, whose third lattice vector is only the normal of their box."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import symmetry

if TYPE_CHECKING:
    from pymatgen.core import IStructure

    from .crystal import Crystal

WIDE_VACUUM = 7.0  # Å between planes of atoms; twice the gap in graphite
NARROW_VACUUM = 4.5  # Å; wider than the gaps of layered crystals
#: The key of `Structure.properties` that holds the Miller indices of a layer's plane.
LAYER = "layer_plane"


def is_layer(structure: IStructure) -> bool:
    """Whether one axis is not periodic, or a wide vacuum lies across exactly one."""
    if not all(structure.lattice.pbc):
        return sum(structure.lattice.pbc) == 2
    lattice, positions = np.array(structure.lattice.matrix), np.array(structure.frac_coords)
    if not (len(positions) and np.abs(lattice).max() < 1e5 and np.abs(positions).max() < 1e6):
        return False  # `Crystal` says what is wrong with it
    if abs(np.linalg.det(lattice)) < 1e-3:
        return False
    cell = symmetry.reduce_cell(symmetry.Cell(lattice, positions, np.zeros(len(positions))))
    return bool(np.count_nonzero(_vacua(cell)[0] > WIDE_VACUUM) == 1)


def layer_advice(initial: Crystal, final: Crystal) -> str | None:
    """A sentence, if two bulk crystals both look like layers whose vacuum is too narrow to be noticed."""
    widths = []
    for crystal in (initial, final):
        cell = symmetry.reduce_cell(symmetry.Cell(crystal.lattice, crystal.positions, np.zeros(len(crystal))))
        gaps = _vacua(cell)[0]
        if crystal.is_layer or np.count_nonzero(gaps > NARROW_VACUUM) != 1:
            return None
        widths.append(gaps.max())
    return (
        f"the phases were taken as bulk, but have gaps of {widths[0]:.1f} and {widths[1]:.1f} Å between planes of "
        "atoms; if that is vacuum, match them as layers, with --layer."
    )


def layer_plane(structure: IStructure) -> np.ndarray:
    """The Miller indices, in the structure's own cell, of the plane that its widest vacuum lies along."""
    if not all(structure.lattice.pbc):
        return np.logical_not(structure.lattice.pbc).astype(float)
    cell = symmetry.reduce_cell(
        symmetry.Cell(structure.lattice.matrix, structure.frac_coords, np.zeros(len(structure)))
    )
    return np.rint(structure.lattice.matrix @ np.linalg.inv(cell.lattice))[:, _vacua(cell)[0].argmax()]


def upright_cell(structure: IStructure, numbers: np.ndarray) -> tuple[symmetry.Cell, float]:
    """The layer in the middle of a box that is longer than any vector of its plane, and the height of its own box."""
    cell = symmetry.Cell(np.array(structure.lattice.matrix), np.array(structure.frac_coords), numbers)
    if all(structure.lattice.pbc):
        cell = symmetry.reduce_cell(cell)
        widths, middles = _vacua(cell)
        axis = int(widths.argmax())
        cell.positions[:, axis] = (cell.positions[:, axis] - middles[axis]) % 1
    else:
        axis = structure.lattice.pbc.index(False)
    plane = np.delete(cell.lattice, axis, axis=0)
    normal = np.cross(*plane) / np.linalg.norm(np.cross(*plane))
    points = cell.positions @ cell.lattice
    heights = points @ normal
    tall = 2 * np.ptp(heights) + 3 * np.linalg.norm(plane, axis=1).sum()
    lattice = np.vstack([plane, tall * normal])
    points += (tall - heights.min() - heights.max()) / 2 * normal
    own = abs(cell.lattice[axis] @ normal)
    height = own if all(structure.lattice.pbc) else max(own, np.ptp(heights) + 2 * WIDE_VACUUM)
    return symmetry.Cell(lattice, points @ np.linalg.inv(lattice), numbers), float(height)


def complete_cell(cell: ArrayLike, periodic: Sequence[object]) -> np.ndarray:
    """A layer whose third vector is zero gets its normal in that place."""
    vectors = np.array(cell, dtype=float)
    for axis in (axis for axis in range(3) if not periodic[axis] and not vectors[axis].any()):
        normal = np.cross(vectors[axis - 2], vectors[axis - 1])
        vectors[axis] = 3 * WIDE_VACUUM * normal / (np.linalg.norm(normal) or 1)
    return vectors


def box_height(layer: Crystal) -> float:
    return float(np.linalg.norm(layer.lattice[2]))


def thickness(layer: Crystal) -> float:
    return float(np.ptp(layer.positions[:, 2])) * box_height(layer)


def with_height(layer: Crystal, height: float) -> Crystal:
    """The same layer in another box."""
    scale = np.array([1, 1, height / box_height(layer)])
    if abs(scale[2] - 1) < 1e-12:
        return layer
    middle = np.array([0, 0, 0.5])
    return replace(layer, lattice=layer.lattice * scale[:, None], positions=(layer.positions - middle) / scale + middle)


def in_one_box(initial: Crystal, final: Crystal) -> tuple[Crystal, Crystal]:
    """Two layers in the box of the first, made taller only if the second needs that. Bulk crystals stay as they are."""
    if not (initial.is_layer and final.is_layer):
        return initial, final
    height = box_height(initial)
    if height - thickness(final) < WIDE_VACUUM:
        height = max(height, box_height(final))
    return with_height(initial, height), with_height(final, height)


def _vacua(cell: symmetry.Cell) -> tuple[np.ndarray, np.ndarray]:
    """Across each axis of a reduced cell: the widest gap between atoms in Å, and its fractional middle."""
    ordered = np.sort(cell.positions % 1, axis=0)
    gaps = np.diff(ordered, axis=0, append=ordered[:1] + 1)
    widest = gaps.argmax(axis=0), range(3)
    return gaps[widest] / np.linalg.norm(np.linalg.inv(cell.lattice), axis=0), ordered[widest] + gaps[widest] / 2
