"""From a guess of a saddle to a step of the network: a first-order saddle, and the minimum on each side of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .climb_and_descend import climb, descend, drop
from .falling_modes import Modes
from .network import Network, Step
from .quasi_newton import Image, unit
from .spring_hessian import Springs
from .surface import Sample, Surface

# In Å, by `BandMetric.size`: the first step down a mode that should not fall.
OFF_RIDGE, OFF_SHOULDER = 0.08, 0.04
MOST_PUSHES = 6  # of one walk


class Descent(NamedTuple):
    minimum: int
    samples: list[Sample]  #: the last is the minimum


class StepFinder:
    """Adds what its walks find to `network`. `spacing` is the longest step of a descent, in Å."""

    def __init__(
        self,
        surface: Surface,
        springs: Springs,
        network: Network,
        max_force: float,
        spacing: float,
        random: np.random.Generator,
    ) -> None:
        self._surface, self._springs, self._network, self._random = surface, springs, network, random
        self._max_force, self.spacing = max_force, spacing

    def image(self, sample: Sample) -> Image:
        return Image(sample, self._springs.guess(sample.point))

    def modes(self, image: Image) -> Modes:
        return Modes(self._surface, image, self._springs, self._random)

    def cross(self, image: Image, uphill: np.ndarray, ceiling: float, *, symmetric: bool = False) -> None:
        """Find the saddle near `image`, across which `uphill` points, and go down on both sides.

        If the image may be `symmetric`, the descents stay so where they can: DFT is several times as quick there.
        """
        mode = self._saddle(image, uphill, ceiling, symmetric)
        if mode is None:
            return
        saddle, sides = image.sample, []
        self._network.saddles.append(saddle)
        self._network.arrivals.append(saddle.enthalpy)
        for direction in (-mode, mode):
            if (side := self._fall(image.copy(), direction)) is None:
                return
            sides.append(side)
        back, ahead = sides
        samples = [*back.samples[::-1], saddle, *ahead.samples]
        self._network.steps.append(Step(back.minimum, ahead.minimum, samples, len(back.samples)))

    def confirm(self, step: Step) -> bool:
        """Count the falling modes of a step's saddle once more. If there are two, put the step below in its place."""
        before, saddle, after = step.samples[step.top - 1 : step.top + 2]
        image = self.image(saddle)
        first, second = self.modes(image).two_lowest(unit(after.point - before.point))
        if first is None or second is None:
            return True
        self._network.forget(step)
        self._push(image, second, OFF_RIDGE)
        self.cross(image, first, ceiling=math.inf)
        return False

    def leave(self, end: int, towards: np.ndarray, *, straight: bool) -> None:
        """Go down from an unstable endpoint: `straight` along `towards` if that falls, or else along a mode near it."""
        top = self._network.minima[end]
        image = self.image(top)
        modes = self.modes(image)
        mode = unit(towards) if straight and modes.falls(towards) else modes.lowest(towards)
        if mode is None:
            return
        side = self._fall(image, mode if mode @ towards >= 0 else -mode, away_from=end)
        if side is not None:
            self._network.steps.append(Step(end, side.minimum, [top, *side.samples], 0))

    def settle(self, image: Image, away_from: int | None = None) -> Descent | None:
        """Go down to a known minimum, or to a new one in which no mode falls."""
        network, trail = self._network, []
        for _ in range(MOST_PUSHES):
            part = descend(
                self._surface,
                image,
                self.spacing,
                self._max_force,
                arrived=lambda sample: network.basin(sample) not in (None, away_from),
            )
            if part is None:
                return None
            trail += part
            if (known := network.basin(image.sample)) is not None:
                return Descent(known, [*trail, network.minima[known]])
            mode = self.modes(image).lowest()
            if mode is None:
                return Descent(network.add_minimum(image.sample), trail)
            self._push(image, mode, OFF_SHOULDER)
        return None

    def _saddle(self, image: Image, uphill: np.ndarray, ceiling: float, symmetric: bool) -> np.ndarray | None:
        """Move `image` to a new first-order saddle, and return its falling mode."""
        network = self._network

        def is_futile(sample: Sample) -> bool:
            return sample.enthalpy > ceiling or network.known_saddle(sample) is not None

        for _ in range(MOST_PUSHES):
            direction = climb(self._surface, image, uphill, self._max_force, is_futile)
            if (known := network.known_saddle(image.sample)) is not None:
                network.arrivals.append(known.enthalpy)
                return None
            if direction is None:
                self.settle(image)
                return None
            unprobed = image.hessian
            first, second = self.modes(image).two_lowest(direction)
            if first is None:  # no saddle here, but the minimum below may narrow a gap
                self.settle(image)
                return None
            if second is None and symmetric and np.allclose(first, direction):
                image.hessian = unprobed  # what the random probes taught it would lead off the symmetry
                return first
            if second is None:
                curvatures, modes = image.hessian.modes()
                lowest = modes[:, curvatures.argmin()]
                return lowest * np.sign(lowest @ first) if curvatures.min() < 0 else first
            uphill, symmetric = first, False
            self._push(image, second, OFF_RIDGE)
        return None

    def _fall(self, image: Image, mode: np.ndarray, away_from: int | None = None) -> Descent | None:
        if not drop(self._surface, image, mode, 0.7 * self.spacing):
            return None
        return self.settle(image, away_from)

    def _push(self, image: Image, mode: np.ndarray, distance: float) -> None:
        image.move(mode * distance / self._surface.metric.size(mode), self._surface)
        image.radius = 1.25 * distance
