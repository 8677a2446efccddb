"""The shuffles of one SLM that keep its units whole: units are assigned to units, in the place of atoms to atoms.

The cell of overall shifts is covered with boxes, as for atoms. A shuffle whose best shift lies in a box costs at most
`_ceiling` at its centre. So a box is dropped if its best assignment costs more, and a small one is closed by walking
through all assignments that do not.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aiida_crystmatch.errors import StructureError

from . import congruence, integers
from .crystal import Crystal
from .metric import Metric
from .slm import SLMList
from .supercell import fractional, problems
from .units import Pair, bond_names, correspondences, find_units

_PRECISION = 1e-9  # Å
_FORBIDDEN = 1e12


class _Edges(NamedTuple):
    """The ways in which one unit of the supercell can go: its target, an image of it, and an order of its atoms."""

    rows: np.ndarray  #: (atoms,) the unit's sites in a table of targets
    units: np.ndarray  #: (edges,) the target unit
    targets: np.ndarray  #: (edges, atoms, 4) those rows of the table
    moves: np.ndarray  #: (edges, atoms, 3) Cartesian


class UnitSearch:
    """For the list of one SLM. The search ends early once `stop[0]` is set."""

    def __init__(self, slm: SLMList, metric: Metric, pairs: tuple[Pair, ...], stop: np.ndarray) -> None:
        self._slm, self._metric, self._pairs, self._stop = slm, metric, pairs, stop
        stack = problems(slm, metric)[0]
        self._cell, self._weights, self._half = stack.cell[0], stack.weights, np.diag(stack.shifts[0]) / 2
        self._edges: list[_Edges] = []

    def least(self) -> tuple[float, np.ndarray]:
        """The least distance, and a table of targets that has it."""
        self._list_edges(None)
        best, table = self._measure(self._assign(np.zeros(3))[1])
        self._list_edges(best)
        boxes = [(np.zeros(3), self._half)]
        while boxes and best > _PRECISION and not self._stop[0]:
            centre, half = boxes.pop(0)
            cost, choice, costs = self._assign(centre)
            radius = float(np.linalg.norm(half))
            choices = [choice]
            if cost > self._ceiling(best - _PRECISION, radius):
                continue
            if self._is_small(best, radius):
                choices = list(self._walk(choice, costs, self._ceiling(best - _PRECISION, radius) - cost))
            else:
                boxes += _halves(centre, half)
            for distance, found in map(self._measure, choices):
                if distance < best - _PRECISION:
                    best, table = distance, found
        return best, table

    def within(self, distance: float) -> Iterator[tuple[float, np.ndarray]]:
        """Each shuffle within the distance, or a translate of it, at least once."""
        self._list_edges(distance)
        boxes = [(np.zeros(3), self._half)]
        while boxes and not self._stop[0]:
            centre, half = boxes.pop()
            cost, choice, costs = self._assign(centre)
            radius = float(np.linalg.norm(half))
            slack = self._ceiling(distance, radius) - cost + 1e-12
            if slack >= 0 and not self._is_small(distance, radius):
                boxes += _halves(centre, half)
            elif slack >= 0:
                yield from (
                    found for found in map(self._measure, self._walk(choice, costs, slack)) if found[0] <= distance
                )

    def _ceiling(self, distance: float, radius: float) -> float:
        norm = self._metric.norm
        return distance**2 + radius**2 if norm == 2 else (distance + radius) ** norm

    def _is_small(self, distance: float, radius: float) -> bool:
        """Whether to walk through a box and not to split it. It changes no result."""
        share = 1 + 0.3 * self._metric.norm / len(self._edges)
        return radius < 0.02 or self._ceiling(distance, radius) < share * distance**self._metric.norm

    def _list_edges(self, distance: float | None) -> None:
        """Those that a shuffle within `distance` can have at a shift in the cell; without one, some near ones."""
        slm, inverse = self._slm, np.linalg.inv(self._cell)
        first, second = slm.supercells[0]
        h, image = congruence.hermite_pair(slm.imt[0])
        orders = correspondences(slm.initial, slm.final, self._pairs)
        finals = _supercell_units(slm.final, self._pairs, slm.imt[0, 1])
        self._edges = []
        for kind, sites in _supercell_units(slm.initial, self._pairs, h):
            rows, cells = integers.locate_sites(h, sites)
            start, parts = fractional(slm.initial, sites, first), []
            weights = self._weights[rows]
            reach = np.inf if distance is None else distance / weights.sum() ** (1 / self._metric.norm)
            reach += np.linalg.norm(self._half) + _PRECISION
            counts = np.ones(3) if distance is None else np.ceil(reach * np.linalg.norm(inverse, axis=1) + 0.5)
            images = np.indices([2 * int(count) + 1 for count in counts]).reshape(3, -1).T - counts.astype(int)
            for number, (other, ends) in enumerate(finals):
                if (kind, other) not in orders:
                    continue
                targets = ends[orders[kind, other]]
                gaps = fractional(slm.final, targets, second) - start
                centre = weights @ gaps[0] / weights.sum()  # the same in every order
                near = images - np.rint(centre).astype(int)
                near = near[np.linalg.norm((centre + near) @ self._cell.T, axis=1) <= reach]
                shifted = targets + np.pad(near @ second.T, ((0, 0), (1, 0)))[:, None, None]
                shifted[..., 1:] -= cells @ image.T
                moves = ((gaps + near[:, None, None]) @ self._cell.T).reshape(-1, len(rows), 3)
                parts.append((np.full(len(moves), number), shifted.reshape(-1, len(rows), 4), moves))
            if not parts:
                raise StructureError(
                    f"the bonds {bond_names(self._pairs)} make a unit that no proper motion lays on one of the final "
                    "phase, so no match keeps them; leave --keep-bonds out."
                )
            self._edges.append(_Edges(rows, *map(np.concatenate, zip(*parts, strict=True))))

    def _assign(self, shift: np.ndarray) -> tuple[float, list[int], list[np.ndarray]]:
        """The least cost at a shift, the edge of each unit that gives it, and the costs of all edges."""
        from scipy.optimize import linear_sum_assignment

        costs = []
        for edges in self._edges:
            moves = edges.moves + shift
            costs.append(np.einsum("eak,eak->ea", moves, moves) ** (self._metric.norm / 2) @ self._weights[edges.rows])
        table = self._cheapest(costs)
        units, targets = linear_sum_assignment(table)
        if (total := float(table[units, targets].sum())) >= _FORBIDDEN:
            return np.inf, [], costs
        rows = zip(self._edges, costs, targets, strict=True)
        return total, [int(np.where(edges.units == target, own, np.inf).argmin()) for edges, own, target in rows], costs

    def _cheapest(self, costs: list[np.ndarray]) -> np.ndarray:
        table = np.full((len(costs), len(costs)), _FORBIDDEN)
        for row, edges, own in zip(table, self._edges, costs, strict=True):
            np.minimum.at(row, edges.units, own)
        return table

    def _walk(self, best: list[int], costs: list[np.ndarray], slack: float) -> Iterator[list[int]]:
        """Every choice of edges that costs at most `slack` more than the best, through the reduced costs."""
        table = self._cheapest(costs)
        own = np.array([edges.units[edge] for edges, edge in zip(self._edges, best, strict=True)])
        extra, duals = table - table[range(len(own)), own][:, None], np.zeros(len(own))
        for _ in own:  # Bellman and Ford: the duals of the targets
            duals = np.minimum(duals, (duals[own][:, None] + extra).min(axis=0))
        options = []
        for unit, (edges, cost) in enumerate(zip(self._edges, costs, strict=True)):
            reduced = cost - cost[best[unit]] + duals[own[unit]] - duals[edges.units]
            near = np.flatnonzero(reduced <= slack + 1e-12)
            options.append(sorted(zip(reduced[near].tolist(), edges.units[near].tolist(), near.tolist(), strict=True)))

        def extend(choice: list[int], taken: frozenset[int], left: float) -> Iterator[list[int]]:
            if len(choice) == len(options):
                yield choice
                return
            for reduced, target, edge in itertools.takewhile(lambda each: each[0] <= left, options[len(choice)]):
                if target not in taken and not self._stop[0]:
                    yield from extend([*choice, edge], taken | {target}, left - reduced)

        return extend([], frozenset(), slack + 1e-12)

    def _measure(self, choice: list[int]) -> tuple[float, np.ndarray]:
        if not choice:
            raise StructureError("the units of the two phases cannot be paired off; leave --keep-bonds out.")
        table, moves = np.empty((len(self._weights), 4), dtype=np.int64), np.empty((1, len(self._weights), 3))
        for edges, edge in zip(self._edges, choice, strict=True):
            table[edges.rows], moves[0, edges.rows] = edges.targets[edge], edges.moves[edge]
        lengths = np.linalg.norm(moves[0] + self._metric.best_shifts(moves, self._weights), axis=1)
        return float(lengths**self._metric.norm @ self._weights) ** (1 / self._metric.norm), table


def _supercell_units(crystal: Crystal, pairs: tuple[Pair, ...], h: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """The number of each in the primitive cell, and its sites."""
    steps = integers.supercell_sites(h.astype(np.int64), 1)
    return [(kind, unit + step) for kind, unit in enumerate(find_units(crystal, pairs)) for step in steps]


def _halves(centre: np.ndarray, half: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    step = np.eye(3)[half.argmax()] * half / 2
    return [(centre - step, half - step), (centre + step, half - step)]
