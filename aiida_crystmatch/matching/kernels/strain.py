"""The RMSS and the strain energy of a deformation gradient."""

import math

import numpy as np

from .compiler import kernel, step
from .matrices import Matrix, Vector, dot, load, plus


@step
def _orthogonalise(p: Vector, q: Vector, v: Vector, w: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """Turn (p, q) in their plane until they are perpendicular, and (v, w) by the same angle."""
    gap, overlap = dot(q, q) - dot(p, p), 2 * dot(p, q)
    tangent = overlap / (gap + math.copysign(math.sqrt(gap * gap + overlap * overlap) + 1e-300, gap))
    cosine, zero = 1 / math.sqrt(1 + tangent * tangent), (0.0, 0.0, 0.0)
    return (
        plus(zero, cosine, plus(p, -tangent, q)),
        plus(zero, cosine, plus(q, tangent, p)),
        plus(zero, cosine, plus(v, -tangent, w)),
        plus(zero, cosine, plus(w, tangent, v)),
    )


@step
def _energy(axes: Matrix, strains: Vector, voigt: np.ndarray) -> float:
    """½ ε·C·ε for ε = Σ strainᵢ axisᵢ axisᵢᵀ."""
    xx = yy = zz = yz = zx = xy = 0.0
    for k in range(3):
        (x, y, z), e = axes[k], strains[k]
        xx, yy, zz = xx + e * x * x, yy + e * y * y, zz + e * z * z
        yz, zx, xy = yz + 2 * e * y * z, zx + 2 * e * z * x, xy + 2 * e * x * y
    strain, total = (xx, yy, zz, yz, zx, xy), 0.0
    for i in range(6):
        for j in range(6):
            total += strain[i] * voigt[i, j] * strain[j]
    return total / 2


@step
def measure(gradient: Matrix, voigts: np.ndarray) -> tuple[float, float]:
    """RMSS and w of S = UΣVᵀ: the initial phase is strained by √Σ − 1 along V, the final one by 1/√Σ − 1 along U.

    The decomposition is the one-sided Jacobi method: (a, b, c) = S·(u, v, w) are turned until they are orthogonal.
    """
    a, b, c = gradient
    u, v, w = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    while abs(dot(a, b)) + abs(dot(b, c)) + abs(dot(c, a)) > 1e-14 * (dot(a, a) + dot(b, b) + dot(c, c)):
        a, b, u, v = _orthogonalise(a, b, u, v)
        a, b, c, u, v, w = b, c, a, v, w, u
    s, t, r = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
    rmss = math.sqrt(((s - 1) ** 2 + (t - 1) ** 2 + (r - 1) ** 2) / 3)
    x, y, z = math.sqrt(s), math.sqrt(t), math.sqrt(r)
    # a, b and c have the lengths s, t and r, not 1.
    backward = (1 / x - 1) / s**2, (1 / y - 1) / t**2, (1 / z - 1) / r**2
    return rmss, _energy((u, v, w), (x - 1, y - 1, z - 1), voigts[0]) + _energy((a, b, c), backward, voigts[1])


@kernel
def measure_all(gradients: np.ndarray, voigts: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(gradients)):
        out[0, i], out[1, i] = measure(load(gradients[i]), voigts)
