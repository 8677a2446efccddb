"""Checks of the numbers that a calculation is given."""

import math
from numbers import Integral, Real
from typing import Any

from .errors import ParameterError

MAX_PRESSURE = 1e5  # GPa; more is a value in Pa


def check_range(name: str, value: Any, least: float, most: float = math.inf, *, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value != math.inf):
        limits = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ParameterError(f"{name} is {value!r}; give {'a whole number' if whole else 'a number'} {limits}.")


def check_budget(calls: int) -> None:
    check_range("the budget of force calls", calls, 10, whole=True)


def check_pressure(pressure: Any) -> None:
    check_range("the pressure in GPa", pressure, -MAX_PRESSURE, MAX_PRESSURE)
