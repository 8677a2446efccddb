"""Printing both phases as a calculator relaxed them."""

from collections.abc import Mapping
from typing import Any

import click

from aiida_crystmatch.settings import PHASES


def print_phases(verdict: Mapping[str, Any] | None) -> None:
    from aiida_crystmatch.barriers.phases import describe_phases

    if verdict is not None and (lines := describe_phases(verdict)):
        click.echo("\n".join(["", *lines]))


def offer(verdict: Mapping[str, Any] | None) -> str | None:
    """The command that goes on with what the phases have become, if one has become a third."""
    from aiida import orm

    from aiida_crystmatch.barriers.phases import NO_BARRIER, OTHER

    status = ((verdict or {}).get("obstacle") or {}).get("status", "")
    if verdict is None or not status.startswith((NO_BARRIER, OTHER)):
        return None
    ends = [verdict[phase].get("fallen") or verdict[phase].get("relaxed") for phase in PHASES]
    if not all(ends) or (ends[0]["number"], ends[0]["primitive_atoms"]) == (
        ends[1]["number"],
        ends[1]["primitive_atoms"],
    ):
        return None
    query = orm.QueryBuilder().append(
        orm.Node, filters={"uuid": {"in": [end["uuid"] for end in ends]}}, project=["uuid", "id"]
    )
    pks: dict[str, int] = dict(query.all())
    nodes, names = (
        (" ".join(str(pks.get(end["uuid"], end["uuid"])) for end in ends)),
        " → ".join(end["symbol"] for end in ends),
    )
    return f"To go on with {names}, give these nodes in the place of the files: aiida-crystmatch run {nodes} …"
