"""A point that moves over the enthalpy, and learns its curvature on the way."""

from __future__ import annotations

import copy
import math

import numpy as np

from .surface import MAX_STEP, Sample, Surface

SOFTEST = 0.2  # eV/Å², the least curvature that a step trusts


class Image:
    """A sample with an estimate of its Hessian, which starts as the positive definite `guess`, and a trust radius."""

    def __init__(self, sample: Sample, guess: np.ndarray) -> None:
        self.sample, self.hessian, self.radius = sample, guess, MAX_STEP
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
        miss, guessed = change - self.hessian @ step, self._guess @ step
        weights = (change @ step) * change + (guessed @ step) * guessed
        weights /= weights @ step
        half = np.outer(miss - (miss @ step) / 2 * weights, weights)
        self.hessian = self.hessian + half + half.T

    def move(self, step: np.ndarray, surface: Surface) -> None:
        reached = surface.step(self.point, step)
        step, change = reached.point - self.point, reached.gradient - self.gradient
        miss = change - self.hessian @ step
        if miss @ miss > self.gradient @ self.gradient:
            self.radius = max(surface.metric.size(step) / 2, 0.01)
        else:
            self.radius = min(1.5 * self.radius, MAX_STEP)
        self.learn(step, change)
        self.sample = reached


def compliance_across(hessian: np.ndarray, tangent: np.ndarray, spring: float) -> np.ndarray:
    """The inverse of the Hessian across `tangent`, with every curvature made positive and `spring` added."""
    across = np.eye(len(tangent)) - np.outer(tangent, tangent)
    curvatures, modes = np.linalg.eigh(across @ hessian @ across)
    modes = across @ modes
    return (modes / (np.maximum(np.abs(curvatures), SOFTEST) + spring)) @ modes.T


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / max(math.sqrt(vector @ vector), 1e-300)
