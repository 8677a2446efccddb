"""How a long search through shuffles is divided. The plan follows from the inputs alone, so caching and reuse work."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from aiida_crystmatch.calculations.arguments import setting_values
from aiida_crystmatch.data import CsmListData
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import CSMList, SLMList, effort
from aiida_crystmatch.matching.csm_search import check_distance_limits, check_forecast
from aiida_crystmatch.matching.limits import TOLERANCE
from aiida_crystmatch.matching.metric import ShuffleMetric
from aiida_crystmatch.matching.parallel import Progress
from aiida_crystmatch.settings import lists_all_csms

BATCH_SECONDS, MOST_BATCHES = 3.0, 100
_SQUARED_ATOMS = 100_000  # of the SLMs of one batch, where their time is not estimated


def plan_batches(
    arguments: Mapping[str, Any], representatives: CsmListData | None, size: int | None, progress: Progress | None
) -> list[list[int]]:
    """[start, stop] of each batch: of `size` SLMs, or else of even work, some seconds' each.

    `arguments` are the inputs of the calcfunction. A search for all CSMs needs the `representatives` of its SLMs.
    """
    options, slms = setting_values(arguments), arguments["slms"].get_slms()
    if not lists_all_csms(options):
        slms = slms.gradients()
    if size is not None:
        return [[start, min(start + size, len(slms))] for start in range(0, len(slms), size)]
    if not len(slms):
        return []
    if options.get("keep_bonds") or slms.initial.is_layer:  # the pilot searches know neither
        work = slms.period.astype(float) ** 2
        return _even_parts(work, int(min(work.sum() / _SQUARED_ATOMS, MOST_BATCHES)))
    metric = ShuffleMetric.for_crystal(slms.initial, options.get("weights", "equal"), options.get("norm", 2))
    bounds = None
    if lists_all_csms(options):
        assert representatives is not None
        bounds = _distance_limits(slms, representatives.get_csms(), options) + TOLERANCE
        try:
            check_forecast(slms, bounds, metric, progress)
        except CrystMatchError:
            return [[0, len(slms)]]  # each batch alone might pass, so the whole is left to be refused
    seconds = effort.seconds(slms, metric, bounds, progress)
    return _even_parts(seconds, int(min(seconds.sum() / BATCH_SECONDS, MOST_BATCHES)))


def _distance_limits(slms: SLMList, representatives: CSMList, options: Mapping[str, Any]) -> np.ndarray:
    distance, ratio = check_distance_limits(options.get("max_distance"), options.get("max_distance_ratio"))
    if np.isinf(ratio):
        return np.full(len(slms), distance)
    keys = representatives.slms.keys[representatives.slm_index]
    least = dict(zip(keys.tolist(), representatives.distance.tolist(), strict=True))
    return np.minimum(distance, ratio * np.array([least[key] for key in slms.coarsest.keys.tolist()]))


def _even_parts(work: np.ndarray, count: int) -> list[list[int]]:
    """At most `count` runs of rows. Each row goes to the part that holds the middle of its work."""
    middles = np.cumsum(work) - work / 2
    cuts = np.searchsorted(middles, np.linspace(0, work.sum(), count + 1)[1:-1])
    return [[start, stop] for start, stop in itertools.pairwise(sorted({0, *cuts.tolist(), len(work)}))]
