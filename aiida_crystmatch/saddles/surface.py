"""The enthalpy of a crystal under an ASE calculator."""

from __future__ import annotations

import contextlib
import copy
from typing import NamedTuple

import numpy as np
from ase import units

from aiida_crystmatch.bands.load import Load
from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.bands.symmetry import Symmetry
from aiida_crystmatch.calculators.journal import Answer
from aiida_crystmatch.calculators.probe import MISHAPS, Probe

from .work_check import WorkCheck

MAX_STEP = 0.15  # Å, in `BandMetric.size`
STIFFNESS = 15.0  # eV/Å², the first guess of every curvature
_SHORTER = (1.0, 0.5, 0.2)  # the shares of a step that are tried in turn


class Sample(NamedTuple):
    """One force call. The vectors are flat."""

    point: np.ndarray
    enthalpy: float  #: eV
    gradient: np.ndarray  #: eV/Å


class Surface:
    """H = E + PV, less the work of a load, over the points of a metric.

    The pressure is in GPa. `noise` is that of a force, in eV/Å.
    """

    def __init__(
        self, probe: Probe, metric: BandMetric, pressure: float, noise: float = 0.0, load: Load | None = None
    ) -> None:
        self.load = load
        self.probe, self.metric, self._pressure, self.noise = probe, metric, pressure * units.GPa, noise
        self._compression = self._pressure * np.eye(3)
        self.samples = 0  #: how many it has given
        self.work = WorkCheck(metric)
        self._symmetry: Symmetry | None = None

    def within(self, symmetry: Symmetry) -> Surface:
        """The same, with only the symmetric part of each gradient."""
        surface = copy.copy(self)
        surface._symmetry = symmetry
        return surface

    def unloaded(self) -> Surface:
        return Surface(self.probe, self.metric, self._pressure / units.GPa, self.noise)

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The enthalpy of the cell in eV, and its gradient in eV/Å."""
        metric, strain = self.metric, self.metric.strain(point)
        cell = metric.reference @ strain.stretch
        energy, forces, stress = self._answer(cell, point[:-3] @ metric.inverse)
        virial = strain.volume * (stress + self._compression)
        if self.load is not None:
            potential, pull = self.load.act_on(cell, metric.atoms)
            energy, virial = energy + potential, virial + pull
        return energy + self._pressure * strain.volume, metric.gradient(strain, forces, virial)

    def _answer(self, cell: np.ndarray, positions: np.ndarray) -> Answer:
        return self.probe(cell, positions)

    def sample(self, point: np.ndarray) -> Sample:
        enthalpy, gradient = self(point.reshape(-1, 3))
        self.samples += 1
        if self._symmetry is not None:
            gradient = self._symmetry.project(gradient)
        self.work.add(point.flatten(), enthalpy, gradient.ravel())
        return Sample(point.flatten(), enthalpy, gradient.ravel())

    def step(self, start: np.ndarray, step: np.ndarray) -> Sample:
        """The sample at the end of a step, or of a shorter one if the calculator fails there."""
        for share in _SHORTER[:-1]:
            with contextlib.suppress(*MISHAPS):
                return self.sample(start + share * step)
        return self.sample(start + _SHORTER[-1] * step)

    def along(self, points: np.ndarray) -> list[Sample]:
        """The samples of a band's inner images; one where the calculator fails moves towards the image before."""
        samples: list[Sample] = []
        for point in points[1:-1]:
            before = samples[-1].point if samples else points[0].ravel()
            try:
                samples.append(self.sample(point))
            except MISHAPS:
                samples.append(self.step(before, (point.ravel() - before) / 2))
        return samples
