"""The size limits, and the checks of the limits that a user sets."""

import math
from collections.abc import Mapping
from numbers import Integral, Real

from aiida_crystmatch.errors import ParameterError, TooLargeError

MAX_INPUT_ATOMS = 20_000
MAX_FRAME_ATOMS = 1_000_000  # of a simulation
MAX_PRIMITIVE_ATOMS = 256
MAX_PERIOD = 512
MAX_MULTIPLICITY = 200
MAX_RMSS = 1.0
MAX_STRETCH = 20.0
MAX_DISTANCE = 10.0
MAX_DISTANCE_RATIO = 10.0
MAX_NORM = 50.0
MAX_SLMS = 1_000_000
MAX_SLM_TRIALS = 1_000_000_000
MAX_CSM_ATOMS = 36_000_000  # summed over the CSMs of a list: three million of period 12

# A strain, an energy or a distance this far past its limit still counts as within it.
TOLERANCE = 1e-9

StrainLimit = float | Mapping[int, float]


def check_number(name: str, value: object, *, least: float = 0.0, most: float = math.inf) -> float:
    """Return `value` as a float if it is a finite number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < math.inf:
        raise ParameterError(f"{name} is {value!r}; give a finite number of at least {least:g}.")
    if float(value) > most:
        raise TooLargeError(f"{name} is {float(value):g}, past the limit of {most:g}; lower it.")
    return float(value)


def check_count(name: str, value: object, *, most: float = math.inf) -> int:
    """Return `value` if it is a whole number from 1 to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ParameterError(f"{name} is {value!r}; give a whole number of at least 1.")
    return int(check_number(name, value, most=most))


def per_multiplicity(name: str, limit: StrainLimit | None, max_multiplicity: int, most: float) -> list[float]:
    """Spell a strain limit out for μ = 1, 2, …; no limit is infinity.

    In a mapping, each value holds from its multiplicity up to the next one named.
    """
    if limit is None:
        return [math.inf] * max_multiplicity
    if not isinstance(limit, Mapping):
        return [check_number(name, limit, most=most)] * max_multiplicity
    steps = {check_count(f"A multiplicity in {name}", k): check_number(name, v, most=most) for k, v in limit.items()}
    if 1 not in steps:
        raise ParameterError(f"{name} has no value for multiplicity 1; each value holds from its multiplicity upwards.")
    return [steps[max(k for k in steps if k <= multiplicity)] for multiplicity in range(1, max_multiplicity + 1)]
