"""The solid-state NEB between two fixed endpoints: improved tangent, climbing image, quasi-Newton steps.

Each image keeps its own estimate of the enthalpy's Hessian. That matrix is symmetric, which the Jacobian of the
nudged force is not, so a general optimiser on the whole band needs several times as many calls.
"""

from __future__ import annotations

import numpy as np

from aiida_crystmatch.bands.metric import arc_lengths

from .quasi_newton import Image, solve_across, towards_saddle, unit
from .settings import SADDLE_TIGHTER
from .surface import Surface

CLIMB_BELOW = 0.15  # eV/Å: the highest image climbs once the force across the band is this small
RIVAL = 0.6  # a second hump climbs too if its highest image reaches this share of the first
UNEVEN = 0.15  # an image this far from its place, in spacings, is moved along the band


class PlainImage(Image):
    """An image of a band that is relaxed to the end."""

    def learn(self, step: np.ndarray, change: np.ndarray) -> None:
        """Bofill's update (J. Comput. Chem. 15, 1), which here takes a tenth fewer calls than the weighted one."""
        miss = change - self.hessian.times(step)
        length, overlap, error = step @ step, miss @ step, miss @ miss
        if length < 1e-14 or error < 1e-20:
            return
        share = overlap**2 / (length * error)
        powell = (1 - share) / length * (miss - overlap / (2 * length) * step)
        self.hessian = self.hessian.plus(
            np.array([powell, overlap / (2 * length * error) * miss]), np.array([step, miss])
        )


class Neb:
    """A band on its way to the path of least enthalpy. `max_force` is in eV/Å, measured by `BandMetric.size`.

    Without `climbs` no image goes up to a saddle, and without `slides` none moves along the band.
    """

    def __init__(
        self, surface: Surface, images: list[Image], max_force: float, *, climbs: bool = True, slides: bool = True
    ) -> None:
        self.surface, self.images, self.max_force = surface, images, max_force
        self._may_climb, self._may_slide = climbs, slides
        self.climbers: set[int] = set()
        self._inner = range(1, len(images) - 1)
        for before, image, after in zip(images, images[1:], images[2:], strict=False):
            image.learn(after.point - before.point, after.gradient - before.gradient)
        self._choose_climbers()

    @property
    def points(self) -> np.ndarray:
        return np.array([image.point.reshape(-1, 3) for image in self.images])

    @property
    def slopes(self) -> np.ndarray:
        """dH/ds along the band in eV/Å; zero at the endpoints, which are relaxed."""
        return np.array([0, *(self.images[i].gradient @ self.tangent(i) for i in self._inner), 0])

    @property
    def residual(self) -> float:
        """The largest force on an image: across the band, or in full on a climbing image."""
        return max(map(self._force, self._inner))

    @property
    def converged(self) -> bool:
        return bool(self.climbers) and all(self._force(i) < self._tolerance(i) for i in self._inner)

    def tangent(self, i: int) -> np.ndarray:
        """The improved tangent (Henkelman and Jónsson, J. Chem. Phys. 113, 9978), towards the final endpoint."""
        before, image, after = self.images[i - 1 : i + 2]
        back, ahead = image.point - before.point, after.point - image.point
        rise, next_rise = image.enthalpy - before.enthalpy, after.enthalpy - image.enthalpy
        if i in self.climbers:
            tangent = unit(back) + unit(ahead)
        elif rise * next_rise > 0:
            tangent = ahead if rise > 0 else back
        else:
            small, large = sorted([abs(rise) + 1e-12, abs(next_rise) + 1e-12])
            tangent = ahead * large + back * small if after.enthalpy > before.enthalpy else ahead * small + back * large
        return unit(tangent)

    def step(self) -> None:
        """Move every image that is off the path or off its place; the others cost no call."""
        steps = np.zeros((len(self.images), self.images[0].point.size))
        slides = self._slides() if self._may_slide else np.zeros(len(self.images))
        # From the top down, because an image's tangent follows its higher neighbour.
        for i in sorted(self._inner, key=lambda i: -self.images[i].enthalpy):
            if slides[i] or self._force(i) > 0.7 * self._tolerance(i):
                steps[i] = self._climb(i) if i in self.climbers else self._descend(i, slides[i], steps)
        for image, step in zip(self.images, steps, strict=True):
            if step.any():
                image.move(step, self.surface)
        self._choose_climbers()

    def _tolerance(self, i: int) -> float:
        saddle = max(self.climbers, key=lambda j: self.images[j].enthalpy, default=None)
        return self.max_force / SADDLE_TIGHTER if i == saddle else self.max_force

    def _force(self, i: int) -> float:
        gradient, tangent = self.images[i].gradient, self.tangent(i)
        return self.surface.metric.size(gradient if i in self.climbers else gradient - (gradient @ tangent) * tangent)

    def _choose_climbers(self) -> None:
        """The highest image climbs, and so does the top of every other hump that could be the higher one."""
        if not self._may_climb:
            return
        if not self.climbers and self.residual > max(CLIMB_BELOW, self.max_force):
            return
        # A climber keeps its role against a neighbour that is as high, as on a symmetric band.
        heights = np.array([image.enthalpy for image in self.images])
        heights[list(self.climbers)] += 1e-5 * self.surface.metric.atoms
        heights -= min(heights[0], heights[-1])
        highest = max(self._inner, key=lambda i: heights[i])
        tops = {i for i in self._inner if heights[i] > max(heights[i - 1], heights[i + 1])}
        settled = highest in self.climbers and self._force(highest) < self.max_force
        rivals = {i for i in tops if i in self.climbers or (settled and heights[i] > RIVAL * heights[highest])}
        self.climbers = {highest, *rivals}

    def _slides(self) -> np.ndarray:
        """How far along the band each image is from where equal springs would hold it, if that is far."""
        lengths = arc_lengths(self.points)
        fixed = sorted({0, *self.climbers, len(lengths) - 1})
        places = np.interp(range(len(lengths)), fixed, lengths[fixed])
        slides, spacing = places - lengths, np.gradient(places)
        return np.where(np.abs(slides) > UNEVEN * spacing, np.clip(slides, -spacing / 2, spacing / 2), 0)

    def _descend(self, i: int, slide: float, steps: np.ndarray) -> np.ndarray:
        """Newton's step across the band. As the tangent turns with it, the slope acts as a spring to the neighbour."""
        image, tangent = self.images[i], self.tangent(i)
        higher = [j for j in (i - 1, i + 1) if self.images[j].enthalpy > image.enthalpy]
        spring, pull = 0.0, np.zeros_like(tangent)
        if higher:
            uphill = max(higher, key=lambda j: self.images[j].enthalpy)
            distance = float(np.linalg.norm(self.images[uphill].point - image.point))
            spring = abs(image.gradient @ tangent) / max(distance, 1e-3)
            pull = spring * steps[uphill]
        along = self._capped(slide * tangent, image)
        (across,) = solve_across(image.hessian, tangent, spring, pull - image.gradient - image.hessian.times(along))
        return along + self._capped(across, image)

    def _climb(self, i: int) -> np.ndarray:
        """Newton's step to the saddle, but less than half-way to a neighbour: it never passes an endpoint."""
        image, tangent = self.images[i], self.tangent(i)
        across, valley = towards_saddle(image, tangent)
        slope, curvature = valley @ image.gradient, valley @ image.hessian.times(valley)
        room = 0.4 * float(np.linalg.norm(self.images[i + 1 if slope > 0 else i - 1].point - image.point))
        along = np.clip(slope / max(abs(curvature), 1e-3), -room, room) * valley
        return self._capped(across, image) + self._capped(along, image)

    def _capped(self, step: np.ndarray, image: Image) -> np.ndarray:
        return step * image.radius / max(self.surface.metric.size(step), image.radius)
