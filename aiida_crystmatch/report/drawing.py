"""What goes on the axes of each figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aiida_crystmatch.analysis import filter_rows, pareto_front
from aiida_crystmatch.columns import DISTANCE, column
from aiida_crystmatch.errors import ParameterError

from . import style
from .contents import Contents

if TYPE_CHECKING:
    from aiida_crystmatch.data import BarrierData

_MOST_VECTOR_POINTS = 5000  # more are a picture inside a PDF or SVG, whose text and axes stay vectors
_SPOTS = 3000  # points that agree to this part of both axes cover each other
_LEAST_HEIGHT_OF_AXES = 0.5  # of the figure; the legend takes no more than the rest


def draw_map(
    figure: Figure, contents: Contents, strain: str, colour: str, where: Sequence[str], labels: Mapping[int, str]
) -> None:
    """Strain against distance, with the least values of `colour` on top and the Pareto front of the rows drawn."""
    rows = _allowed(contents, where)
    indices = contents.columns["index"][rows]
    _check_labels(labels, indices, "the map")
    x, y, values = (_scaled(contents, name)[rows] for name in (strain, contents.ordinate, colour))
    axes = _axes(figure.subplots(), strain, contents.ordinate)
    known = np.isfinite(values)
    order = np.argsort(np.where(known, values, np.inf), kind="stable")
    spots = [np.rint((v[order] - v.min()) / (np.ptp(v) or 1) * _SPOTS) for v in (x, y)]
    order = order[np.sort(np.unique(spots[0] * (_SPOTS + 1) + spots[1], return_index=True)[1])][::-1]
    scale = _colour_bar(figure, [axes], values[known], colour)
    for part, colours in ((order[~known[order]], style.NO_VALUE), (order[known[order]], None)):
        size = np.clip(250 / np.sqrt(len(part) + 1 if colours is None else len(order) * 4), 2, 22)
        look: dict[str, Any] = {"color": colours or scale.to_rgba(values[part]), "linewidths": 0}
        axes.scatter(x[part], y[part], size, rasterized=len(part) > _MOST_VECTOR_POINTS, zorder=2, **look)
    front = np.flatnonzero(pareto_front(x, y))
    front = front[np.argsort(x[front], kind="stable")]
    ring: dict[str, Any] = {"marker": "o", "markersize": 6.5, "markerfacecolor": "none", "markeredgewidth": 0.7}
    axes.step(x[front], y[front], where="post", color=style.FRONT, linewidth=0.7, zorder=1)
    axes.plot(x[front], y[front], linestyle="none", color=style.FRONT, label="Pareto front", **ring)
    if len(chosen := np.flatnonzero(np.isin(indices, contents.candidates))):
        ring |= {"marker": "s", "markersize": 8, "markeredgewidth": 0.5}
        axes.plot(x[chosen], y[chosen], linestyle="none", color="black", label="Candidates", **ring)
    for index, text in labels.items():
        row = np.flatnonzero(indices == index)[0]
        _annotate(axes, text, x[row], y[row])
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1, borderpad=0.2, handletextpad=0.2)


def _caveat(barrier: BarrierData) -> str:
    if not barrier.converged:
        return f" ({barrier.status})"
    return "" if barrier.verified else " (not verified)"


def draw_profiles(figure: Figure, contents: Contents, where: Sequence[str], labels: Mapping[int, str]) -> None:
    """The images of each band, and the curve through them; that of a band without a rank is dashed."""
    allowed = np.isin(list(contents.barriers), _allowed(contents, where))
    barriers = {index: node for (index, node), keep in zip(contents.barriers.items(), allowed, strict=True) if keep}
    if not barriers:
        raise ParameterError("no match with an enthalpy profile meets the conditions; loosen them.")
    _check_labels(labels, np.array(list(barriers)), "the profiles")
    axes = _axes(figure.subplots(), style.COORDINATE, style.ENTHALPY)
    axes.axhline(0, color=style.NO_VALUE, linewidth=0.5)
    lines, names = [], []
    for number, (index, barrier) in enumerate(barriers.items()):
        profile, (turn, shade) = barrier.get_profile(), divmod(number, len(style.DISTINCT))
        x, y = profile.curve()
        lines += axes.plot(
            *(x, y, "-" if barrier.converged else "--"),
            color=style.DISTINCT[shade],
            linewidth=1,
            marker="os^Dv"[turn % 5],
            markersize=3,
            markevery=np.searchsorted(x, profile.reaction_coordinate).tolist(),
            zorder=3 - number / len(barriers),
        )
        name = labels.get(index, f"Match {index}, μ = {contents.columns['multiplicity'][index]}")
        names.append(plain(name) + _caveat(barrier))
    width, height = figure.get_size_inches()
    columns = max(1, int(width / (0.5 + 0.055 * max(map(len, names)))))
    room = columns * int(height * (1 - _LEAST_HEIGHT_OF_AXES) / 0.2)
    title = f"The lowest {room} of {len(names)}" if len(names) > room else None
    figure.legend(lines[:room], names[:room], loc="outside lower center", ncols=columns, title=title, columnspacing=1)


def draw_spectrum(figure: Figure, contents: Contents, strain: str) -> None:
    """Strain against pressure, and the way of each gradient across the map. Open points are past the limits."""
    assert contents.spectrum is not None
    order = np.argsort(-contents.columns["multiplicity"], kind="stable")
    multiplicity, strains, distances = (_scaled(contents, n)[order] for n in ("multiplicity", strain, DISTANCE))
    within, pressures = contents.spectrum.within_limit[order], contents.spectrum.pressures
    left, right = figure.subplots(1, 2)
    scale = _colour_bar(figure, [left, right], multiplicity, "multiplicity")
    size, dense = np.clip(120 / np.sqrt(len(order)), 2, 16), strains.size > _MOST_VECTOR_POINTS
    growth = np.linspace(0.3, 1.5, len(pressures)) if len(pressures) > 1 else np.ones(1)
    panels = (
        (
            _axes(left, style.PRESSURE, strain),
            np.broadcast_to(pressures, strains.shape),
            strains,
            np.ones(len(pressures)),
        ),
        (_axes(right, strain, DISTANCE), strains, distances, growth),
    )
    for axes, x, y, sizes in panels:
        for layer, value in enumerate(np.unique(multiplicity)[::-1]):
            rows, colour = multiplicity == value, scale.to_rgba(np.array([value]))[0]
            look: dict[str, Any] = {"rasterized": dense, "zorder": 1 + layer / 1000}
            width = np.clip(2 / np.sqrt(rows.sum()), 0.25, 0.9)
            lines = list(np.stack([x[rows], y[rows]], axis=-1))
            axes.add_collection(LineCollection(lines, colors=[colour], linewidths=width, **look))
            look |= {"facecolors": np.where(within[rows].reshape(-1, 1), colour, 1.0), "edgecolors": [colour]}
            axes.scatter(x[rows], y[rows], np.tile(size * sizes, rows.sum()), linewidths=0.35, **look)
    left.set_title("(a)" if within.all() else "(a) Open points are past the limits", loc="left", size=8)
    span = f" Points grow from {pressures[0]:g} to {pressures[-1]:g} GPa"
    right.set_title(f"(b){span}" if len(pressures) > 1 else "(b)", loc="left", size=8)


def plain(text: str) -> str:
    """A user's text without the control characters that no SVG may hold."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def _allowed(contents: Contents, where: Sequence[str]) -> np.ndarray:
    if not len(rows := np.flatnonzero(filter_rows(contents.columns, where))):
        raise ParameterError(f"none of the {len(contents)} rows meets the conditions; loosen them.")
    return rows


def _check_labels(labels: Mapping[int, str], indices: np.ndarray, name: str) -> None:
    for index in labels:
        if index not in indices:
            raise ParameterError(f"match {index} is not in {name}, so it takes no label; check its index.")


def _scaled(contents: Contents, name: str) -> np.ndarray:
    factor = column(name).factor
    return contents.columns[name] if factor == 1 else contents.columns[name] * factor


def _axes(axes: Axes, x: str, y: str) -> Axes:
    """Label the axes; `x` and `y` are columns, or else the labels themselves."""
    axes.set(xlabel=column(x).label, ylabel=column(y).label)
    if y == "multiplicity":
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return axes


def _colour_bar(figure: Figure, axes: list[Axes], values: np.ndarray, name: str) -> ScalarMappable:
    """A smooth bar, or one step for each whole number if these are few."""
    least, most = (values.min(), values.max()) if len(values) else (0, 0)
    stepped = values.dtype.kind in "iu" and most - least < style.MOST_STEPS
    margin = 0.5 if stepped or most - least < 1e-9 else 0
    colours = LinearSegmentedColormap.from_list("scale", style.SCALE, int(most - least + 1) if stepped else 256)
    scale = ScalarMappable(Normalize(least - margin, most + margin), colours)
    ticks = np.arange(least, most + 1).tolist() if stepped else None
    figure.colorbar(scale, ax=axes, label=column(name).label, ticks=ticks, pad=0.02, aspect=25)
    return scale


def _annotate(axes: Axes, text: str, x: float, y: float) -> None:
    """Put the text below and to the left, where the map is empty, unless the point lies at that edge."""
    across, up = ((value - low) / (high - low) for value, (low, high) in ((x, axes.get_xlim()), (y, axes.get_ylim())))
    axes.annotate(
        plain(text),
        (x, y),
        (-9 if across > 0.2 else 9, -12 if up > 0.15 else 12),
        textcoords="offset points",
        ha="right" if across > 0.2 else "left",
        va="center",
        size=7,
        bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85},
        arrowprops={"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 2},
    )
