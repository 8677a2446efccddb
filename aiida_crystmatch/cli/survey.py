"""Printing what a survey and a refinement found."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from aiida_crystmatch.columns import BARRIER, ESTIMATE, FORCE_CALLS, INDEX, REFINED, SAME_PATH

from .phases import printable
from .relaxed_phases import print_phases

if TYPE_CHECKING:
    from aiida_crystmatch.queries import Result

_MOST_NAMED = 12


def print_rounds(result: Result) -> None:
    """The rounds of a survey, and what they left out."""
    from aiida_crystmatch.barriers.race import BANDS, rank_correlation
    from aiida_crystmatch.barriers.survey import describe_losses
    from aiida_crystmatch.report.tables import format_table

    if "survey" not in result.outputs:
        return
    survey, columns = result.outputs["survey"].get_dict(), result.columns
    barriers = _ranked(result)
    bands = {
        "name": BANDS.name,
        "matches": len(barriers),
        FORCE_CALLS: sum(row[FORCE_CALLS] or 0 for row in result.ranking),
        "left_out": survey["bands_left_out"],
        "correlation": rank_correlation({index: columns[ESTIMATE][index] for index in barriers}, barriers),
    }
    rounds: list[dict[str, Any]] = [*survey["rounds"], bands]
    table = {"round": [each["name"] for each in rounds]}
    table |= {name: [each[name] for each in rounds] for name in ("matches", FORCE_CALLS)}
    table["rank correlation with the round before"] = [
        each["correlation"] and round(each["correlation"], 2) for each in rounds
    ]
    click.echo(f"\nThe survey of {survey['matches']} matches, {survey['distinct']} without mirror images:")
    click.echo(format_table(table))
    budget = "" if survey["budget"] is None else f" of a budget of {survey['budget']}"
    click.echo(f"With the relaxations, {survey[FORCE_CALLS] + bands[FORCE_CALLS]} force calls{budget}.")
    for sentence in describe_losses(survey):
        click.echo(printable(sentence))
    if any(each["left_out"] for each in rounds):
        click.echo("A larger --budget builds on what is stored.")


def print_lowest(result: Result) -> None:
    """The matches that each band of a survey stands for, and what the lowest means."""
    if "survey" not in result.outputs:
        return
    barriers, columns = _ranked(result), result.columns
    click.echo()
    for index in barriers:
        others = columns[INDEX][columns[SAME_PATH] == index].tolist()
        if others:
            more = f" and {len(others) - _MOST_NAMED} more" if len(others) > _MOST_NAMED else ""
            click.echo(f"Match {index} stands for {', '.join(map(str, others[:_MOST_NAMED]))}{more} too.")
    if barriers:
        index, lowest = next(iter(barriers.items()))
        click.echo(f"The lowest found is {lowest:.2f} meV/atom, of match {index}. That is no proof that none is lower.")


def _ranked(result: Result) -> dict[int, float]:
    return {row[INDEX]: row[BARRIER] for row in result.ranking if row["rank"] is not None}


def print_refinement(result: Result) -> None:
    from aiida_crystmatch.barriers.ranking import notes_of
    from aiida_crystmatch.barriers.verdict import status_in_words
    from aiida_crystmatch.report.tables import format_table

    if not (rows := result.refined_ranking):
        return
    first, nodes = {row[INDEX]: row[BARRIER] for row in result.ranking}, result.outputs.get("refined_barriers", {})
    table = {INDEX: [row[INDEX] for row in rows], BARRIER: [first[row[INDEX]] for row in rows]}
    table[REFINED] = [row[BARRIER] for row in rows]
    table |= {name: [row[name] for row in rows] for name in ("steps", FORCE_CALLS)}
    table["status"] = [status_in_words(row["status"], row["verified"]) for row in rows]
    table["node"] = [nodes[row["key"]].pk if row["key"] in nodes else None for row in rows]
    click.echo(f"\nThe lowest paths under the second calculator:\n{format_table(table)}")
    for line in notes_of(rows):
        click.echo(printable(line))
    print_phases(result.refined_phases)
