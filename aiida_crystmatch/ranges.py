"""Checks of the numbers that a calculation is given."""

import math
from numbers import Integral, Real
from typing import Any

from .errors import ParameterError

MAX_PRESSURE = 1e5  # GPa; more is a value in Pa
MAX_LOAD = 1e3  # GPa
MEV_PER_GPA_A3 = 6.241509074  # a pressure times a volume, in meV
COEXISTENCE = "coexistence"  #: in the place of a pressure: that at which both phases have the same enthalpy
PACKINGS = ("auto", "together", "apart")  #: whether tasks share jobs


def check_range(name: str, value: Any, least: float, most: float = math.inf, *, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value != math.inf):
        limits = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ParameterError(f"{name} is {value!r}; give {'a whole number' if whole else 'a number'} {limits}.")


def check_budget(calls: int) -> None:
    check_range("the budget of force calls", calls, 10, whole=True)


def check_pressure(pressure: Any) -> None:
    check_range("the pressure in GPa", pressure, -MAX_PRESSURE, MAX_PRESSURE)


def check_load(name: str, value: Any) -> list[Any]:
    """A direction and a stress in GPa."""
    is_pair = isinstance(value, list | tuple) and len(value) == 2 and isinstance(value[0], str)
    if not is_pair or not 0 < len(text := value[0].strip()) < 200 or text[0] in "({":
        raise ParameterError(f"{name} is {value!r}; give a direction and a stress in GPa, such as [001] and 2.")
    check_range("the load in GPa", value[1], -MAX_LOAD, MAX_LOAD)
    return [text, float(value[1])]
