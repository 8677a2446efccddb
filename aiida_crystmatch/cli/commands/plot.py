"""aiida-crystmatch plot"""

from __future__ import annotations

import re
from typing import Any

import click

from aiida_crystmatch.cli import options
from aiida_crystmatch.cli.profile import LISTS, MATCHES, SEARCHES, SERIES, find_node
from aiida_crystmatch.columns import STRAINS


def _labels(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[int, str]:
    labels = {}
    for text in texts:
        if not (found := re.fullmatch("([0-9]{1,9})(?:=(.+))?", text, re.DOTALL)):
            raise click.BadParameter(f"{text!r} names no match; give its index, or as in 2=WTM.")
        labels[int(found[1])] = found[2] or found[1]
    return labels


@click.command("plot")
@click.argument(
    "kind", type=click.Choice(["map", "profiles", "periods", "network", "poles", "spectrum", "pressures", "fronts"])
)
@click.argument("identifier", metavar="NODE")
@click.option(
    "-o", "--output", type=click.Path(), metavar="FILE", help="A .png, .pdf or .svg file.  [default: KIND-PK.png]"
)
@click.option("--color", metavar="COLUMN", help="What colours the map.  [default: estimate, barrier, deviation or μ]")
@click.option(
    "--strain",
    type=click.Choice(STRAINS),
    help="The measure of strain.  [default: the energy, if there is one]",
)
@click.option("--where", multiple=True, metavar="TEXT", help="Draw only rows as in 'multiplicity<=4'; repeatable.")
@click.option(
    "--label", "labels", multiple=True, callback=_labels, metavar="INDEX=TEXT", help="Name a match; repeatable."
)
@click.option("--index", type=click.IntRange(min=0), help="The match whose poles are drawn.  [default: the best]")
@click.option("--normal", "normals", multiple=True, metavar="(hkl)", help="A measured habit plane; repeatable.")
@click.option("--slip", metavar="(hkl)[uvw]", help="Add the habit planes of this slip system to the poles.")
@click.option("--title", metavar="TEXT", help="A line above the figure.")
@click.option("--size", type=options.NUMBER, nargs=2, metavar="W H", help="In inches.  [default: a journal's column]")
@click.option("--dpi", type=options.NUMBER, default=600, show_default=True, help="The pixels per inch.")
@options.overwrite_option
@options.profile_option
def command(kind: str, identifier: str, output: str | None, dpi: float, overwrite: bool, **given: Any) -> None:
    """Draw a result as a figure for a paper.

    A search has a map of strain against distance. With barriers it also has enthalpy profiles, the lowest barrier by
    periods, and the network of the minima and saddles that its paths share. The poles are the habit planes
    and variants of one match. Its fronts have the enthalpy against a plate's thickness.
    A pressure series has a spectrum, and may have barriers against its pressures.
    NODE is its pk, UUID or label, or 'last'.
    """
    from aiida_crystmatch.report import make_figure, write_figure

    takes = {
        "map": LISTS,
        "poles": MATCHES if given["index"] is None else LISTS,
        "spectrum": SERIES,
        "pressures": SERIES,
    }
    node = find_node(identifier, takes.get(kind, SEARCHES))
    output = output or f"{kind}-{node.pk}.png"
    write_figure(make_figure(kind, node, **given), output, dpi=dpi, overwrite=overwrite)
    click.echo(f"Wrote {output}.")
