"""Printing and writing tables. A terminal gets the columns that fit it, and a pipe or a file gets all."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import click

from aiida_crystmatch.columns import FLAGS, STATUS, VERIFIED, column, with_first
from aiida_crystmatch.settings import SETTINGS, limit_text
from aiida_crystmatch.wording import counted

from .phases import printable

Columns = Mapping[str, Any]
_ALL_COLUMNS = "crystmatch.all_columns"


def _remember(context: click.Context, _option: click.Parameter, is_given: bool) -> None:
    context.meta[_ALL_COLUMNS] = is_given
    if is_given and not sys.stdout.isatty():
        click.echo("Note: --all-columns has no effect on piped output, which always has them.", err=True)


all_columns_option = click.option(
    "--all-columns",
    is_flag=True,
    expose_value=False,
    callback=_remember,
    help="Also print the columns that do not fit the terminal.",
)


def print_table(
    columns: Columns, first: Sequence[str] = (), *, kept: Collection[str] = (), hidden: Collection[str] = ()
) -> None:
    """Print the columns that have any value. A narrow terminal gets at least those that go `first` or are `kept`."""
    from aiida_crystmatch.report.tables import fit_table, format_table

    columns = _with_one_status(_flat(columns))
    shown = {
        _heading(name): [printable(value) if isinstance(value, str) else value for value in columns[name]]
        for name in with_first(first, columns)
        if name not in hidden and any(value is not None for value in columns[name])
    }
    if not sys.stdout.isatty():
        click.echo(format_table(shown))
        return
    kept = shown if click.get_current_context().meta.get(_ALL_COLUMNS) else [*map(_heading, (*first, *kept))]
    text, left_out = fit_table(shown, shutil.get_terminal_size().columns, kept)
    click.echo(text)
    if left_out:
        words = ", ".join(column(name).symbol or name for name in left_out)
        click.secho(wrapped(f"--all-columns adds: {words}."), dim=True)


def wrapped(text: str) -> str:
    """A paragraph whose lines end between words in a terminal."""
    if not sys.stdout.isatty():
        return text
    return textwrap.fill(text, shutil.get_terminal_size().columns, break_long_words=False, break_on_hyphens=False)


def _with_one_status(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """A barrier's status, whether it is verified, and its flags in one cell, so that no table has only part of them."""
    from aiida_crystmatch.barriers.verdict import status_in_words

    if STATUS not in columns:
        return columns
    blank = [None] * len(columns[STATUS])
    cells = [
        status and "; ".join(filter(None, [status_in_words(status, verified), flags]))
        for status, verified, flags in zip(
            columns[STATUS], columns.get(VERIFIED, blank), columns.get(FLAGS, blank), strict=True
        )
    ]
    return {name: values for name, values in columns.items() if name not in (VERIFIED, FLAGS)} | {STATUS: cells}


def write_table(path: str, columns: Columns, overwrite: bool) -> None:
    from aiida_crystmatch.formats import write_csv

    write_csv(path, _flat(columns), overwrite=overwrite)
    click.echo(f"Wrote {counted(len(next(iter(columns.values()))), 'row')} to {path}.")


def _heading(name: str) -> str:
    """A limit goes by the column that it bounds, and any other column by its name."""
    bounded = SETTINGS[name].bounds if name in SETTINGS else None
    return name if bounded is None else f"{column(bounded).symbol} ≤"


def _flat(columns: Columns) -> dict[str, list[Any]]:
    return {
        name: [limit_text(value) if isinstance(value, dict | list) else value for value in values]
        for name, values in columns.items()
    }
