"""Notes on options that do no harm where they stand, but have no effect there."""

from __future__ import annotations

from collections.abc import Collection

import click
from click.core import ParameterSource


def typed_flags() -> list[str]:
    """The options of this command that the user gave, each by its long flag."""
    context = click.get_current_context()
    return [
        max(option.opts, key=len)
        for option in context.command.params
        if isinstance(option, click.Option)
        and context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
    ]


def note_idle(flags: Collection[str], why: str) -> None:
    """Print a line for each of these options that was given. `why` goes on from "has no effect"."""
    for flag in typed_flags():
        if flag in flags:
            click.echo(f"Note: {flag} has no effect {why}.", err=True)
