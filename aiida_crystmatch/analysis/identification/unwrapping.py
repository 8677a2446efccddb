"""Undoing what programs do to coordinates: wrapping atoms into the cell, and re-choosing a sheared cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import CompositionError, ParameterError, StructureError
from aiida_crystmatch.matching.layers import layer_plane

if TYPE_CHECKING:
    from pymatgen.core import IStructure, Structure

LONG_STEP = 0.35  # of the shortest cell vector; at 0.5 the way that an atom took is lost


def unwrap_frames(frames: Sequence[IStructure], *, wrapped: bool | None = None) -> tuple[list[Structure], str]:
    """Frames in which every atom moves continuously, and a sentence on what was assumed.

    With `wrapped` each atom goes to its nearest image from frame to frame; without, coordinates stand as given.
    By default a trajectory counts as wrapped, and so do two frames if the last has no atom outside its cell.
    """
    from pymatgen.core import Structure

    check_frames(frames)
    if not isinstance(wrapped, bool | None):
        raise ParameterError(f"wrapped is {wrapped!r}; give True, False or None.")
    cells, positions = [frame.lattice.matrix for frame in frames], [frame.frac_coords for frame in frames]
    if wrapped is False:
        note = "The coordinates were taken as they stand."
    elif len(frames) > 2:
        cells, positions, note = _follow(cells, positions)
    else:
        jumps = _jumps(positions[1] - positions[0], cells[0])
        count = len(jumps) - np.unique(jumps + 0.0, axis=0, return_counts=True)[1].max()
        if not count:
            note = "Each atom was taken to go to its nearest image, which is also where the coordinates put it."
        elif wrapped or np.all(np.abs(positions[1] - 0.5) <= 0.5 + 1e-9):
            positions[1] = positions[1] - jumps
            note = (
                f"The end was taken as wrapped into its cell: each atom goes to its nearest image, and {count} of "
                f"{len(jumps)} cross a face. If the coordinates are meant as they stand, say so (--unwrapped)."
            )
        else:
            note = (
                f"The end has atoms outside its cell, so the coordinates were taken as they stand; {count} of "
                f"{len(jumps)} atoms go beyond their nearest image. If they were wrapped, say so (--wrapped)."
            )
    species, labels, properties = (
        frames[0].species,
        frames[0].labels,
        frames[-1].site_properties | frames[0].site_properties,
    )
    return [
        Structure(cell, species, sites, labels=labels, site_properties=properties)
        for cell, sites in zip(cells, positions, strict=True)
    ], note


def check_frames(frames: Sequence[IStructure]) -> None:
    if len(frames) < 2:
        raise StructureError("there is only one frame; give a start and an end, or a trajectory of two frames or more.")
    for number, frame in enumerate(frames):
        if not len(frame) or not frame.is_ordered:
            raise StructureError(f"frame {number} is empty or has a partly occupied site; give ordered structures.")
        if frame.atomic_numbers != frames[0].atomic_numbers:
            raise CompositionError(
                f"frame {number} ({frame.formula}) has other atoms than frame 0 ({frames[0].formula}), or has them in "
                "another order; atom i of each frame must be atom i of the next. To pair the atoms, enumerate matches."
            )
        if not (np.isfinite(frame.lattice.matrix).all() and np.all(np.abs(frame.frac_coords) < 1e6)):
            raise StructureError(f"frame {number} has a cell or a position that is no number; check what made it.")
        if np.linalg.det(frame.lattice.matrix) * np.sign(np.linalg.det(frames[0].lattice.matrix)) < 1e-3:
            raise StructureError(
                f"the cell of frame {number} is flat or of the other handedness than the first; "
                "give every frame with its cell vectors in the same order."
            )


def in_upright_boxes(frames: Sequence[IStructure], height: float) -> list[Structure]:
    """Unwrapped frames of a layer, each in one piece and in a box of this height along its normal."""
    from pymatgen.core import Structure

    plane = np.abs(layer_plane(frames[0]))
    if plane.sum() != 1:
        raise StructureError("the layer lies along no face of its cell; give a cell with two vectors in its plane.")
    axis, boxes = int(plane.argmax()), []
    heights = frames[0].frac_coords[:, axis]
    ordered = np.sort(heights % 1)
    lowest = np.roll(ordered, -1)[np.diff(ordered, append=ordered[0] + 1).argmax()]
    whole = np.outer(np.floor(heights - lowest + 1e-9), plane)
    for frame in frames:
        cell = np.array(frame.lattice.matrix)
        normal = np.linalg.inv(cell)[:, axis]
        points = (frame.frac_coords - whole) @ cell
        cell[axis] = height * normal / np.linalg.norm(normal)
        boxes.append(Structure(cell, frame.species, points, coords_are_cartesian=True, labels=frame.labels))
    return boxes


def nearest_images(steps: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """The whole cells to take from each fractional step, (…, 3), to make it as short as can be."""
    change = _reduction(cell)
    reduced = steps @ np.rint(np.linalg.inv(change))
    around = np.indices((3, 3, 3)).reshape(3, -1).T - 1
    rests, vectors = (reduced - np.rint(reduced)) @ change @ cell, around @ change @ cell
    best = (np.square(vectors).sum(axis=1) - 2 * rests @ vectors.T).argmin(axis=-1)
    return (np.rint(reduced) + around[best]) @ change


def _reduction(cell: np.ndarray) -> np.ndarray:
    """The whole-numbered matrix that makes the rows of `cell` Minkowski-reduced."""
    from ase.geometry import minkowski_reduce

    return np.array(minkowski_reduce(cell)[1])


def _jumps(steps: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """The same about a common drift, which is sought from no drift and from the steps of some atoms."""
    drifts = np.vstack([np.zeros(3), steps[:: 1 + len(steps) // 12]])[:, None]
    for _ in range(3):
        jumps = nearest_images(steps - drifts, cell)
        drifts = (steps - jumps).mean(axis=1, keepdims=True)
    jumps = np.concatenate([np.zeros((1, *steps.shape)), jumps])
    spreads = np.var((steps - jumps) @ cell, axis=1).sum(axis=1)
    return jumps[np.argmax(spreads <= spreads.min() + 1e-6)]


def _follow(cells: list[np.ndarray], positions: list[np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray], str]:
    new_cells, new_positions, change = cells[:1], positions[:1], np.eye(3)
    flips, longest = 0, (0.0, 0.0, 0)
    for number in range(1, len(cells)):
        # A flip of the cell is a large shear that a whole-numbered change of basis undoes all but wholly.
        flip = np.rint(cells[number - 1] @ np.linalg.inv(cells[number]))
        if (
            round(np.linalg.det(flip)) == 1
            and _strain(cells[number - 1], flip @ cells[number]) < 0.03
            and _strain(cells[number - 1], cells[number]) > 0.15
        ):
            change, flips = change @ flip, flips + 1
        cell = change @ cells[number]
        steps = positions[number] @ np.linalg.inv(change) - new_positions[-1]
        steps -= nearest_images(steps, cell)
        length = np.linalg.norm(steps @ cell, axis=1).max()
        longest = max(longest, (length / np.linalg.norm(_reduction(cell) @ cell, axis=1).min(), length, number))
        new_cells.append(cell)
        new_positions.append(new_positions[-1] + steps)
    note = f"The atoms were followed through {len(cells)} frames."
    if flips:
        times = f"{flips} times" if flips > 1 else "1 time"
        note += f" The cell's vectors were re-chosen {times} on the way, which was undone."
    if longest[0] > LONG_STEP:
        note += (
            f" An atom moves {longest[1]:.2f} Å into frame {longest[2]}, nearly half the cell, so it may have gone "
            "another way; give more frames, or unwrapped coordinates (--unwrapped)."
        )
    return new_cells, new_positions, note


def _strain(before: np.ndarray, after: np.ndarray) -> float:
    return float(np.abs(np.linalg.svd(np.linalg.solve(before, after), compute_uv=False) - 1).max())
