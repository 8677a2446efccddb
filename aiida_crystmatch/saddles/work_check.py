"""A test of the calculator that costs no call: along each short step, the work must be the change of the enthalpy."""

from __future__ import annotations

import numpy as np

from aiida_crystmatch.bands.metric import BandMetric

SHORTEST, LONGEST = 0.004, 0.04  # Å, in `BandMetric.size`; along such a step the trapezoid rule is exact enough
FEWEST_STEPS = 12


class WorkCheck:
    def __init__(self, metric: BandMetric) -> None:
        self._metric = metric
        self._last: tuple[np.ndarray, float, np.ndarray] | None = None
        self._steps: list[tuple[float, float, float]] = []

    def add(self, point: np.ndarray, enthalpy: float, gradient: np.ndarray) -> None:
        if self._last is not None:
            step, change = point - self._last[0], enthalpy - self._last[1]
            if SHORTEST < self._metric.size(step) < LONGEST:
                work = float((gradient + self._last[2]) @ step / 2)
                self._steps.append((change, change - work, float(step[-9::4].sum())))
        self._last = point, enthalpy, gradient

    @property
    def mismatch(self) -> float:
        """What the work misses, as a share of the changes. A constant error of the pressure is left out."""
        if len(self._steps) < FEWEST_STEPS:
            return 0.0
        changes, misses, swellings = np.array(self._steps).T
        misses = misses - swellings * (swellings @ misses) / max(swellings @ swellings, 1e-30)
        return float(np.abs(misses).sum() / max(np.abs(changes).sum(), 1e-12))
