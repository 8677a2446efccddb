"""The shuffles of one SLM that keep its units whole: units are assigned to units, in the place of atoms to atoms.

The cell of overall shifts is covered with boxes, as for atoms. A shuffle whose best shift lies in a box costs at most
`_ceiling` at its centre. So a box is dropped if its best assignment costs more, and a small one is closed by walking
through all assignments that do not.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .metric import ShuffleMetric
from .slm import SLMList
from .supercell import problems
from .unit_edges import FORBIDDEN, EdgeLister, Edges
from .units import Pair

_PRECISION = 1e-9  # Å


class _Assignment(NamedTuple):
    """The best one at a shift."""

    cost: float
    goals: np.ndarray  #: of each unit
    costs: np.ndarray  #: of each edge
    cheapest: np.ndarray  #: of each unit and goal


class UnitSearch:
    """For the list of one SLM. The search ends early once `stop[0]` is set."""

    _edges: Edges

    def __init__(self, slm: SLMList, metric: ShuffleMetric, pairs: tuple[Pair, ...], stop: np.ndarray) -> None:
        self._metric, self._stop, self._problem = metric, stop, problems(slm, metric)[0]
        self._lister = EdgeLister(slm, self._problem, pairs)
        self._whole = np.zeros(3), np.diag(self._problem.shifts[0]) / 2

    def least(self) -> tuple[float, np.ndarray]:
        """The least distance, and a table of targets that has it. It is infinite if no shuffle keeps the units."""
        if not self._list(None, every_order=False) or (first := self._assign(np.zeros(3))).cost >= FORBIDDEN:
            return np.inf, np.zeros((len(self._problem.weights), 4), dtype=np.int64)
        start = self._choice(first)
        best, table = self._distance(start), self._table(start)
        self._list(best, every_order=False)
        boxes = deque([self._whole])
        while boxes and best > _PRECISION and not self._stop[0]:
            centre, half = boxes.popleft()
            found, radius = self._assign(centre), float(half @ half) ** 0.5
            slack = self._ceiling(best - _PRECISION, radius) - found.cost
            if slack < 0:
                continue
            is_small = self._is_small(best, radius)
            if not is_small:
                boxes += _halves(centre, half)
            for choice in self._walk(found, slack) if is_small else [self._choice(found)]:
                if (distance := self._distance(choice)) < best - _PRECISION:
                    best, table = distance, self._table(choice)
        return best, table

    def within(self, distance: float) -> Iterator[tuple[float, np.ndarray]]:
        """Each shuffle within the distance, or a translate of it, at least once."""
        boxes = [self._whole] if self._list(distance, every_order=True) else []
        while boxes and not self._stop[0]:
            centre, half = boxes.pop()
            found, radius = self._assign(centre), float(half @ half) ** 0.5
            slack = self._ceiling(distance, radius) - found.cost + 1e-12
            if slack < 0 or found.cost >= FORBIDDEN:
                continue
            if not self._is_small(distance, radius):
                boxes += _halves(centre, half)
                continue
            for choice in self._walk(found, slack):
                if (length := self._distance(choice)) <= distance:
                    yield length, self._table(choice)

    def _list(self, distance: float | None, every_order: bool) -> bool:
        """Take the edges for a distance, and say whether there are any."""
        if (edges := self._lister.edges(distance, every_order=every_order)) is not None:
            self._edges = edges
        return edges is not None

    def _ceiling(self, distance: float, radius: float) -> float:
        norm = self._metric.norm
        return distance**2 + radius**2 if norm == 2 else (distance + radius) ** norm

    def _is_small(self, distance: float, radius: float) -> bool:
        """Whether to walk through a box and not to split it. It changes no result."""
        share = 1 + 0.4 * self._metric.norm / self._edges.count
        return radius < 0.02 or self._ceiling(distance, radius) < share * distance**self._metric.norm

    def _assign(self, shift: np.ndarray) -> _Assignment:
        from scipy.optimize import linear_sum_assignment

        costs = self._edges.costs(shift)
        cheapest = self._edges.cheapest(costs)
        units, goals = linear_sum_assignment(cheapest)
        return _Assignment(float(cheapest[units, goals].sum()), goals, costs, cheapest)

    def _choice(self, found: _Assignment) -> np.ndarray:
        return self._edges.cheapest_to(found.goals, found.costs)

    def _walk(self, best: _Assignment, slack: float) -> Iterator[list[int]]:
        """Every choice of edges that costs at most `slack` more than the best, through the reduced costs."""
        edges, slack = self._edges, slack + 1e-12
        own = best.cheapest[np.arange(edges.count), best.goals]
        extra, duals = best.cheapest - own[:, None], np.zeros(edges.count)
        for _ in own:  # Bellman and Ford: the duals of the goals
            before, duals = duals, np.minimum(duals, (duals[best.goals][:, None] + extra).min(axis=0))
            if (before == duals).all():
                break
        reduced = best.costs + (duals[best.goals] - own)[edges.units] - duals[edges.goals]
        near = np.flatnonzero(reduced <= slack)
        near = near[np.argsort(reduced[near], kind="stable")]
        options: list[list[tuple[float, int, int]]] = [[] for _ in own]
        columns = (edges.units[near], reduced[near], edges.goals[near], near)
        for unit, cost, goal, edge in zip(*(column.tolist() for column in columns), strict=True):
            options[unit].append((cost, goal, edge))
        options.sort(key=len)

        def extend(choice: list[int], taken: frozenset[int], left: float) -> Iterator[list[int]]:
            if len(choice) == len(options):
                yield choice
                return
            for cost, goal, edge in options[len(choice)]:
                if cost > left or self._stop[0]:
                    return
                if goal not in taken:
                    yield from extend([*choice, edge], taken | {goal}, left - cost)

        return extend([], frozenset(), slack)

    def _distance(self, choice: Sequence[int] | np.ndarray) -> float:
        moves, weights = self._edges.moves[choice].reshape(-1, 3), self._edges.weights[choice].ravel()
        moves, weights = moves[weights > 0], weights[weights > 0]
        moves += self._metric.best_shifts(moves[None], weights)
        return float((moves * moves).sum(axis=1) ** (self._metric.norm / 2) @ weights) ** (1 / self._metric.norm)

    def _table(self, choice: Sequence[int] | np.ndarray) -> np.ndarray:
        table = np.empty((len(self._problem.weights), 4), dtype=np.int64)
        table[self._edges.rows[choice]] = self._edges.targets[choice]
        return table


def _halves(centre: np.ndarray, half: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    step, axis = np.zeros(3), half.argmax()
    step[axis] = half[axis] / 2
    return [(centre - step, half - step), (centre + step, half - step)]
