"""The axes that elastic tensors come in, and the rotations from them into those of a crystal.

A frame has the unit vectors x, y, z of such axes in its columns, written in the crystal's Cartesian axes.
"""

import itertools

import numpy as np

from aiida_crystmatch.errors import ElasticError
from aiida_crystmatch.matching.crystal import Crystal
from aiida_crystmatch.matching.elastic import rotate_voigt

from .elastic_text import Constants

LAST_ORTHORHOMBIC = 74

_MAX_LENGTH_CHANGE, _MAX_ANGLE_CHANGE, _MAX_SHIFT = 0.15, 8.0, 0.5  # a fraction, degrees, Å


def ieee_frames(crystal: Crystal) -> list[np.ndarray]:
    """The standard axes as the Materials Project chooses them.

    Trigonal and tetragonal lattices have several equal choices, which their crystal may tell apart. Those come in the
    order of their angle from the crystal's own axes.
    """
    a, b, c = cell = crystal.conventional @ crystal.lattice
    shortest, middle, longest = sorted(cell, key=np.linalg.norm)
    number = crystal.space_group_number
    if number <= 2:
        return [_frame(shortest, longest)]
    if number <= 15:
        z = min(c, a, key=np.linalg.norm)
        return [_frame(np.cross(b, z), z)]
    if number <= LAST_ORTHORHOMBIC:
        return [_frame(middle, shortest)]
    frame = _frame(a, c)
    if number > 167:
        return [frame]
    fold = 4 if number <= 142 else 3 if crystal.space_group_symbol.startswith("R") else 6
    flips = np.eye(3), np.diag([1.0, -1, -1])
    frames = [frame @ turn(360 * k / fold) @ flip for k in range(fold) for flip in flips]
    return sorted(frames, key=lambda frame: -round(np.trace(frame), 6))


def turn(degrees: float) -> np.ndarray:
    """A rotation about z."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def describe(frame: np.ndarray) -> str:
    """Where x and z of a frame point."""
    x, z = (" ".join(f"{value:g}" for value in frame[:, k].round(3) + 0.0) for k in (0, 2))
    return f"x along ({x}) and z along ({z}) of the structure's Cartesian axes"


def complete(constants: Constants, crystal: Crystal, frame: np.ndarray) -> np.ndarray:
    """The tensor in `frame` with these constants as given, and the others as the crystal's symmetry makes them."""
    entries = list(itertools.combinations_with_replacement(range(6), 2))
    group = frame.T @ crystal.cartesian_rotations @ frame
    averages = []
    for i, j in entries:
        single = np.zeros((6, 6))
        single[i, j] = single[j, i] = 1
        averages.append(rotate_voigt(single, group).mean(axis=0).ravel())
    _, sizes, vectors = np.linalg.svd(averages, full_matrices=False)
    basis = vectors[sizes > 1e-6].T.reshape(6, 6, -1)  # of the tensors that have the symmetry
    known, missing = [basis[entry] for entry in constants], []
    for i, j in sorted(entries, key=lambda entry: entry[0] != entry[1] and entry[1] > 2):
        if np.linalg.matrix_rank([*known, basis[i, j]], tol=1e-4) > np.linalg.matrix_rank(known, tol=1e-4):
            known.append(basis[i, j])
            missing.append(f"C{i + 1}{j + 1}")
    if missing:
        raise ElasticError(
            f"{crystal.formula} ({crystal.space_group_symbol}) has {basis.shape[2]} independent elastic constants, "
            f"and the file lacks {', '.join(missing)}; add them, as 0 where they are zero."
        )
    voigt = basis @ np.linalg.lstsq(np.array(known), np.array(list(constants.values())), rcond=1e-4)[0]
    voigt[np.abs(voigt) < 1e-12 * np.abs(voigt).max()] = 0
    for (i, j), value in constants.items():
        voigt[i, j] = voigt[j, i] = value
    return voigt


def align(source: Crystal, crystal: Crystal) -> np.ndarray | None:
    """The frame of `source`, if that is the same phase: turned, in another basis, or somewhat strained."""
    from pymatgen.core import Lattice

    if sorted(source.elements) != sorted(crystal.elements):
        return None
    scaled = Lattice(source.lattice * np.cbrt(crystal.volume_per_atom / source.volume_per_atom))
    best, frame = np.inf, None
    for cell, _, change in scaled.find_all_mappings(
        Lattice(crystal.lattice), _MAX_LENGTH_CHANGE, _MAX_ANGLE_CHANGE, skip_rotation_matrix=True
    ):
        if round(abs(np.linalg.det(change))) != 1:
            continue
        left, stretches, right = np.linalg.svd(np.linalg.solve(cell.matrix, crystal.lattice).T)
        shift = _least_shift(source.positions @ np.linalg.inv(change), source.elements, crystal)
        misfit = shift / np.cbrt(crystal.volume_per_atom) + np.abs(stretches - 1).max()
        misfit -= 1e-9 * np.trace(left @ right)  # of equal choices, the least turned
        if shift < _MAX_SHIFT and misfit < best:
            best, frame = misfit, left @ right
    return frame


def _least_shift(positions: np.ndarray, elements: tuple[str, ...], crystal: Crystal) -> float:
    """How far the worst atom is from a like atom of the crystal, with the best origin."""
    unlike = np.array(elements)[:, None] != np.array(crystal.elements)
    anchor = int(unlike.sum(axis=1).argmax())
    least = np.inf
    for target in crystal.positions[~unlike[anchor]]:
        steps = (positions - positions[anchor] + target)[:, None] - crystal.positions
        distances = np.linalg.norm((steps - np.rint(steps)) @ crystal.lattice, axis=2)
        least = min(least, np.where(unlike, np.inf, distances).min(axis=1).max())
    return float(least)


def _frame(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    y = np.cross(z, x)
    axes = np.transpose([np.cross(y, z), y, z])
    return axes / np.linalg.norm(axes, axis=0)
