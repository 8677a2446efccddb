"""Tables of matches as text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aiida_crystmatch.analysis.crystallography.path_symmetry import space_group_symbols
from aiida_crystmatch.columns import SPACE_GROUP, VERIFIED, column

VERDICTS = {True: "verified", False: "not verified"}


def format_table(columns: Mapping[str, Sequence[Any] | np.ndarray]) -> str:
    """Aligned columns under short headings; a missing value is blank."""
    from tabulate import tabulate

    rows = zip(*([format_cell(name, value) for value in values] for name, values in columns.items()), strict=True)
    return tabulate(list(rows), [column(name).heading for name in columns], disable_numparse=True, stralign="right")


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
