"""Relaxing a phase, or one image of a band."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from ase import Atoms
from ase.optimize import BFGS
from ase.utils.abc import Optimizable

from aiida_crystmatch.bands.band import PhaseCell
from aiida_crystmatch.bands.metric import BandMetric, plane_normal
from aiida_crystmatch.calculators.probe import Probe
from aiida_crystmatch.calculators.stops import OutOfSteps

from .settings import RelaxSettings
from .surface import MAX_STEP, STIFFNESS, Sample, Surface


def relax_phase(phase: PhaseCell, probe: Probe, pressure: float, settings: RelaxSettings) -> PhaseCell:
    """Relax cell and atoms at a pressure in GPa. The cell is only stretched, so it keeps its Cartesian frame."""
    metric = BandMetric(phase.cell, len(phase.elements), plane_normal(phase.cell, settings.layer_plane))
    relaxation = Relaxation(Surface(probe, metric, pressure), metric.point(phase.cell, phase.positions))
    if not relaxation.run(settings.max_force, settings.max_relaxation_steps + probe.to_replay):
        raise OutOfSteps(f"the phase is not relaxed after {settings.max_relaxation_steps} steps")
    return PhaseCell(phase.elements, phase.kinds, *metric.image(relaxation.sample.point))


class Relaxation(Optimizable):
    """One point on a surface, as ASE's optimisers take it. It always holds the last point that was evaluated."""

    def __init__(self, surface: Surface, point: np.ndarray) -> None:
        self._surface = surface
        self.set_x(point)

    def run(self, max_force: float, max_steps: int) -> bool:
        """Go downhill; return whether the force fell below `max_force`."""
        optimiser = BFGS(self, logfile=None, alpha=STIFFNESS, maxstep=MAX_STEP)
        return bool(optimiser.run(fmax=max_force, steps=max_steps))

    def ndofs(self) -> int:
        return self.sample.point.size

    def get_x(self) -> np.ndarray:
        return self.sample.point.copy()

    def set_x(self, x: np.ndarray) -> None:
        self.sample: Sample = self._surface.sample(x)

    def get_gradient(self) -> np.ndarray:
        return self.sample.gradient.copy()

    def get_value(self) -> float:
        return self.sample.enthalpy

    def gradient_norm(self, gradient: np.ndarray) -> float:
        return self._surface.metric.size(gradient)

    def iterimages(self) -> Iterator[Atoms]:
        return iter(())
