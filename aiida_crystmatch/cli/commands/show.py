"""aiida-crystmatch show"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from aiida_crystmatch.cli import options, results
from aiida_crystmatch.columns import DEVIATION, DISTANCE


@click.command("show")
@click.argument("node", type=options.NODE)
@options.setting_options("orientation", "convention", "criteria", "substrate", "habit_normal", "weights", "norm")
@options.table_options
@options.profile_option
def command(
    node: Any,
    orientation: str | None,
    convention: str | None,
    criteria: tuple[str, ...],
    substrate: str | None,
    habit_normal: str | None,
    weights: Any,
    norm: float | None,
    where: tuple[str, ...],
    sort: str | None,
    top: int,
    csv: str | None,
    overwrite: bool,
) -> None:
    """Print a result again, with other columns or in another order.

    NODE is a search or a list of matches: its pk, UUID or label, or 'last'. Columns that are added here are not
    stored. With --top 0 only the summary is printed, and no array is loaded.
    """
    from aiida_crystmatch import analysis
    from aiida_crystmatch.formats.output import check_file
    from aiida_crystmatch.queries import load_result

    if convention and not orientation:
        raise click.UsageError("--convention has no effect without --orientation.")
    if csv:
        check_file(Path(csv), overwrite, csv)
    wanted = analysis.Selection.from_mapping(results.ranking_selection(where, sort, 1)).columns
    result = load_result(node)
    if lists := [result.outputs[name] for name in ("slms", "representatives", "csms") if name in result.outputs]:
        click.echo(f"Node {result.node.pk}: {lists[0].transition}\n{results.describe_limits(result.limits)}")
    results.print_counts(result)
    if csv or (result.has_matches and top):
        matches, columns = result.matches, dict(result.columns)
        if weights or norm is not None:
            metric: dict[str, Any] = {
                "weights": weights or matches.metric.weights,
                "norm": matches.metric.norm if norm is None else norm,
            }
            matches = matches.with_metric(**metric)
            columns[DISTANCE] = matches.distance
        if orientation:
            relationship = analysis.parse_orientation(orientation, matches.initial, matches.final)
            convention = convention or analysis.CONVENTIONS[0]
            columns[DEVIATION] = analysis.deviation_angles(matches, relationship, convention=convention)
        columns |= analysis.measure(matches, results.with_criteria(criteria, [n for n in wanted if n not in columns]))
        columns |= analysis.plane_columns(matches, substrate, habit_normal)
        if "||" in (orientation or "") or substrate or habit_normal:
            results.print_axes(matches.initial, matches.final)
        settings = {"orientation": orientation, "convention": convention} if orientation else result.settings
        results.print_matches(matches, columns, where, sort, top, settings)
        results.print_energies(result)
        if csv:
            results.write_rows(csv, matches, columns, where, overwrite)
    results.finish(result, with_answer=top > 0)
