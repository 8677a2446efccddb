"""Tables as text, whole or within a width."""

import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from aiida_crystmatch.analysis.crystallography.path_symmetry import space_group_symbols
from aiida_crystmatch.columns import SPACE_GROUP, VERIFIED, column

VERDICTS = {True: "verified", False: "not verified"}
_NUMBER = re.compile(r"[-+*]?\d")
_LONGEST_CELL = 24  # characters on a line, in a table that is too wide

Columns = Mapping[str, Sequence[Any] | np.ndarray]


def format_table(columns: Columns, *, narrow: bool = False) -> str:
    """Aligned columns under short headings; a missing value is blank. `narrow` wraps units and long texts."""
    from tabulate import tabulate

    cells = [[format_cell(name, value) for value in values] for name, values in columns.items()]
    headings = [column(name).heading for name in columns]
    if narrow:
        cells = [[textwrap.fill(text, _LONGEST_CELL, break_on_hyphens=False) for text in texts] for texts in cells]
        headings = [heading.replace(" (", "\n(") for heading in headings]
    sides = ["right" if all(_NUMBER.match(text) for text in texts if text) else "left" for texts in cells]
    rows = list(zip(*cells, strict=True))
    return tabulate(rows, headings, disable_numparse=True, colalign=sides if rows else None)


def fit_table(columns: Columns, width: int, kept: Collection[str]) -> tuple[str, list[str]]:
    """The table within a width, and the columns that it leaves out: the last that are not `kept`.

    If those that are kept do not fit side by side, they come in parts, each beginning with the first column.
    """
    if _width_of(whole := format_table(columns)) <= width:
        return whole, []

    def text_of(names: Sequence[str]) -> str:
        return format_table({name: columns[name] for name in names}, narrow=True)

    shown = list(columns)
    for name in reversed(list(columns)):
        if name not in kept and _width_of(text_of(shown)) > width:
            shown.remove(name)
    parts = [shown[:2]]
    for name in shown[2:]:
        if _width_of(text_of([*parts[-1], name])) > width:
            parts.append(shown[:1])
        parts[-1].append(name)
    return "\n\n".join(map(text_of, parts)), [name for name in columns if name not in shown]


def _width_of(text: str) -> int:
    return max(map(len, text.splitlines()), default=0)


def format_cell(name: str, value: Any) -> str:
    if value is None or value != value:
        return ""
    if name == VERIFIED and isinstance(value, bool):
        return VERDICTS[value]
    if name == SPACE_GROUP:
        return space_group_symbols()[int(value)]
    if isinstance(value, float):
        value = round(value, 12) + 0.0  # the noise of rounding is no result
    return format(value, column(name).format or (".4g" if isinstance(value, float) else ""))
