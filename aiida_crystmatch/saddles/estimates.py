"""Three estimates of a barrier between relaxed phases, each dearer and better than the last. None is a bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import Start, starting_band

from .network import Step
from .quasi_newton import Image, solve_across, unit
from .relaxation import Relaxation
from .route_finder import RouteFinder
from .settings import NebSettings
from .spring_hessian import Springs
from .surface import Sample, Surface

FEW_IMAGES, STEPS_ACROSS = 3, 6
BEND = 0.05  # Å, to leave the symmetry of the match
ROUGH = NebSettings(max_force=0.05, detours=0.25, max_attempts=30)


@dataclass(frozen=True, eq=False)
class Estimate:
    barrier: float  #: meV/atom
    path: Band | None = None  #: the minima and saddles in turn, with one image between each two
    enthalpies: tuple[float, ...] = ()  #: of those minima and saddles, in meV/atom


def on_straight_path(start: Start, surface: Surface) -> Estimate:
    """The highest of three images."""
    points = _points(start, surface, FEW_IMAGES)
    return _highest([surface.sample(points[0]), *surface.along(points)], surface)


def across_straight_path(start: Start, surface: Surface) -> Estimate:
    """The highest of three images, after each has taken a few steps down at a right angle to the straight path."""
    ends, metric, points, random = (
        start.ends,
        surface.metric,
        _points(start, surface, FEW_IMAGES),
        np.random.default_rng(0),
    )
    first, nudge = surface.sample(points[0]), BEND * metric.random_direction(random)
    springs, tangent = Springs(metric, ends.elements, [points[0], points[-1]]), unit(points[-1] - points[0])
    springs.calibrate(first, surface.step(first.point, nudge))
    samples = [first]
    for point in points[1:-1]:
        image = Image(surface.step(point, nudge - (nudge @ tangent) * tangent), springs.guess(point))
        lowest = image.sample
        for _ in range(STEPS_ACROSS):
            (step,) = solve_across(image.hessian, tangent, 0.0, -image.gradient)
            image.move(step * image.radius / max(metric.size(step), image.radius), surface)
            lowest = min(lowest, image.sample, key=lambda sample: sample.enthalpy)
        samples.append(lowest)
    return _highest(samples, surface)


def over_saddles(start: Start, surface: Surface) -> Estimate:
    """The search of a verified band, with looser forces and without its last checks."""
    ends, points = start.ends, _points(start, surface, start.images)
    rough = ROUGH.for_noise(surface.noise)
    first, last = (
        Relaxation(surface, ends.elements, points[end]) for end in (0, -1)
    )  # a substrate strains the final phase
    for endpoint in (first, last):
        endpoint.run(rough.stationary_force, rough.max_relaxation_steps)
    samples = [first.sample, *surface.along(points), last.sample]
    route = RouteFinder(surface, ends.elements, samples, start.images, rough, np.random.default_rng(0)).rough_route()
    turns = [samples[0], *(sample for step in route for sample in (step.samples[step.top], step.samples[-1]))]
    path = surface.metric.band(ends, np.array([samples[0].point, *(p for step in route for p in _outline(step))]))
    enthalpies = [1000 * (sample.enthalpy - samples[0].enthalpy) / surface.metric.atoms for sample in turns]
    return Estimate(max(enthalpies), path, tuple(enthalpies))


#: The estimate of each round of a survey, in order.
ESTIMATES: tuple[Callable[[Start, Surface], Estimate], ...] = (on_straight_path, across_straight_path, over_saddles)


def _points(start: Start, surface: Surface, images: int) -> np.ndarray:
    return surface.metric.points(starting_band(start.ends, images, repair=start.repair)).reshape(images + 2, -1)


def _highest(samples: list[Sample], surface: Surface) -> Estimate:
    return Estimate(1000 * (max(sample.enthalpy for sample in samples) - samples[0].enthalpy) / surface.metric.atoms)


def _outline(step: Step) -> list[np.ndarray]:
    """The points of a step after its first: its top and its end, each after the one half-way there."""
    last = len(step.samples) - 1
    places = sorted({step.top // 2, step.top, (step.top + last + 1) // 2, last} - {0})
    return [step.samples[place].point for place in places]
