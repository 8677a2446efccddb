"""Relaxing a phase, or one image of a band."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from ase import Atoms
from ase.optimize import BFGS
from ase.utils.abc import Optimizable

from aiida_crystmatch.bands.band import PhaseCell
from aiida_crystmatch.bands.symmetry import Symmetry
from aiida_crystmatch.calculators.stops import OutOfSteps

from .settings import NOISE_MARGIN, RelaxSettings
from .surface import MAX_STEP, STIFFNESS, Sample, Surface


def relax_phase(
    phase: PhaseCell, surface: Surface, settings: RelaxSettings, symmetry: Symmetry | None = None
) -> Sample:
    """Relax cell and atoms, within their `symmetry`. The cell is only stretched, so it keeps its Cartesian frame."""
    relaxation = Relaxation(surface, surface.metric.point(phase.cell, phase.positions), symmetry)
    max_force = max(settings.max_force, NOISE_MARGIN * surface.noise / 2)
    if not relaxation.run(max_force, settings.max_relaxation_steps + surface.probe.to_replay):
        force = surface.metric.size(relaxation.sample.gradient)
        raise OutOfSteps(
            f"the phase is not relaxed after {settings.max_relaxation_steps} steps: its force is {force:.2g} eV/Å, "
            f"and must be {max_force:.2g}. Raise max_relaxation_steps, or max_force if the calculator is rough"
        )
    return relaxation.sample


class Relaxation(Optimizable):
    """One point on a surface, as ASE's optimisers take it. It always holds the last point that was evaluated."""

    def __init__(self, surface: Surface, point: np.ndarray, symmetry: Symmetry | None = None) -> None:
        self._surface, self._symmetry = surface, symmetry
        self._keep(surface.sample(point))

    def run(self, max_force: float, max_steps: int) -> bool:
        """Go downhill; return whether the force fell below `max_force`."""
        optimiser = BFGS(self, logfile=None, alpha=STIFFNESS, maxstep=MAX_STEP)
        return bool(optimiser.run(fmax=max_force, steps=max_steps))

    def ndofs(self) -> int:
        return self.sample.point.size

    def get_x(self) -> np.ndarray:
        return self.sample.point.copy()

    def set_x(self, x: np.ndarray) -> None:
        self._keep(self._surface.step(self.sample.point, x - self.sample.point))

    def _keep(self, sample: Sample) -> None:
        gradient = sample.gradient if self._symmetry is None else self._symmetry.project(sample.gradient)
        self.sample: Sample = sample._replace(gradient=gradient)

    def get_gradient(self) -> np.ndarray:
        return self.sample.gradient.copy()

    def get_value(self) -> float:
        return self.sample.enthalpy

    def gradient_norm(self, gradient: np.ndarray) -> float:
        return self._surface.metric.size(gradient)

    def iterimages(self) -> Iterator[Atoms]:
        return iter(())
