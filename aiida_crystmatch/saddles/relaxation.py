"""Relaxing a phase, or one image of a band."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from aiida_crystmatch.bands.band import PhaseCell
from aiida_crystmatch.bands.symmetry import Symmetry
from aiida_crystmatch.calculators.stops import OutOfSteps

from .climb_and_descend import descend
from .quasi_newton import Image
from .settings import NOISE_MARGIN, RelaxSettings
from .spring_hessian import Springs
from .surface import MAX_STEP, STIFFNESS, Sample, Surface


def relax_phase(
    phase: PhaseCell, surface: Surface, settings: RelaxSettings, symmetry: Symmetry | None = None
) -> Sample:
    """Relax cell and atoms, within their `symmetry`. The cell is only stretched, so it keeps its Cartesian frame."""
    relaxation = Relaxation(surface, phase.elements, surface.metric.point(phase.cell, phase.positions), symmetry)
    max_force = max(settings.max_force, NOISE_MARGIN * surface.noise / 2)
    if not relaxation.run(max_force, settings.max_relaxation_steps + surface.probe.to_replay):
        force = surface.metric.size(relaxation.sample.gradient)
        raise OutOfSteps(
            f"the phase is not relaxed after {settings.max_relaxation_steps} steps: its force is {force:.2g} eV/Å, "
            f"and must be {max_force:.2g}. Raise max_relaxation_steps, or max_force if the calculator is rough"
        )
    return relaxation.sample


class Relaxation:
    """One point on its way down, within its `symmetry` if it has one. `sample` is the lowest so far."""

    def __init__(
        self, surface: Surface, elements: Sequence[str], point: np.ndarray, symmetry: Symmetry | None = None
    ) -> None:
        self._surface = surface if symmetry is None else surface.within(symmetry)
        self._elements, self.sample = elements, self._surface.sample(point)

    def run(self, max_force: float, max_steps: int, longest: float = MAX_STEP) -> bool:
        """Go downhill in steps up to the `longest`; return whether the force fell below `max_force`."""
        surface, start = self._surface, self.sample
        if (force := surface.metric.size(start.gradient)) < max_force:
            return True
        springs = Springs(surface.metric, self._elements, [start.point])
        step = -start.gradient * min(1 / STIFFNESS, longest / force)
        reached = surface.step(start.point, step)
        springs.calibrate(start, reached)
        image = Image(min(start, reached, key=lambda sample: sample.enthalpy), springs.guess(start.point))
        image.learn(reached.point - start.point, reached.gradient - start.gradient)
        try:
            descend(
                surface, image, longest, max_force, arrived=lambda _: False, max_steps=max_steps - 1, by_gradients=True
            )
        finally:
            self.sample = image.sample
        return surface.metric.size(self.sample.gradient) < max_force
