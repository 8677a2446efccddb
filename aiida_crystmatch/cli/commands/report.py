"""aiida-crystmatch report"""

from __future__ import annotations

import click

from aiida_crystmatch.cli import options
from aiida_crystmatch.cli.profile import MATCHES, SERIES, find_node


@click.command("report")
@click.argument("identifier", metavar="NODE")
@click.option("-o", "--output", type=click.Path(), metavar="FILE", help="The page.  [default: report-PK.html]")
@options.overwrite_option
@options.profile_option
def command(identifier: str, output: str | None, overwrite: bool) -> None:
    """Write a result as one HTML page that works offline.

    NODE is a search, a list, a single match, a screening, a pressure series or its spectrum: its pk,
    UUID or label, or 'last'.
    """
    from aiida_crystmatch.report import write_report

    node = find_node(identifier, ("screening", *SERIES, *MATCHES))
    output = output or f"report-{node.pk}.html"
    left_out = write_report(node, output, overwrite=overwrite)
    click.echo(f"Wrote {output}. {left_out or ''}".rstrip())
