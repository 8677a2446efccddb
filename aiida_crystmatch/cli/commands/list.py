"""aiida-crystmatch list"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from aiida_crystmatch.cli import options
from aiida_crystmatch.cli.phases import printable
from aiida_crystmatch.cli.profile import find_node, open_profile
from aiida_crystmatch.cli.tables import all_columns_option, print_table, write_table
from aiida_crystmatch.columns import (
    ACTIVATION_VOLUME,
    BARRIER,
    DISTANCE,
    FORCE_CALLS,
    FRONT_NOTES,
    MULTIPLICITY,
    OF_FRONT_FIRST,
    RMSS,
    STATUS,
    column,
    with_first,
)
from aiida_crystmatch.settings import PHASES, QUERY_LIMITS, SETTINGS, ValueType

_HIDDEN = ("period", "method", "least_strain_energy_gpa", FORCE_CALLS, ACTIVATION_VOLUME, FRONT_NOTES)
_GROUPS = ("initial_space_group", "final_space_group")
#: The columns that every terminal gets, and those that follow as far as there is room.
_ORDERS = {
    "searches": (("node", "formula", *_GROUPS, "state"), ("representatives", "csms", *PHASES)),
    "candidates": (("node", "formula", *_GROUPS, BARRIER, STATUS), (MULTIPLICITY, RMSS, DISTANCE)),
    "fronts": (("search_node", "formula", *OF_FRONT_FIRST), _GROUPS),
}


def _limit_option(name: str) -> options.Decorator:
    bounded, flag = column(QUERY_LIMITS[name]), f"--{name.replace('_', '-')}"
    is_count = name in SETTINGS and SETTINGS[name].kind is ValueType.COUNT
    value = click.IntRange(min=1) if is_count else options.NUMBER
    return click.option(flag, type=value, metavar="NUMBER", help=f"Candidates up to this {bounded.heading}.")


@click.command("list")
@click.argument("what", type=click.Choice(["searches", "candidates", "fronts"]), required=False)
@click.option("--formula", metavar="TEXT", help="Only this composition, such as SiO2.")
@click.option(
    "--space-group",
    "space_groups",
    multiple=True,
    metavar="GROUP",
    help="Only transitions from or to this space group, as 225 or Fm-3m; twice for both phases.",
)
@click.option("--group", metavar="LABEL", help="Only what is in this AiiDA group.")
@options.together(*(_limit_option(name) for name in QUERY_LIMITS))
@click.option("--barrier", metavar="NODE", help="Show the match, structures, calculator and minima of this barrier.")
@click.option("--top", type=click.IntRange(min=0), default=50, show_default=True, help="The rows to print, the newest.")
@click.option("--csv", type=click.Path(), metavar="FILE", help="Write all rows to a CSV file.")
@all_columns_option
@options.overwrite_option
@options.profile_option
def command(what: str | None, barrier: str | None, top: int, csv: str | None, overwrite: bool, **given: Any) -> None:
    """List the stored searches, candidates or fronts.

    Without a word, searches are listed, or candidates if a limit is given.
    """
    from aiida_crystmatch.formats.output import check_file

    given = {name: value for name, value in given.items() if value not in (None, ())}
    limits = [f"--{name.replace('_', '-')}" for name in given if name in QUERY_LIMITS]
    if barrier is not None:
        if what or given or csv:
            raise click.UsageError("--barrier shows one barrier; leave the other arguments out.")
        _print_origin(find_node(barrier, ["barrier"]))
        return
    if what in ("searches", "fronts") and limits:
        raise click.UsageError(f"{limits[0]} is a limit on candidates; list those, or leave it out.")
    if csv:
        check_file(Path(csv), overwrite, csv)
    open_profile()

    from aiida_crystmatch import queries

    what = what or ("candidates" if limits else "searches")
    table = getattr(queries, f"find_{what}")(**given)
    shown = min(top, len(table))
    if shown:
        first, next_ones = _ORDERS[what]
        order = with_first(next_ones, table.columns)
        print_table({name: table.columns[name][-shown:] for name in order}, first, hidden=_HIDDEN)
    click.echo(f"{what.capitalize()}: {len(table)}" + (f", of which {shown} are shown." if shown < len(table) else "."))
    if csv:
        write_table(csv, table.columns, overwrite)


def _describe(node: Any) -> str:
    text = f"node {node.pk}, {node.get_description()}"
    return f"{text} ({node.label})" if node.label else text


def _print_origin(node: Any) -> None:
    from aiida_crystmatch.queries import trace_barrier

    origin = trace_barrier(node)
    nodes: dict[str, Any] = {"barrier": origin.barrier, "match": origin.candidate}
    nodes |= {f"{phase} structure": node for phase, node in origin.structures.items()}
    nodes |= {f"{phase} tensor": node for phase, node in origin.tensors.items()}
    lines = {name: _describe(node) for name, node in nodes.items() if node is not None}
    lines["calculator"] = origin.calculator
    if origin.parameters:
        lines["calculator"] += f" {json.dumps(origin.parameters)}"
    lines |= {f"file {name}": f"node {node.pk}" for name, node in origin.files.items()}
    for element, pseudo in origin.pseudopotentials.items():
        names = [pseudo.base.attributes.get(name, None) for name in ("filename", "full_name", "md5")]
        lines[f"pseudopotential of {element}"] = ", ".join([f"node {pseudo.pk}", *filter(None, names)])
    lines |= {f"code {code.full_label}": f"node {code.pk}" for code in origin.codes}
    if origin.job is not None:
        lines["job"] = f"node {origin.job.pk}, {origin.job.process_label}"
    for number, structure in enumerate(origin.minima, 1):
        lines[f"minimum {number}"] = f"node {structure.pk}, {origin.barrier.minima[number - 1]}"
    for name, text in lines.items():
        click.echo(printable(f"{name}: {text}"))
