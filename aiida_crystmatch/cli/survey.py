"""Printing what a survey and a refinement found."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from aiida_crystmatch.columns import BARRIER, FORCE_CALLS, INDEX, REFINED, SAME_PATH, STATUS, VERIFIED

from .phases import printable
from .relaxed_phases import print_phases
from .tables import print_table

if TYPE_CHECKING:
    from aiida_crystmatch.queries import Result

_MOST_NAMED = 12


def print_rounds(result: Result) -> None:
    """The rounds of a survey, and what they left out."""
    from aiida_crystmatch.report.rounds import survey_rounds

    if rounds := survey_rounds(result):
        click.echo(f"\n{rounds.title}:")
        print_table(rounds.table, kept=rounds.table)
        click.echo("\n".join(map(printable, rounds.sentences)))


def print_same_paths(result: Result) -> None:
    """The matches that each band of a survey stands for."""
    if "survey" not in result.outputs:
        return
    columns = result.columns
    for index in (row[INDEX] for row in result.ranking if row["rank"] is not None):
        if others := columns[INDEX][columns[SAME_PATH] == index].tolist():
            more = f" and {len(others) - _MOST_NAMED} more" if len(others) > _MOST_NAMED else ""
            click.echo(f"Match {index} stands for {', '.join(map(str, others[:_MOST_NAMED]))}{more} too.")


def print_refinement(result: Result) -> None:
    from aiida_crystmatch.barriers.ranking import notes_of

    if not (rows := result.refined_ranking):
        return
    first, nodes = {row[INDEX]: row[BARRIER] for row in result.ranking}, result.outputs.get("refined_barriers", {})
    table = {INDEX: [row[INDEX] for row in rows], BARRIER: [first[row[INDEX]] for row in rows]}
    table |= {REFINED: [row[BARRIER] for row in rows], STATUS: [row["status"] for row in rows]}
    table |= {name: [row[name] for row in rows] for name in (VERIFIED, "steps", FORCE_CALLS)}
    table["node"] = [nodes[row["key"]].pk if row["key"] in nodes else None for row in rows]
    click.echo("\nThe lowest paths under the second calculator:")
    print_table(table, [INDEX, BARRIER, REFINED, STATUS])
    for line in notes_of(rows):
        click.echo(printable(line))
    print_phases(result.refined_phases)
