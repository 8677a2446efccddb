"""The kernel for the closest approach of two atoms while cell vectors and fractional positions change linearly."""

import math

import numpy as np

from aiida_crystmatch.matching.kernels.compiler import kernel, subroutine


@kernel
def closest_approaches(
    cells: np.ndarray, reach: np.ndarray, start: np.ndarray, moves: np.ndarray, least: np.ndarray
) -> None:
    """Lower least[row], which comes in as a distance that some pair has, to the least of all pairs at all times.

    A vector of length r has fractional coordinates within ±r·reach in every cell on the way, so no other image can
    come closer. A pair's vector is a + bt + ct², and stays within |c|/4 of the chord between its two ends.
    """
    a, b, c = np.empty(3), np.empty(3), np.empty(3)
    f, g = np.empty(3), np.empty(3)
    low, high = np.empty(3, np.int64), np.empty(3, np.int64)
    for row in range(len(moves)):
        for i in range(len(start)):
            for j in range(i + 1):
                for k in range(3):
                    f[k], g[k] = start[i, k] - start[j, k], moves[row, i, k] - moves[row, j, k]
                    low[k] = math.ceil(-f[k] - max(g[k], 0.0) - least[row] * reach[k])
                    high[k] = math.floor(-f[k] - min(g[k], 0.0) + least[row] * reach[k])
                for x in range(low[0], high[0] + 1):
                    for y in range(low[1], high[1] + 1):
                        for z in range(low[2], high[2] + 1):
                            if i == j and x == 0 and y == 0 and z == 0:
                                continue
                            for k in range(3):
                                a[k] = b[k] = c[k] = 0.0
                                for m, n in enumerate((x, y, z)):
                                    change = cells[1, m, k] - cells[0, m, k]
                                    a[k] += (f[m] + n) * cells[0, m, k]
                                    b[k] += (f[m] + n) * change + g[m] * cells[0, m, k]
                                    c[k] += g[m] * change
                            least[row] = _least_length(a, b, c, least[row])


@subroutine
def _dot(u: np.ndarray, v: np.ndarray) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@subroutine
def _least_length(a: np.ndarray, b: np.ndarray, c: np.ndarray, known: float) -> float:
    """The least |a + bt + ct²| for 0 ≤ t ≤ 1, or `known` if that is less."""
    aa, ab, ac, bb, bc, cc = _dot(a, a), _dot(a, b), _dot(a, c), _dot(b, b), _dot(b, c), _dot(c, c)
    chord = bb + 2 * bc + cc
    t = min(max(-(ab + ac) / chord, 0.0), 1.0) if chord > 0 else 0.0
    if aa + t * (2 * (ab + ac) + t * chord) >= (known + math.sqrt(cc) / 4) ** 2:
        return known
    # The square is a quartic. Its slope is monotonic between the roots of its curvature, so bisect each stretch.
    p2, p3 = bb + 2 * ac, 2 * bc
    discriminant = 9 * p3 * p3 - 24 * cc * p2
    first = second = 0.0
    if cc > 0 and discriminant > 0:
        first = min(max((-3 * p3 - math.sqrt(discriminant)) / (12 * cc), 0.0), 1.0)
        second = min(max((-3 * p3 + math.sqrt(discriminant)) / (12 * cc), 0.0), 1.0)
    for t, end in ((0.0, first), (second, 1.0)):
        for _ in range(40):
            middle = (t + end) / 2
            if 2 * ab + middle * (2 * p2 + middle * (3 * p3 + middle * 4 * cc)) < 0:
                t = middle
            else:
                end = middle
        square = 0.0
        for k in range(3):
            square += (a[k] + t * (b[k] + t * c[k])) ** 2
        known = min(known, math.sqrt(square))
    return known
