"""The search for sublattice matches, and their canonical form."""

import math
from typing import NamedTuple

import numpy as np

from .compiler import doubled, kernel, step
from .lattices import hermite, reduce_basis
from .matrices import (
    Matrix,
    Vector,
    adjugate,
    apply,
    compare,
    cross,
    determinant,
    dot,
    inverse,
    load,
    plus,
    row,
    solve_integer,
    store,
    times,
)
from .strain import measure


class SublatticeSearch(NamedTuple):
    """The search at one multiplicity."""

    bases: np.ndarray  #: (2, 3, 3) primitive vectors of both phases
    rotations_initial: np.ndarray  #: proper ones only
    rotations_final: np.ndarray
    index_final: int  #: primitive cells of the final phase in a supercell
    vectors: np.ndarray  #: lattice vectors of the final phase, by increasing length
    squares: np.ndarray  #: their squared lengths
    low: float  #: bounds on the squared principal stretches
    high: float
    max_rmss: float
    max_energy: float
    voigts: np.ndarray


@kernel
def distinct_sublattices(diagonal: Vector, rotations: np.ndarray, basis: np.ndarray, out: np.ndarray) -> int:
    """Write a reduced basis of each sublattice with this Hermite diagonal that is the least of its orbit."""
    a, c, f = diagonal
    count = 0
    for number in range(c * f * f):
        h = (a, number // (f * f), number // f % f), (0, c, number % f), (0, 0, f)
        least = True
        for rotation in rotations:
            if compare(hermite(times(load(rotation), h)), h) < 0:
                least = False
                break
        if least:
            store(reduce_basis(load(basis), h), out[count])
            count += 1
    return count


@step
def _first_above(squares: np.ndarray, value: float) -> int:
    low, high = 0, len(squares)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if squares[middle] > value else (middle + 1, high)
    return low


@step
def _leads(v: Vector, rotations: np.ndarray) -> bool:
    """Whether `v` is the least of its orbit."""
    least = v
    for rotation in rotations:
        turned = apply(load(rotation), v)
        least = turned if turned < least else least
    return least == v


@step
def _is_least(m: Matrix, rotations: np.ndarray, stabiliser: np.ndarray) -> bool:
    for change in stabiliser:
        changed = times(m, load(change))
        for rotation in rotations:
            if compare(times(load(rotation), changed), m) < 0:
                return False
    return True


@step
def _fits(a: Matrix, x: Vector, y: Vector, low: float, high: float) -> bool:
    """Whether the Gram matrix of (x, y) lies between `low` and `high` times that of a's first two vectors.

    The lengths are known to fit, so the determinants decide.
    """
    p, q, r = dot(a[0], a[0]), dot(a[1], a[1]), dot(a[0], a[1])
    xx, yy, xy = dot(x, x), dot(y, y), dot(x, y)
    if (high * p - xx) * (high * q - yy) < (high * r - xy) ** 2:
        return False
    return (xx - low * p) * (yy - low * q) >= (xy - low * r) ** 2


@step
def _disc(a: Matrix, x: Vector, y: Vector, volume: float, low: float, high: float) -> tuple[Vector, float]:
    """The centre and squared radius of the disc that holds S·a₃, given S·a₁ = x, S·a₂ = y and the new volume.

    S takes the unit normal of (a₁, a₂) to λ times that of (x, y), plus a shear g in that plane. λg is the
    off-diagonal part of SSᵀ, whose spectrum lies in [low, high], and so λ²g² ≤ (high − λ²)(λ² − low).
    """
    before, after = cross(a[0], a[1]), cross(x, y)
    area = dot(before, before)
    height = determinant(a) ** 2 / area
    stretch = volume**2 / dot(after, after) / height
    centre = plus((0.0, 0.0, 0.0), volume / dot(after, after), after)
    centre = plus(centre, dot(cross(a[2], a[1]), before) / area, x)
    centre = plus(centre, dot(cross(a[0], a[2]), before) / area, y)
    return centre, height * (high - stretch) * (stretch - low) / stretch


@step
def _third_vectors(
    basis: Matrix, normal: Vector, index: int, centre: Vector, square: float, out: np.ndarray
) -> tuple[int, int]:
    """Write the integer v with normal·v = index within a disc. Return their number and that of the points tried."""
    dual = inverse(basis)
    middle = apply(dual, centre)
    k = 0 if abs(normal[0]) >= abs(normal[1]) else 1
    k = k if abs(normal[k]) >= abs(normal[2]) else 2
    i, j = (k + 1) % 3, (k + 2) % 3
    reach_i = math.sqrt(square * (dual[0][i] ** 2 + dual[1][i] ** 2 + dual[2][i] ** 2))
    reach_j = math.sqrt(square * (dual[0][j] ** 2 + dual[1][j] ** 2 + dual[2][j] ** 2))
    count = tried = 0
    for p in range(math.ceil(middle[i] - reach_i), math.floor(middle[i] + reach_i) + 1):
        for q in range(math.ceil(middle[j] - reach_j), math.floor(middle[j] + reach_j) + 1):
            tried += 1
            rest = index - normal[i] * p - normal[j] * q
            if rest % normal[k] == 0:
                at = min(count, len(out) - 1)
                out[at, i], out[at, j], out[at, k] = p, q, rest // normal[k]
                gap = plus(apply(basis, row(out, at)), -1.0, centre)
                count += dot(gap, gap) <= square
    return count, tried


@step
def _within_stretches(gradient: Matrix, low: float, high: float) -> bool:
    """Whether the spectrum of SᵀS is in [low, high], given that it is so on a plane: its polynomial's signs."""
    a, b, c = gradient
    x, y, z = adjugate(gradient)
    first, second = dot(a, a) + dot(b, b) + dot(c, c), dot(x, x) + dot(y, y) + dot(z, z)
    third = determinant(gradient) ** 2
    return ((high - first) * high + second) * high >= third - 1e-12 and (
        (low - first) * low + second
    ) * low <= third + 1e-12


@kernel
def match_sublattice(
    search: SublatticeSearch, cell: np.ndarray, room: int, budget: int, stop: np.ndarray
) -> tuple[np.ndarray, int]:
    """One M_B of each class of SLMs on the reduced supercell `cell`, column by column, and the trials made.

    Every test before the last one follows from the bounds on the stretches. Of each class only the least
    R_B·M_B·U is kept, whose first vector is the least of its orbit. The search ends early once it has more than
    `room` results or `budget` trials.
    """
    m, basis = load(cell), load(search.bases[1])
    a = times(load(search.bases[0]), m)
    back, volume = inverse(a), search.index_final * determinant(basis)
    stabiliser, size = np.empty((len(search.rotations_initial), 3, 3), np.int64), 0
    for rotation in search.rotations_initial:
        keeps, change = solve_integer(m, times(load(rotation), m))
        store(change, stabiliser[size])
        size += keeps
    low, high, squares = search.low, search.high, search.squares
    found, thirds = np.empty((16, 9), np.int64), np.empty((64, 3), np.int64)
    count = trials = 0
    start, end = _first_above(squares, low * dot(a[1], a[1])), _first_above(squares, high * dot(a[1], a[1]))
    for i in range(_first_above(squares, low * dot(a[0], a[0])), _first_above(squares, high * dot(a[0], a[0]))):
        first = row(search.vectors, i)
        x = apply(basis, first)
        for j in range(start, end if _leads(first, search.rotations_final) else start):
            second = row(search.vectors, j)
            y = apply(basis, second)
            trials += 1
            if not _fits(a, x, y, low, high):
                continue
            if count > room or trials > budget or stop[0]:
                return found[:count], trials
            centre, square = _disc(a, x, y, volume, low, high)
            number = len(thirds) if square >= 0 else 0
            while number >= len(thirds):
                number, tried = _third_vectors(basis, cross(first, second), search.index_final, centre, square, thirds)
                trials += tried
                if number >= len(thirds):
                    thirds = np.empty((number + 1, 3), np.int64)
                    number += 1
            for k in range(number):
                image = first, second, row(thirds, k)
                gradient = times(times(basis, image), back)
                if not (
                    _within_stretches(gradient, low, high)
                    and _is_least(image, search.rotations_final, stabiliser[:size])
                ):
                    continue
                rmss, energy = measure(gradient, search.voigts)
                if rmss <= search.max_rmss and energy <= search.max_energy:
                    found = doubled(found) if count == len(found) else found
                    for n in range(9):
                        found[count, n] = image[n // 3][n % 3]
                    count += 1
    return found[:count], trials


@kernel
def canonical_imts(
    cells: np.ndarray, rotations_initial: np.ndarray, rotations_final: np.ndarray, imts: np.ndarray
) -> None:
    """For each (M_A, M_B) the IMT of the least (H_A, H_B·Q) that the rotations make of it."""
    for n in range(len(cells)):
        first, second = load(cells[n, 0]), load(cells[n, 1])
        best_h, best_image = first, second
        for i in range(len(rotations_initial)):
            turned = times(load(rotations_initial[i]), first)
            h = hermite(turned)
            order = compare(h, best_h) if i else -1
            if order > 0:
                continue
            image = times(second, solve_integer(turned, h)[1])
            for j in range(len(rotations_final)):
                candidate = times(load(rotations_final[j]), image)
                if (order < 0 and j == 0) or compare(candidate, best_image) < 0:
                    best_h, best_image = h, candidate
        h = hermite(best_image)
        store(best_h, imts[n, 0])
        store(h, imts[n, 1])
        store(solve_integer(h, best_image)[1], imts[n, 2])
