"""The PCT with the least shuffle distance."""

import math

import numpy as np

from .assignment import Problem, assign, pick, prepare, write_targets
from .boxes import examine, split, unpack, walking_radius, whole_cell
from .compiler import kernel, subroutine
from .cycles import DONE, FOUND, advance, begin, new_walk
from .lattices import babai, coset, locate, points_in_ball
from .matrices import apply, determinant, inverse, load, plus, row, times
from .norms import best_shift

PRECISION = 1e-10  # Å; a PCT must be shorter by this much to replace the best one


@kernel
def least_on_grids(
    stack: Problem, grids: np.ndarray, rows: np.ndarray, distances: np.ndarray, tables: np.ndarray, stop: np.ndarray
) -> None:
    """`_least_on_grid` for some rows of a stack. Each is so quick that threads would queue for Python between them."""
    for i in rows:
        distances[i] = _least_on_grid(pick(stack, i), grids[i], tables[i, 0], stop)


@subroutine
def _least_on_grid(problem: Problem, grid: np.ndarray, out: np.ndarray, stop: np.ndarray) -> float:
    """d₀ for ℓ = 2 and equal weights; its targets go to `out`.

    The centroid does not depend on the permutation, so every best shift is τ₀ + cell·p/period with p integer,
    and p counts modulo the Hermite form `grid`. A PCT costs d² + |τ − τ*|² at τ, so an assignment of cost f rules
    out every point within √(f − best²). The search ends when no point is left.
    """
    work, period, h = prepare(problem), len(problem.weights), load(grid)
    shifts, triangle = load(problem.shifts), load(problem.triangle)
    to_shifts = times(inverse(shifts), load(problem.cell))
    origin = (0.0, 0.0, 0.0)
    for i in range(period):
        origin = plus(origin, 1 / period, plus(row(problem.start, i), -1.0, row(problem.end, i)))
    widest = (shifts[0][0] ** 2 + shifts[1][1] ** 2 + shifts[2][2] ** 2) / 4
    points = determinant(h)
    waiting, ball = np.empty(points, np.bool_), np.empty((8 * points, 3), np.int64)
    for number in range(points):
        waiting[number] = True
    stride = round(0.618 * points)  # Visiting far-apart points in turn finds a good PCT early.
    while math.gcd(stride, points) != 1:
        stride += 1
    best = np.inf
    for turn in range(points):
        number = turn * stride % points
        if not waiting[number]:
            continue
        if stop[0] or best <= PRECISION:
            break
        point = coset(h, number)
        offset = apply(to_shifts, plus(origin, 1 / period, point))
        cost = assign(problem, work, apply(shifts, plus(offset, 1.0, babai(shifts, offset))), 0.0, False, np.inf)
        distance = math.sqrt(best_shift(work.moves, problem.weights, 2.0)[0])
        if distance < best - PRECISION:
            best = distance
            write_targets(problem, work.choice, out)
        square = min(max(cost - best * best, 0.0), widest)
        count = points_in_ball(triangle, (0.0, 0.0, 0.0), square * period * period, ball)
        for k in range(count if count >= 0 else len(ball)):
            waiting[locate(h, plus(point, 1, row(ball, k)))[0]] = False
    return best


@kernel
def least_in_boxes(problem: Problem, out: np.ndarray, stop: np.ndarray) -> float:
    """d₀ for any norm and weights, by branch and bound; its targets go to `out`.

    A box is dropped if its bound shows that no shorter PCT has its best shift there. A small box is closed by
    walking through all PCTs that could; if they are too many, as with exact ties, it is split instead.
    """
    work, period, norm = prepare(problem), len(problem.weights), problem.norm
    walk, boxes = new_walk(period, 32 * period), whole_cell(problem)
    assign(problem, work, (0.0, 0.0, 0.0), 0.0, False, np.inf)
    best = best_shift(work.moves, problem.weights, norm)[0] ** (1 / norm)
    write_targets(problem, work.choice, out)
    done, count = 0, 1
    while done < count and best > 2 * PRECISION and not stop[0]:
        centre, half, radius = unpack(boxes, done)
        done += 1
        limit = (best - PRECISION) ** norm
        slack, coarse = examine(problem, work, centre, radius, best - PRECISION)
        if slack < 0:
            continue
        small = walking_radius(problem, best) / radius
        walking = small >= 1 and begin(problem, work, walk, centre, radius, coarse, slack)
        walk.levels[-1, 1] = 40 * period * math.sqrt(small)
        status, moves, choice = FOUND, work.moves, work.choice
        while status == FOUND:
            distance = best_shift(moves, problem.weights, norm)[0] ** (1 / norm)
            if distance < best - PRECISION / 2:
                best = distance
                limit = max(best - PRECISION, 0.0) ** norm
                write_targets(problem, choice, out)
            if not walking:
                break
            status, moves, choice = advance(work, walk, half, limit, norm, slack), walk.moves, walk.choice
        if status != DONE:
            boxes = split(boxes, count, centre, half)
            count += 2
    return best
