"""Hermite forms, reduced bases and the lattice points in a ball."""

import math

import numpy as np

from .compiler import kernel, step
from .matrices import Matrix, Vector, apply, determinant, dot, load, plus, solve_integer, store


@step
def _extend(h: Matrix, v: Vector, modulus: int) -> Matrix:
    """The lower triangular basis of the lattice `h`, which holds modulus·Z³, with `v` added to it."""
    a, b, c = h
    while v[0] != 0:
        a, v = v, plus(a, -(a[0] // v[0]), v)
    while v[1] != 0:
        b, v = v, plus(b, -(b[1] // v[1]), v)
    a = plus(a, -2 * int(a[0] < 0), a)
    b = plus(b, -2 * int(b[1] < 0), b)
    last = math.gcd(c[2], v[2] % modulus)
    a = plus(a, -(a[1] // b[1]), b)
    return (a[0], a[1], a[2] % last), (b[0], b[1], b[2] % last), (c[0], c[1], last)


@step
def join(h: Matrix, m: Matrix, modulus: int) -> Matrix:
    """The Hermite form of the sum of two lattices. `h` is in Hermite form and holds modulus·Z³."""
    for v in m:
        h = _extend(h, (v[0] % modulus, v[1] % modulus, v[2] % modulus), modulus)
    return h


@step
def hermite(m: Matrix) -> Matrix:
    """The lower triangular H with 0 ≤ Hᵢⱼ < Hᵢᵢ that spans the same lattice as `m`."""
    size = abs(determinant(m))
    return join(((size, 0, 0), (0, size, 0), (0, 0, size)), m, size)


@step
def locate(h: Matrix, v: Vector) -> tuple[int, Vector]:
    """Write v = r + h·z with 0 ≤ rᵢ < hᵢᵢ. Return the number of the coset r, counted with r₂ fastest, and z."""
    x = v[0] // h[0][0]
    v = plus(v, -x, h[0])
    y = v[1] // h[1][1]
    v = plus(v, -y, h[1])
    z = v[2] // h[2][2]
    return (v[0] * h[1][1] + v[1]) * h[2][2] + v[2] - z * h[2][2], (x, y, z)


@step
def coset(h: Matrix, number: int) -> Vector:
    """The vector r that `locate` gives this number."""
    return number // (h[1][1] * h[2][2]), number // h[2][2] % h[1][1], number % h[2][2]


@step
def _square(basis: Matrix, v: Vector) -> float:
    x = apply(basis, v)
    return dot(x, x)


@step
def reduce_basis(basis: Matrix, m: Matrix) -> Matrix:
    """A Minkowski-reduced basis, with a positive determinant, of the lattice with integer coordinates `m`.

    The greedy method, which is exact in three dimensions (Nguyen and Stehlé, ACM Trans. Algorithms 5, 46).
    A vector must be shorter by a margin to be preferred, so rounding does not decide a tie.
    """
    a, b, c = m
    margin = 1 - 1e-9
    while True:
        if _square(basis, b) < margin * _square(basis, a):
            a, b = b, a
        x = apply(basis, a)
        shorter = plus(b, -round(dot(x, apply(basis, b)) / dot(x, x) + 1e-9), a)
        if _square(basis, shorter) < margin * _square(basis, b):
            b = shorter
            continue
        y, z = apply(basis, b), apply(basis, c)
        along = (dot(y, z) * dot(x, x) - dot(x, z) * dot(x, y)) / (dot(x, x) * dot(y, y) - dot(x, y) ** 2)
        start = c
        for j in range(round(along + 1e-9) - 1, round(along + 1e-9) + 2):
            shorter = plus(start, -j, b)
            shorter = plus(shorter, -round(dot(x, apply(basis, shorter)) / dot(x, x) + 1e-9), a)
            if _square(basis, shorter) < margin * _square(basis, c):
                c = shorter
        if _square(basis, c) >= margin * _square(basis, b):
            return a, b, plus(c, -2 * int(determinant((a, b, c)) < 0), c)
        b, c = c, b


@step
def points_in_ball(triangle: Matrix, offset: Vector, square: float, out: np.ndarray) -> int:
    """Write all integer z with |triangle·(offset + z)|² ≤ `square` to `out`, and count them.

    `triangle` is upper triangular, so each coordinate has an exact range given those after it, in any basis.
    The count is −1 if `out` is too short; it is then full.
    """
    a, b, c = triangle
    count = 0
    reach = math.sqrt(square) / c[2]
    for k in range(math.ceil(-offset[2] - reach), math.floor(-offset[2] + reach) + 1):
        z = offset[2] + k
        left = max(square - (c[2] * z) ** 2, 0.0)
        centre, reach = -offset[1] - c[1] * z / b[1], math.sqrt(left) / b[1]
        for j in range(math.ceil(centre - reach), math.floor(centre + reach) + 1):
            y = offset[1] + j
            middle = -offset[0] - (b[0] * y + c[0] * z) / a[0]
            width = math.sqrt(max(left - (b[1] * y + c[1] * z) ** 2, 0.0)) / a[0]
            for i in range(math.ceil(middle - width), math.floor(middle + width) + 1):
                if count == len(out):
                    return -1
                out[count, 0], out[count, 1], out[count, 2] = i, j, k
                count += 1
    return count


@step
def babai(triangle: Matrix, offset: Vector) -> Vector:
    """The integer z that brings triangle·(offset + z) into the box whose edges are the triangle's diagonal."""
    a, b, c = triangle
    k = -round(offset[2])
    j = -round(offset[1] + c[1] * (offset[2] + k) / b[1])
    return -round(offset[0] + (b[0] * (offset[1] + j) + c[0] * (offset[2] + k)) / a[0]), j, k


@kernel
def sum_lattices(first: np.ndarray, second: np.ndarray, modulus: np.ndarray, out: np.ndarray) -> None:
    """For each i the Hermite form of the lattice that first[i], second[i] and modulus[i]·Z³ generate."""
    for i in range(len(out)):
        size = modulus[i]
        h = join(((size, 0, 0), (0, size, 0), (0, 0, size)), load(first[i]), size)
        store(join(h, load(second[i]), size), out[i])


@kernel
def reductions(bases: np.ndarray, cells: np.ndarray, out: np.ndarray) -> None:
    """For each i the unimodular T for which bases[i]·cells[i]·T is reduced and right-handed."""
    for i in range(len(out)):
        cell = load(cells[i])
        store(solve_integer(cell, reduce_basis(load(bases[i]), cell))[1], out[i])
