"""About how long each SLM of a search takes. It counts and reads no clock, so it is the same on every machine."""

import math
from dataclasses import replace

import numpy as np

from . import forecast, limits
from .crystal import Crystal
from .csm_search import chunks, classes
from .metric import ShuffleMetric
from .parallel import Progress, in_threads
from .slm import SLMList
from .supercell import problems

# Seconds on one core of an AMD EPYC: for each period³ of an SLM, and for each atom of a CSM.
_PER_CUBE, _PER_ATOM = 3e-8, 1.3e-6
_PER_SLM = 4e-5
_PER_SHIFT = 0.4  # the share that is added for each atom of the cell of overall shifts
_OTHER_NORM = 15  # times as long as for ℓ = 2
_GROWTH = 1.6  # the CSMs grow about as the distance to the power of this times the period
_SHARE = 10  # a pilot search is for the distance that holds one in so many of the CSMs
_ROOM = 300  # CSMs; a pilot that finds more is repeated for a shorter distance


def seconds(
    slms: SLMList, metric: ShuffleMetric, bounds: np.ndarray | None, progress: Progress | None = None
) -> np.ndarray:
    """For each SLM's least distance, or for all its CSMs within `bounds`. It is right to a factor of a few."""
    periods = slms.period.astype(float)
    times = _least_seconds(slms.initial, slms.final, periods)
    if bounds is not None:
        counts = _counts(slms, metric, bounds, progress)
        # A pilot finds too few to tell much of one SLM, so each counts halfway towards the mean of its period.
        means = np.bincount(slms.period, counts) / np.maximum(np.bincount(slms.period), 1)
        times += _PER_ATOM * periods * (counts + means[slms.period]) / 2
    return times if metric.norm == 2 else times * _OTHER_NORM


def forecast_seconds(
    initial: Crystal,
    final: Crystal,
    max_multiplicity: int,
    max_rmss: limits.StrainLimit,
    norm: float = 2,
    max_distance: float | None = None,
) -> float:
    """For a whole search, from the cells alone, and so to a factor of about five."""
    unit, total = math.lcm(len(initial), len(final)), 0.0
    for mu, slms in enumerate(forecast.expected_slms(initial, final, max_multiplicity, max_rmss), 1):
        each = _least_seconds(initial, final, np.array(float(mu * unit)))
        if max_distance and mu * unit > 1 and not initial.is_layer:
            at_one = forecast.log_csms(initial, final, mu * unit, ShuffleMetric.for_crystal(initial, "equal", norm))
            log_count = min(at_one + 3 * (mu * unit - 1) * math.log(max_distance), math.log(limits.MAX_CSM_ATOMS))
            each = each + _PER_ATOM * mu * unit * math.exp(log_count)
        total += slms * (_PER_SLM + float(each) * (1 if norm == 2 else _OTHER_NORM))
    return total


def _least_seconds(initial: Crystal, final: Crystal, periods: np.ndarray) -> np.ndarray:
    """Large primitive cells leave more overall shifts to try."""
    return _PER_CUBE * periods**3 * (1 + _PER_SHIFT * len(initial) * len(final) / periods)


def _counts(slms: SLMList, metric: ShuffleMetric, bounds: np.ndarray, progress: Progress | None) -> np.ndarray:
    """The CSMs of each SLM, from a pilot search. That is for ℓ = 2, whose time goes with what it finds."""
    from .kernels.assignment import pick

    quadratic = replace(metric, norm=2.0)

    def task(rows: np.ndarray, stop: np.ndarray) -> list[float]:
        period, stack, counts = int(slms.period[rows[0]]), problems(slms[rows], quadratic)[0], []
        # The distance at which ℓ = 2 gives as many CSMs, if the sites lay at random.
        own, pilot = (forecast.log_csms(slms.initial, slms.final, period, each) for each in (metric, quadratic))
        scale, shrink = np.exp((own - pilot) / max(3 * period - 3, 1)), _SHARE ** (-1 / (_GROWTH * period))
        for place, row in enumerate(rows):
            distance, factor, complete = scale * bounds[row], 1.0, False
            while not (complete or stop[0]):
                distance, factor = distance * shrink, factor * _SHARE
                tables, _, complete = classes(slms, row, pick(stack, place), distance, False, _ROOM, stop)
            counts.append(len(tables) * factor if complete else 0.0)
        return counts

    with in_threads(task, chunks(slms, 12_000), 1, progress) as results:
        return np.array([count for counts in results for count in counts])
