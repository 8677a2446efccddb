"""Printing a result."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from aiida_crystmatch.columns import (
    ACTIVATION_VOLUME,
    BARRIER,
    DISTANCE,
    FORCE_CALLS,
    INDEX,
    MULTIPLICITY,
    OF_BANDS,
    PLATE_PLANE,
    PRESSURE,
    REFINED_PRESSURE,
    RMSS,
    ROUND,
    SAME_PATH,
    WITH_BARRIER,
    Group,
    is_criterion,
    names,
)
from aiida_crystmatch.settings import SETTINGS, limit_text

from .disk import refuse_if_full
from .phases import printable
from .relaxed_phases import offer
from .remarks import remarks
from .survey import print_lowest, print_refinement, print_rounds

if TYPE_CHECKING:
    import numpy as np

    from aiida_crystmatch.matching import Crystal, CSMList
    from aiida_crystmatch.queries import Result


def ranking_selection(where: Sequence[str], sort: str | None, count: int) -> dict[str, Any]:
    """The fields of the `Selection` that --where and --sort stand for."""
    selection: dict[str, Any] = {"count": count} | ({"where": list(where)} if where else {})
    if sort is None:
        return selection
    return selection | {"method": "top", "column": sort.removeprefix("-"), "descending": sort.startswith("-")}


def with_criteria(criteria: Sequence[str], columns: Sequence[str]) -> list[str]:
    """`criteria` and the built-in ones among `columns`: what --where or --sort names needs no --criterion."""
    return list(dict.fromkeys([*criteria, *(name for name in columns if is_criterion(name))]))


def describe_limits(limits: Mapping[str, Any], chosen: Sequence[str] = ()) -> str:
    """The limits as options; those that are `chosen` by a protocol are named."""
    words = []
    for name, limit in limits.items():
        if limit is False:
            continue
        text = SETTINGS[name].flag if name in SETTINGS else name
        if limit is not True:
            text += f" {limit_text(limit)}"
        words.append(f"{text} (chosen to suit the cells)" if name in chosen else text)
    return f"Limits: {'  '.join(words)}" if words else "Limits: not recorded"


def print_axes(initial: Crystal, final: Crystal) -> None:
    from aiida_crystmatch.analysis.crystallography.indices import describe_axes

    click.echo(f"Miller indices refer to {describe_axes(initial)}, and to {describe_axes(final)}.")


def print_counts(result: Result) -> None:
    """The sizes of the lists, from their attributes alone."""
    nouns = {
        "slms": ("SLM", "SLMs"),
        "oriented_slms": ("SLM near the orientation", "SLMs near the orientation"),
        "representatives": ("deformation gradient", "deformation gradients, each with its representative"),
        "csms": ("CSM", "CSMs"),
    }
    for name, (one, several) in nouns.items():
        if (node := result.outputs.get(name)) is not None:
            words = one if node.count == 1 else several
            counts = ", ".join(f"{mu}: {count}" for mu, count in node.counts.items())
            click.echo(f"{node.count} {words}" + (f" (by multiplicity {counts})" if 0 < len(node.counts) <= 12 else ""))


def print_matches(
    matches: CSMList,
    columns: Mapping[str, np.ndarray],
    where: Sequence[str],
    sort: str | None,
    top: int,
    limits: Mapping[str, Any] | None = None,
) -> None:
    """A table of the best rows, with one of two mirror images, and what users should know of them."""
    from aiida_crystmatch.analysis import Selection, filter_rows
    from aiida_crystmatch.report.tables import format_table

    allowed = filter_rows(columns, where)
    selection = Selection.from_mapping(ranking_selection(where, sort, 1))
    rows = list(itertools.islice((row for row, first in selection.classes(matches, columns) if row == first), top))
    if where:
        click.echo(f"{allowed.sum()} of {len(matches)} matches meet the conditions.")
    if not rows:
        return
    order = sort or "Pareto fronts of strain and distance"
    click.echo(f"\nThe best {len(rows)} of {allowed.sum()} matches, by {order}:")
    # The table of barriers shows its own columns, so here they stand only if the rows were chosen by them.
    hidden = {
        *names(*OF_BANDS, Group.REFINED, Group.DOUBT, *WITH_BARRIER),
        ROUND,
        SAME_PATH,
        PLATE_PLANE,
        PRESSURE,
        REFINED_PRESSURE,
    }
    hidden = {*hidden, *names(Group.FRONT), *PLATE_PLANE} - set(selection.columns)
    table = {name: column[rows] for name, column in columns.items() if name not in hidden}
    more, lines = remarks(matches, rows, table, limits or {})
    click.echo("\n".join([format_table({**table, **more}), *lines]))


def print_energies(result: Result) -> None:
    """All that calculators have added to a search."""
    if result.phase_lines:
        click.echo("\n".join(["", *result.phase_lines]))
    print_rounds(result)
    _print_barriers(result)
    print_lowest(result)
    print_refinement(result)
    _print_fronts("The fronts, by Pareto fronts of misfit, interface energy and growth", result.fronts)
    _print_fronts("The best fronts under the second calculator", result.refined_fronts)


def _print_fronts(title: str, rows: list[dict[str, Any]]) -> None:
    from aiida_crystmatch.barriers.fronts import front_notes, shown_columns
    from aiida_crystmatch.report.tables import format_table

    if rows:
        table = format_table({name: [row[name] for row in rows] for name in shown_columns(rows)})
        click.echo("\n".join([f"\n{title}:", table, *map(printable, front_notes(rows))]))


def _print_barriers(result: Result) -> None:
    """The candidates, ranked by their barriers where these were computed."""
    from aiida_crystmatch.barriers.ranking import notes_of
    from aiida_crystmatch.barriers.verdict import UNFINISHED, status_in_words
    from aiida_crystmatch.report.tables import format_table

    rows = result.ranking
    if not rows:
        if result.candidates:
            nodes = ", ".join(f"{index} (node {node.pk})" for index, node in result.candidates.items())
            click.echo(f"\nCandidates: {nodes}")
        return
    known = [name for name in names(Group.PATH) if any(row[name] is not None for row in rows)]
    shown = ["rank", INDEX, MULTIPLICITY, RMSS, DISTANCE, *names(Group.BARRIER), *known]
    table = {name: [row[name] for row in rows] for name in shown}
    if any(row["times_found"] for row in rows):
        table |= {name: [row[name] for row in rows] for name in names(Group.SETTLED)}
    if result.pressure_gpa:
        table[ACTIVATION_VOLUME] = [row[ACTIVATION_VOLUME] for row in rows]
    table["status"] = [status_in_words(row["status"], row["verified"]) for row in rows]
    barriers = result.barriers
    table["node"] = [barriers[row["index"]].pk if row["index"] in barriers else None for row in rows]
    click.echo(f"\nThe candidates, by barrier:\n{format_table(table)}")
    for line in filter(None, [*notes_of(rows), offer(result.phases)]):
        click.echo(printable(line))
    if any(row["status"] in UNFINISHED for row in rows) and not (result.phases or {}).get("obstacle"):
        click.echo("The same command goes on with each band that was cut off; --max-jobs lets a band take more jobs.")
    if any(row["rank"] is not None and not row["verified"] for row in rows):
        click.echo("A barrier that is not verified may lie on a ridge and be too high, or miss a peak and be too low.")
    if len(lowest := result.lowest_of_each_period) > 1:
        shown = ["period", INDEX, BARRIER, *(name for name in known if name != FORCE_CALLS)]
        click.echo("\nA path of many steps costs less per atom the larger its cell is. The lowest of each period:")
        click.echo(format_table({name: [row[name] for row in lowest] for name in shown}))


def write_rows(
    path: str, matches: CSMList, columns: Mapping[str, np.ndarray], where: Sequence[str], overwrite: bool
) -> None:
    from aiida_crystmatch.analysis import filter_rows
    from aiida_crystmatch.analysis.crystallography.plates import has_plate_energy, plate_columns
    from aiida_crystmatch.formats import write_csv

    if has_plate_energy(matches.slms):  # too slow to measure for every table that is printed
        columns = {**columns, **plate_columns(matches)}
    allowed = filter_rows(columns, where)
    write_csv(path, {name: column[allowed] for name, column in columns.items()}, overwrite=overwrite)
    click.echo(f"Wrote {allowed.sum()} rows to {path}.")


def finish(result: Result) -> None:
    """Say why a result is empty, or fail with the reason why there is none."""
    if result.message is None:
        return
    if result.has_failed:
        refuse_if_full(RuntimeError(result.message) if result.node.is_excepted else None)
        raise click.ClickException(f"{result.message} (node {result.node.pk})")
    click.echo(result.message)
