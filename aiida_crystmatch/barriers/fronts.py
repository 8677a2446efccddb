"""From a match and a plane to the layer of a front, and from its record to a row of the table."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aiida_crystmatch import columns
from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.analysis.crystallography import front_planes
from aiida_crystmatch.band_options import BandOptions
from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.column import FrontColumn, Stack, cuts_of, layer_between
from aiida_crystmatch.bands.interpolation import repeat_band, starting_band
from aiida_crystmatch.bands.neighbours import find_pairs
from aiida_crystmatch.columns import FORCE_CALLS, FRONT_NOTES, FRONT_PLANE, FRONT_STATUS, INDEX, MISFIT, Group
from aiida_crystmatch.errors import ParameterError, TooLargeError
from aiida_crystmatch.matching import CSM, Crystal, CSMList
from aiida_crystmatch.ranges import check_range
from aiida_crystmatch.saddles.front_search import MOST_ATOMS, STANDS
from aiida_crystmatch.saddles.settings import NebSettings
from aiida_crystmatch.tasks.front_records import PASSAGES
from aiida_crystmatch.tasks.records import FAILED, FINISHED, Record, why_it_stopped

from .ends import start_of
from .phases import NO_BARRIER, OTHER
from .ranking import OF_MATCH, Row
from .verdict import GAVE_UP, calculator_findings, status_in_words

MOST_FRONTS = 100
VERIFIED_FRONT = status_in_words("converged", True)
_MJ_PER_M2, _MEV = 16021.766, 1000  # of an eV/Å², and of an eV
_POLAR = 0.02  # a layer's dipole, over its charges times its thickness
_FROM_HABIT = 0.5  # degrees; a plane that is nearer counts as the habit plane


def check_fronts(count: int, plane: str | None, options: BandOptions, initial: Crystal) -> None:
    check_range("the number of fronts", count, 1, MOST_FRONTS, whole=True)
    if plane is not None:
        front_planes.check_front_plane(plane, initial)
    if options.substrate is not None:
        raise ParameterError("a front holds its own plane, and so no substrate; name that as the front's plane.")


def choose_fronts(
    matches: CSMList, selection: Selection, count: int, plane: str | None, table: Mapping[str, Any] | None = None
) -> list[front_planes.FrontPlane]:
    """The selection gives the order of the matches; its own count does not bound them."""
    if selection.method != "index":
        selection = replace(selection, count=front_planes.MOST_MATCHES)
    return front_planes.choose_planes(matches, selection.choose(matches, table).tolist(), count, plane)


def layer_of(csm: CSM, indices: Sequence[int], options: BandOptions, settings: NebSettings) -> Band:
    """Both ends of a match in one period, whose first two vectors span the plane with these indices."""
    ends = start_of(csm, BandOptions(load=options.load)).ends
    layer = repeat_band(ends, front_planes.layer_matrix(ends.cells[0], indices, ends.plane))
    atoms = _column(layer)[0].stack_of(settings.plate_thickness).layers * csm.period
    if atoms > MOST_ATOMS:
        raise TooLargeError(f"its column has {atoms} atoms, past the limit of {MOST_ATOMS}; choose a denser plane.")
    return layer


def _column(layer: Band) -> list[FrontColumn]:
    held = layer_between(layer, 2 if layer.plane is None else 1)
    return [FrontColumn(held, cut) for cut in cuts_of(held)]


def unrelaxed_growth(csm: CSM, indices: Sequence[int], images: int) -> Band:
    """The straight path on which a plate grows by one layer, at the cut whose atoms crowd least."""
    settings = NebSettings()
    cut = _column(layer_of(csm, indices, BandOptions(), settings))
    stack = cut[0].stack_of(settings.plate_thickness)

    def crowding(column: FrontColumn) -> float:
        band = column.band([column.ideal(stack)] * 2)
        cell, positions = band.cells[0], band.positions[0]
        lengths = np.linalg.norm(find_pairs(cell, positions, 5.0).vectors(cell, positions), axis=1)
        return float(np.log((np.maximum(lengths, 0.1) ** -12.0).sum()).round(6))

    column = min(cut, key=crowding)
    thicker = Stack(stack.below, stack.plate + 1, stack.above - 1)
    return starting_band(column.band([column.ideal(stack), column.ideal(thicker)]), images)


def units_of(layer: Band) -> tuple[tuple[str, ...], float]:
    """The columns of a front's three energies, and the factor from eV and Å to their unit."""
    return (columns.PER_AREA, _MJ_PER_M2) if layer.plane is None else (columns.PER_LENGTH, _MEV)


def judge_front(record: Record, layer: Band, settings: NebSettings) -> Row:
    """The status, the figures and the notes. A task that was stopped keeps the figures of its last column."""
    front, is_finished = record.get("front"), record["status"] == FINISHED
    row: Row = {MISFIT: record.get("misfit"), FORCE_CALLS: record["force_calls"], "cut": front and front["cut"]}
    notes = [] if is_finished else [why_it_stopped(record).rstrip(".")]
    if front is None:
        status = OTHER if is_finished else "unconverged" if record["status"] in GAVE_UP else FAILED
        return row | {FRONT_STATUS: status, FRONT_NOTES: "; ".join(notes or [record["lost"]])}
    (interface, *barriers), factor = units_of(layer)
    paths = [front[name] for name in PASSAGES]
    row[interface] = None if front["runs"] and front["interface"] <= 0 else factor * front["interface"]
    row |= {
        name: factor * path["barrier"] for name, path in zip(barriers, paths, strict=True) if path and path["converged"]
    }
    findings = calculator_findings(record, settings)
    if front["runs"]:
        status = f"{NO_BARRIER}: it runs towards the {'initial' if front['runs'] < 0 else 'final'} phase"
        notes.append("nothing pins this front, so its interface energy is that with both faces held")
    elif is_finished and all(path["converged"] for path in paths if path):
        is_verified = all(path["verified"] for path in paths if path) and "calculator_fault" not in findings
        status = status_in_words("converged", is_verified)
    else:
        status = "unconverged"
    if not front["runs"] and front["first_layer"] is None:
        notes.append("a plate of one layer does not hold")
    if not front["runs"] and factor * front["interface"] < -0.5:
        notes.append("the interface energy is below 0, so the calculator prefers a mixture of both phases to either")
    if not record["stands"]:
        notes.append(f"no longer column has confirmed these figures to {STANDS:.0%}; raise the setting plate_thickness")
    if _is_polar(layer.elements, np.array(front["heights"])):
        notes.append("the faces are polar: they differ and may be charged, and the interface energy is their mean")
    if layer.load is not None:
        notes.append(f"under a load of {layer.load.words}")
    return row | {FRONT_STATUS: status, FRONT_NOTES: "; ".join([*notes, *findings.values()])}


def _is_polar(elements: Sequence[str], heights: np.ndarray) -> bool:
    """Whether a layer of either phase has a dipole across the front, with charges from the electronegativities."""
    from pymatgen.core import Element

    charges = np.nan_to_num([Element(element).data.get("X", 0) for element in elements])
    charges = charges - charges.mean()
    return bool(np.abs(heights @ charges).max() > _POLAR * np.abs(charges).sum() + 1e-9)


def describe_plane(csm: CSM, plane: front_planes.FrontPlane) -> Row:
    """What a row says of its plane before anything is computed."""
    deviation = front_planes.habit_deviation(csm, plane.indices)
    return {FRONT_PLANE: plane.name, "indices": list(plane.indices), columns.HABIT_DEVIATION: round(deviation, 2)}


def front_row(
    match: Mapping[str, Any], plane: Row, verdict: Mapping[str, Any], phases: Mapping[str, Any] | None
) -> Row:
    """From the columns of a match, `describe_plane`, `judge_front` or `no_front`, and the verdict on the phases."""
    row = {name: match[name] for name in OF_MATCH} | dict.fromkeys((*columns.names(Group.FRONT), FORCE_CALLS, "cut"))
    row |= {**plane, **verdict}
    notes = [row[FRONT_NOTES], *(phases or {}).get("findings", {}).values()]
    if row[MISFIT] is not None and plane[columns.HABIT_DEVIATION] > _FROM_HABIT:
        notes.append(f"a plane of less misfit lies {plane[columns.HABIT_DEVIATION]:.1f}° from this lattice plane")
    return row | {FRONT_NOTES: "; ".join(filter(None, notes))}


def no_front(status: str, notes: str) -> Row:
    return {FRONT_STATUS: status, FRONT_NOTES: notes.rstrip(".")}


def rank_fronts(rows: Iterable[Row]) -> list[Row]:
    """By Pareto fronts of misfit, interface energy and growth barrier; within one, by the interface energy.

    A front that runs has no barrier to growth. Rows without an interface energy follow, and have no rank.
    """
    figures = [(row, _figures(row)) for row in rows]
    waiting = sorted(((own, row) for row, own in figures if own is not None), key=lambda pair: (pair[0][1], pair[0]))
    ordered: list[Row] = []
    while waiting:
        beaten = [any(_beats(other, own) for other, _ in waiting) for own, _ in waiting]
        ordered += [row for (_, row), is_beaten in zip(waiting, beaten, strict=True) if not is_beaten]
        waiting = list(itertools.compress(waiting, beaten))
    return [row | {"rank": rank} for rank, row in enumerate(ordered, 1)] + [
        row | {"rank": None} for row, own in figures if own is None
    ]


def _figures(row: Row) -> tuple[float, float, float] | None:
    for interface, _, growth in (columns.PER_AREA, columns.PER_LENGTH):
        if row[interface] is not None and row[FRONT_STATUS].startswith(("converged", NO_BARRIER)):
            return round(row[MISFIT], 1), round(row[interface], 1), round(row[growth] or 0, 1)
    return None


def _beats(first: Sequence[float], second: Sequence[float]) -> bool:
    return first != second and all(one <= other for one, other in zip(first, second, strict=True))


def shown_columns(rows: Sequence[Row]) -> list[str]:
    """Those of a table of these fronts, without the notes, and without the unit that they do not have."""
    is_line = any(row[columns.PER_LENGTH[0]] is not None for row in rows)
    figures = columns.PER_LENGTH if is_line else columns.PER_AREA
    return [
        "rank",
        INDEX,
        columns.MULTIPLICITY,
        columns.RMSS,
        columns.DISTANCE,
        FRONT_PLANE,
        MISFIT,
        *figures,
        FRONT_STATUS,
    ]


def front_notes(rows: Iterable[Row]) -> list[str]:
    return [f"Match {row[INDEX]} on {row[FRONT_PLANE]}: {row[FRONT_NOTES]}." for row in rows if row[FRONT_NOTES]]
