"""The ways in which the units of one SLM's supercell can go, and what each costs at an overall shift."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import StructureError, TooLargeError

from . import congruence, integers
from .slm import SLMList
from .supercell import fractional
from .unit_maps import MAX_WAYS, Ways, number_units, ways_of_endless, ways_of_molecules
from .units import Pair, bond_names, find_units

if TYPE_CHECKING:
    from .kernels.assignment import Problem

FORBIDDEN = 1e12  # the cost of a unit and a goal that no edge joins


@dataclass(frozen=True, eq=False)
class Edges:
    """An edge takes a unit to a goal, which is a unit of the final phase, in one image and one order of its atoms.

    They are sorted by unit and goal. A smaller unit repeats its last atom, with no weight.
    """

    count: int  #: of the units
    norm: float
    units: np.ndarray  #: (edges,)
    goals: np.ndarray  #: (edges,)
    rows: np.ndarray  #: (edges, atoms) the unit's sites in a table of targets
    targets: np.ndarray  #: (edges, atoms, 4) those rows of the table
    moves: np.ndarray  #: (edges, atoms, 3) Cartesian
    weights: np.ndarray  #: (edges, atoms)

    def costs(self, shift: np.ndarray) -> np.ndarray:
        if self.norm == 2:
            return np.array([1.0, *(2 * shift), shift @ shift]) @ self._moments
        moves = self.moves + shift
        return (np.einsum("eak,eak->ea", moves, moves) ** (self.norm / 2) * self.weights).sum(axis=1)

    def cheapest(self, costs: np.ndarray) -> np.ndarray:
        """The least cost of each unit and goal."""
        places, firsts = self._runs
        table = np.full(self.count**2, FORBIDDEN)
        table[places] = np.minimum.reduceat(costs, firsts)
        return table.reshape(self.count, self.count)

    def cheapest_to(self, goals: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Each unit's cheapest edge to its goal."""
        edges = np.flatnonzero(self.goals == goals[self.units])
        edges = edges[np.lexsort((costs[edges], self.units[edges]))]
        return edges[np.searchsorted(self.units[edges], np.arange(self.count))]

    @cached_property
    def _moments(self) -> np.ndarray:
        """(5, edges) Σθ|u|², Σθu and Σθ, from which a cost for ℓ = 2 follows at any shift."""
        squares = np.einsum("ea,eak,eak->e", self.weights, self.moves, self.moves)
        return np.vstack([squares, np.einsum("ea,eak->ke", self.weights, self.moves), self.weights.sum(axis=1)])

    @cached_property
    def _runs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.units * self.count + self.goals, return_index=True)


class EdgeLister:
    """For one SLM."""

    def __init__(self, slm: SLMList, problem: Problem, pairs: tuple[Pair, ...]) -> None:
        self._slm, self._problem = slm, problem
        self._h, self._image = congruence.hermite_pair(slm.imt[0])
        self._final_h = slm.imt[0, 1].astype(np.int64)
        self._units = number_units(slm.initial, pairs, self._h)
        self._goals = number_units(slm.final, pairs, self._final_h)
        self._ways = ways_of_molecules(slm.initial, slm.final, pairs)
        placed = {atom for ways in self._ways for atom in ways.sites[:, 0].tolist()}
        if any(unit[0, 0] not in placed for unit, dimension in find_units(slm.initial, pairs) if not dimension):
            raise StructureError(
                f"the bonds {bond_names(pairs)} make a unit that the final phase has only with other bonds or in the "
                "other hand, so no match keeps them; leave --keep-bonds out."
            )
        self._ways = self._ways + ways_of_endless(slm.initial, slm.final, pairs, self._h, self._image, self._units)

    def edges(self, distance: float | None, *, every_order: bool) -> Edges | None:
        """Those that a shuffle within `distance` can have at a shift in the cell; without one, some near ones.

        Without `every_order`, an order of atoms is left out if another costs no more at every shift. There are none
        if this SLM tears a chain or a sheet.
        """
        if not self._ways or self._units.max() != self._goals.max():
            return None
        wants_all = distance is not None and (every_order or self._problem.norm != 2)
        parts = [self._edges_of(ways, distance, wants_all) for ways in self._ways]
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.lexsort((columns[1], columns[0]))
        count = int(self._units.max()) + 1
        return Edges(count, self._problem.norm, *(column[order] for column in columns)) if len(order) else None

    def _edges_of(self, ways: Ways, distance: float | None, wants_all: bool) -> tuple[np.ndarray, ...]:
        """The arrays of `Edges`, for all copies of a unit and of its goals in the supercells."""
        slm, problem, cell = self._slm, self._problem, self._problem.cell[0]
        first, second = slm.supercells[0]
        sites = ways.sites + (
            integers.supercell_sites(self._h, 1)[:, None] if ways.is_finite else np.zeros((1, 1, 4), int)
        )
        ends = ways.ends + integers.supercell_sites(self._final_h, 1)[:, None, None]
        rows, cells = integers.locate_sites(self._h, sites)
        weights = problem.weights[rows[0]]
        starts, stops = fractional(slm.initial, sites, first), fractional(slm.final, ends, second)
        # By copy of the unit, copy of the goal, and way. No order of an end group moves the weighted centre.
        centres = (weights @ stops)[None] / weights.sum() - (weights @ starts)[:, None, None] / weights.sum()
        # The copies of a unit have one shape, so the costs about the centre depend on the way alone.
        shapes = [(each - weights @ each / weights.sum()) @ cell.T for each in (starts[0], *stops[0])]
        way, orders = _orders(
            ways, shapes[0], np.array(shapes[1:]), weights, self._spread(distance) if wants_all else None
        )
        reach = None if distance is None else distance / weights.sum() ** (1 / problem.norm)
        unit, goal, near = _near_images(centres[:, :, way].reshape(len(sites), -1, 3), problem, reach)
        copy, order = np.divmod(goal, max(len(way), 1))
        taken = (copy[:, None], way[order, None], orders[order])
        targets = ends[taken]
        targets[..., 1:] += (near @ second.T)[:, None] - (cells @ self._image.T)[unit]
        moves = (stops[taken] - starts[unit] + near[:, None]) @ cell.T
        most = max(len(each.sites) for each in self._ways)
        atoms = np.minimum(np.arange(most), len(weights) - 1)
        padded = np.tile(np.append(weights, np.zeros(most - len(weights))), (len(unit), 1))
        numbers = self._units[rows[unit, 0]], self._goals[integers.locate_sites(self._final_h, targets[:, 0])[0]]
        return *numbers, rows[unit][:, atoms], targets[:, atoms], moves[:, atoms], padded

    def _spread(self, distance: float | None) -> float:
        """The largest Σθ|u|² of a shuffle within the distance."""
        norm, least = self._problem.norm, self._problem.weights.min()
        return float((distance or 0) ** 2 * least ** min(1 - 2 / norm, 0)) + 1e-9


def _orders(
    ways: Ways, start: np.ndarray, stops: np.ndarray, weights: np.ndarray, most: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The way and the places of the ends for each order that costs Σθ|u|² ≤ `most` about its centre, or for the best.

    The least costs of the end groups add up, so their orders are multiplied out only as far as that allows.
    """
    way = np.arange(len(stops))
    orders = np.tile(np.arange(len(start)), (len(way), 1))
    options = [
        ((stops[way[:, None, None], choices] - start[places]) ** 2).sum(axis=-1) @ weights[places]
        for places, choices in ways.groups
    ]
    costs = ((stops - start) ** 2).sum(axis=-1) @ weights - sum(own[:, 0] - own.min(axis=1) for own in options)
    for (places, choices), own in zip(ways.groups, options, strict=True):
        if most is None:
            kept, chosen = np.arange(len(way)), own.round(12).argmin(axis=1)
        else:
            kept, chosen = np.nonzero(costs[:, None] + (own - own.min(axis=1)[:, None])[way] <= most)
        way, orders = way[kept], orders[kept]
        orders[:, places] = choices[way, chosen]
        costs = costs[kept] + own[way, chosen] - own[way].min(axis=1)
        if len(way) > MAX_WAYS:
            raise TooLargeError(f"a unit has over {MAX_WAYS} orders within the distance; lower that, or use norm 2.")
    if most is not None:
        kept = np.flatnonzero(costs <= most)
    else:  # the ways of a molecule to one goal share their centre
        kept = costs.round(12).argmin(keepdims=True) if ways.is_finite else np.arange(len(way))
    return way[kept], orders[kept]


def _near_images(centres: np.ndarray, problem: Problem, reach: float | None) -> tuple[np.ndarray, ...]:
    """The unit, goal and cell of each image whose centre some shift brings within `reach`, or else of the nearest."""
    cell, nearest = problem.cell[0], -np.rint(centres).astype(int)
    if reach is None:
        return *np.indices(centres.shape[:2]).reshape(2, -1), nearest.reshape(-1, 3)
    half = np.diag(problem.shifts[0]) / 2
    counts = ((reach + np.linalg.norm(half)) * np.linalg.norm(np.linalg.inv(cell), axis=1) + 0.5 + 1e-6).astype(int)
    images = np.indices(2 * counts + 1).reshape(3, -1).T - counts
    beyond = np.maximum(np.abs(((centres + nearest) @ cell.T)[:, :, None] + images @ cell.T) - half, 0)
    unit, goal, number = np.nonzero(np.einsum("ugik,ugik->ugi", beyond, beyond) <= (reach + 1e-9) ** 2)
    return unit, goal, nearest[unit, goal] + images[number]
