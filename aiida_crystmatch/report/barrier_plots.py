"""The figures that compare the barriers of a search: by period, by pressure, and as one network."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aiida_crystmatch.barriers.findings import SAME_ENTHALPY
from aiida_crystmatch.barriers.series import CROSSING, VANISHES
from aiida_crystmatch.columns import BARRIER, ESTIMATE, INDEX, PRESSURE, REVERSE_BARRIER, VERIFIED, column
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.wording import counted

from . import style
from .contents import Contents

_MOST_LABELS = 14


def draw_periods(figure: Figure, contents: Contents) -> None:
    """The lowest barrier of each period, in front of the estimates of a survey."""
    axes, columns = figure.subplots(), contents.columns
    axes.set(xlabel="Period (atoms)", ylabel=column(BARRIER).label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    lowest = np.array([(row["period"], row[BARRIER]) for row in contents.lowest_of_each_period]).reshape(-1, 2)
    if not len(lowest):
        raise ParameterError("no band has converged, so no period has a barrier; see the table of `show`.")
    top = 2 * lowest[:, 1].max() or 1
    if ESTIMATE in columns:
        periods, estimates = columns["period"], columns[ESTIMATE]
        axes.scatter(
            periods[estimates <= top],
            estimates[estimates <= top],
            30,
            style.NO_VALUE,
            marker="_",
            lw=0.6,
            label="Estimates",
        )
        for period, count in zip(*np.unique(periods[estimates > top], return_counts=True), strict=True):
            axes.annotate(f"↑{count}", (period, top), (0, 3), textcoords="offset points", ha="center", size=6)
        if (estimates > top).any():
            axes.plot([], [], " ", label="↑ estimates off the scale")
    axes.plot(*lowest.T, "o-", color=style.DISTINCT[0], markersize=4, linewidth=1, label="Lowest band")
    axes.set_ylim(0, 1.12 * top)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1)


def draw_pressures(figure: Figure, contents: Contents) -> None:
    """The forward and reverse barrier of each mechanism of a series. A point that is not verified is hollow."""
    if contents.series is None:
        raise ParameterError("this series has no barriers; run it with --barriers N and --calculator.")
    axes = figure.subplots()
    axes.set(xlabel=style.PRESSURE, ylabel=column(BARRIER).label)
    curves = itertools.groupby(contents.series["rows"], lambda row: (row[INDEX], row["period"]))
    for colour, ((index, period), own) in zip(itertools.cycle(style.DISTINCT), curves, strict=False):
        rows = list(own)
        pressures, faces = [row[PRESSURE] for row in rows], [colour if row[VERIFIED] else "white" for row in rows]
        for name, line, label in (
            (BARRIER, "-", f"Match {index}, {counted(period, 'atom')}"),
            (REVERSE_BARRIER, "--", None),
        ):
            heights = np.array([row[name] for row in rows], dtype=float)
            axes.plot(pressures, heights, line, color=colour, linewidth=1, label=label)
            axes.scatter(pressures, heights, 12, faces, edgecolors=colour, linewidths=0.8, zorder=3)
    axes.plot([], [], "--", color="grey", linewidth=1, label="Reverse")
    names = {COEXISTENCE: "Coexistence", VANISHES: "Barrier vanishes", CROSSING: "Mechanisms cross"}
    for mark in contents.series["marks"]:
        label = names.pop(mark["kind"], None)
        if mark["kind"] == COEXISTENCE:
            axes.axvline(mark[PRESSURE], color="black", linestyle=":", linewidth=0.8, label=label)
        else:
            sign = "v" if mark["kind"] == VANISHES else "x"
            axes.plot(mark[PRESSURE], mark[BARRIER], sign, color="black", markersize=5, label=label, clip_on=False)
    axes.set_ylim(bottom=0)
    figure.legend(loc="outside upper center", ncols=2)


@dataclass(eq=False)
class Valley:
    """A minimum, which several paths may pass."""

    name: str
    enthalpy: float
    places: list[float] = field(default_factory=list)  #: its reaction coordinate on each

    @property
    def place(self) -> float:
        return float(np.mean(self.places))


def steps_of_paths(contents: Contents) -> Iterator[list[tuple[Valley, float, Valley]]]:
    """For each verified path, the lowest first: the minimum before, the top and the minimum after each step.

    Minima of one space group, primitive cell and enthalpy are one.
    """
    valleys: list[Valley] = []

    def valley(name: str, enthalpy: float, place: float) -> Valley:
        alike = (each for each in valleys if each.name == name and abs(each.enthalpy - enthalpy) < SAME_ENTHALPY)
        if (found := next(alike, None)) is None:
            valleys.append(found := Valley(name, enthalpy))
        found.places.append(place)
        return found

    for barrier in (node for node in contents.barriers.values() if node.verified):
        profile = barrier.get_profile()
        names = {
            minimum.image: f"{minimum.space_group_symbol}, {counted(minimum.primitive_atoms, 'atom')}"
            for minimum in barrier.minima
        }
        names = {0: "initial", **names, len(profile.enthalpy) - 1: "final"}
        stops = {i: valley(name, profile.enthalpy[i], profile.reaction_coordinate[i]) for i, name in names.items()}
        yield [(stops[i], float(profile.enthalpy[i : j + 1].max()), stops[j]) for i, j in itertools.pairwise(stops)]


def draw_network(figure: Figure, contents: Contents) -> None:
    """Each step is a curve over its saddle, and the path with the lowest barrier is marked."""
    from scipy.interpolate import PchipInterpolator

    paths = list(steps_of_paths(contents))
    if not paths:
        raise ParameterError("no barrier is verified, and only a verified path knows its minima; see `show`.")
    axes = figure.subplots()
    axes.set(xlabel=f"{style.COORDINATE}, averaged over the paths", ylabel=style.ENTHALPY)
    along = np.linspace(0, 2, 41)
    for number, steps in enumerate(paths):
        colour, width, layer = (style.NO_VALUE, 0.8, 1) if number else (style.FRONT, 1.4, 2)
        for start, top, end in steps:
            heights = PchipInterpolator([-1, 0, 1, 2, 3], [top, start.enthalpy, top, end.enthalpy, top])(along)
            places = np.interp(along, [0, 2], [start.place, end.place])
            (line,) = axes.plot(places, heights, "-x", color=colour, lw=width, ms=3, markevery=[20], zorder=layer)
        if number < 2:
            line.set_label("Other paths" if number else "Lowest route")
    valleys = dict.fromkeys(valley for steps in paths for start, _, end in steps for valley in (start, end))
    span = max(top for steps in paths for _, top, _ in steps) - min(valley.enthalpy for valley in valleys)
    for number, valley in enumerate(valleys):
        axes.plot(valley.place, valley.enthalpy, "o", color="black", markersize=3, zorder=3)
        if number < _MOST_LABELS:
            near = sum(
                abs(other.place - valley.place) < 0.1 and abs(other.enthalpy - valley.enthalpy) < 0.04 * span
                for other in list(valleys)[:number]
            )
            place = (valley.place, valley.enthalpy)
            axes.annotate(valley.name, place, (0, -8 - 7 * near), textcoords="offset points", ha="center", size=6)
    axes.margins(0.06, 0.15)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.1)
