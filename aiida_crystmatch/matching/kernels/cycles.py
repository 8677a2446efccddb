"""Walk through every PCT whose cost in a box is within a slack of the best assignment.

Such a PCT is the best assignment with disjoint cycles applied: an atom takes the target of a second, which takes
that of a third, and so on, until one takes the target of the first. Its extra cost is the sum of the reduced
costs, which are never negative. A cycle starts at its lowest atom and cycles come in the order of their starts,
so each PCT is met once. The shortest way back to the start bounds what an open cycle must still pay.
"""

from typing import NamedTuple

import numpy as np

from .assignment import Assignment, Problem
from .compiler import step, subroutine
from .lattices import points_in_ball
from .matrices import Vector, apply, dot, inverse, load, plus, row
from .norms import floor_cost, reach, value_and_slope

FOUND, PAUSED, DONE = 0, 1, 2


class Walk(NamedTuple):
    """An edge sends an atom to an image of a target other than the one that the best assignment gave it."""

    changes: np.ndarray  #: per edge: reduced cost, change of Σθ|y|^ℓ and of its gradient, and the displacement y
    ends: np.ndarray  #: per edge: target, the image's cell, and the atom that loses this target
    order: np.ndarray  #: the edges by atom, then by reduced cost
    first: np.ndarray  #: where each atom's edges start in `order`
    back: np.ndarray  #: [i, s]: the cheapest path from atom i to atom s through atoms after s
    levels: np.ndarray  #: per depth: atom, start of its cycle, next edge; the last row holds depth and steps left
    totals: np.ndarray  #: per depth: the sums of the first five `changes`
    taken: np.ndarray  #: each atom's edge, or −1
    ball: np.ndarray
    moves: np.ndarray  #: the PCT found last, as in `Assignment`
    choice: np.ndarray


@subroutine
def new_walk(period: int, edges: int) -> Walk:
    return Walk(
        np.empty((edges, 8)),
        np.empty((edges, 5), np.int64),
        np.empty(edges, np.int64),
        np.empty(period + 1, np.int64),
        np.empty((period, period)),
        np.empty((period + 2, 3), np.int64),
        np.empty((period + 1, 5)),
        np.empty(period, np.int64),
        np.empty((edges, 3), np.int64),
        np.empty((period, 3)),
        np.empty((period, 4), np.int64),
    )


@step
def _sort(order: np.ndarray, changes: np.ndarray, low: int, high: int) -> None:
    """Shell's sort, by reduced cost."""
    gap = high - low
    while gap > 1:
        gap = gap // 3 + 1 if gap > 12 else 1
        for k in range(low + gap, high):
            edge, at = order[k], k
            while at >= low + gap and changes[order[at - gap], 0] > changes[edge, 0]:
                order[at] = order[at - gap]
                at -= gap
            order[at] = edge


@step
def _close_paths(back: np.ndarray, blocks: np.ndarray, slack: float) -> None:
    """Floyd and Warshall's method, taking the atoms from the last, so that a path to s only passes those after s."""
    for middle in range(len(back) - 1, -1, -1):
        for i in range(blocks[middle, 0], blocks[middle, 1]):
            there = back[i, middle]
            if there <= slack:
                for j in range(blocks[middle, 0], middle):
                    back[i, j] = min(back[i, j], there + back[middle, j])


@step
def begin(
    problem: Problem, work: Assignment, walk: Walk, shift: Vector, radius: float, coarse: bool, slack: float
) -> bool:
    """List every edge within `slack`, after `assign` at the same shift. False if `walk` has no room for them."""
    period, norm, count = len(problem.weights), problem.norm, 0
    cell, triangle = load(problem.cell), load(problem.triangle)
    offset = apply(inverse(cell), shift)
    total, gradient = 0.0, (0.0, 0.0, 0.0)
    for i in range(period):
        weight, walk.first[i], walk.taken[i] = problem.weights[i], count, -1
        value, slope = value_and_slope(row(work.moves, i), weight, norm)
        total, gradient = total + value, plus(gradient, 1.0, slope)
        for j in range(problem.blocks[i, 0], problem.blocks[i, 1]):
            dual, loser = work.duals[0, i] + work.duals[1, j], work.links[1, j]
            walk.back[i, loser] = np.inf
            if work.costs[i * period + j] - dual > slack:
                continue
            gap = plus(plus(row(problem.end, j), -1.0, row(problem.start, i)), 1.0, offset)
            number = points_in_ball(
                triangle, gap, reach((slack + dual) / weight, radius, norm, coarse) + 1e-9, walk.ball
            )
            if number < 0 or count + number > len(walk.order):
                return False
            for k in range(number):
                image = row(walk.ball, k)
                if loser == i and image == (work.choice[i, 1], work.choice[i, 2], work.choice[i, 3]):
                    continue
                y = apply(cell, plus(gap, 1.0, image))
                reduced = max(weight * floor_cost(dot(y, y), radius, norm, coarse) - dual, 0.0)
                new_value, new_slope = value_and_slope(y, weight, norm)
                walk.changes[count, 0], walk.changes[count, 1] = reduced, new_value - value
                walk.ends[count, 0], walk.ends[count, 4], walk.order[count] = j, loser, count
                for n in range(3):
                    walk.changes[count, 2 + n], walk.changes[count, 5 + n] = new_slope[n] - slope[n], y[n]
                    walk.ends[count, 1 + n] = image[n]
                walk.back[i, loser] = min(walk.back[i, loser], reduced)
                count += 1
        _sort(walk.order, walk.changes, walk.first[i], count)
    walk.first[period] = count
    _close_paths(walk.back, problem.blocks, slack)
    walk.totals[0, 0], walk.totals[0, 1] = 0.0, total
    walk.totals[0, 2], walk.totals[0, 3], walk.totals[0, 4] = gradient
    walk.levels[0, 0], walk.levels[-1, 0] = -1, 0
    return True


@step
def _may_belong(totals: np.ndarray, depth: int, half: Vector, limit: float, norm: float) -> bool:
    """Whether a PCT can have d^ℓ ≤ `limit` at a best shift within the box of half-edges `half`.

    For ℓ = 2 the gradient gives both d and the shift. Otherwise the sum is convex, and above its tangent plane.
    """
    total, slope = totals[depth, 1], (abs(totals[depth, 2]), abs(totals[depth, 3]), abs(totals[depth, 4]))
    if norm == 2:
        inside = max(slope[0] - 2 * half[0], slope[1] - 2 * half[1], slope[2] - 2 * half[2]) <= 1e-9
        return inside and total - dot(slope, slope) / 4 <= limit
    return total - dot(slope, half) <= limit


@step
def advance(work: Assignment, walk: Walk, half: Vector, limit: float, norm: float, slack: float) -> int:
    """Go on to the next PCT that may belong to the box, and leave it in `walk.moves` and `walk.choice`.

    Each turn of the loop uses up one of the steps in `walk.levels[-1, 1]`; with none left the walk is PAUSED.
    """
    levels, totals, changes, taken, first = walk.levels, walk.totals, walk.changes, walk.taken, walk.first
    period, depth, steps = len(taken), levels[-1, 0], levels[-1, 1]
    found = False
    while depth >= 0 and steps > 0 and not found:
        steps -= 1
        atom, start, at = levels[depth, 0], levels[depth, 1], levels[depth, 2]
        left = slack - totals[depth, 0]
        if atom < 0:  # All cycles are closed: this is a PCT. The next cycle starts after the last one's start.
            found = _may_belong(totals, depth, half, limit, norm)
            start = levels[depth - 1, 1] if depth else -1
        elif at < first[atom + 1] and changes[walk.order[at], 0] <= left:
            edge, levels[depth, 2] = walk.order[at], at + 1
            loser = walk.ends[edge, 4]
            if loser != start and (
                loser < start or loser == atom or taken[loser] >= 0 or changes[edge, 0] + walk.back[loser, start] > left
            ):
                continue
            taken[atom] = edge
            for n in range(5):
                totals[depth + 1, n] = totals[depth, n] + changes[edge, n]
            depth += 1
            levels[depth, 0], levels[depth, 1], levels[depth, 2] = -1 if loser == start else loser, start, first[loser]
            continue
        else:
            taken[atom] = -1
            if atom != start:
                depth -= 1
                continue
        start += 1
        while start < period and (taken[start] >= 0 or walk.back[start, start] > left):
            start += 1
        levels[depth, 0], levels[depth, 1], levels[depth, 2] = start, start, first[start]
        depth -= start == period
    levels[-1, 0], levels[-1, 1] = depth, steps
    if not found:
        return DONE if depth < 0 else PAUSED
    for i in range(period):
        edge = taken[i]
        for n in range(4):
            walk.choice[i, n] = work.choice[i, n] if edge < 0 else walk.ends[edge, n]
        for n in range(3):
            walk.moves[i, n] = work.moves[i, n] if edge < 0 else changes[edge, 5 + n]
    return FOUND
