"""The two walks of a single image: up to a saddle, and down to a minimum."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from aiida_crystmatch.bands.metric import BandMetric

from .quasi_newton import Image, towards_saddle
from .surface import Sample, Surface

SOFTEST = 0.05  # eV/Å², the least curvature that a walk trusts
PROGRESS = 0.7  # a climb makes progress when its force falls to this share of the least so far
LEAST_OVERLAP = 0.3  # of a falling mode with the direction of a climb, for the climb to turn into it
NOISY = 0.02  # Å; over a shorter step the gradients tell the change of the enthalpy better than its values do


def climbing_patience(atoms: int) -> int:
    """The calls that a climb may go on for since its force last fell. A Hessian learns one direction a call."""
    return min(30 + 3 * atoms, 150)


def most_climb(atoms: int) -> int:
    return 5 * climbing_patience(atoms)


def most_descent(atoms: int) -> int:
    return min(400 + 20 * atoms, 4000)


def climb(
    surface: Surface,
    image: Image,
    uphill: np.ndarray,
    max_force: float,
    give_up: Callable[[Sample], bool],
) -> np.ndarray | None:
    """Go up along `uphill`, which turns with the image's falling mode, and down in all other directions.

    Return that direction once the force is below `max_force`, or None if the walk leads nowhere.
    """
    metric, softest = surface.metric, SOFTEST * image.hessian.softness
    least_force, patience = math.inf, 0
    for calls in range(most_climb(metric.atoms)):
        if give_up(image.sample):
            return None
        if (force := metric.size(image.gradient)) < max_force:
            return uphill
        if force < PROGRESS * least_force:
            least_force, patience = force, calls + climbing_patience(metric.atoms)
        if calls > patience:
            return None
        curvatures, modes = image.hessian.modes(image.gradient)
        overlaps = np.abs(uphill @ modes) * (curvatures < 0)
        followed = int(overlaps.argmax())
        if overlaps[followed] > LEAST_OVERLAP:
            uphill = modes[:, followed] * np.sign(uphill @ modes[:, followed])
            slopes = image.gradient @ modes
            along = uphill * (uphill @ image.gradient) / max(-curvatures[followed], softest)
            slopes[followed] = 0
            across = _step_down(metric, curvatures, modes, slopes, image.radius, softest)
        else:
            across, valley = towards_saddle(image, uphill)
            along = valley * (valley @ image.gradient) / max(abs(valley @ image.hessian.times(valley)), softest)
        image.move(_capped(metric, across, image.radius) + _capped(metric, along, 0.7 * image.radius), surface)
    return None


def descend(
    surface: Surface,
    image: Image,
    spacing: float,
    max_force: float,
    arrived: Callable[[Sample], bool],
    max_steps: int | None = None,
    by_gradients: bool = False,
) -> list[Sample] | None:
    """Go downhill in steps of at most `spacing`, until the force is below `max_force` or the image has `arrived`.

    Return the samples on the way, each lower than the last, or None if the walk does not end. With
    `by_gradients` these say what is lower, since a Pulay stress vanishes elsewhere than the energy has its least.
    """
    metric, trail, radius = surface.metric, [image.sample], spacing
    for _ in range(most_descent(metric.atoms) if max_steps is None else max_steps):
        if arrived(image.sample) or metric.size(image.gradient) < max_force:
            return trail
        curvatures, modes = image.hessian.modes(image.gradient)
        step = _step_down(metric, curvatures, modes, image.gradient @ modes, radius, SOFTEST * image.hessian.softness)
        reached = surface.step(image.point, step)
        step = reached.point - image.point
        size = metric.size(step)
        expected = step @ (image.gradient + image.hessian.times(step) / 2)
        change = _work(image.sample, reached) if by_gradients else _rise(metric, image.sample, reached)
        image.learn(step, reached.gradient - image.gradient)
        as_expected = change < 0.3 * expected
        radius = min(2 * radius, spacing) if as_expected else max(size / 2, 1e-4)
        if change < 0:
            image.sample = reached
            trail.append(reached)
    return None


def drop(surface: Surface, image: Image, mode: np.ndarray, distance: float) -> bool:
    """Move off a stationary point along a falling mode, by `distance` or as much less as keeps the way downhill."""
    top, step = image.sample, mode * distance / surface.metric.size(mode)
    for _ in range(5):
        reached = surface.step(top.point, step)
        step = reached.point - top.point
        image.learn(step, reached.gradient - top.gradient)
        if _rise(surface.metric, top, reached) < 0 and reached.gradient @ step < 0:
            image.sample = reached
            return True
        step = step / 2.5
    return False


def _rise(metric: BandMetric, start: Sample, end: Sample) -> float:
    step, rise = end.point - start.point, end.enthalpy - start.enthalpy
    return rise if metric.size(step) > NOISY else min(rise, _work(start, end))


def _work(start: Sample, end: Sample) -> float:
    return float((end.point - start.point) @ (start.gradient + end.gradient) / 2)


def _capped(metric: BandMetric, step: np.ndarray, radius: float) -> np.ndarray:
    return step * (radius / max(metric.size(step), radius))


def _step_down(
    metric: BandMetric, curvatures: np.ndarray, modes: np.ndarray, slopes: np.ndarray, radius: float, softest: float
) -> np.ndarray:
    """Newton's step with every curvature made positive, or else the step to the lowest point within `radius`."""
    stiffness = np.maximum(np.abs(curvatures), softest)
    step = -modes @ (slopes / stiffness)
    if metric.size(step) <= radius:
        return step
    stiffness = np.maximum(curvatures, 0) + softest
    for _ in range(4):
        parts = slopes / stiffness
        step = -modes @ parts
        excess = metric.size(step) / radius - 1
        if excess < 0.1:
            break
        stiffness = stiffness + excess * (parts @ parts) / (parts @ (parts / stiffness))
    return _capped(metric, step, radius)
