"""Verifying another calculator's path with as few calls as can be.

A path on which nothing rises above one first-order saddle is verified, however it was found. So only the highest image
is ever worked on: it goes down across the path, or up to its saddle, until that saddle is the highest point.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from .climb_and_descend import climb, descend
from .falling_modes import Modes
from .network import Step
from .quasi_newton import Image, solve_across, unit
from .route_images import FINEST, Ceiling
from .settings import NebSettings
from .spring_hessian import Springs
from .step_finder import OFF_RIDGE
from .surface import MAX_STEP, Sample, Surface

SETTLED_FORCE = 0.2  # eV/Å across the path; an image that is higher than the saddle even so has a saddle of its own
MOST_STEPS_ACROSS = 4  # of one image
MOST_CLIMBS = 3  # for each step of the path, and one more


class PathFollower:
    """`band` has relaxed ends, and every second image is a top or a dip of the other calculator's path."""

    def __init__(
        self,
        surface: Surface,
        elements: Sequence[str],
        band: Sequence[Sample],
        settings: NebSettings,
        random: np.random.Generator,
    ) -> None:
        self._surface, self._metric, self._random = surface, surface.metric, random
        self._max_force = settings.stationary_force
        self._springs = Springs(self._metric, elements, [band[0].point, band[-1].point])
        top = max(band[1:-1], key=lambda sample: sample.enthalpy)
        nudge = surface.step(top.point, -0.03 * top.gradient / max(self._metric.size(top.gradient), 1e-9))
        self._springs.calibrate(top, nudge)
        self.images = [self._image(sample) for sample in band]
        for before, image, after in zip(self.images, self.images[1:], self.images[2:], strict=False):
            image.learn(after.point - before.point, after.gradient - before.gradient)
            if image.sample is top:
                image.learn(nudge.point - top.point, nudge.gradient - top.gradient)
        self._minima = self.images[4:-1:4]
        self._saddles: dict[Image, np.ndarray] = {}  # each with its falling direction
        self._checked: set[Image] = set()
        self._steps_across: dict[Image, int] = {}
        self._climbs_left = MOST_CLIMBS * (len(self._minima) + 1) + 1

    def find_route(self, least_images: int) -> list[Step] | None:
        """The steps of the verified path, or None if this calculator's path lies elsewhere."""
        for minimum in self._minima:
            self._relax(minimum)
        while True:
            top = max(self.images, key=lambda image: image.enthalpy)
            if top in (self.images[0], self.images[-1]) or top in self._minima:
                return None
            if top not in self._saddles:
                if not self._lower(top):
                    return None
            elif top not in self._checked:
                if not self._check_modes(top):
                    return None
            elif self._is_resolved(top, least_images):
                return self._route() if self._is_crossed(top) else None

    def _image(self, sample: Sample) -> Image:
        return Image(sample, self._springs.guess(sample.point))

    def _tangent(self, image: Image) -> np.ndarray:
        place = self.images.index(image)
        return unit(unit(image.point - self.images[place - 1].point) + unit(self.images[place + 1].point - image.point))

    def _relax(self, minimum: Image) -> None:
        """One that slides far away is no minimum of this calculator, and becomes a plain image."""
        start = minimum.sample

        def has_left(sample: Sample) -> bool:
            return self._metric.size(sample.point - start.point) > 2 * MAX_STEP

        trail = descend(self._surface, minimum, MAX_STEP, self._max_force, has_left)
        if trail is None or has_left(minimum.sample):
            self._minima = [other for other in self._minima if other is not minimum]
            minimum.sample = start

    def _lower(self, image: Image) -> bool:
        tangent, steps = self._tangent(image), self._steps_across.get(image, 0)
        force = self._metric.size(image.gradient - (image.gradient @ tangent) * tangent)
        is_alone = not self._saddles and not self._minima
        if not is_alone and steps < MOST_STEPS_ACROSS and force > SETTLED_FORCE / (4 if self._saddles else 1):
            (step,) = solve_across(image.hessian, tangent, 0.0, -image.gradient)
            image.move(step * image.radius / max(self._metric.size(step), image.radius), self._surface)
            self._steps_across[image] = steps + 1
            return True
        return self._climb(image, tangent)

    def _climb(self, image: Image, uphill: np.ndarray) -> bool:
        self._climbs_left -= 1
        start, image.radius = image.point, min(image.radius, 0.1)

        def is_lost(sample: Sample) -> bool:
            return self._metric.size(sample.point - start) > 4 * MAX_STEP

        direction = climb(self._surface, image, uphill, self._max_force, is_lost) if self._climbs_left >= 0 else None
        if direction is None:
            return False
        self._saddles[image] = direction
        self._drop_overtaken(image)
        return True

    def _drop_overtaken(self, saddle: Image) -> None:
        """A climb may have passed the images beside it, or have ended on one."""
        mode = self._saddles[saddle] * np.sign(self._saddles[saddle] @ (self.images[-1].point - self.images[0].point))
        place = self.images.index(saddle)
        if 1 < place < len(self.images) - 2:
            mode = mode * np.sign(mode @ (self.images[place + 2].point - self.images[place - 2].point))
        for side in (1, -1):
            while 0 < (place := self.images.index(saddle) + side) < len(self.images) - 1:
                beside = self.images[place]
                if beside in self._minima or side * mode @ (beside.point - saddle.point) > FINEST:
                    break
                self.images.remove(beside)

    def _check_modes(self, saddle: Image) -> bool:
        first, second = Modes(self._surface, saddle, self._springs, self._random).two_lowest(self._saddles.pop(saddle))
        if first is None:
            return False
        if second is None:
            self._saddles[saddle] = first
            self._checked.add(saddle)
            return True
        saddle.move(second * OFF_RIDGE / self._metric.size(second), self._surface)
        return self._climb(saddle, first)

    def _is_resolved(self, top: Image, least_images: int) -> bool:
        """Sample one piece that leaves a doubt. The sample is an image from then on."""
        ceiling = Ceiling(self._metric, self.images[0].enthalpy, top.enthalpy, is_followed=True)
        pieces = list(itertools.pairwise(self.images))
        lengths = [self._metric.size(last.point - first.point) for first, last in pieces]
        for (first, last), length in zip(pieces, lengths, strict=True):
            is_needed = len(self.images) < least_images + 2 and length == max(lengths)
            if is_needed or not ceiling.leaves_no_doubt(first.sample, last.sample):
                middle = (first if first.enthalpy > last.enthalpy else last).copy()
                reached = self._surface.step(first.point, (last.point - first.point) / 2)
                middle.learn(reached.point - middle.point, reached.gradient - middle.gradient)
                middle.sample = reached
                self.images.insert(self.images.index(last), middle)
                return False
        return True

    def _is_crossed(self, saddle: Image) -> bool:
        """Whether the path leaves the saddle on the other side than it came from."""
        place, mode = self.images.index(saddle), self._saddles[saddle]
        before, after = (mode @ (self.images[place + side].point - saddle.point) for side in (-1, 1))
        return bool(before * after < 0)

    def _route(self) -> list[Step]:
        joints = [place for place, image in enumerate(self.images) if image in self._minima]
        steps = []
        for number, (start, end) in enumerate(itertools.pairwise([0, *joints, len(self.images) - 1])):
            samples = [image.sample for image in self.images[start : end + 1]]
            steps.append(Step(number, number + 1, samples, int(np.argmax([sample.enthalpy for sample in samples]))))
        return steps
