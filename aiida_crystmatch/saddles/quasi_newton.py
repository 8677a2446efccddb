"""A point that moves over the enthalpy, and learns its curvature on the way."""

from __future__ import annotations

import copy
import math

import numpy as np

from .hessians import Guess, Hessian
from .surface import MAX_STEP, Sample, Surface

SOFTEST = 0.2  # eV/Å², the least curvature that a step trusts


class Image:
    """A sample with an estimate of its Hessian, which starts as the positive definite `guess`, and a trust radius."""

    def __init__(self, sample: Sample, guess: Guess) -> None:
        self.sample, self.hessian, self.radius = sample, guess.hessian(), MAX_STEP
        self._guess = guess

    def copy(self) -> Image:
        """One that knows as much, and moves on its own."""
        return copy.copy(self)

    @property
    def point(self) -> np.ndarray:
        return self.sample.point

    @property
    def enthalpy(self) -> float:
        return self.sample.enthalpy

    @property
    def gradient(self) -> np.ndarray:
        return self.sample.gradient

    def learn(self, step: np.ndarray, change: np.ndarray) -> None:
        """The update TS-BFGS, which allows the negative curvature along a path, weighted with the first guess."""
        if step @ step < 1e-14:
            return
        miss, guessed = change - self.hessian.times(step), self._guess.times(step)
        weights = (change @ step) * change + (guessed @ step) * guessed
        weights /= weights @ step
        self.hessian = self.hessian.plus(miss - (miss @ step) / 2 * weights, weights)

    def move(self, step: np.ndarray, surface: Surface) -> None:
        reached = surface.step(self.point, step)
        step, change = reached.point - self.point, reached.gradient - self.gradient
        miss = change - self.hessian.times(step)
        if miss @ miss > self.gradient @ self.gradient:
            self.radius = max(surface.metric.size(step) / 2, 0.01)
        else:
            self.radius = min(1.5 * self.radius, MAX_STEP)
        self.learn(step, change)
        self.sample = reached


def solve_across(hessian: Hessian, tangent: np.ndarray, spring: float, *forces: np.ndarray) -> np.ndarray:
    """Newton's step for each force, across `tangent`, with every curvature made positive and `spring` added."""
    curvatures, modes = hessian.modes(*forces, across=tangent)
    return (np.array(forces) @ modes / (np.maximum(np.abs(curvatures), SOFTEST * hessian.softness) + spring)) @ modes.T


def towards_saddle(image: Image, tangent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's step across `tangent`, and the direction of the valley that runs along it."""
    across, bend = solve_across(image.hessian, tangent, 0.0, -image.gradient, image.hessian.times(tangent))
    return across, tangent - bend


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / max(math.sqrt(vector @ vector), 1e-300)
