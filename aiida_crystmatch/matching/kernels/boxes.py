"""Boxes of overall shifts: a row holds a centre and three half-edges."""

import math

import numpy as np

from .assignment import Assignment, Problem, assign
from .compiler import doubled, step, subroutine
from .matrices import Vector, dot, row
from .norms import floor_cost


@subroutine
def whole_cell(problem: Problem) -> np.ndarray:
    """A table whose first row is the box of all shifts."""
    boxes = np.empty((64, 6))
    for n in range(3):
        boxes[0, n], boxes[0, 3 + n] = 0.0, problem.shifts[n, n] / 2
    return boxes


@step
def unpack(boxes: np.ndarray, i: int) -> tuple[Vector, Vector, float]:
    """Centre, half-edges and radius."""
    half = boxes[i, 3], boxes[i, 4], boxes[i, 5]
    return row(boxes, i), half, math.sqrt(dot(half, half))


@subroutine
def split(boxes: np.ndarray, count: int, centre: Vector, half: Vector) -> np.ndarray:
    """Write the two halves of a box, cut across its longest edge, to rows `count` and `count + 1`."""
    boxes = doubled(boxes) if count + 2 > len(boxes) else boxes
    axis = 0 if half[0] >= max(half[1], half[2]) else 1 if half[1] >= half[2] else 2
    for side in range(2):
        for n in range(3):
            boxes[count + side, n], boxes[count + side, 3 + n] = centre[n], half[n]
        boxes[count + side, axis] += (side - 0.5) * half[axis]
        boxes[count + side, 3 + axis] /= 2
    return boxes


@step
def examine(problem: Problem, work: Assignment, centre: Vector, radius: float, distance: float) -> tuple[float, bool]:
    """The slack of a box, negative if no PCT within `distance` has its best shift there, and the bound in use."""
    norm = problem.norm
    limit, coarse = distance**norm, (norm - 1) * radius > distance
    # An assignment with one cost at this ceiling is over the limit, whatever the other costs are.
    ceiling = 2 * (limit - floor_cost(0.0, radius, norm, coarse))
    return limit - assign(problem, work, centre, radius, coarse, ceiling), coarse


@step
def walking_radius(problem: Problem, distance: float) -> float:
    """The radius below which walking through a box costs less than splitting it. It changes no result."""
    return 0.6 * min(problem.norm, 2.5) * distance / math.sqrt(len(problem.weights) * max(problem.norm - 1, 1.0))
