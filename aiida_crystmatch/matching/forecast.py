"""How many results a search would have, so that a hopeless one is refused at once. No result depends on this."""

import math
from collections import Counter

import numpy as np

from . import limits
from .crystal import Crystal
from .metric import ShuffleMetric
from .strain import least_rmss

_SLMS_PER_BALL = 500  # fitted to the counts for CsCl and Fe
MARGIN = 3  # a search is refused in advance only if it is forecast to pass a limit by this factor


def sublattice_pairs(initial: Crystal, final: Crystal, multiplicity: int) -> float:
    """Pairs of sublattices over both point groups; under one strain limit, the SLMs are about proportional to it."""
    period = multiplicity * math.lcm(len(initial), len(final))
    return math.prod(_sublattices(period // len(crystal)) / int(crystal.proper.sum()) for crystal in (initial, final))


def expected_slms(initial: Crystal, final: Crystal, max_multiplicity: int, max_rmss: limits.StrainLimit) -> list[float]:
    """For μ = 1, 2, …. A layer has so few that they count as none."""
    least = least_rmss(initial, final)
    ceilings = limits.per_multiplicity("max_rmss", max_rmss, max_multiplicity, limits.MAX_RMSS)
    balls = [0 if initial.is_layer else max(3 * (top**2 - least**2), 0) ** 2.5 for top in ceilings]  # of five shears
    return [_SLMS_PER_BALL * sublattice_pairs(initial, final, mu) * ball for mu, ball in enumerate(balls, 1)]


def log_csms(initial: Crystal, final: Crystal, period: int, metric: ShuffleMetric) -> float:
    """ln of the CSMs of one SLM within 1 Å, if its sites lay at random. The number goes as d^(3·period − 3).

    It is the permutations, times the volume of the ball of displacements in supercells, over the translations.
    """
    power, others = 3 / metric.norm, period - 1
    permutations = sum(math.lgamma(n * period // len(initial) + 1) for n in Counter(initial.species).values())
    ball = others * math.log(4 * math.pi * math.gamma(power) / metric.norm) - math.lgamma(others * power + 1)
    ball += (1.5 - power) * math.log(period) - power * float(np.log(metric.site_weights(initial, period)).sum())
    supercell = period * math.sqrt(initial.volume_per_atom * final.volume_per_atom)
    return permutations + ball - others * math.log(supercell) - math.log(period**2 / len(initial) / len(final))


def _sublattices(index: int) -> int:
    divisors = [k for k in range(1, index + 1) if index % k == 0]
    return sum(a * a * b for a in divisors for b in divisors if index % (a * b) == 0)
