"""The pictures of fronts: the enthalpy against a plate's thickness, and the front as it moves."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.barriers.fronts import front_notes, shown_columns
from aiida_crystmatch.columns import FRONT_PLANE, INDEX, OF_FRONT_FIRST, column, with_first
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.tasks.front_records import PASSAGES

from . import style
from .contents import Contents
from .tables import format_cell

if TYPE_CHECKING:
    from aiida import orm
    from matplotlib.figure import Figure

_MOST_PLAYED, _MOST_FRAMES = 3, 25
_WIDTH = 14.0  # Å of a column are shown across it
_COLOURS = np.array([[0, 114, 178], [213, 94, 0]])  # of the initial and the final phase


def draw_fronts(figure: Figure, contents: Contents) -> None:
    """For each front: from the initial phase to its first layer, and from a thick plate to the next layer."""
    if not (paths := _with_growth(contents)):
        raise ParameterError("no front has a path; run the search with --fronts N and --calculator, and see `show`.")
    axes = figure.subplots()
    unit = column(shown_columns(contents.fronts)[-2]).unit
    axes.set(xlabel="Thickness of the plate (Å)", ylabel=f"Enthalpy ({unit})")
    for colour, (row, nodes) in zip(itertools.cycle(style.DISTINCT), paths, strict=False):
        curves = [
            (nodes[name].get_array("thickness"), nodes[name].get_array("enthalpy"))
            for name in PASSAGES
            if name in nodes
        ]
        for curve in curves:
            (line,) = axes.plot(*curve, "o-", color=colour, markersize=2, linewidth=1)
        line.set_label(f"Match {row[INDEX]}, {row[FRONT_PLANE]}")
        for before, after in itertools.pairwise(curves):
            axes.plot(
                *([one[-1], other[0]] for one, other in zip(before, after, strict=True)), ":", color=colour, lw=0.8
            )
    figure.legend(loc="outside upper center", ncols=2)


def _with_growth(contents: Contents) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    nodes = [(row, contents.front_paths.get(row["key"], {})) for row in contents.fronts]
    return [(row, own) for row, own in nodes if "growth" in own]


def fronts_panel(contents: Contents) -> dict[str, Any]:
    """What the page shows of them."""
    names = with_first([INDEX, *OF_FRONT_FIRST], shown_columns(contents.fronts))
    return {
        "headings": [column(name).heading for name in names],
        "rows": [[format_cell(name, row[name]) for name in names] for row in contents.fronts],
        "notes": front_notes(contents.fronts),
        "films": [_film(nodes["growth"]) | {"row": row} for row, nodes in _with_growth(contents)[:_MOST_PLAYED]],
    }


def _film(path: orm.TrajectoryData) -> dict[str, Any]:
    """The column from the side, lying along x. Each atom has its places and colours in turn, as SVG's `values`."""
    frames = np.unique(np.linspace(0, path.numsteps - 1, _MOST_FRAMES).round().astype(int))
    positions, cell, shares = path.get_positions()[frames], path.get_array("cells")[0], path.get_array("shares")[frames]
    normal = np.cross(*cell[:2]) / np.linalg.norm(np.cross(*cell[:2]))
    moves = positions[-1] - positions[0]
    moves = moves - np.outer(moves @ normal, normal)
    is_sheet = path.base.attributes.get("front") == 1
    # It is seen across the in-plane lattice vector that the atoms move along most.
    choices = cell[:1] if is_sheet else np.array([cell[0], cell[1], cell[0] + cell[1], cell[0] - cell[1]])
    repeat = max(choices, key=lambda vector: round(float(np.abs(moves @ vector).sum() / np.linalg.norm(vector)), 3))
    length = float(np.linalg.norm(repeat))
    positions = positions - (positions[:, :1] - positions[0, 0])  # the far end of the initial phase stands still
    along, across = positions @ normal, positions @ repeat / length
    along, across = along - along.min() + 1, across - length * np.floor(across[0] / length)
    mixed = np.repeat(np.clip(shares, 0, 1), len(path.symbols) // shares.shape[1], axis=1)[:, :, None]
    colours = np.rint((1 - mixed) * _COLOURS[0] + mixed * _COLOURS[1]).astype(int)
    radii = {symbol: 0.75 - 0.15 * min(number, 3) for number, symbol in enumerate(dict.fromkeys(path.symbols))}
    atoms = [
        {
            "x": ";".join(f"{value:.2f}" for value in along[:, atom]),
            "y": ";".join(f"{value + copy * length:.2f}" for value in across[:, atom]),
            "fill": ";".join("#{:02x}{:02x}{:02x}".format(*colour) for colour in colours[:, atom]),
            "radius": radii[symbol],
        }
        for atom, symbol in enumerate(path.symbols)
        for copy in range(-1, int(_WIDTH / length) + 2)
    ]
    return {"atoms": atoms, "box": f"0 0 {along.max() + 1:.1f} {_WIDTH}"}
