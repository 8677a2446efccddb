"""What a match of a phase with itself does: a twin, a switch of the polar axis or of the hand, or a slip."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from aiida_crystmatch.matching import CSM, Crystal, enumerate_slms, find_representatives
from aiida_crystmatch.matching.csm_search import is_identity

from .indices import angle_between, laue_rotations, miller_text, unit
from .isostructure import DUPLICATE_DISTANCE, DUPLICATE_STRAIN
from .orientation import habit_normals, orientations

_SAME_ANGLE = 0.05  # degrees
_NO_STRAIN = 1e-3


@lru_cache(maxsize=16)
def isometry(initial: Crystal, final: Crystal) -> np.ndarray | None:
    """The orthogonal matrix that lays one crystal on the other, if they are one phase; improper for the other hand."""
    if initial == final:
        return np.eye(3)
    if (initial.species, len(initial.rotations)) != (final.species, len(final.rotations)):
        return None
    inverted = replace(final, positions=np.array([0, 0, final.is_layer]) - final.positions, offsets=-final.offsets)
    for sign, other in ((1, final), (-1, inverted)):
        maps = find_representatives(enumerate_slms(initial, other, max_multiplicity=1, max_rmss=DUPLICATE_STRAIN / 4))
        if len(maps) and maps.distance.min() < DUPLICATE_DISTANCE / 5:
            left, _, right = np.linalg.svd(maps.deformation_gradient[np.hypot(maps.distance, maps.rmss).argmin()])
            return sign * left @ right
    return None


def describe_action(csm: CSM) -> str | None:
    """A sentence on what a match does, if both its phases are one; else None."""
    crystal = csm.slm.initial
    if (back := isometry(crystal, csm.slm.final)) is None:
        return None
    if is_identity(np.array(csm.rmss), np.array(csm.distance)):
        return "the identity"
    gradient = csm.deformation_gradient
    turn = back.T @ orientations(gradient[None], "rotation-free")[0, 0]
    words = ["change of hand"] if np.linalg.det(back) < 0 else []
    hand = list(words)
    words += _polar_axis(crystal, turn)
    high, middle, low = np.linalg.svd(gradient, compute_uv=False)
    if high - low < _NO_STRAIN:
        if _misorientation(crystal, turn, crystal.cartesian_rotations) < _SAME_ANGLE:
            return "a shuffle that restores the crystal, with no strain"
        return "; ".join([*words, "twin by merohedry, with no strain"])
    if abs(middle - 1) > _NO_STRAIN:
        return "; ".join(
            [*words, f"a strain that is no shear, and turns the crystal by {_misorientation(crystal, turn):.1f}°"]
        )
    turns = back.T @ orientations(gradient[None], "habit-plane")[0]
    readings = [_shear(crystal, back.T @ gradient, *each) for each in zip(habit_normals(gradient), turns, strict=True)]
    (rank, _), reading = min(readings)
    return "; ".join([*(words if rank else hand), f"{reading}, shear {high - low:.3f}"])  # a slip turns no axis


def _shear(crystal: Crystal, gradient: np.ndarray, normal: np.ndarray, turn: np.ndarray) -> tuple[tuple[int, int], str]:
    """The reading of a simple shear that holds one of its two undistorted planes, after how simple it is."""
    direction = unit((turn.T @ gradient - np.eye(3)) @ normal)
    plane, line = miller_text(crystal, True, normal), miller_text(crystal, False, direction)
    size = sum(int(digit) for digit in plane if digit.isdigit()) + 100 * ("." in plane)
    angle = _misorientation(crystal, turn)
    if angle < _SAME_ANGLE:
        if _misorientation(crystal, turn, crystal.cartesian_rotations) < _SAME_ANGLE:
            return (0, size), f"slip on {plane} along {line} that restores the crystal"
        return (1, size), f"slip on {plane} along {line}"
    halves = [2 * np.outer(axis, axis) - np.eye(3) for axis in (normal, direction)]
    first, second = (_misorientation(crystal, turn @ half) < _SAME_ANGLE for half in halves)
    if not first and not second:
        return (3, size), f"a shear on {plane} along {line} that is no twin, misorientation {angle:.1f}°"
    name = "compound twin" if first and second else f"type {'I' if first else 'II'} twin"
    return (2, size), f"{name} with K₁ {plane} and η₁ {line}, misorientation {angle:.1f}°"


def _misorientation(crystal: Crystal, turn: np.ndarray, group: np.ndarray | None = None) -> float:
    """The least angle in degrees between a turn and any of a group, by default the rotations of the Laue group."""
    if group is None:
        group, turn = laue_rotations(crystal), turn * np.sign(np.linalg.det(turn))
    chord = np.linalg.norm(group - turn, axis=(1, 2)).min() / np.sqrt(2)
    return float(np.degrees(2 * np.arcsin(min(chord / 2, 1))))


def _polar_axis(crystal: Crystal, turn: np.ndarray) -> list[str]:
    """What happens to the directions that the point group leaves as they are."""
    values, vectors = np.linalg.eigh(crystal.cartesian_rotations.mean(axis=0))
    axes = vectors.T[values > 0.5]
    if not len(axes):
        return []
    angles = angle_between(axes, axes @ turn)
    if angles.min() > 170:
        return ["reversal of the polar axis"]
    return [f"turn of the polar axis by {angles[0]:.0f}°"] if len(axes) == 1 and angles[0] > 10 else []
