"""Printing a result."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from aiida_crystmatch.columns import (
    ACTIVATION_VOLUME,
    BARRIER,
    DISTANCE,
    INDEX,
    MULTIPLICITY,
    OF_BANDS,
    OF_FRONT_FIRST,
    PLATE_PLANE,
    PRESSURE,
    REFINED_PRESSURE,
    REVERSE_BARRIER,
    RMSS,
    ROUND,
    SAME_PATH,
    STATUS,
    VERIFIED,
    WITH_BARRIER,
    Group,
    is_criterion,
    names,
)
from aiida_crystmatch.settings import SETTINGS, limit_text
from aiida_crystmatch.wording import counted

from .disk import refuse_if_full
from .phases import printable
from .relaxed_phases import offer
from .remarks import remarks
from .survey import print_refinement, print_rounds, print_same_paths
from .tables import print_table, wrapped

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
            words = counted(node.count, one, several)
            counts = ", ".join(f"{mu}: {count}" for mu, count in node.counts.items())
            click.echo(words + (f" (by multiplicity {counts})" if 0 < len(node.counts) <= 12 else ""))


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
    print_table({**table, **more}, kept=[*(name for name in table if name != "period"), *more])
    _print_lines(lines)


def print_remarks(result: Result) -> None:
    """Those on the matches that have a band or a front, where their own table is not printed."""
    rows = list(dict.fromkeys(row[INDEX] for row in (*result.ranking, *result.fronts)))
    _print_lines(remarks(result.matches, rows, {}, {})[1])


def _print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))


def print_energies(result: Result) -> None:
    """All that calculators have added to a search."""
    if result.phase_lines:
        click.echo("\n".join(["", *result.phase_lines]))
    print_rounds(result)
    _print_barriers(result)
    print_same_paths(result)
    print_refinement(result)
    _print_fronts("The fronts, by Pareto fronts of misfit, interface energy and growth", result.fronts)
    _print_fronts("The best fronts under the second calculator", result.refined_fronts)


def _print_fronts(title: str, rows: list[dict[str, Any]]) -> None:
    from aiida_crystmatch.barriers.fronts import front_notes, shown_columns

    if rows:
        click.echo(f"\n{title}:")
        table = {name: [row[name] for row in rows] for name in shown_columns(rows)}
        print_table(table, [INDEX, *OF_FRONT_FIRST], hidden=["rank"])
        _print_lines(front_notes(rows))


def _print_barriers(result: Result) -> None:
    """The candidates, ranked by their barriers where these were computed."""
    from aiida_crystmatch.barriers.ranking import notes_of

    rows = result.ranking
    if not rows:
        if result.candidates:
            nodes = ", ".join(f"{index} (node {node.pk})" for index, node in result.candidates.items())
            click.echo(f"\nCandidates: {nodes}")
        return
    first = [INDEX, BARRIER, STATUS, "period"]
    shown = [INDEX, BARRIER, VERIFIED, "period", RMSS, DISTANCE, REVERSE_BARRIER, *names(Group.PATH, Group.SETTLED)]
    shown += [MULTIPLICITY, "rank"]
    if result.pressure_gpa:
        shown.append(ACTIVATION_VOLUME)
    table = {name: [row[name] for row in rows] for name in shown} | {STATUS: [row["status"] for row in rows]}
    barriers = result.barriers
    table["node"] = [barriers[row[INDEX]].pk if row[INDEX] in barriers else None for row in rows]
    click.echo("\nThe candidates, by barrier:")
    print_table(table, first)
    _print_lines(filter(None, [*notes_of(rows), offer(result.phases)]))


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
    click.echo(f"Wrote {counted(allowed.sum(), 'row')} to {path}.")


def finish(result: Result, *, with_answer: bool = True) -> None:
    """End with the answer. Say why a result is empty, or fail with the reason why there is none."""
    if with_answer and (answer := result.answer):
        click.echo("\n".join(["", *(wrapped(printable(sentence)) for sentence in answer)]))
    if result.message is None:
        return
    if result.has_failed:
        refuse_if_full(RuntimeError(result.message) if result.node.is_excepted else None)
        raise click.ClickException(f"{result.message} (node {result.node.pk})")
    click.echo(result.message)
