"""3×3 matrices and 3-vectors as tuples, which live in registers. A matrix is a tuple of its columns."""

from typing import Any

import numpy as np

from .compiler import step

Vector = tuple[Any, Any, Any]
Matrix = tuple[Vector, Vector, Vector]


@step
def row(table: np.ndarray, i: int) -> Vector:
    return table[i, 0], table[i, 1], table[i, 2]


@step
def load(m: np.ndarray) -> Matrix:
    return (m[0, 0], m[1, 0], m[2, 0]), (m[0, 1], m[1, 1], m[2, 1]), (m[0, 2], m[1, 2], m[2, 2])


@step
def store(m: Matrix, out: np.ndarray) -> None:
    for j in range(3):
        out[0, j], out[1, j], out[2, j] = m[j]


@step
def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@step
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@step
def plus(a: Vector, factor: Any, b: Vector) -> Vector:
    """a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@step
def apply(m: Matrix, v: Vector) -> Vector:
    a, b, c = m
    return (
        a[0] * v[0] + b[0] * v[1] + c[0] * v[2],
        a[1] * v[0] + b[1] * v[1] + c[1] * v[2],
        a[2] * v[0] + b[2] * v[1] + c[2] * v[2],
    )


@step
def times(a: Matrix, b: Matrix) -> Matrix:
    return apply(a, b[0]), apply(a, b[1]), apply(a, b[2])


@step
def determinant(m: Matrix) -> Any:
    return dot(cross(m[0], m[1]), m[2])


@step
def transpose(m: Matrix) -> Matrix:
    a, b, c = m
    return (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])


@step
def adjugate(m: Matrix) -> Matrix:
    """det(m) · m⁻¹."""
    return transpose((cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])))


@step
def inverse(m: Matrix) -> Matrix:
    a, b, c = adjugate(m)
    zero, factor = (0.0, 0.0, 0.0), 1.0 / determinant(m)
    return plus(zero, factor, a), plus(zero, factor, b), plus(zero, factor, c)


@step
def solve_integer(a: Matrix, b: Matrix) -> tuple[bool, Matrix]:
    """Whether a⁻¹b is an integer matrix, and that matrix."""
    size = determinant(a)
    x, y, z = times(adjugate(a), b)
    quotient = (
        (x[0] // size, x[1] // size, x[2] // size),
        (y[0] // size, y[1] // size, y[2] // size),
        (z[0] // size, z[1] // size, z[2] // size),
    )
    return compare(times(a, quotient), b) == 0, quotient


@step
def compare(a: Matrix, b: Matrix) -> int:
    """Negative, zero or positive as a is before, equal to or after b, column by column."""
    for j in range(3):
        for i in range(3):
            if a[j][i] != b[j][i]:
                return a[j][i] - b[j][i]
    return 0
