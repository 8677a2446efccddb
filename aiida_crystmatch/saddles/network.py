"""The minima and steps that a search has found, and the best way through them."""

from __future__ import annotations

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from aiida_crystmatch.bands.metric import BandMetric

from .surface import Sample

INITIAL, FINAL = 0, 1  # the numbers of the endpoints among the minima
SAME = 0.03  # Å, in `BandMetric.size`; stationary points that lie closer are one
SOFT = 0.2  # eV/Å²; under a loose limit on the force, so are those that a mode this soft would leave apart
NEAR = 0.15  # Å; from this close, a descent that heads for a known minimum is taken to reach it
RETRY = 9.0  # each attempt makes a gap this many times as costly


@dataclass(frozen=True, eq=False)
class Step:
    """A way from one minimum over one saddle to another. From an unstable endpoint it only falls, with no saddle."""

    start: int
    end: int
    samples: list[Sample]  #: from the one minimum to the other, both included
    top: int  #: the place of the saddle in `samples`, or of the unstable endpoint

    @property
    def height(self) -> float:
        return self.samples[self.top].enthalpy

    @cached_property
    def width(self) -> float:
        return float(np.linalg.norm(self.samples[-1].point - self.samples[0].point))

    @property
    def slopes(self) -> tuple[list[Sample], list[Sample]]:
        """The samples up to the top and those from it on; the top is in both."""
        return self.samples[: self.top + 1], self.samples[self.top :]

    @cached_property
    def backwards(self) -> Step:
        return Step(self.end, self.start, self.samples[::-1], len(self.samples) - 1 - self.top)


class Network:
    """Minima by number, the steps between them, and how often each gap was tried (Carr et al., JCP 122, 234903)."""

    def __init__(self, metric: BandMetric, initial: Sample, final: Sample, max_force: float) -> None:
        self._metric, self._same = metric, max(SAME, max_force / SOFT)
        self.minima = [initial, final]
        self.steps: list[Step] = []
        self.saddles: list[Sample] = []
        self.arrivals: list[float] = []  #: the height of the saddle that each climb ended on, new or known
        self.attempts: Counter[frozenset[int]] = Counter()
        self._points = np.array([initial.point, final.point])

    def add_minimum(self, minimum: Sample) -> int:
        self.minima.append(minimum)
        self._points = np.vstack([self._points, minimum.point])
        return len(self.minima) - 1

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All that it holds. Each sample is a row, and the others refer to it by its number."""
        groups = [self.minima, self.saddles, *(step.samples for step in self.steps)]
        samples = {id(sample): sample for group in groups for sample in group}
        numbers = {key: number for number, key in enumerate(samples)}
        return {
            "samples": np.array([np.hstack(sample) for sample in samples.values()]),
            "members": np.array([numbers[id(sample)] for group in groups for sample in group]),
            "sizes": np.array([len(group) for group in groups]),
            "steps": np.array([(step.start, step.end, step.top) for step in self.steps], dtype=int),
            "attempts": np.array([(*pair, count) for pair, count in self.attempts.items()], dtype=int),
            "arrivals": np.array(self.arrivals),
        }

    def from_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        size = self._points.shape[1]
        samples = [Sample(row[:size], float(row[size]), row[size + 1 :]) for row in arrays["samples"]]
        groups = np.split(arrays["members"], np.cumsum(arrays["sizes"])[:-1])
        self.minima, self.saddles, *walks = ([samples[number] for number in group] for group in groups)
        ways = zip(arrays["steps"].tolist(), walks, strict=True)
        self.steps = [Step(start, end, walk, top) for (start, end, top), walk in ways]
        self.attempts = Counter({frozenset(pair): count for *pair, count in arrays["attempts"].tolist()})
        self.arrivals = arrays["arrivals"].tolist()
        self._points = np.array([minimum.point for minimum in self.minima])

    def times_found(self, height: float) -> int:
        """How many climbs ended on a saddle this high: on one, or on its copies by symmetry."""
        return sum(abs(arrival - height) < 5 * self.tie for arrival in self.arrivals)

    def basin(self, sample: Sample) -> int | None:
        """The known minimum that a sample is at, or that it lies near, in a bowl of the shape of a parabola."""
        offsets = sample.point - self._points
        nearest = int((offsets * offsets).sum(axis=1).argmin())
        distance = self._metric.size(offsets[nearest])
        if distance < self._same:
            return nearest
        depth = sample.enthalpy - self.minima[nearest].enthalpy
        is_bowl = abs(sample.gradient @ offsets[nearest] / 2 - depth) < 0.2 * depth
        return nearest if distance < NEAR and is_bowl else None

    def known_saddle(self, sample: Sample) -> Sample | None:
        alike = (saddle for saddle in self.saddles if abs(saddle.enthalpy - sample.enthalpy) < 50 * self.tie)
        return next((each for each in alike if self._metric.size(sample.point - each.point) < self._same), None)

    def falls_from(self, minimum: int) -> list[Sample]:
        """The minima that are reached from this one with no saddle on the way."""
        steps = (way for step in self.steps for way in (step, step.backwards))
        return [self.minima[step.end] for step in steps if step.start == minimum and step.top == 0]

    def forget(self, step: Step) -> None:
        """Take a step out, whichever way it is taken, so that it may be found anew."""
        top = step.samples[step.top]
        self.saddles = [saddle for saddle in self.saddles if saddle is not top]
        ends = {step.start, step.end}
        self.steps = [own for own in self.steps if own.samples[own.top] is not top or {own.start, own.end} != ends]

    def route(self) -> list[Step] | None:
        """The steps from the initial to the final endpoint whose highest is lowest; of such ways, the shortest."""
        heights = sorted({step.height + self.tie for step in self.steps})
        lowest = bisect.bisect_left(heights, True, key=lambda ceiling: self._route_below(ceiling) is not None)
        return self._route_below(heights[lowest]) if lowest < len(heights) else None

    def next_gap(self, ceiling: float = math.inf, most_attempts: float = math.inf) -> tuple[int, int] | None:
        """Two minima to join next: on the way below `ceiling` whose gaps are narrowest, the widest of these."""
        squares = (self._points**2).sum(axis=1)
        # The fourth power of the distance, so that many narrow gaps go before one wide one.
        costs = np.maximum(squares[:, None] + squares - 2 * self._points @ self._points.T, 1e-3) ** 2
        for (start, end), count in self.attempts.items():
            costs[start, end] = costs[end, start] = (
                costs[start, end] * RETRY**count if count < most_attempts else np.inf
            )
        steps = self._steps_below(ceiling)
        for pair in steps:
            costs[pair] = 1e-7
        too_high = [minimum.enthalpy >= ceiling for minimum in self.minima]
        costs[too_high] = costs[:, too_high] = np.inf
        gaps = [pair for pair in itertools.pairwise(_cheapest(costs) or []) if pair not in steps]
        return max(gaps, key=lambda pair: costs[pair], default=None)

    @property
    def tie(self) -> float:
        """In eV; saddles that differ by less are equally high."""
        return 2e-5 * self._metric.sharing

    def _route_below(self, ceiling: float) -> list[Step] | None:
        steps, costs = self._steps_below(ceiling), np.full((len(self.minima),) * 2, np.inf)
        for pair, step in steps.items():
            costs[pair] = 1 + step.width
        minima = _cheapest(costs)
        return None if minima is None else [steps[pair] for pair in itertools.pairwise(minima)]

    def _steps_below(self, ceiling: float) -> dict[tuple[int, int], Step]:
        """The lowest step from each minimum to each other."""
        steps = {}
        for step in sorted(self.steps, key=lambda step: -step.height):
            if step.height < ceiling and step.start != step.end:
                steps[step.start, step.end], steps[step.end, step.start] = step, step.backwards
        return steps


def _cheapest(costs: np.ndarray) -> list[int] | None:
    """The minima on the cheapest way between the endpoints, if there is a way."""
    totals, previous = dijkstra(costs, indices=FINAL, return_predecessors=True)
    if np.isinf(totals[INITIAL]):
        return None
    way = [INITIAL]
    while way[-1] != FINAL:
        way.append(int(previous[way[-1]]))
    return way
