"""How a match leaves the final crystal lying, and how far that is from an orientation relationship."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, SLM, Crystal, CSMList, SLMList, limits
from aiida_crystmatch.settings import CONVENTIONS

from .indices import unit
from .laminates import twinned_rotations
from .relationship import OrientationRelationship, parse_orientation

if TYPE_CHECKING:
    from pymatgen.core import Structure

ANGLE_TOLERANCE = 1e-6  # degrees; an angle this far past its limit is still within it


def check_convention(convention: object) -> None:
    if convention not in CONVENTIONS:
        raise ParameterError(f"the convention is {convention!r}; choose {' or '.join(CONVENTIONS)}.")


def principal_stretches(slm: SLM) -> tuple[np.ndarray, np.ndarray]:
    """From the largest down, with their axes in rows. A layer has two."""
    gradient, count = slm.deformation_gradient, 3
    if slm.initial.is_layer:
        normal, count = unit(slm.initial.lattice[2]), 2
        gradient = gradient @ (np.eye(3) - np.outer(normal, normal))
    _, stretches, axes = np.linalg.svd(gradient)
    return stretches[:count], axes[:count]


def stretch_gaps(stretches: np.ndarray) -> np.ndarray:
    """√(s₁² − s₂²) and √(s₂² − s₃²), and exactly zero where two stretches differ by rounding alone."""
    gaps = -np.diff(stretches**2, axis=-1)
    return np.sqrt(np.where(gaps > 1e-12, gaps, 0))


def habit_normals(gradient: np.ndarray) -> np.ndarray:
    """The unit normals, in the initial crystal's frame, of the two planes that S scales uniformly.

    They are along √(s₁² − s₂²)v₁ ± √(s₂² − s₃²)v₃. A pure dilatation scales every plane so, and has none listed.
    """
    _, stretches, axes = np.linalg.svd(gradient)
    gaps = stretch_gaps(stretches)
    return unit(gaps * [[1, 1], [1, -1]] @ axes[::2]) if gaps.any() else np.empty((0, 3))


def orientations(gradients: np.ndarray, convention: str, initial: Crystal | None = None) -> np.ndarray:
    """The rotations from the initial crystal's frame to the final one's, (n, choices, 3, 3).

    With S = UΣVᵀ that is UVᵀ if there is no rotation. Holding one of the two uniformly scaled planes fixed adds
    a turn about v₂ by ±θ, with tan θ = √((s₁² − s₂²)(s₂² − s₃²)) / (s₁s₃ + s₂²), in the order of `habit_normals`.
    Twinned, which needs the `initial` crystal, there is one for each habit plane, and NaN for a match without any.
    """
    check_convention(convention)
    if convention == "twinned":
        assert initial is not None
        found = [twinned_rotations(gradient, initial) for gradient in gradients]
        shape = (max([1, *map(len, found)]), 3, 3)
        return np.array([np.resize(each if len(each) else np.nan, shape) for each in found]).reshape(-1, *shape)
    left, stretches, right = np.linalg.svd(gradients)
    if convention == "rotation-free":
        return (left @ right)[:, None]
    theta = np.arctan2(stretch_gaps(stretches).prod(axis=1), stretches[:, 0] * stretches[:, 2] + stretches[:, 1] ** 2)
    turns = np.zeros((len(theta), 2, 3, 3))
    turns[..., 1, 1] = 1
    turns[..., 0, 0] = turns[..., 2, 2] = np.cos(theta)[:, None]
    turns[..., 2, 0] = np.outer(np.sin(theta), [1, -1])
    turns[..., 0, 2] = -turns[..., 2, 0]
    return left[:, None] @ turns @ right[:, None]


def deviation_angles(
    matches: SLMList | CSMList, relationship: OrientationRelationship | str, *, convention: str = "rotation-free"
) -> np.ndarray:
    """For each match the least further rotation, in degrees, that gives a symmetry image of the relationship."""
    if not isinstance(relationship, OrientationRelationship):
        relationship = parse_orientation(relationship, matches.initial, matches.final)
    if (relationship.initial, relationship.final) != (matches.initial, matches.final):
        raise ParameterError("the relationship was read for other crystals; read it with those of the matches.")
    if isinstance(matches, CSMList):
        used, rows = np.unique(matches.slm_index, return_inverse=True)
        return deviation_angles(matches.slms[used], relationship, convention=convention)[rows]
    return angles_from(relationship, orientations(matches.deformation_gradient, convention, matches.initial))


def angles_from(relationship: OrientationRelationship, rotations: np.ndarray) -> np.ndarray:
    """For rotations as `orientations` gives them, the least angle of each row's choices, in degrees."""
    chords, images = np.empty(rotations.shape[:2]), relationship.images
    for first in range(0, len(rotations), 2048):
        block = rotations[first : first + 2048]
        nearest = images[(block.reshape(*block.shape[:2], 9) @ images.reshape(-1, 9).T).argmax(axis=2)]
        # The chord 2·sin(angle/2) keeps the digits near zero that the arc cosine of a trace loses.
        if relationship.is_complete:
            differences = (block - nearest) / np.sqrt(2)
        else:
            differences = block @ nearest.swapaxes(2, 3) @ nearest - nearest
        chords[first : first + 2048] = np.linalg.norm(differences, axis=(2, 3))
    return np.degrees(2 * np.arcsin(np.minimum(chords.min(axis=1) / 2, 1))).round(9)


def within_angle(
    slms: SLMList,
    relationship: OrientationRelationship | str,
    max_deviation: float,
    *,
    convention: str = "rotation-free",
) -> SLMList:
    """The SLMs that deviate from the relationship by at most `max_deviation` degrees."""
    limit = limits.check_number("max_deviation", max_deviation, most=180)
    return slms[deviation_angles(slms, relationship, convention=convention) <= limit + ANGLE_TOLERANCE]


def oriented_endpoints(
    csm: CSM, *, convention: str = "rotation-free", habit_plane: int = 1
) -> tuple[Structure, Structure]:
    """`csm.endpoints()`, with the end turned as the convention says; `habit_plane` is 1 or 2, the one held fixed."""
    if habit_plane not in (1, 2):
        raise ParameterError(f"habit_plane is {habit_plane!r}; a match has two, so give 1 or 2.")
    start, end = csm.endpoints()
    free, turned = (own_orientations(csm, name) for name in (CONVENTIONS[0], convention))
    cell = end.lattice.matrix @ free[0].T @ turned[(habit_plane - 1) % len(turned)]
    end.lattice = type(end.lattice)(cell)
    return start, end


def own_orientations(csm: CSM, convention: str) -> np.ndarray:
    """The `orientations` of one match, which is refused if it has none."""
    rotations = orientations(csm.deformation_gradient[None], convention, csm.slm.initial)[0]
    if np.isnan(rotations).any():
        raise ParameterError("no twinned laminate of this match fits its parent; choose another convention.")
    return rotations
