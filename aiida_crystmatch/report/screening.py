"""The page of a screening: its table, its barriers against enthalpy, and the network of each composition."""

from __future__ import annotations

import html
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from aiida import orm

from aiida_crystmatch import __version__
from aiida_crystmatch.barriers.verdict import status_in_words
from aiida_crystmatch.columns import (
    BARRIER,
    BARRIER_NOTES,
    DISTANCE,
    ENTHALPY_DIFFERENCE,
    FRONT_NOTES,
    FRONT_PLANE,
    FRONT_STATUS,
    INDEX,
    MISFIT,
    MULTIPLICITY,
    PER_AREA,
    PRESSURE,
    REFINED,
    REFINED_STATUS,
    REVERSE_BARRIER,
    RMSS,
    STATUS,
    VERIFIED,
    column,
)
from aiida_crystmatch.queries import Result, load_screening
from aiida_crystmatch.queries.screening import SCREEN_PROCESS
from aiida_crystmatch.settings import PHASES

from . import style
from .tables import format_cell
from .templates import scripts, template

Row = Mapping[str, Any]
_SHOWN = (
    *("formula", *PHASES, "status", BARRIER, REVERSE_BARRIER, VERIFIED, REFINED, ENTHALPY_DIFFERENCE, PRESSURE),
    *(FRONT_PLANE, FRONT_STATUS, MISFIT, *PER_AREA, INDEX, MULTIPLICITY, RMSS, DISTANCE, "search_node"),
)
_WIDTH, _HEIGHT = 420, 260  # of a network


def is_screening(node: orm.Node | int | str) -> bool:
    return _load(node).process_type == SCREEN_PROCESS


def screening_page(node: orm.Node | int | str) -> Iterator[str]:
    """That of a screening which still runs has the pairs that have ended."""
    from plotly.offline import get_plotlyjs

    screen = _load(node)
    found = load_screening(screen, so_far=True)
    rows, charts = list(found.pairs), _charts(list(found.pairs))
    names = [name for name in _SHOWN if any(row[name] is not None for row in rows)]
    routes = {route["initial"]: route for route in found.routes}
    return template("screening.html").generate(
        node=screen,
        version=__version__,
        message=Result(screen, {}).message,
        statuses=Counter(row["status"] for row in rows),
        headings=[column(name).heading for name in names],
        rows=[_table_row(row, names) for row in rows],
        networks=[_network(list(own), routes) for _, own in itertools.groupby(rows, lambda row: row["formula"])],
        size=(_WIDTH, _HEIGHT),
        skipped=list(found.skipped),
        charts=charts,
        plotly=get_plotlyjs() if charts else "",
        script=scripts("screening"),
    )


def _load(node: orm.Node | int | str) -> orm.Node:
    return node if isinstance(node, orm.Node) else orm.load_node(node)


def _doubts(row: Row) -> str:
    refined = row[REFINED_STATUS] and f"Refined: {row[REFINED_STATUS]}"
    parts = [text for text in (row["cause"], row[BARRIER_NOTES], row[FRONT_NOTES], refined, row["notes"]) if text]
    kept = [text for number, text in enumerate(parts) if not any(text in other for other in parts[:number])]
    return " ".join(f"{text[0].upper()}{text[1:].rstrip('.')}." for text in kept)


def _table_row(row: Row, names: Sequence[str]) -> dict[str, Any]:
    """A number is sorted by its value, and not by how it is printed."""
    cells = [
        {"text": format_cell(name, row[name]), "value": row[name] if type(row[name]) in (int, float) else None}
        for name in names
    ]
    return {"status": row["status"], "cells": cells, "doubts": _doubts(row)}


def _charts(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """At its coexistence a pair has no difference in enthalpy, so pressures that vary get a chart of their own."""
    rows = [row for row in rows if row[BARRIER] is not None and row[ENTHALPY_DIFFERENCE] is not None]
    across = [ENTHALPY_DIFFERENCE, PRESSURE] if len({row[PRESSURE] for row in rows}) > 1 else [ENTHALPY_DIFFERENCE]
    texts = [html.escape(f"{row['initial']} → {row['final']}: {_height(row)}") for row in rows]  # plotly reads tags
    marker = {"color": style.DISTINCT[0], "size": 9}
    return [
        {
            "points": {
                "x": [round(row[name], 2) + 0.0 for row in rows],
                "y": [row[BARRIER] for row in rows],
                "text": [html.escape(row["formula"]) for row in rows],
                "hovertext": texts,
                "marker": marker | {"symbol": ["circle" if row[VERIFIED] else "circle-open" for row in rows]},
            },
            "across": column(name).label,
            "up": column(BARRIER).label,
        }
        for name in (across if rows else ())
    ]


def _height(row: Row) -> str:
    words = f"{row[BARRIER]:.1f} meV/atom, and {row[REVERSE_BARRIER]:.1f} back"
    words += "" if row[PRESSURE] is None else f", at {row[PRESSURE]:.3g} GPa"
    return f"{words} ({status_in_words(row[STATUS] or 'converged', row[VERIFIED])})"


def _mechanism(row: Row) -> str:
    if row[INDEX] is None:
        return row["status"]
    return f"match {row[INDEX]}, μ = {row[MULTIPLICITY]}, strain {row[RMSS]:.1%}, shuffle {row[DISTANCE]:.2f} Å"


def _network(rows: Sequence[Row], routes: Mapping[str, Row]) -> dict[str, Any]:
    """The phases of one composition on an ellipse, with an edge for each pair."""
    groups = {row[phase]: row[f"{phase}_space_group"] for row in rows for phase in PHASES}
    angles = {name: 2 * math.pi * number / len(groups) - math.pi / 2 for number, name in enumerate(groups)}
    places = {
        name: (_WIDTH * (0.5 + 0.3 * math.cos(angle)), _HEIGHT * (0.5 + 0.37 * math.sin(angle)))
        for name, angle in angles.items()
    }
    edges = []
    for row in rows:
        start, end = places[row["initial"]], places[row["final"]]
        has_barrier = row[BARRIER] is not None
        edges.append(
            {
                "ends": (*start, *end),
                "middle": [0.56 * one + 0.44 * other for one, other in zip(start, end, strict=True)],
                "kind": ("verified" if row[VERIFIED] else "unverified") if has_barrier else "open",
                "label": f"{row[BARRIER]:.0f}" if has_barrier else "",
                "pair": f"{row['initial']} → {row['final']}",
                "words": f"{_height(row)}; {_mechanism(row)}" if has_barrier else _mechanism(row),
                "doubts": _doubts(row),
            }
        )
    phases = [
        {
            "name": name,
            "group": format_cell("path_space_group", groups[name]),
            "place": place,
            "route": routes.get(name),
        }
        for name, place in places.items()
    ]
    return {"formula": rows[0]["formula"], "phases": phases, "edges": edges}
