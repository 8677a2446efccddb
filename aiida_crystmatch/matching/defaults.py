"""Limits that suit a pair of crystals, for users who give none, and why a search can be empty."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from aiida_crystmatch.errors import ParameterError, TooLargeError

from . import limits
from .crystal import Crystal, check_composition
from .csm_search import find_representatives
from .effort import forecast_seconds
from .forecast import expected_slms
from .inputs import AnyCrystal, as_crystals
from .layers import layer_advice
from .slm_search import search_slms
from .strain import least_rmss, volume_ratio


@dataclass(frozen=True)
class _Effort:
    multiplicity: int
    period: int
    slms: int  #: about how many to expect
    seconds: float  #: the longest forecast for the SLMs and their least distances


PROTOCOLS = {
    "fast": _Effort(4, 12, 300, 3),
    "balanced": _Effort(6, 36, 3000, 10),
    "stringent": _Effort(12, 72, 50_000, 600),
}
DEFAULT_PROTOCOL = "balanced"

_USUAL_RMSS, _FURTHEST_RMSS = 0.3, 0.4
_SMALL_CELL = 12  # atoms
_USEFUL = 10  # SLMs


def check_protocol(protocol: str) -> None:
    if protocol not in PROTOCOLS:
        raise ParameterError(f"the protocol {protocol!r} is unknown; choose from {', '.join(PROTOCOLS)}.")


def suggest_limits(
    initial: AnyCrystal,
    final: AnyCrystal,
    protocol: str = DEFAULT_PROTOCOL,
    *,
    max_multiplicity: int | None = None,
    max_rmss: limits.StrainLimit | None = None,
) -> tuple[int, limits.StrainLimit]:
    """`max_multiplicity` and `max_rmss`: each as given, or else chosen.

    They are as large as the protocol's effort allows, and larger if that would leave too few matches. A small cell
    may strain further where that spares it a shuffle.
    """
    initial, final = as_crystals(initial, final)
    given = max_multiplicity, max_rmss
    max_multiplicity, max_rmss = affordable_limits(initial, final, protocol, *given)
    unit, usual = math.lcm(len(initial), len(final)), _usual_rmss(initial, final)
    if unit * max_multiplicity > limits.MAX_PERIOD:
        return max_multiplicity, max_rmss  # for the search to refuse
    effort = PROTOCOLS[protocol]
    while None in given and _count(initial, final, max_multiplicity, max_rmss) < _USEFUL:
        if given[1] is None and isinstance(max_rmss, float) and max_rmss < usual:
            max_rmss = min(round(max_rmss + 0.025, 3), usual)
        elif (
            given[0] is None
            and max_multiplicity < effort.multiplicity
            and unit * (max_multiplicity + 1) <= 3 * effort.period
            and forecast_seconds(initial, final, max_multiplicity + 1, max_rmss) <= effort.seconds
        ):
            max_multiplicity += 1
        else:
            break
    if given[1] is None and isinstance(max_rmss, float) and unit <= _SMALL_CELL:
        max_rmss = _with_short_shuffles(initial, final, max_multiplicity, max_rmss)
    return max_multiplicity, max_rmss


def _count(initial: Crystal, final: Crystal, max_multiplicity: int, max_rmss: limits.StrainLimit) -> int:
    """The SLMs, counted only until there are enough."""
    count = 0
    for most in dict.fromkeys((min(2, max_multiplicity), min(4, max_multiplicity), max_multiplicity)):
        if (count := len(search_slms(initial, final, max_multiplicity=most, max_rmss=max_rmss))) >= _USEFUL:
            break
    return count


def _with_short_shuffles(
    initial: Crystal, final: Crystal, max_multiplicity: int, max_rmss: float
) -> limits.StrainLimit:
    """The limit, raised for μ = 1 to take in a match whose shuffle is less than half as long as any within it."""
    if max_rmss >= _FURTHEST_RMSS:
        return max_rmss
    matches = find_representatives(search_slms(initial, final, max_multiplicity=1, max_rmss=_FURTHEST_RMSS))
    shortest = matches.distance[matches.rmss <= max_rmss].min(initial=math.inf)
    if not len(matches) or matches.distance.min() >= shortest / 2 - 1e-6:
        return max_rmss
    wider = math.ceil(100 * matches.rmss[matches.distance.round(6).argmin()]) / 100
    return wider if max_multiplicity == 1 else {1: wider, 2: max_rmss}


def _usual_rmss(initial: Crystal, final: Crystal) -> float:
    return min(max(_USUAL_RMSS, math.ceil(20 * math.hypot(least_rmss(initial, final), 0.2)) / 20), limits.MAX_RMSS)


def affordable_limits(
    initial: Crystal, final: Crystal, protocol: str, max_multiplicity: int | None, max_rmss: limits.StrainLimit | None
) -> tuple[int, limits.StrainLimit]:
    """The limits that a protocol starts from. They take no search."""
    check_protocol(protocol)
    check_composition(initial, final)
    effort, unit = PROTOCOLS[protocol], math.lcm(len(initial), len(final))
    usual = _usual_rmss(initial, final)

    def affordable(most: int, rmss: limits.StrainLimit) -> bool:
        if forecast_seconds(initial, final, most, rmss) > effort.seconds:
            return False
        expected = sum(expected_slms(initial, final, most, rmss))
        # A shuffle search costs about the cube of the period.
        return expected <= max(effort.slms * min(1, (effort.period / (unit * most)) ** 3), effort.slms / 100)

    if max_multiplicity is None:
        choices = range(2, min(effort.multiplicity, effort.period // unit) + 1)
        max_multiplicity = max(
            (mu for mu in choices if affordable(mu, usual if max_rmss is None else max_rmss)), default=1
        )
    if max_rmss is None:
        most = limits.check_count("max_multiplicity", max_multiplicity, most=limits.MAX_MULTIPLICITY)
        steps = range(round(200 * usual), 0, -1)
        max_rmss = next((step / 200 for step in steps if affordable(most, step / 200)), usual)
    return max_multiplicity, max_rmss


def why_no_slms(initial: Crystal, final: Crystal, given: Mapping[str, Any]) -> str:
    """The reason for an empty list of SLMs under the `given` limits and tensors `elastic`, and what to raise."""
    if advice := layer_advice(initial, final):
        return advice
    least, change = least_rmss(initial, final), volume_ratio(initial, final) - 1
    rmss = given.get("max_rmss", math.inf)
    volume = (
        f"the volume changes by {change:+.1%}, which alone needs an RMSS of at least {math.ceil(1e4 * least) / 1e4}"
    )
    if least > (max(rmss.values()) if isinstance(rmss, Mapping) else rmss):
        return f"{volume}; raise max_rmss.{_ways_to_a_match(initial, final, given)}"
    names = " or ".join(name for name in ("max_multiplicity", "max_rmss", "max_strain_energy") if name in given)
    ways = _ways_to_a_match(initial, final, given)
    return f"no pair of supercells this small is this close in shape ({volume}); raise {names}.{ways}"


def _ways_to_a_match(initial: Crystal, final: Crystal, given: Mapping[str, Any]) -> str:
    """A sentence with the least value of each limit that gives a match, if a short search finds one."""
    most, rmss = given.get("max_multiplicity", 1), given.get("max_rmss")
    if isinstance(rmss, Mapping):
        rmss = {int(key): limit for key, limit in rmss.items()}
    elastic = given.get("elastic")
    ways = []
    with contextlib.suppress(TooLargeError):
        for wider in np.arange(0.05, limits.MAX_RMSS, 0.05).tolist():
            if len(found := search_slms(initial, final, max_multiplicity=most, max_rmss=wider, elastic=elastic)):
                row = int(found.rmss.argmin())
                way = []
                if rmss is not None or elastic is None:
                    way.append(f"--max-rmss {math.ceil(1e3 * found.rmss[row]) / 1e3:g}")
                if "max_strain_energy" in given and elastic is not None:
                    way.append(f"--max-strain-energy {1.01 * found.strain_energy[row]:.3g}")
                ways.append(" with ".join(way))
                break
        for larger in range(most + 1, most + 5) if rmss is not None and "max_strain_energy" not in given else ():
            if len(search_slms(initial, final, max_multiplicity=larger, max_rmss=rmss)):
                ways.append(f"--max-multiplicity {larger}")
                break
    return f" There are matches at {', or at '.join(ways)}." if ways else ""
