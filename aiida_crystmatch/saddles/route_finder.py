"""Joining two endpoints by a chain of first-order saddles and minima.

A rough band across a gap only proposes where saddles lie. Each is then converged by itself, and followed down on both
sides. Where the minima found do not join the endpoints, the next band bridges a gap that is left.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from aiida_crystmatch.bands.metric import arc_lengths
from aiida_crystmatch.calculators.stops import NotVerified

from .detours import FEW_ATOMS, Detours, staggered
from .neb import Neb
from .network import FINAL, INITIAL, Network, Step
from .quasi_newton import Image, unit
from .route_images import FINEST, HiddenPeak, lay_images
from .settings import NebSettings
from .spring_hessian import Springs
from .step_finder import StepFinder
from .surface import MAX_STEP, Sample, Surface

ROUGH_FORCE = 0.15  # eV/Å across a rough band
ROUGH_STEPS = 5
MOST_RETRIES = 3  # each retry of a gap, up to these, has more steps, more images and a larger bend
ROUGH_SPACING = 0.2  # Å, in `BandMetric.size`
FIRST_BEND, MORE_BEND = 0.05, 0.1  # Å
LEAST_HEADROOM = 0.05  # eV; a climb may rise above its band by this, or by half the band's height
LOWERING_ATTEMPTS = 2  # at one gap, unless it is the only one


class RouteFinder:
    """The search for a route along `band`, whose ends are relaxed. A route has at least `images` between them."""

    def __init__(
        self,
        surface: Surface,
        elements: Sequence[str],
        band: Sequence[Sample],
        images: int,
        settings: NebSettings,
        random: np.random.Generator,
    ) -> None:
        self._surface, self._metric, self._settings, self._random = surface, surface.metric, settings, random
        self._band, self._images = band, images
        self._springs = Springs(self._metric, elements, [band[0].point, band[-1].point])
        self.network = Network(self._metric, band[0], band[-1], settings.stationary_force)
        spacing = np.clip(1.3 * self._metric.size(band[-1].point - band[0].point) / (images + 1), 0.03, MAX_STEP)
        self._step_finder = StepFinder(
            surface, self._springs, self.network, settings.stationary_force, float(spacing), random
        )
        self.first_band = self._rough_band(band)  #: where the search stands until it has a route
        self.unstable: list[int] = []  #: the endpoints from which a mode falls
        self.detours = Detours()
        self.between_attempts: Callable[[], None] = lambda: None  #: called where `save` holds all of the state

    def find_route(self) -> list[Step]:
        """The steps of a verified path from the initial to the final endpoint, with their images."""
        self.rough_route()
        while True:
            route = self._connect()
            if not self._is_confirmed(max(route, key=lambda step: step.height)):
                continue
            try:
                return lay_images(self._surface, self._springs, route, self._step_finder.spacing, self._images)
            except HiddenPeak as peak:
                self.network.forget(peak.step)
                self._step_finder.spacing = max(0.7 * self._step_finder.spacing, FINEST)

    def rough_route(self) -> list[Step]:
        """The steps of a path whose highest saddle is checked only once, and between whose samples a peak may hide."""
        if not self.network.attempts:
            self._check_endpoints()
            self.first_band = self._rough_band(self._band)
            self._attempt(INITIAL, FINAL, self.first_band)
        self._connect()
        self._lower()
        return self._connect()

    def save(self) -> dict[str, Any]:
        """Its state between two attempts, as arrays."""
        own = {"bond": self._springs.bond, "spacing": self._step_finder.spacing, "samples": self._surface.samples}
        own |= {"unstable": self.unstable, "detours": vars(self.detours), "random": self._random.bit_generator.state}  # type: ignore[dict-item]
        return {**self.network.to_arrays(), "own": np.array(json.dumps(own))}

    def restore(self, saved: Mapping[str, Any]) -> None:
        own = json.loads(str(saved["own"]))
        self._springs.bond, self._step_finder.spacing, self._surface.samples = (
            own["bond"],
            own["spacing"],
            own["samples"],
        )
        self.unstable, self.detours = own["unstable"], Detours(**own["detours"])
        self._random.bit_generator.state = own["random"]
        self.network.from_arrays(saved)

    def _pause(self) -> None:
        self._springs.forget()
        self.between_attempts()

    def fall_from(self, end: int) -> Sample:
        """The lowest minimum that an endpoint is known to fall into, or else the endpoint itself."""
        network, other = self.network, self.network.minima[FINAL if end == INITIAL else INITIAL]
        if end in self.unstable and not network.falls_from(end):
            self._step_finder.leave(end, other.point - network.minima[end].point, straight=False)
        return min([network.minima[end], *network.falls_from(end)], key=lambda sample: sample.enthalpy)

    def _is_confirmed(self, highest: Step) -> bool:
        """One random start can miss a falling mode, so the saddle that sets the barrier gets a second."""
        has_saddle = 0 < highest.top < len(highest.samples) - 1
        return not has_saddle or self._metric.atoms <= FEW_ATOMS or self._step_finder.confirm(highest)

    def _check_endpoints(self) -> None:
        """Look for falling modes. The same calls show how stiff the springs must be."""
        stiffnesses = []
        for end in (INITIAL, FINAL):
            modes = self._step_finder.modes(self._step_finder.image(self.network.minima[end]))
            if modes.lowest() is not None:
                self.unstable.append(end)
            stiffnesses.append(modes.stiffness)
        self._springs.bond *= max(float(np.mean(stiffnesses)), 1e-3)

    def _connect(self) -> list[Step]:
        while (route := self.network.route()) is None:
            self._pause()
            gap = self.network.next_gap()
            if gap is None or not self._has_attempts():
                raise NotVerified(
                    f"no chain of first-order saddles joins the endpoints after {self.network.attempts.total()} "
                    "attempts; raise max_attempts, change the seed, or check that the calculator's forces are smooth"
                )
            self._attempt(*gap, self._bridge(*gap))
        return route

    def _lower(self) -> None:
        """Look for a way round the highest saddle, as long as the evidence is for one."""
        detours, surface = self.detours, self._surface
        if not detours.first_calls:
            detours.first_calls = detours.last_success = surface.samples
        while not detours.has_ended and self._has_attempts():
            route, ceiling = self._connect(), self._ceiling()
            if not detours.are_worthwhile(route, self._metric, self._settings.detours, surface.samples):
                break
            self._pause()
            gap = self.network.next_gap(ceiling, LOWERING_ATTEMPTS if len(route) > 1 else math.inf)
            if gap is None:
                break
            self._attempt(*gap, self._bridge(*gap))
            detours.in_vain += 1
            if self._ceiling() < ceiling - self.network.tie:
                detours.last_success, detours.in_vain = surface.samples, 0
        detours.has_ended = True

    def _ceiling(self) -> float:
        return max(step.height for step in self._connect()) - self.network.tie

    def _has_attempts(self) -> bool:
        return self.network.attempts.total() < self._settings.attempt_limit(self._metric.atoms)

    def _bridge(self, start: int, end: int) -> Neb:
        """A band between two minima, with a random bend that breaks any symmetry."""
        first, last = self.network.minima[start], self.network.minima[end]
        retries, width = self._retries(start, end), self._metric.size(last.point - first.point)
        count = int(np.clip(math.ceil(width / ROUGH_SPACING), 3, 7)) + 2 * retries
        bend = self._metric.random_direction(self._random) * min(FIRST_BEND + MORE_BEND * retries, width / 3)
        if (retries or self.detours.first_calls) and self._metric.atoms > FEW_ATOMS:
            bend += staggered(self._metric, first.point, last.point, self._random) / 2
        along = np.linspace(0, 1, count + 2)[:, None]
        points = first.point + along * (last.point - first.point) + 4 * along * (1 - along) * bend
        return self._rough_band([first, *self._surface.along(points), last])

    def _rough_band(self, samples: Sequence[Sample]) -> Neb:
        inner = [self._step_finder.image(sample) for sample in samples[1:-1]]
        first, last = inner[0].copy(), inner[-1].copy()  # they never move, and need no Hessian of their own
        first.sample, last.sample = samples[0], samples[-1]
        return Neb(self._surface, [first, *inner, last], ROUGH_FORCE, climbs=False)

    def _retries(self, start: int, end: int) -> int:
        return min(self.network.attempts[frozenset((start, end))], MOST_RETRIES)

    def _attempt(self, start: int, end: int, band: Neb) -> None:
        """Relax a band between two minima a little, and add the steps that its peaks lead to."""
        retries, images = self._retries(start, end), band.images
        self.network.attempts[frozenset((start, end))] += 1
        for _ in range(ROUGH_STEPS * (1 + retries)):
            if band.residual < ROUGH_FORCE:
                break
            band.step()
        for minimum, own, beside in ((start, images[0], images[1]), (end, images[-1], images[-2])):
            if minimum in self.unstable:
                self._step_finder.leave(minimum, beside.point - own.point, straight=not retries)

        heights = [image.enthalpy for image in images]
        base, higher = min(heights[0], heights[-1]), start if heights[0] > heights[-1] else end
        if max(heights) < max(heights[0], heights[-1]) + self.network.tie and (retries or higher in self.unstable):
            # Either an unstable endpoint, or a minimum so flat that no saddle can be told from it.
            samples = [image.sample for image in images]
            self.network.steps.append(Step(start, end, samples, top=0 if higher == start else len(images) - 1))
            return
        for guess, uphill in self._peaks(band):
            top = max(guess.enthalpy, *heights)
            ceiling = top + max((top - base) / 2, LEAST_HEADROOM)
            self._step_finder.cross(guess, uphill, ceiling, symmetric=band is self.first_band)
        if retries:
            for before, image, after in zip(images, images[1:], images[2:], strict=False):
                if image.enthalpy < min(before.enthalpy, after.enthalpy):
                    self._step_finder.settle(image.copy())

    def _peaks(self, band: Neb) -> Iterator[tuple[Image, np.ndarray]]:
        """A new image at each peak of the band's smooth profile, with the band's direction there."""
        from scipy.interpolate import CubicHermiteSpline

        images, lengths = band.images, arc_lengths(band.points)
        heights = [image.enthalpy for image in images]
        if np.diff(lengths).min() < 1e-9:
            return
        profile = CubicHermiteSpline(lengths, heights, band.slopes)
        level = profile.derivative().roots(extrapolate=False)
        peaks = [place for place in level if 1e-6 < place < lengths[-1] - 1e-6 and profile(place, 2) < 0]
        for place in peaks or [lengths[1 + int(np.argmax(heights[1:-1]))]]:
            number = float(np.interp(place, lengths, range(len(images))))
            before, after = images[int(number)], images[int(number) + 1]
            nearest = images[int(np.clip(round(number), 1, len(images) - 2))]
            guess, piece = nearest.copy(), after.point - before.point
            step = before.point + number % 1 * piece - guess.point
            if self._metric.size(step) > 0.01:
                guess.move(step, self._surface)
            guess.learn(piece, after.gradient - before.gradient)
            guess.radius = 0.1
            yield guess, unit(piece)
