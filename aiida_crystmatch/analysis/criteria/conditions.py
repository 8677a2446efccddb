"""Conditions on columns, such as "bonds_broken<=2". They are parsed, never evaluated as code."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from aiida_crystmatch.analysis.crystallography.path_symmetry import space_group_symbols
from aiida_crystmatch.columns import SPACE_GROUP
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching.limits import TOLERANCE

#: Whether a value below, at and above the number passes.
_OPERATORS = {
    "<=": (True, True, False),
    ">=": (False, True, True),
    "==": (False, True, False),
    "!=": (True, False, True),
    "<": (True, False, False),
    ">": (False, False, True),
    "=": (False, True, False),
}


class Condition(NamedTuple):
    column: str
    operator: str
    value: float


def parse_conditions(where: Iterable[str]) -> list[Condition]:
    """Read texts of a column, a comparison and a number; 15% is 0.15, and a space group may be given by its symbol."""
    if isinstance(where, str) or not isinstance(where, Iterable):
        raise ParameterError(f"where is {where!r}; give a list of conditions, such as ['multiplicity<=4'].")
    conditions = []
    for text in where:
        parts = isinstance(text, str) and re.fullmatch(rf"\s*(\w+)\s*({'|'.join(_OPERATORS)})\s*(\S+)\s*", text)
        if not parts or not math.isfinite(value := _number(parts[1], parts[3])):
            raise ParameterError(
                f"the condition {text!r} cannot be read; give a column, one of < <= == != >= >, and a number, "
                "as in 'bonds_broken<=2' or 'path_space_group==Cmcm'."
            )
        conditions.append(Condition(parts[1], parts[2], value))
    return conditions


def filter_rows(columns: Mapping[str, np.ndarray], where: Iterable[str]) -> np.ndarray:
    """The mask of the rows that meet all conditions. A row without a value meets none."""
    mask = np.ones(len(next(iter(columns.values()), ())), dtype=bool)
    for name, operator, value in parse_conditions(where):
        gap, (below, at, above) = numeric_column(columns, name) - value, _OPERATORS[operator]
        mask &= below & (gap < -TOLERANCE) | at & (np.abs(gap) <= TOLERANCE) | above & (gap > TOLERANCE)
    return mask


def numeric_column(columns: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    if name not in columns:
        raise ParameterError(f"there is no column {name!r}; choose from {', '.join(columns)}.")
    try:
        return np.asarray(columns[name], dtype=float)
    except (TypeError, ValueError):
        raise ParameterError(f"the column {name} holds no numbers; choose one that does.") from None


def _number(column: str, text: str) -> float:
    if column == SPACE_GROUP:
        for number, symbol in space_group_symbols().items():
            if symbol.replace("_", "") == text.replace("_", ""):
                return number
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return math.nan
