"""The ways in which the units of one SLM's supercell can go, and what each costs at an overall shift."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import StructureError

from . import congruence, integers
from .crystal import Crystal
from .slm import SLMList
from .supercell import fractional
from .units import Pair, bond_names, correspondences, find_units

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


def list_edges(
    slm: SLMList, problem: Problem, pairs: tuple[Pair, ...], distance: float | None, *, every_order: bool
) -> Edges:
    """Those that a shuffle within `distance` can have at a shift in the cell; without one, some near ones.

    Without `every_order`, an order of atoms is left out if another costs no more at every shift.
    """
    orders = correspondences(slm.initial, slm.final, pairs)
    kinds = find_units(slm.initial, pairs)
    if {kind for kind, _ in orders} != set(range(len(kinds))):
        raise StructureError(
            f"the bonds {bond_names(pairs)} make a unit that no proper motion lays on one of the final "
            "phase, so no match keeps them; leave --keep-bonds out."
        )
    parts = _edges_by_kinds(slm, problem, pairs, distance, every_order)
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    count = len(kinds) * len(problem.weights) // len(slm.initial)
    return Edges(count, problem.norm, *(column[order] for column in columns))


def _edges_by_kinds(
    slm: SLMList, problem: Problem, pairs: tuple[Pair, ...], distance: float | None, every_order: bool
) -> Iterator[tuple[np.ndarray, ...]]:
    """The arrays of `Edges` for each two units of the primitive cells, with all their copies in the supercells."""
    (first, second), cell = slm.supercells[0], problem.cell[0]
    h, image = congruence.hermite_pair(slm.imt[0])
    initials, finals = _copies(slm.initial, pairs, h), _copies(slm.final, pairs, slm.imt[0, 1])
    located = [integers.locate_sites(h, sites.reshape(-1, 4)) for sites in initials]
    most_atoms = max(sites.shape[1] for sites in initials)
    for (kind, other), orders in correspondences(slm.initial, slm.final, pairs).items():
        sites, ends = initials[kind], finals[other][:, orders]
        rows, cells = (each.reshape(*sites.shape[:2], *each.shape[1:]) for each in located[kind])
        weights = problem.weights[rows[0]]
        # By unit, goal, order and atom. The weighted centre is the same in every order.
        gaps = fractional(slm.final, ends, second) - fractional(slm.initial, sites, first)[:, None, None]
        centres = weights @ gaps[:, :, 0] / weights.sum()
        reach = None if distance is None else distance / weights.sum() ** (1 / problem.norm)
        unit, goal, near = _near_images(centres, problem, reach)
        if problem.norm == 2 and not every_order:
            order = (((gaps @ cell.T) ** 2).sum(axis=-1) @ weights).round(9).argmin(axis=-1)[unit, goal]
        else:
            order = np.tile(np.arange(len(orders)), len(unit))
            unit, goal, near = (np.repeat(each, len(orders), axis=0) for each in (unit, goal, near))
        targets = ends[goal, order]
        targets[..., 1:] += (near @ second.T)[:, None] - (cells @ image.T)[unit]
        moves = (gaps[unit, goal, order] + near[:, None]) @ cell.T
        atoms = np.minimum(np.arange(most_atoms), len(weights) - 1)
        padded = np.tile(np.append(weights, np.zeros(most_atoms - len(weights))), (len(unit), 1))
        numbers = kind * len(sites) + unit, other * len(ends) + goal
        yield *numbers, rows[unit][:, atoms], targets[:, atoms], moves[:, atoms], padded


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


def _copies(crystal: Crystal, pairs: tuple[Pair, ...], h: np.ndarray) -> list[np.ndarray]:
    """For each unit of the primitive cell, the (copies, atoms, 4) sites of its copies in the supercell."""
    steps = integers.supercell_sites(h.astype(np.int64), 1)
    return [unit + steps[:, None] for unit in find_units(crystal, pairs)]
