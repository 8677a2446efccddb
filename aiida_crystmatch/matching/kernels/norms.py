"""The ℓ-norm of a set of displacements: its best overall shift, and lower bounds near that shift."""

import math

import numpy as np

from .compiler import kernel, step
from .matrices import Matrix, Vector, apply, dot, inverse, plus, row

_TOUCHING = 1e-22  # Å²; a displacement this short counts as zero


@step
def power(square: float, norm: float) -> float:
    """|y|^ℓ from |y|²."""
    if norm == 2:
        return square
    return math.sqrt(square) if norm == 1 else square ** (norm / 2)


@step
def floor_cost(square: float, radius: float, norm: float, coarse: bool) -> float:
    """A cost h(|y|) that rises with |y|, with Σθ h(|yᵢ|) ≤ d^ℓ if the best shift is within `radius` of y's.

    At the best shift the gradients of |x|^ℓ sum to zero, so d^ℓ is the sum of their tangent planes, taken at y.
    h is the lowest value at y of a tangent plane from an x within `radius`: |y|² − r² for ℓ = 2. The `coarse`
    bound is the triangle inequality, which is the better one for large ℓ in a large box.
    """
    if norm == 2:
        return square - radius * radius
    if norm < 2:
        gap = square - radius * radius
        return power(gap, norm) if gap > 0 else -power(radius * radius, norm)
    if coarse:
        return max(math.sqrt(square) - radius, 0.0) ** norm
    length = max(math.sqrt(square), (norm - 2) * radius)
    return (length + radius) ** (norm - 1) * (length - (norm - 1) * radius)


@step
def reach(cost: float, radius: float, norm: float, coarse: bool) -> float:
    """A |y|² beyond which `floor_cost` exceeds `cost`."""
    if norm == 2:
        return max(cost + radius * radius, 0.0)
    length = max(cost, 0.0) if norm == 1 else max(cost, 0.0) ** (1 / norm)
    if norm < 2:
        return length * length + radius * radius
    return (length + (radius if coarse else (norm - 1) * radius)) ** 2


@step
def value_and_slope(y: Vector, weight: float, norm: float) -> tuple[float, Vector]:
    """θ|y|^ℓ and a subgradient of it."""
    square = dot(y, y)
    value = weight * power(square, norm)
    return value, plus((0.0, 0.0, 0.0), norm * value / square if square > _TOUCHING else 0.0, y)


@step
def _expand(
    moves: np.ndarray, weights: np.ndarray, shift: Vector, norm: float
) -> tuple[float, Vector, Matrix, float, Vector]:
    """Σθ|y + shift|^ℓ, its gradient and Hessian, the weight of the atoms at rest, and the shortest y + shift."""
    zero = (0.0, 0.0, 0.0)
    total, gradient, a, b, c, diagonal, resting = 0.0, zero, zero, zero, zero, 0.0, 0.0
    shortest = (np.inf, 0.0, 0.0)
    for i in range(len(weights)):
        y = plus(row(moves, i), 1.0, shift)
        square = dot(y, y)
        value = weights[i] * power(square, norm)
        total += value
        shortest = y if square < dot(shortest, shortest) else shortest
        if square <= _TOUCHING:
            resting += weights[i]
            continue
        reciprocal = 1 / square
        slope = norm * value * reciprocal
        bend = (norm - 2) * slope * reciprocal
        gradient, diagonal = plus(gradient, slope, y), diagonal + slope
        a, b, c = plus(a, bend * y[0], y), plus(b, bend * y[1], y), plus(c, bend * y[2], y)
    diagonal *= 1 + 1e-10  # Displacements on one line leave the Hessian of ℓ = 1 singular.
    hessian = (a[0] + diagonal, a[1], a[2]), (b[0], b[1] + diagonal, b[2]), (c[0], c[1], c[2] + diagonal)
    return total, gradient, hessian, resting, shortest


@step
def best_shift(moves: np.ndarray, weights: np.ndarray, norm: float) -> tuple[float, Vector]:
    """The least Σθ|y + τ|^ℓ and its τ, by damped Newton steps from the centroid.

    For ℓ < 2 the sum has a kink, or nearly one, wherever an atom is at rest. The search steps onto a near kink if
    that is no worse, and leaves it downhill unless it is the minimum. It only ever descends, so it never returns.
    """
    zero = (0.0, 0.0, 0.0)
    shift, extent = zero, 0.0
    for i in range(len(weights)):
        shift = plus(shift, -weights[i], row(moves, i))
    for i in range(len(weights)):
        y = plus(row(moves, i), 1.0, shift)
        extent = max(extent, dot(y, y))
    here = _expand(moves, weights, shift, norm)
    while norm != 2 and extent > _TOUCHING and here[0] > 0:
        total, gradient, (a, b, c), resting, shortest = here
        size = a[0] + b[1] + c[2]
        if resting > 0 and norm < 2:
            if dot(gradient, gradient) <= (resting * resting if norm == 1 else 0.0):
                break
            move = plus(zero, -3 / size, gradient)
        else:
            scaled = plus(zero, 1 / size, a), plus(zero, 1 / size, b), plus(zero, 1 / size, c)
            move = apply(inverse(scaled), plus(zero, -1 / size, gradient))
        move = plus(zero, min(1.0, math.sqrt(extent / dot(move, move))), move)
        onto_kink = norm < 2 and resting == 0 and 4 * dot(move, move) > dot(shortest, shortest)
        while onto_kink or -dot(gradient, move) > 1e-14 * total:
            trial = plus(shift, -1.0, shortest) if onto_kink else plus(shift, 1.0, move)
            there = _expand(moves, weights, trial, norm)
            if there[0] <= total if onto_kink else there[0] < total + 1e-4 * dot(gradient, move) * (resting == 0):
                shift, here = trial, there
                break
            move, onto_kink = plus(zero, 1.0 if onto_kink else 0.5, move), False
        else:
            break
    return here[0], shift


@kernel
def best_shifts(moves: np.ndarray, weights: np.ndarray, norm: float, out: np.ndarray) -> None:
    for i in range(len(moves)):
        out[i, 0], out[i, 1], out[i, 2] = best_shift(moves[i], weights, norm)[1]
