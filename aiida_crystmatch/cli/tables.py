"""Printing and writing the answers to queries."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import click

from aiida_crystmatch.columns import column
from aiida_crystmatch.settings import SETTINGS, limit_text

from .phases import printable

Columns = Mapping[str, Sequence[Any]]


def print_table(columns: Columns, hidden: Collection[str] = ()) -> None:
    """Print the columns that have any value."""
    from aiida_crystmatch.report.tables import format_table

    shown = {
        _heading(name): [printable(value) if isinstance(value, str) else value for value in values]
        for name, values in _flat(columns).items()
        if name not in hidden and any(value is not None for value in values)
    }
    click.echo(format_table(shown))


def write_table(path: str, columns: Columns, overwrite: bool) -> None:
    from aiida_crystmatch.formats import write_csv

    write_csv(path, _flat(columns), overwrite=overwrite)
    click.echo(f"Wrote {len(next(iter(columns.values())))} rows to {path}.")


def _heading(name: str) -> str:
    """A limit goes by the column that it bounds, and any other column by its name."""
    bounded = SETTINGS[name].bounds if name in SETTINGS else None
    return name if bounded is None else f"{column(bounded).symbol} ≤"


def _flat(columns: Columns) -> dict[str, list[Any]]:
    return {
        name: [limit_text(value) if isinstance(value, dict | list) else value for value in values]
        for name, values in columns.items()
    }
