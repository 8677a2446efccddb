"""Printing and writing the answers to queries."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import click

from .phases import printable

_HEADINGS = {
    "initial_space_group": "from",
    "final_space_group": "to",
    "max_multiplicity": "μ ≤",
    "max_rmss": "RMSS ≤",
    "max_strain_energy": "w ≤",
    "max_distance": "d ≤",
    "pressure_gpa": "P (GPa)",
    "search_node": "search",
}

Columns = Mapping[str, Sequence[Any]]


def print_table(columns: Columns, hidden: Collection[str] = ()) -> None:
    """Print the columns that have any value."""
    from aiida_crystmatch.report.tables import format_table

    shown = {
        _HEADINGS.get(name, name): [printable(value) if isinstance(value, str) else value for value in column]
        for name, column in _flat(columns).items()
        if name not in hidden and any(value is not None for value in column)
    }
    click.echo(format_table(shown))


def write_table(path: str, columns: Columns, overwrite: bool) -> None:
    from aiida_crystmatch.formats import write_csv

    write_csv(path, _flat(columns), overwrite=overwrite)
    click.echo(f"Wrote {len(next(iter(columns.values())))} rows to {path}.")


def _flat(columns: Columns) -> dict[str, list[Any]]:
    """A limit for each multiplicity becomes the text of its option, as in 1=0.3,4=0.15."""

    def cell(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return ",".join(f"{mu}={value[mu]:g}" for mu in sorted(value, key=int))

    return {name: [cell(value) for value in column] for name, column in columns.items()}
