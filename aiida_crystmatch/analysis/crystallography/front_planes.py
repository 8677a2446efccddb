"""Which lattice planes of which matches are worth a front. It needs no calculator."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, Crystal, CSMList
from aiida_crystmatch.ranges import MEV_PER_GPA_A3

from .indices import angle_between, miller_text, unit
from .path_symmetry import kept_operations
from .planes import parse_plane
from .plates import best_plates, has_plate_energy, isotropic, plate_energy

MOST_MATCHES = 200  # of a selection's order are looked at
MOST_INDEX = 4  # of a plane that is not named, in the reduced cell of its match
MOST_NAMED_INDEX = 48
LEAST_SPACING = 0.35  # of a layer that is not named, over the cube root of an atom's volume
#: A plane with a wide mesh has a costly interface: so many meV/atom count for each atom that its mesh has room for.
MESH_COST = 3.0
_TYPICAL_SOLID = isotropic(50.0, 0.3)


class FrontPlane(NamedTuple):
    row: int  #: of the match in its list
    indices: Sequence[int]  #: in the cell of the match's endpoints
    name: str  #: in the indices of the initial phase
    cost: float  #: an estimate in meV/atom


def check_front_plane(plane: str, initial: Crystal) -> np.ndarray:
    """The normals of its family. For a layer, it is the plane that cuts the layer along the front."""
    normals = parse_plane(plane, initial)
    if _whole(initial.lattice @ normals[0]) is None:
        raise ParameterError(f"{plane} is no lattice plane with small indices; give whole ones, as in (111).")
    if initial.is_layer and abs(normals[0] @ unit(initial.lattice[2])) > 1e-6:
        raise ParameterError(f"{plane} is not upright on the layer; name its front as in (100) or (110).")
    return normals


def choose_planes(csms: CSMList, rows: Sequence[int], count: int, plane: str | None = None) -> list[FrontPlane]:
    """The `count` best pairs of one of these `rows`, which are the best first, and one of its planes.

    They go by their cost, times the square root of their row's place.
    Each further plane of a row counts as a later place.
    """
    named = None if plane is None else check_front_plane(plane, csms.initial)
    pairs = [
        ((place + 1) * (1 + 2 * number), found)
        for place, row in enumerate(rows[:MOST_MATCHES])
        for number, found in enumerate(itertools.islice(_planes_of(csms[row], row, named), count))
    ]
    if rows and not pairs:
        raise ParameterError("no match has a plane on which it is more than a slip; widen the limits, or name a plane.")
    pairs.sort(key=lambda pair: round(np.sqrt(pair[0]) * pair[1].cost, 6))
    return [found for _, found in pairs[:count]]


def _planes_of(csm: CSM, row: int, named: np.ndarray | None) -> Iterator[FrontPlane]:
    """The cheapest first, and one of those that the match's symmetry makes alike."""
    initial, cells = csm.slm.initial, csm.arrays().cells
    size, reciprocal = np.cbrt(initial.volume_per_atom), np.linalg.inv(cells[0]).T
    if named is None:
        indices = np.array(list(itertools.product(range(MOST_INDEX, -MOST_INDEX - 1, -1), repeat=3)))
        indices = indices[np.gcd.reduce(indices, axis=1) == 1]
        if initial.is_layer:
            indices = indices[np.abs(indices @ reciprocal @ initial.lattice[2]) < 1e-6]
            size = np.sqrt(initial.volume_per_atom / np.linalg.norm(initial.lattice[2]))
        indices = indices[np.linalg.norm(indices @ reciprocal, axis=1) * LEAST_SPACING * size < 1]
    else:
        indices = np.array([own for normal in named if (own := _whole(cells[0] @ normal)) is not None]).reshape(-1, 3)
    normals, gradient = unit(indices @ reciprocal), csm.deformation_gradient
    misfits = plate_energy(gradient, normals, _stiffness(csm)) * csm.slm.final.volume_per_atom * MEV_PER_GPA_A3
    meshes = csm.period * size * np.linalg.norm(indices @ reciprocal, axis=1)
    costs = misfits + MESH_COST * meshes
    matrices, _, (kept,) = kept_operations(csm.slm, csm.targets[None])
    seen: set[tuple[int, ...]] = set()
    for place in np.argsort(costs.round(6), kind="stable"):
        own = indices[place].tolist()
        if tuple(own) in seen or (named is None and _is_slip(csm, normals[place])):
            continue
        seen.update(tuple(sign * image) for image in indices[place] @ matrices[kept] for sign in (1, -1))
        yield FrontPlane(row, own, miller_text(initial, True, normals[place]), float(costs[place]))


def _is_slip(csm: CSM, normal: np.ndarray) -> bool:
    """Whether a plate on this plane is the initial crystal itself, as it lay before."""
    initial, gradient = csm.slm.initial, csm.deformation_gradient
    if initial != csm.slm.final:
        return False
    turned = unit(np.linalg.solve(gradient.T, normal))
    lying = gradient - np.outer(gradient @ normal - turned, normal)
    return bool(np.abs(initial.cartesian_rotations - lying).max(axis=(1, 2)).min() < 1e-3)


def habit_deviation(csm: CSM, indices: Sequence[int]) -> float:
    """The angle in degrees from a plane of the match's cell to the bottom of the valley of misfit that it lies in."""
    normal = unit(np.linalg.solve(csm.arrays().cells[0], np.array(indices, dtype=float)))
    _, (habit,) = best_plates(csm.deformation_gradient[None], _stiffness(csm), normal[None, None])
    return float(angle_between(normal, habit))


def _stiffness(csm: CSM) -> np.ndarray:
    slms = csm.slm.as_list
    return slms.elastic[1] if slms.elastic is not None and has_plate_energy(slms) else _TYPICAL_SOLID


def _whole(values: np.ndarray) -> np.ndarray | None:
    multiples = np.outer(np.arange(1, MOST_NAMED_INDEX + 1), values / np.abs(values).max())
    fitting = np.rint(multiples[np.abs(multiples - np.rint(multiples)).max(axis=1) < 1e-4]).astype(int)
    return fitting[0] if len(fitting) else None


def layer_matrix(cell: np.ndarray, indices: Sequence[int], sheet: Sequence[float] | None = None) -> np.ndarray:
    """The whole matrix of determinant 1 that gives a cell short first two vectors in a plane.

    For a layer whose own plane is `sheet`, the second vector spans its box.
    """
    matrix, heights = np.eye(3, dtype=int), np.array(indices)
    while np.count_nonzero(heights) > 1:  # Euclid's algorithm
        least, other = sorted(np.flatnonzero(heights), key=lambda k: abs(heights[k]))[:2]
        times = heights[other] // heights[least]
        matrix[other], heights[other] = matrix[other] - times * matrix[least], heights[other] - times * heights[least]
    matrix = (matrix * np.where(heights < 0, -1, 1)[:, None])[np.argsort(heights != 0, kind="stable")]
    metric = cell @ cell.T
    while True:  # Gauss's reduction
        matrix[:2] = sorted(matrix[:2].copy(), key=lambda row: round(row @ metric @ row, 6))
        if not (times := round(round(matrix[0] @ metric @ matrix[1] / (matrix[0] @ metric @ matrix[0]), 6))):
            break
        matrix[1] -= times * matrix[0]
    within = np.linalg.lstsq((matrix[:2] @ cell).T, matrix[2] @ cell, rcond=None)[0]
    matrix[2] -= np.rint(within.round(6)).astype(int) @ matrix[:2]
    if sheet is not None and abs(matrix[0] @ sheet) > 0.5:
        matrix[:2] = matrix[[1, 0]]
    matrix[0] *= round(np.linalg.det(matrix))
    return matrix
