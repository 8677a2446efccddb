"""The algebra of twinned martensite (Ball and James, Arch. Ration. Mech. Anal. 100, 13), in the parent's frame."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aiida_crystmatch.matching import Crystal

from .indices import laue_rotations

EXACT = 1e-7  # a stretch this close to one is one
INVARIANT = 1e-4  # a plane that is stretched by less is invariant within the digits of a file
_THINNEST = 0.01  # beside a variant that fits by itself, a laminate with less of the other one is that variant again


class Variant(NamedTuple):
    stretch: np.ndarray  #: U
    gradient: np.ndarray  #: S = W·U, into the frame of the final crystal


class RankOne(NamedTuple):
    """rotation @ G = F + outer(vector, normal): two deformations that agree on the plane with this unit normal."""

    rotation: np.ndarray
    vector: np.ndarray
    normal: np.ndarray


def find_variants(gradient: np.ndarray, parent: Crystal) -> list[Variant]:
    """The distinct stretches that the parent's symmetry makes of a match's own, which is the first."""
    _, values, axes = np.linalg.svd(gradient)
    own = axes.T * values @ axes
    variants = [Variant(own, gradient)]
    for rotation in laue_rotations(parent):
        stretch = rotation @ own @ rotation.T
        if all(np.abs(stretch - other.stretch).max() > EXACT for other in variants):
            variants.append(Variant(stretch, gradient @ rotation.T))
    return variants


def rank_one(first: np.ndarray, second: np.ndarray, tolerance: float = EXACT) -> list[RankOne]:
    """The ways in which a rotation of `second` meets `first` on a plane; none unless the middle stretch is one."""
    change = second @ np.linalg.inv(first)
    _, (high, middle, low), axes = np.linalg.svd(change)
    if abs(middle - 1) > tolerance or high - low < EXACT:
        return []
    shrunk, grown = (np.sqrt(gap) if gap > 1e-12 else 0.0 for gap in (1 - low**2, high**2 - 1))
    found = []
    for sign in (1, -1) if shrunk and grown else (1,):
        vector = (high * shrunk * axes[2] + sign * low * grown * axes[0]) / (high + low)
        normal = first.T @ (sign * grown * axes[0] - shrunk * axes[2])
        size = np.linalg.norm(normal)
        left, _, right = np.linalg.svd((first + np.outer(vector, normal)) @ np.linalg.inv(second))
        found.append(RankOne(left @ right, vector * size, normal / size))
    return found


def fitting_amounts(stretch: np.ndarray, shear: np.ndarray) -> list[float]:
    """Each f for which U + f·shear has a middle stretch of one. If every f has, 0, ½ and 1 stand for them.

    det(FᵀF − I) is a parabola in f, since the shear keeps the volume.
    """
    amounts = np.array([0, 0.5, 1])
    means = stretch + amounts[:, None, None] * shear
    values = np.linalg.det(means.swapaxes(1, 2) @ means - np.eye(3))
    if np.abs(values).max() < 1e-13:
        return amounts.tolist()
    roots = np.roots(np.polyfit(amounts, values, 2))
    return sorted(float(root.real) for root in roots if abs(root.imag) < 1e-12)


def laminates(stretch: np.ndarray, twin: RankOne) -> Iterator[tuple[float, RankOne]]:
    """The share of the twin's second variant in each laminate that fits the parent, and its habit plane."""
    shear = np.outer(twin.vector, twin.normal)
    least = _THINNEST if single_planes(stretch) else -EXACT
    for share in (share for share in fitting_amounts(stretch, shear) if least <= share <= 1 - least):
        for plane in rank_one(np.eye(3), stretch + share * shear):
            yield min(max(share, 0.0), 1.0), plane


def single_planes(stretch: np.ndarray) -> list[RankOne]:
    """Those on which one variant fits the parent by itself."""
    return rank_one(np.eye(3), stretch, INVARIANT)


def _own_planes(gradient: np.ndarray, parent: Crystal) -> list[RankOne]:
    """The habit planes of the laminates that are mostly of the match's own variant, or of that variant alone."""
    own, *others = (variant.stretch for variant in find_variants(gradient, parent))
    twins = [twin for other in others for twin in rank_one(own, other)]
    planes = [plane for twin in twins for share, plane in laminates(own, twin) if share <= 0.5 + EXACT]
    if parent.is_layer:  # its normal is never stretched, so every laminate would seem to fit
        planes = []
    return planes + single_planes(own)


def habit_normals_of(gradient: np.ndarray, parent: Crystal) -> np.ndarray:
    """One of each family of habit planes, at least."""
    return np.array([plane.normal for plane in _own_planes(gradient, parent)]).reshape(-1, 3)


def twinned_rotations(gradient: np.ndarray, parent: Crystal) -> np.ndarray:
    """For each habit plane, the rotation from the parent's frame to that of the crystal of the major variant."""
    left, _, right = np.linalg.svd(gradient)
    return np.array([left @ right @ plane.rotation.T for plane in _own_planes(gradient, parent)]).reshape(-1, 3, 3)
