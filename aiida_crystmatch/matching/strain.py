"""What the volume change and a strain limit imply for the principal stretches."""

from collections.abc import Callable

import numpy as np

from aiida_crystmatch.errors import TooLargeError

from . import limits
from .crystal import Crystal

#: A cost of one stretch that falls to 0 at 1 and rises beyond, and the most that three may add up to.
Budget = tuple[Callable[[np.ndarray], np.ndarray], float]


def rmss_budget(max_rmss: float) -> Budget:
    return lambda stretch: (stretch - 1) ** 2, 3 * max_rmss**2


def energy_budget(max_energy: float, softest: tuple[float, float]) -> Budget:
    """w ≥ ½λ_A Σ(√s − 1)² + ½λ_B Σ(1/√s − 1)², where `softest` holds the least eigenvalues λ of both tensors."""
    return lambda s: (softest[0] * (s**0.5 - 1) ** 2 + softest[1] * (s**-0.5 - 1) ** 2) / 2, max_energy


def stretch_bounds(volume_ratio: float, budgets: list[Budget]) -> tuple[float, float] | None:
    """Bounds on three stretches with this product that keep within all budgets, or None if none do.

    ln s is cut into intervals, each with the lowest cost in it. An interval stays if some second one, and the
    interval that the product then leaves for the third, fit the budgets. So the bounds err outwards only.
    """
    widest = np.log(limits.MAX_STRETCH)
    low, high = -3 * widest, 3 * widest
    count = np.arange(256)
    for _ in range(3):
        edges, width = np.linspace(low, high, len(count) + 1, retstep=True)
        rest = np.log(volume_ratio) - 2 * low - width * np.arange(2 * len(count))
        one, third = np.exp(np.clip(0, edges[:-1], edges[1:])), np.exp(np.clip(0, rest - 2 * width, rest))
        fits = np.ones((len(count), len(count)), dtype=bool)
        for cost, most in budgets:
            fits &= cost(one)[:, None] + cost(one) + cost(third)[count[:, None] + count] <= most + 1e-12
        kept = np.flatnonzero(fits.any(axis=1))
        if not len(kept):
            return None
        low, high = edges[kept[0]], edges[kept[-1] + 1]
    if high > widest:
        raise TooLargeError(
            f"the strain limit lets a length grow more than {limits.MAX_STRETCH:g}-fold, which is the limit; "
            "lower max_strain_energy or give max_rmss too."
        )
    return float(np.exp(low - 1e-6)), float(np.exp(high + 1e-6))


def volume_ratio(initial: Crystal, final: Crystal) -> float:
    """det S of every match."""
    return final.volume_per_atom / initial.volume_per_atom


def least_rmss(initial: Crystal, final: Crystal) -> float:
    """The RMSS that the change of volume needs by itself.

    At the minimum s(s − 1) is the same for all stretches, so they are equal, or are (s, s, 1 − s).
    """
    ratio = volume_ratio(initial, final)
    if initial.is_layer:
        return abs(ratio**0.5 - 1)
    roots = [s.real for s in np.roots([1, -1, 0, ratio]) if abs(s.imag) < 1e-12 and 0 < s.real < 1]
    return float(min([abs(ratio ** (1 / 3) - 1), *(np.sqrt((2 * (s - 1) ** 2 + s**2) / 3) for s in roots)]))
