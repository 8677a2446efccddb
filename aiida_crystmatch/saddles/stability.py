"""Whether a relaxed phase is a minimum in its own cell, judged at a displacement that matters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .falling_modes import Modes
from .network import Network
from .quasi_newton import Image
from .spring_hessian import Springs
from .step_finder import StepFinder
from .surface import MAX_STEP, Sample, Surface

MATTERS = 0.02  # Å, in `BandMetric.size`; a learned potential's curvature on a smaller scale can have either sign
PUSH = 0.05  # Å, along the softest mode
LEAST_WALL = 1e-4  # eV/atom; a phase that only this much holds is not held


def fall_of(surface: Surface, elements: Sequence[str], phase: Sample, max_force: float) -> Sample | None:
    """The lower minimum that a phase falls into when it is pushed along its softest mode, if no wall holds it."""
    metric, random = surface.metric, np.random.default_rng(0)
    springs = Springs(metric, elements, [phase.point])
    modes = Modes(surface, Image(phase, springs.guess(phase.point)), springs, random, MATTERS)
    modes.lowest()
    springs.bond *= max(modes.stiffness, 1e-3)
    finder = StepFinder(surface, springs, Network(metric, phase, phase, max_force), max_force, MAX_STEP, random)
    push = PUSH * modes.softest / metric.size(modes.softest)
    image = finder.image(min(surface.step(phase.point, push), surface.step(phase.point, -push), key=_enthalpy))
    descent, wall = finder.settle(image), LEAST_WALL * metric.atoms
    trail = descent.samples if descent else [image.sample]
    below = next((sample for sample in trail if sample.enthalpy < phase.enthalpy - wall), None)
    if below is None:
        return None
    way_down = surface.along(np.linspace(phase.point, below.point, 4))
    return trail[-1] if max(map(_enthalpy, way_down)) < phase.enthalpy + wall else None


def _enthalpy(sample: Sample) -> float:
    return sample.enthalpy
