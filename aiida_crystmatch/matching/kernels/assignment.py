"""The best assignment of atoms to targets at one overall shift."""

from typing import NamedTuple

import numpy as np

from .compiler import doubled, step, subroutine
from .lattices import babai, points_in_ball
from .matrices import Vector, apply, dot, load, plus, row
from .norms import floor_cost


class Problem(NamedTuple):
    """The half-distorted supercell of one SLM.

    The overall shift is periodic in the sum of the two lattices. The Cartesian frame makes that lattice's basis
    `shifts` upper triangular, so the box about the origin with its diagonal for edges holds every shift once.
    """

    cell: np.ndarray
    triangle: np.ndarray  #: `cell`, turned to be upper triangular
    shifts: np.ndarray
    start: np.ndarray  #: (period, 3) fractional positions of the initial atoms
    end: np.ndarray  #: and of the final ones, their targets
    sites: np.ndarray  #: (period, 4) each target's atom and cell in the final crystal
    supercell: np.ndarray  #: M_B
    weights: np.ndarray  #: θ, summing to 1
    blocks: np.ndarray  #: (period, 2) the range of atoms with the same species as each
    norm: float


@subroutine
def pick(stack: Problem, i: int) -> Problem:
    """One problem out of several of one period, whose arrays up to `supercell` are stacked."""
    cell, triangle, shifts, start, end, sites, supercell, weights, blocks, norm = stack
    return Problem(cell[i], triangle[i], shifts[i], start[i], end[i], sites[i], supercell[i], weights, blocks, norm)


class Assignment(NamedTuple):
    """Work space and solution. The duals are kept from one shift to the next, where they are a good start."""

    images: np.ndarray  #: (n, 6) the images that can be the nearest at some shift: displacement, then cell
    pairs: np.ndarray  #: atom · period + target of each image
    first: np.ndarray  #: (period, period, 2) each pair's range of images
    costs: np.ndarray
    duals: np.ndarray  #: rows: the duals of the atoms, those of the targets, and path lengths
    links: np.ndarray  #: rows: each atom's target, each target's atom, and two for the paths
    moves: np.ndarray  #: (period, 3) each atom's displacement, with the shift
    choice: np.ndarray  #: (period, 4) each atom's target and the image's cell


@subroutine
def prepare(problem: Problem) -> Assignment:
    """List the images of each pair, but for those that one other image beats at every shift in the box."""
    period = len(problem.weights)
    cell, triangle, shifts = load(problem.cell), load(problem.triangle), problem.shifts
    edges = shifts[0, 0], shifts[1, 1], shifts[2, 2]
    images, ball = np.empty((period * period, 6)), np.empty((256, 3), np.int64)
    first, count = np.empty((period, period, 2), np.int64), 0
    for i in range(period):
        for j in range(problem.blocks[i, 0], problem.blocks[i, 1]):
            gap = plus(row(problem.end, j), -1.0, row(problem.start, i))
            near = apply(cell, plus(gap, 1.0, babai(triangle, gap)))
            square = (dot(near, near) ** 0.5 + dot(edges, edges) ** 0.5) ** 2
            number = points_in_ball(triangle, gap, square, ball)
            while number < 0:
                ball = doubled(ball)
                number = points_in_ball(triangle, gap, square, ball)
            while count + number > len(images):
                images = doubled(images)
            first[i, j, 0] = count
            for k in range(number):
                y = apply(cell, plus(gap, 1.0, row(ball, k)))
                w = plus(y, -1.0, near)
                if dot(y, y) - dot(near, near) <= dot((abs(w[0]), abs(w[1]), abs(w[2])), edges) + 1e-9:
                    for n in range(3):
                        images[count, n], images[count, 3 + n] = y[n], ball[k, n]
                    count += 1
            first[i, j, 1] = count
    pairs, duals = np.empty(count, np.int64), np.empty((3, period))
    for i in range(period):
        duals[1, i] = 0.0
        for j in range(problem.blocks[i, 0], problem.blocks[i, 1]):
            for k in range(first[i, j, 0], first[i, j, 1]):
                pairs[k] = i * period + j
    links, choice = np.empty((4, period), np.int64), np.empty((period, 4), np.int64)
    return Assignment(images, pairs, first, np.empty(period * period), duals, links, np.empty((period, 3)), choice)


@step
def _augment(costs: np.ndarray, duals: np.ndarray, links: np.ndarray, atom: int, low: int, high: int) -> None:
    """Give `atom` a target along the shortest alternating path (Dijkstra), and keep the duals feasible."""
    u, v, lengths = duals[0], duals[1], duals[2]
    target_of, atom_of, came_from, waiting = links[0], links[1], links[2], links[3]
    period = len(u)
    for j in range(low, high):
        lengths[j], waiting[j] = np.inf, j
    i, end, length = atom, high, 0.0
    while i >= 0:
        base, length, nearest = length - u[i], np.inf, low
        for k in range(low, end):
            j = waiting[k]
            through = base + costs[i * period + j] - v[j]
            came_from[j] = i if through < lengths[j] else came_from[j]
            lengths[j] = min(through, lengths[j])
            nearest = k if lengths[j] < length else nearest
            length = min(length, lengths[j])
        end -= 1
        waiting[nearest], waiting[end] = waiting[end], waiting[nearest]
        i = atom_of[waiting[end]]
    u[atom] += length
    for k in range(end + 1, high):
        j = waiting[k]
        u[atom_of[j]] += length - lengths[j]
        v[j] -= length - lengths[j]
    j = waiting[end]
    while j >= 0:
        i = came_from[j]
        atom_of[j] = i
        target_of[i], j = j, target_of[i]


@step
def _solve(costs: np.ndarray, duals: np.ndarray, links: np.ndarray, low: int, high: int, ceiling: float) -> None:
    """Solve the assignment of one species by the method of Jonker and Volgenant."""
    u, v, period = duals[0], duals[1], duals.shape[1]
    top = -np.inf
    for j in range(low, high):
        top = max(top, v[j])
    for j in range(low, high):
        v[j], links[0, j], links[1, j] = max(v[j] - top, -ceiling), -1, -1
    for i in range(low, high):
        least, target = np.inf, low
        for j in range(low, high):
            reduced = costs[i * period + j] - v[j]
            target = j if reduced < least else target
            least = min(least, reduced)
        u[i] = least
        if links[1, target] < 0:
            links[0, i], links[1, target] = target, i
    for i in range(low, high):
        if links[0, i] < 0:
            _augment(costs, duals, links, i, low, high)


@step
def assign(problem: Problem, work: Assignment, shift: Vector, radius: float, coarse: bool, ceiling: float) -> float:
    """The least Σθ h over all PCTs at `shift`: no PCT whose best shift is within `radius` has a lower d^ℓ.

    Costs are cut at `ceiling`, which keeps the bound valid and the duals precise at large ℓ.
    """
    period, images, costs, blocks = len(problem.weights), work.images, work.costs, problem.blocks
    for k in range(period * period):
        costs[k] = np.inf
    for k in range(len(work.pairs)):
        y = plus(row(images, k), 1.0, shift)
        costs[work.pairs[k]] = min(costs[work.pairs[k]], dot(y, y))
    for i in range(period):
        for k in range(i * period + blocks[i, 0], i * period + blocks[i, 1]):
            costs[k] = min(problem.weights[i] * floor_cost(costs[k], radius, problem.norm, coarse), ceiling)
        if i + 1 == blocks[i, 1]:
            _solve(costs, work.duals, work.links, blocks[i, 0], blocks[i, 1], ceiling)
    total = 0.0
    for i in range(period):
        j = work.links[0, i]
        total += costs[i * period + j]
        least, nearest = np.inf, 0
        for k in range(work.first[i, j, 0], work.first[i, j, 1]):
            y = plus(row(images, k), 1.0, shift)
            least, nearest = (dot(y, y), k) if dot(y, y) < least else (least, nearest)
        work.choice[i, 0] = j
        for n in range(3):
            work.moves[i, n], work.choice[i, 1 + n] = images[nearest, n] + shift[n], images[nearest, 3 + n]
    return total


@step
def write_targets(problem: Problem, choice: np.ndarray, out: np.ndarray) -> None:
    """Name each atom's target by its atom and its cell in the final crystal."""
    supercell = load(problem.supercell)
    for i in range(len(choice)):
        j = choice[i, 0]
        cell = apply(supercell, (choice[i, 1], choice[i, 2], choice[i, 3]))
        out[i, 0] = problem.sites[j, 0]
        for n in range(3):
            out[i, 1 + n] = problem.sites[j, 1 + n] + cell[n]
