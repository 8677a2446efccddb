"""The searches through shuffles: the least distance of each deformation gradient, and all CSMs within a distance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import ParameterError, TooLargeError

from . import congruence, forecast, integers, limits
from .csm import CSMList
from .layer_search import for_shuffles, stays_in_layer
from .metric import ShuffleMetric, Weights
from .parallel import Progress, in_threads
from .slm import SLMList
from .supercell import problems
from .unit_search import UnitSearch
from .units import Pair, kept_pairs

if TYPE_CHECKING:
    from .kernels.assignment import Problem

_SAMPLE = 200
_LARGEST_GRID = 2**20  # beyond so many points, boxes are the cheaper search
_LEAST_SEARCHED = 1e-3  # Å; the powers of a shorter distance are lost in rounding


def find_representatives(
    slms: SLMList,
    *,
    weights: Weights = "equal",
    norm: float = 2,
    keep_bonds: Sequence[str] = (),
    threads: int = 1,
    progress: Progress | None = None,
) -> CSMList:
    """For each distinct deformation gradient a CSM with its least multiplicity μ₀ and least shuffle distance d₀.

    `weights` is "equal", "mass" or a mapping from species, and `norm` is ℓ ≥ 1. With `keep_bonds`, such as ["C-O"] or
    ["auto"], only shuffles count that keep the molecules or polyanions of these bonds whole, or the chains
    or sheets; a gradient that has no such shuffle is left out. Between a phase and
    itself, the shortest real shuffle of the identity's gradient is added as the last row.
    """
    metric, pairs = (
        ShuffleMetric.for_crystal(slms.initial, weights, norm),
        kept_pairs(slms.initial, slms.final, keep_bonds),
    )
    best = _least(slms.gradients(), metric, pairs, threads, progress)
    if not np.isfinite(best.distance).all():
        best = best[np.flatnonzero(np.isfinite(best.distance))].compact()
    for row in np.flatnonzero(is_identity(best.rmss, best.distance) & (best.period > 1))[:1]:
        for distance in 0.1 * 1.15 ** np.arange(30):
            options = {"weights": weights, "norm": norm, "keep_bonds": keep_bonds}
            shuffles = enumerate_csms(best.slms[[row]], max_distance=distance, **options)  # type: ignore[arg-type]
            if len(shuffles) > 1:
                return CSMList.join([best, shuffles[[1]]])
    return best


def is_identity(rmss: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Which matches neither strain nor shuffle, within the digits of a file."""
    return (rmss < 1e-4) & (distance < 1e-3)


def enumerate_csms(
    slms: SLMList,
    *,
    max_distance: float | None = None,
    max_distance_ratio: float | None = None,
    weights: Weights = "equal",
    norm: float = 2,
    include_shorter_periods: bool = False,
    keep_bonds: Sequence[str] = (),
    threads: int = 1,
    progress: Progress | None = None,
) -> CSMList:
    """All noncongruent CSMs of the SLMs within a distance, by SLM and then by distance.

    Give `max_distance` (Å), `max_distance_ratio` (a multiple of each SLM's least distance, which is the d₀ of its
    gradient) or both. A CSM is listed under its own SLM alone, unless `include_shorter_periods` asks for it under
    every SLM that can hold it. `keep_bonds` is as for `find_representatives`.
    """
    from .kernels.assignment import pick

    metric, pairs = (
        ShuffleMetric.for_crystal(slms.initial, weights, norm),
        kept_pairs(slms.initial, slms.final, keep_bonds),
    )
    distance, ratio = check_distance_limits(max_distance, max_distance_ratio)
    bounds = np.full(len(slms), distance)
    if max_distance_ratio is not None:
        _, first, same = np.unique(slms.coarsest.keys, return_index=True, return_inverse=True)
        least = _least(slms.coarsest[first], metric, pairs, threads, progress)
        bounds = np.minimum(bounds, ratio * np.nan_to_num(least.distance[same], posinf=0))
    bounds += limits.TOLERANCE
    searched = for_shuffles(slms)
    if not pairs:
        check_forecast(searched, bounds, metric, progress)

    def task(rows: np.ndarray, stop: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        found, atoms, stack = [], 0, problems(searched[rows], metric)[0]
        period = len(stack.weights)
        for i, row in enumerate(rows):
            problem, room = pick(stack, i), (limits.MAX_CSM_ATOMS - atoms) // period
            wanted = max(bounds[row], _LEAST_SEARCHED), include_shorter_periods, room, stop
            if pairs:
                tables, values, complete = _unit_classes(searched[[row]], metric, pairs, *wanted)
            else:
                tables, values, complete = classes(slms, row, problem, *wanted)
            if not complete:
                raise _too_many_csms(period)
            kept = np.flatnonzero(values[:, 0] <= bounds[row])
            if slms.initial.is_layer:
                kept = kept[stays_in_layer(tables[kept].reshape(-1, period, 4))]
            kept = kept[np.lexsort((values[kept, 1], values[kept, 0].round(9)))]
            found.append((values[kept, 0], tables[kept].reshape(-1, 4)))
            atoms += len(kept) * period
        return found

    distances, tables, atoms, count = [np.empty(0)], [np.empty((0, 4), dtype=np.int16)], 0, 0
    with in_threads(task, chunks(slms, 12_000), threads, progress) as results:
        for found, table in (pair for result in results for pair in result):
            distances.append(found)
            tables.append(table)
            atoms += len(table)
            count += len(found)
            check_room(atoms, count)
    slm_index = np.repeat(np.arange(len(slms)), [len(found) for found in distances[1:]])
    return CSMList.from_targets(slms, slm_index, np.concatenate(distances), np.concatenate(tables), metric)


def check_distance_limits(max_distance: float | None, max_distance_ratio: float | None) -> tuple[float, float]:
    """Both limits as numbers, infinite where none is given."""
    if max_distance is None and max_distance_ratio is None:
        raise ParameterError("there is no distance limit; give max_distance, max_distance_ratio or both.")
    distance = ratio = np.inf
    if max_distance is not None:
        distance = limits.check_number("max_distance", max_distance, most=limits.MAX_DISTANCE)
    if max_distance_ratio is not None:
        ratio = limits.check_number("max_distance_ratio", max_distance_ratio, least=1, most=limits.MAX_DISTANCE_RATIO)
    return distance, ratio


def check_room(atoms: int, count: int) -> None:
    """Refuse a list of `count` CSMs whose periods add up to more than the limit."""
    if atoms > limits.MAX_CSM_ATOMS:
        raise _too_many_csms(round(atoms / count))


def _too_many_csms(period: int, subject: str = "the CSMs pass") -> TooLargeError:
    return TooLargeError(
        f"{subject} the limit of {limits.MAX_CSM_ATOMS:,} atoms in one list ({limits.MAX_CSM_ATOMS // period:,} "
        f"matches of period {period}); lower the distance limit, max_multiplicity or the strain limit."
    )


def classes(
    slms: SLMList, row: int, problem: Problem, distance: float, keep_shorter: bool, room: int, stop: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The CSMs of one SLM, their distances, and whether they are all: no more than `room` are kept."""
    from .kernels.every import every_class

    imt = integers.dense(slms.imt[row])
    operations = congruence.operations(slms.initial), congruence.operations(slms.final)
    return every_class(
        problem, congruence.hermite_pair(imt), imt, *operations, distance, bool(keep_shorter), room, stop
    )


def _unit_classes(
    slm: SLMList,
    metric: ShuffleMetric,
    pairs: tuple[Pair, ...],
    distance: float,
    keep_shorter: bool,
    room: int,
    stop: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """As `classes`, of the shuffles that keep the units whole."""
    imt, found = integers.dense(slm.imt[0]), {}
    pair, sites = congruence.hermite_pair(imt), integers.supercell_sites(imt[0], len(slm.initial))
    for length, table in UnitSearch(slm, metric, pairs, stop).within(distance):
        table = congruence.canonical_targets(slm.initial, slm.final, pair, imt, table[None])[0].astype(np.int16)
        found[table.tobytes()] = length, table
        if len(found) > room:
            break
    kept = [found[key] for key in sorted(found)]
    if not keep_shorter:
        kept = [
            each for each in kept if len(congruence.shortest_period(slm.initial, pair, sites, each[1])[1]) == len(sites)
        ]
    tables = np.array([table for _, table in kept], dtype=np.int16).reshape(-1, 4 * len(sites))
    return tables, np.column_stack([[length for length, _ in kept], np.arange(len(kept))]), len(found) <= room


def check_forecast(slms: SLMList, bounds: np.ndarray, metric: ShuffleMetric, progress: Progress | None) -> None:
    """Refuse a search that is forecast far past the limit, once short real searches have borne the forecast out."""
    from .kernels.assignment import pick

    periods, most = slms.period, forecast.MARGIN * limits.MAX_CSM_ATOMS
    at_one = {period: forecast.log_csms(slms.initial, slms.final, period, metric) for period in set(periods.tolist())}
    logs = np.array([at_one[period] for period in periods.tolist()]) + 3 * (periods - 1) * np.log(bounds)
    expected = np.exp(np.minimum(logs, 600))
    if expected @ periods <= most:
        return
    largest = np.flatnonzero(logs >= logs.max() - 1)
    rows = largest[np.unique(np.linspace(0, len(largest) - 1, 8).astype(int))].tolist()

    def share(row: int, stop: np.ndarray) -> float:
        """How much of the forecast comes true at the distance for which it is `_SAMPLE` CSMs."""
        sample = min(_SAMPLE, expected[row])
        distance = bounds[row] * np.exp((np.log(sample) - logs[row]) / (3 * periods[row] - 3))
        problem = pick(problems(slms[[row]], metric)[0], 0)
        _, values, complete = classes(slms, row, problem, distance, True, 4 * _SAMPLE, stop)
        return min(np.count_nonzero(values[:, 0] <= distance) / sample, 1) if complete else 1

    with in_threads(share, rows, 1, progress and (lambda _done, _total: progress(0, 1))) as shares:
        expected *= np.mean(list(shares))
    if expected @ periods > most:
        raise _too_many_csms(int(periods[rows[0]]), f"there would be about {expected.sum():.0e} CSMs, past")


def _least(
    slms: SLMList, metric: ShuffleMetric, pairs: tuple[Pair, ...], threads: int, progress: Progress | None
) -> CSMList:
    """The shortest PCT of each SLM."""
    from .kernels.assignment import pick
    from .kernels.congruence import canonicalise_all
    from .kernels.least import least_in_boxes, least_on_grids

    operations = congruence.operations(slms.initial), congruence.operations(slms.final)
    has_grid = metric.norm == 2 and len(set(metric.weights.values())) == 1

    def task(rows: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chunk = for_shuffles(slms[rows])
        distances, tables = np.empty(len(rows)), np.zeros((len(rows), 1, chunk.period[0], 4), dtype=np.int64)
        stack, grids = problems(chunk, metric)
        on_grid = (has_grid and not pairs) & (np.diagonal(grids, axis1=1, axis2=2).prod(axis=1) <= _LARGEST_GRID)
        if on_grid.any():
            least_on_grids(stack, grids, np.flatnonzero(on_grid), distances, tables, stop)
        for i in np.flatnonzero(~on_grid).tolist():
            if stop[0]:
                break
            if pairs:
                distances[i], tables[i, 0] = UnitSearch(chunk[[i]], metric, pairs, stop).least()
            else:
                distances[i] = least_in_boxes(pick(stack, i), tables[i, 0], stop)
        if not stop[0]:
            found = np.isfinite(distances)
            imts, own = integers.dense(chunk.imt[found]), tables[found]
            canonicalise_all(congruence.hermite_pair(imts), imts, *operations, own)
            tables[found] = own
        return distances, tables.reshape(-1, 4).astype(np.int16)

    with in_threads(task, chunks(slms, 1 if pairs else 2_000_000), threads, progress) as results:
        distances, tables = zip((np.empty(0), np.empty((0, 4), dtype=np.int16)), *results, strict=True)
    return CSMList.from_targets(slms, np.arange(len(slms)), np.concatenate(distances), np.concatenate(tables), metric)


def chunks(slms: SLMList, size: int) -> list[np.ndarray]:
    """Runs of rows with one period, each with about `size` for its sum of period³."""
    periods = slms.period
    runs = np.split(np.arange(len(slms)), np.flatnonzero(np.diff(periods)) + 1) if len(slms) else []
    return [part for run in runs for part in np.array_split(run, -(-len(run) // max(size // periods[run[0]] ** 3, 1)))]
