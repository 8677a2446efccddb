"""The enthalpy of a crystal under an ASE calculator."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from ase import units

from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.calculators.probe import Probe

MAX_STEP = 0.15  # Å, in `BandMetric.size`
STIFFNESS = 15.0  # eV/Å², the first guess of every curvature


class Sample(NamedTuple):
    """One force call. The vectors are flat."""

    point: np.ndarray
    enthalpy: float  #: eV
    gradient: np.ndarray  #: eV/Å


class Surface:
    """H = E + PV over the points of a metric, with the pressure in GPa."""

    def __init__(self, probe: Probe, metric: BandMetric, pressure: float) -> None:
        self.probe, self.metric, self._pressure = probe, metric, pressure * units.GPa
        self._compression = self._pressure * np.eye(3)
        self.samples = 0  #: how many it has given

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The enthalpy of the cell in eV, and its gradient in eV/Å."""
        metric, strain = self.metric, self.metric.strain(point)
        energy, forces, stress = self.probe(metric.reference @ strain.stretch, point[:-3] @ metric.inverse)
        virial = strain.volume * (stress + self._compression)
        return energy + self._pressure * strain.volume, metric.gradient(strain, forces, virial)

    def sample(self, point: np.ndarray) -> Sample:
        enthalpy, gradient = self(point.reshape(-1, 3))
        self.samples += 1
        return Sample(point.flatten(), enthalpy, gradient.ravel())
