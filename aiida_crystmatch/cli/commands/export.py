"""aiida-crystmatch export"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from aiida_crystmatch.cli import matches, options

_SUFFIXES = {"extxyz": ".extxyz", "xdatcar": ".XDATCAR"}
_MOST_MATCHES = 10_000


@click.command("export")
@click.argument("node", type=options.NODE)
@click.argument("indices", nargs=-1, type=click.IntRange(min=0), metavar="[INDEX]...")
@click.option("-o", "--output", type=click.Path(), default=".", metavar="FOLDER", help="Where to write.  [default: .]")
@matches.format_option("poscar")
@click.option("--all", "every", is_flag=True, help="Write every match of the list.")
@click.option("--where", multiple=True, metavar="TEXT", help="Write the matches that meet this, as in 'rmss<=0.2'.")
@matches.band_options
@matches.convention_option
@click.option("--habit-plane", type=click.IntRange(1, 2), help="Which of the two to hold fixed.  [default: 1]")
@click.option("--half-distorted", is_flag=True, help="Put all frames in the cell midway between the ends.")
@options.overwrite_option
@options.profile_option
def command(
    node: Any,
    indices: tuple[int, ...],
    output: str,
    format: str,
    every: bool,
    where: tuple[str, ...],
    no_repair: bool,
    habit_plane: int | None,
    **settings: Any,
) -> None:
    """Write matches for VASP, an NEB or a viewer; each goes to match_INDEX in the output folder.

    NODE is a search, a list of matches or a candidate: its pk, UUID or label, or 'last'. Without an INDEX, the
    candidates of the search are written. Atom i goes to atom i, and no coordinate is wrapped.
    """
    from aiida_crystmatch.formats import check_writable, export_match

    if sum(map(bool, (indices, every, where))) > 1:
        raise click.UsageError("choose the matches with INDEX, --all or --where, but with only one of them.")
    if habit_plane and settings["convention"] != "habit-plane":
        raise click.UsageError("--habit-plane has no effect without --convention habit-plane.")
    chosen = matches.load_matches(node, _rows(node, where) if every or where else indices)
    paths = {i: Path(output, (f"match_{i}" if i >= 0 else "match") + _SUFFIXES.get(format, "")) for i in chosen}
    for path in paths.values():
        check_writable(path, settings["overwrite"], format=format)
    for index, csm in chosen.items():
        band = export_match(csm, paths[index], format, repair=not no_repair, habit_plane=habit_plane or 1, **settings)
        click.echo(f"Wrote {paths[index]}: {len(band)} frames; {matches.summarise(csm)}")
        if band.collision:
            click.echo(f"  Note: {band.collision}.")
    matches.warn_about(format)


def _rows(node: Any, where: tuple[str, ...]) -> list[int]:
    from aiida_crystmatch import analysis
    from aiida_crystmatch.cli.results import with_criteria
    from aiida_crystmatch.errors import ParameterError, TooLargeError
    from aiida_crystmatch.queries import load_result

    result = load_result(node)
    missing = [name for name in analysis.Selection(where=where).columns if name not in result.columns]
    columns = result.columns | analysis.measure(result.matches, with_criteria((), missing))
    rows = columns["index"][analysis.filter_rows(columns, where)].tolist()
    if where and not rows:
        raise ParameterError(f"none of the {len(result.matches)} matches meets the conditions; loosen them.")
    if len(rows) > _MOST_MATCHES:
        raise TooLargeError(f"{len(rows)} matches are past the limit of {_MOST_MATCHES}; choose fewer with --where.")
    return rows
