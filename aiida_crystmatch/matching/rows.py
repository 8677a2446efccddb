"""How the lists of matches are indexed."""

from typing import Any

import numpy as np


def chosen_rows(key: Any, length: int) -> np.ndarray:
    """The row numbers that a slice, a mask or an array of indices stands for."""
    if not isinstance(key, slice):
        key = np.asarray(key)
        if key.ndim != 1:
            raise IndexError("a list of matches takes a whole number, a slice, a mask or an array of indices")
        key = key if key.size else key.astype(int)
    return np.arange(length)[key]


def freeze(value: Any) -> None:
    """Make the arrays of a frozen dataclass read-only, since its columns are handed out without a copy."""
    for field in vars(value).values():
        if isinstance(field, np.ndarray):
            field.flags.writeable = False
