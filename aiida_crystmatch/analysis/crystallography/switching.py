"""What a match of a phase with itself does: a twin, a switch of the polar axis or of the hand, or a slip."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from aiida_crystmatch.matching import CSM, Crystal, enumerate_slms, find_representatives
from aiida_crystmatch.matching.csm_search import is_identity

from .indices import angle_between, laue_rotations, miller_text, unit
from .isostructure import DUPLICATE_DISTANCE, DUPLICATE_STRAIN
from .orientation import habit_normals, orientations

_SAME_ANGLE = 0.05  # degrees
_NO_STRAIN = 1e-3
_NO_CHARGE = 1e-3  # of the polarisation
_QUARTZ_LAWS = {"the inversion": "Brazil", "a twofold axis [0001]": "Dauphiné", "a mirror (0001)": "combined"}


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
        return "; ".join([*words, _twin_law(csm, turn)])
    if abs(middle - 1) > _NO_STRAIN:
        return "; ".join(
            [*words, f"a strain that is no shear, and turns the crystal by {_misorientation(crystal, turn):.1f}°"]
        )
    turns = back.T @ orientations(gradient[None], "habit-plane")[0]
    shears = [
        _Shear(normal, unit((own.T @ back.T @ gradient - np.eye(3)) @ normal), own)
        for normal, own in zip(habit_normals(gradient), turns, strict=True)
    ]
    ((rank, _), first), (_, second) = sorted(_reading(crystal, *pair) for pair in (shears, shears[::-1]))
    readings = f"{first}, shear {high - low:.3f}; the same shear on its other plane: {second}"
    return "; ".join([*(words if rank else hand), readings])  # a slip turns no axis


class _Shear(NamedTuple):
    """A simple shear that holds one of its two undistorted planes."""

    normal: np.ndarray
    direction: np.ndarray
    turn: np.ndarray  #: from the frame of the crystal to that of the sheared one

    def elements(self, crystal: Crystal) -> tuple[str, str]:
        return miller_text(crystal, True, self.normal), miller_text(crystal, False, self.direction)


def _reading(crystal: Crystal, shear: _Shear, other: _Shear) -> tuple[tuple[int, int], str]:
    """The words for one of the two readings of a shear, after how simple it is."""
    (plane, line), turn = shear.elements(crystal), shear.turn
    size = sum(int(digit) for digit in plane if digit.isdigit()) + 100 * ("." in plane)
    angle, wall = _misorientation(crystal, turn), _wall(crystal, turn, shear.normal)
    if angle < _SAME_ANGLE:
        if _misorientation(crystal, turn, crystal.cartesian_rotations) < _SAME_ANGLE:
            return (0, size), f"slip on {plane} along {line} that restores the crystal"
        return (1, size), f"slip on {plane} along {line}{wall}"
    halves = [2 * np.outer(axis, axis) - np.eye(3) for axis in (shear.normal, shear.direction)]
    first, second = (_misorientation(crystal, turn @ half) < _SAME_ANGLE for half in halves)
    if not first and not second:
        return (3, size), f"a shear on {plane} along {line} that is no twin, misorientation {angle:.1f}°{wall}"
    name = "compound twin" if first and second else f"type {'I' if first else 'II'} twin"
    elements = "K₁ {} and η₁ {} (K₂ {}, η₂ {})".format(plane, line, *other.elements(crystal))
    return (2, size), f"{name} with {elements}, misorientation {angle:.1f}°{wall}"


def _wall(crystal: Crystal, turn: np.ndarray, normal: np.ndarray) -> str:
    """A wall is neutral if the polarisation across it is the same on both sides."""
    axes = _polar_directions(crystal)
    if not len(axes):
        return ""
    is_neutral = np.abs((axes - axes @ turn) @ normal).max() < _NO_CHARGE
    return ", a neutral wall" if is_neutral else ", a charged wall"


def _twin_law(csm: CSM, turn: np.ndarray) -> str:
    """The simplest operation that relates two crystals without strain, and the index Σ of their common lattice."""
    crystal = csm.slm.initial
    sigma = int(csm.slm.as_list.coarsest.period[0]) // len(crystal)
    operations = crystal.cartesian_rotations @ turn
    law = min(_operation(crystal, operation) for operation in operations)[1]
    if sigma == 1:
        name = _QUARTZ_LAWS.get(law) if (crystal.formula, len(crystal.rotations)) == ("SiO2", 6) else None
        return f"twin by merohedry, with no strain; its law is {law} (Σ1)" + (f": the {name} twin" if name else "")
    turns = Rotation.from_matrix(laue_rotations(crystal) @ (turn * np.sign(np.linalg.det(turn)))).as_rotvec()
    least = turns[np.linalg.norm(turns, axis=1).round(6).argmin()]
    angle, axis = np.degrees(np.linalg.norm(least)), miller_text(crystal, False, least)
    return f"Σ{sigma} twin, with no strain; its law is {law}, and its misorientation {angle:.1f}° about {axis}"


def _operation(crystal: Crystal, matrix: np.ndarray) -> tuple[tuple[int, int], str]:
    """A rotation or a rotoinversion in words, after how simple it is."""
    is_proper = np.linalg.det(matrix) > 0
    vector = Rotation.from_matrix(matrix if is_proper else -matrix).as_rotvec()
    if (angle := np.degrees(np.linalg.norm(vector))) < 1:
        return (0, 0), "the inversion"
    is_half = angle > 179
    axis = miller_text(crystal, is_half and not is_proper, vector)
    size = sum(int(digit) for digit in axis if digit.isdigit()) + 100 * ("." in axis)
    if is_half:
        return (1, size), f"a twofold axis {axis}" if is_proper else f"a mirror {axis}"
    return (2, size), f"{'a turn' if is_proper else 'a rotoinversion'} by {angle:.1f}° about {axis}"


def _misorientation(crystal: Crystal, turn: np.ndarray, group: np.ndarray | None = None) -> float:
    """The least angle in degrees between a turn and any of a group, by default the rotations of the Laue group."""
    if group is None:
        group, turn = laue_rotations(crystal), turn * np.sign(np.linalg.det(turn))
    chord = np.linalg.norm(group - turn, axis=(1, 2)).min() / np.sqrt(2)
    return float(np.degrees(2 * np.arcsin(min(chord / 2, 1))))


def _polar_directions(crystal: Crystal) -> np.ndarray:
    values, vectors = np.linalg.eigh(crystal.cartesian_rotations.mean(axis=0))
    return vectors.T[values > 0.5]


def _polar_axis(crystal: Crystal, turn: np.ndarray) -> list[str]:
    """What happens to the directions that the point group leaves as they are."""
    axes = _polar_directions(crystal)
    if not len(axes):
        return []
    angles = angle_between(axes, axes @ turn)
    if angles.min() > 170:
        return ["reversal of the polar axis"]
    return [f"turn of the polar axis by {angles[0]:.0f}°"] if len(axes) == 1 and angles[0] > 10 else []
