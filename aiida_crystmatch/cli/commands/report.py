"""aiida-crystmatch report"""

from __future__ import annotations

from typing import Any

import click

from aiida_crystmatch.cli import options


@click.command("report")
@click.argument("node", type=options.NODE)
@click.option("-o", "--output", type=click.Path(), metavar="FILE", help="The page.  [default: report-PK.html]")
@options.overwrite_option
@options.profile_option
def command(node: Any, output: str | None, overwrite: bool) -> None:
    """Write a result as one HTML page that works offline.

    NODE is a search, a list, a single match, a pressure series or its spectrum: its pk, UUID or label, or 'last'.
    """
    from aiida_crystmatch.report import write_report

    output = output or f"report-{node.pk}.html"
    left_out = write_report(node, output, overwrite=overwrite)
    click.echo(f"Wrote {output}. {left_out or ''}".rstrip())
