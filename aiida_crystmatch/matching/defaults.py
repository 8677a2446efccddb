"""Limits that suit a pair of crystals, for users who give none, and why a search can be empty."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from aiida_crystmatch.errors import ParameterError

from . import limits
from .crystal import Crystal, check_composition
from .forecast import sublattice_pairs
from .strain import least_rmss, volume_ratio


@dataclass(frozen=True)
class _Effort:
    multiplicity: int
    period: int
    slms: int  #: about how many to expect


PROTOCOLS = {"fast": _Effort(4, 12, 300), "balanced": _Effort(6, 36, 3000), "stringent": _Effort(12, 72, 50_000)}
DEFAULT_PROTOCOL = "balanced"

_USUAL_RMSS = 0.3
_SLMS_PER_BALL = 500  # fitted to the counts for CsCl and Fe


def check_protocol(protocol: str) -> None:
    if protocol not in PROTOCOLS:
        raise ParameterError(f"the protocol {protocol!r} is unknown; choose from {', '.join(PROTOCOLS)}.")


def suggest_limits(
    initial: Crystal,
    final: Crystal,
    protocol: str = DEFAULT_PROTOCOL,
    *,
    max_multiplicity: int | None = None,
    max_rmss: limits.StrainLimit | None = None,
) -> tuple[int, limits.StrainLimit]:
    """`max_multiplicity` and `max_rmss`: each as given, or else as large as the protocol's effort allows."""
    check_protocol(protocol)
    check_composition(initial, final)
    effort, unit, least = PROTOCOLS[protocol], math.lcm(len(initial), len(final)), least_rmss(initial, final)
    usual = min(max(_USUAL_RMSS, math.ceil(20 * math.hypot(least, 0.2)) / 20), limits.MAX_RMSS)

    def affordable(most: int, rmss: limits.StrainLimit) -> bool:
        ceilings = limits.per_multiplicity("max_rmss", rmss, most, limits.MAX_RMSS)
        balls = [max(3 * (top**2 - least**2), 0) ** 2.5 for top in ceilings]  # of the five shear strains
        expected = _SLMS_PER_BALL * sum(sublattice_pairs(initial, final, mu) * v for mu, v in enumerate(balls, 1))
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


def why_no_slms(initial: Crystal, final: Crystal, given: Mapping[str, limits.StrainLimit]) -> str:
    """The reason for an empty list of SLMs under the `given` limits, and what to raise."""
    least, change = least_rmss(initial, final), volume_ratio(initial, final) - 1
    rmss = given.get("max_rmss", math.inf)
    volume = (
        f"the volume changes by {change:+.1%}, which alone needs an RMSS of at least {math.ceil(1e4 * least) / 1e4}"
    )
    if least > (max(rmss.values()) if isinstance(rmss, Mapping) else rmss):
        return f"{volume}; raise max_rmss."
    names = " or ".join(name for name in ("max_multiplicity", "max_rmss", "max_strain_energy") if name in given)
    return f"no pair of supercells this small is this close in shape ({volume}); raise {names}."
