"""Matches against a plane of the initial phase: that of a substrate, or a measured habit plane."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.columns import HABIT_DEVIATION, PLANE_STRAIN
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import SLM, Crystal, CSMList

from .indices import Indices, laue_rotations
from .laminates import habit_normals_of

if TYPE_CHECKING:
    from collections.abc import Callable


def parse_plane(text: str, crystal: Crystal) -> np.ndarray:
    """The unit normals of a plane such as "(111)" or "0.78 0.59 0.19", and of all that symmetry makes of it."""
    if not isinstance(text, str) or not 0 < len(text.strip()) < 200 or text.strip()[0] in "[<":
        raise ParameterError(f"{text!r} is no plane; give its Miller indices, as in (111).")
    text = text.strip()
    normal = Indices.parse(text if text[0] in "({" else f"({text})", crystal).vector
    return laue_rotations(crystal) @ normal


def least_strained_plane(slm: SLM, normals: np.ndarray) -> tuple[float, np.ndarray]:
    """The least root-mean-square strain within any of these planes, and that plane's normal.

    A match stands for all its variants, and a substrate chooses the one that strains it least.
    """
    within = np.eye(3) - normals[:, :, None] * normals[:, None]
    stretches = np.linalg.svd(slm.deformation_gradient @ within, compute_uv=False)[:, :2]
    strains = np.sqrt(np.mean((stretches - 1) ** 2, axis=1)).round(9)
    return float(strains.min()), normals[strains.argmin()]


def habit_deviation(slm: SLM, normals: np.ndarray) -> float:
    """The least angle in degrees from these planes to a habit plane of the match; NaN if it has none."""
    own = habit_normals_of(slm.deformation_gradient, slm.initial)
    return float(np.degrees(np.arccos(min(np.abs(own @ normals.T).max(), 1)))) if len(own) else np.nan


def plane_columns(
    csms: CSMList, substrate: str | None = None, habit_normal: str | None = None
) -> dict[str, np.ndarray]:
    """The column plane_strain for a `substrate`, and habit_deviation_deg for a `habit_normal`."""
    measures: dict[str, tuple[str | None, Callable[[SLM, np.ndarray], float]]] = {
        PLANE_STRAIN: (substrate, lambda slm, normals: least_strained_plane(slm, normals)[0]),
        HABIT_DEVIATION: (habit_normal, habit_deviation),
    }
    used, rows = np.unique(csms.slm_index, return_inverse=True)
    columns = {}
    for name, (text, function) in measures.items():
        if text is not None:
            normals = parse_plane(text, csms.initial)
            columns[name] = np.array([function(slm, normals) for slm in csms.slms[used]])[rows]
    return columns
