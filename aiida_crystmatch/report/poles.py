"""The pole figure of a match's habit planes and variants."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from aiida_crystmatch.analysis import Martensite
from aiida_crystmatch.analysis.crystallography.indices import Indices, basis, unit
from aiida_crystmatch.analysis.crystallography.planes import parse_plane

from . import style
from .drawing import plain


def draw_poles(figure: Figure, martensite: Martensite, measured: Sequence[str] = ()) -> None:
    """A stereographic projection onto the parent's (001), with a to the right. Each measured plane has its family."""
    axes, parent = figure.subplots(), martensite.slm.initial
    a, b, _ = basis(parent, False)
    up = unit(np.cross(a, b))
    frame = np.array([unit(a), np.cross(up, unit(a)), up])

    def project(vectors: np.ndarray) -> np.ndarray:
        points = np.reshape(vectors, (-1, 3)) @ frame.T
        points *= np.where(points[:, 2:] < -1e-9, -1, 1)
        return (points[:, :2] / (1 + points[:, 2:])).T

    circle = np.linspace(0, 2 * np.pi, 361)
    axes.plot(np.cos(circle), np.sin(circle), color="black", linewidth=0.6)
    for values in np.eye(3):
        plane = Indices(parent, values, True)
        axes.plot(*project(plane.vector), "+", color="black", markersize=4)
        axes.annotate(str(plane), tuple(project(plane.vector)[:, 0]), (3, 3), textcoords="offset points", size=6)
    families: dict[str, list[np.ndarray]] = {}
    for twin in (twin for twin in martensite.twins if twin.habit_planes):
        name = {"I": "type I", "II": "type II"}.get(twin.type, twin.type)
        label = name if twin.shear is None else f"{name}, shear {twin.shear:.3f}"
        families.setdefault(label, []).extend(plane.normal for plane in twin.habit_planes)
    for number, (label, normals) in enumerate(sorted(families.items())):
        colour = style.DISTINCT[number % len(style.DISTINCT)]
        # Two families can lie within a degree of each other, so all but the first are rings of their own size.
        face, size = ("none", 3 + 2 * number) if number else (colour, 2.5)
        ring = {"color": colour, "markerfacecolor": face, "markeredgewidth": 0.6, "markersize": size}
        axes.plot(*project(np.array(normals)), "o", label=f"Habit planes: {label}", **ring)  # type: ignore[arg-type]
    values, vectors = np.linalg.eigh(np.array(martensite.variants))
    distinct = 2 if values[0, 2] - values[0, 1] > values[0, 1] - values[0, 0] else 0
    look = {"markerfacecolor": "none", "markeredgewidth": 0.6, "markersize": 5}
    label = f"Variants: axis of {values[0, distinct] - 1:+.1%}"
    axes.plot(*project(vectors[:, :, distinct]), "^", color="grey", label=label, **look)  # type: ignore[arg-type]
    for text, marker in zip(measured, "sD*Xp" * len(measured), strict=False):
        axes.plot(*project(parse_plane(text, parent)), marker, color="black", label=f"Measured {plain(text)}", **look)  # type: ignore[arg-type]
    axes.set(aspect="equal", xlim=(-1.1, 1.25), ylim=(-1.1, 1.15))
    axes.set_axis_off()
    figure.legend(loc="outside lower center")
