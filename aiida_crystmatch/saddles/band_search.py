"""The whole search of one band: relax both endpoints, and then find the path between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.bands.profile import LEAST_DIP, Profile
from aiida_crystmatch.calculators.checks import measure_quality
from aiida_crystmatch.calculators.probe import Probe
from aiida_crystmatch.calculators.quality import CalculatorQuality
from aiida_crystmatch.calculators.stops import OutOfSteps
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import check_pressure

from .checkpoint import Checkpoints
from .neb import Neb, PlainImage
from .network import Step
from .path_follower import PathFollower
from .quasi_newton import Image
from .relaxation import Relaxation
from .route_finder import RouteFinder
from .route_images import slopes_along
from .settings import NebSettings
from .spring_hessian import uniform_guess
from .surface import STIFFNESS, Sample, Surface

ENDPOINTS = ("initial", "final")
MERGED = 0.1  # of the distance between the endpoints; if a load leaves less of it, they have become one


class Fall(NamedTuple):
    """The minimum that a phase falls into."""

    cell: np.ndarray
    positions: np.ndarray  #: fractional
    gain: float  #: meV/atom

    @classmethod
    def between(cls, phase: Sample, minimum: Sample, metric: BandMetric) -> Fall:
        return cls(*metric.image(minimum.point), 1000 * (phase.enthalpy - minimum.enthalpy) / metric.atoms)


@dataclass(frozen=True, eq=False)
class NebResult:
    """Where a search stands."""

    band: Band
    profile: Profile | None  #: None until the endpoints are relaxed and every image has its enthalpy
    converged: bool
    residual_force: float | None  #: eV/Å; on a verified band, the largest on a saddle or a minimum
    steps: int  #: of the optimiser; those of the path are `len(minima) + 1`
    force_calls: int
    verified: bool = False  #: whether the top is a first-order saddle or an endpoint, and nothing higher is hidden
    minima: tuple[int, ...] = ()  #: the images of a verified band that are intermediate minima
    unstable_endpoints: tuple[str, ...] = ()  #: "initial" or "final", if it is no minimum in the band's cell
    falls: Mapping[str, Fall] = field(default_factory=dict)  #: where each endpoint falls, once the path is verified
    quality: CalculatorQuality | None = None  #: of the calculator, if it was checked
    work_mismatch: float = 0.0  #: the share by which the work along short steps missed the change of the enthalpy
    times_found: int = 0  #: the climbs that ended on its highest saddle, or on a copy of that by symmetry
    vain_detours: int = 0  #: the attempts at a way round that saddle
    is_followed: bool = False  #: whether another calculator's path was verified, with no search of its own
    unloaded: Band | None = None  #: under a load, the two endpoints once it is taken off them again
    overloaded: str | None = None  #: "initial" or "final", if the load turns that phase into the other


class BandSearch:
    """A search that can be asked for its result at any time, also after a `Stop`.

    `resume` is the band that another search of `band` reached. What the probe's journal answers counts towards no
    limit. `on_call` is called before each new force call. Unless its `quality` is known, the calculator is checked
    before a path is verified.
    """

    def __init__(
        self,
        band: Band,
        probe: Probe,
        pressure: float,
        settings: NebSettings,
        resume: Band | None = None,
        on_call: Callable[[], None] = lambda: None,
        quality: CalculatorQuality | None = None,
    ) -> None:
        check_pressure(pressure)
        if len(band) < 3:
            raise ParameterError("the band has no image between its endpoints; give it at least one.")
        self._start, self._settings, self._metric = band, settings, BandMetric.of(band)
        self._images, self._on_call = len(band) - 2, on_call
        self._surface = Surface(probe, self._metric, pressure, load=band.load)
        probe.before_call = self._before_call
        self._random = np.random.default_rng(settings.seed)
        self._points = self._metric.points(resume or band)
        if resume is None and settings.perturbation:
            self._points += self._bend()
        self._neb: Neb | None = None
        self._route_finder: RouteFinder | None = None
        self._follower: PathFollower | None = None
        self._is_resumed = resume is not None
        self._route: list[Step] | None = None
        self._steps, self._quality = 0, quality
        self._falls: dict[str, Fall] = {}
        self._explored_from = 0  # the calls before the route finder began
        self._unloaded: Band | None = None
        self._overloaded: str | None = None

    def run(self) -> None:
        """Return once the band has converged, or else raise a `Stop`."""
        self._check_calculator()
        first, last = self._relax(0), self._relax(-1)
        if self._start.load is not None and not self._bear_load(first, last):
            return
        samples = [first, *self._surface.along(self._points), last]
        if not self._settings.verifies:
            self._converge([PlainImage(sample, uniform_guess(self._metric, STIFFNESS)) for sample in samples])
            return
        self._explored_from = self._surface.probe.calls
        if self._start.followed and not self._is_resumed:
            self._follower = PathFollower(self._surface, self._start.elements, samples, self._settings, self._random)
            self._route = self._follower.find_route(self._start.followed)
        if self._route is None:
            self._explore(samples)

    def _bear_load(self, first: Sample, last: Sample) -> bool:
        """Whether there are still two phases. One that the load only distorts comes back when that is taken off."""
        metric, surface = self._metric, self._surface
        given = metric.points(self._start)[[0, -1]].reshape(2, -1)
        if metric.size(last.point - first.point) < MERGED * metric.size(given[1] - given[0]):
            lost = int(np.argmax([metric.size(point - first.point) for point in given]))
            start, end = (given[0], last.point) if lost == 0 else (first.point, given[1])
            guess = uniform_guess(metric, STIFFNESS)
            self._neb = Neb(surface, [Image(surface.sample(point), guess) for point in np.linspace(start, end, 3)], 0)
            self._overloaded = ENDPOINTS[lost]
            return False
        released = [Relaxation(surface.unloaded(), self._start.elements, end.point) for end in (first, last)]
        for relaxation in released:
            relaxation.run(self._settings.stationary_force, self._settings.max_relaxation_steps)
        self._unloaded = metric.band(self._start, np.array([each.sample.point for each in released]))
        return True

    def _explore(self, samples: list[Sample]) -> None:
        probe, self._follower = self._surface.probe, None
        self._route_finder = finder = RouteFinder(
            self._surface, self._start.elements, samples, self._images, self._settings, self._random
        )
        if probe.journal is not None and not self._start.front:  # the task of a front has several bands
            checkpoints = Checkpoints(finder, probe, probe.journal)
            checkpoints.resume()
            finder.between_attempts = checkpoints.write_if_due
        route = finder.find_route()
        for end, phase in enumerate((samples[0], samples[-1])):
            self._falls[ENDPOINTS[end]] = Fall.between(phase, finder.fall_from(end), self._metric)
        self._route = route

    def result(self) -> NebResult:
        state = self._state()
        is_trusted = self._quality is None or self._quality.fault is None
        more: dict[str, Any] = {
            "falls": dict(self._falls),
            "quality": self._quality,
            "work_mismatch": self._surface.work.mismatch,
        }
        more |= {"unloaded": self._unloaded, "overloaded": self._overloaded}
        return replace(state, verified=state.verified and is_trusted, **more)

    def _check_calculator(self) -> None:
        if self._quality is None and self._settings.verifies:
            self._quality = measure_quality(self._surface.probe, self._start.cells[0], self._start.positions[0])
        if self._quality is not None:
            if self._settings.check_calculator:
                self._quality.refuse_if_wrong()
            self._surface.noise = self._quality.noise
            self._settings = self._settings.for_noise(self._quality.noise)

    def _state(self) -> NebResult:
        calls = self._surface.probe.calls
        finder, follower = self._route_finder, self._follower
        route = self._route or (finder and finder.network.route())
        if not route:
            if finder is not None:
                return self._of_neb(finder.first_band, False)
            if follower is not None:
                return self._of_neb(
                    Neb(self._surface, [image.copy() for image in follower.images], 0, climbs=False), False
                )
            if self._neb is not None:
                return self._of_neb(self._neb, self._neb.converged or self._overloaded is not None)
            return NebResult(self._metric.band(self._start, self._points), None, False, None, 0, calls)
        highest = max(route, key=lambda step: step.height)
        samples = [route[0].samples[0], *(sample for step in route for sample in step.samples[1:])]
        band, profile = self._band(samples, slopes_along(route))
        stationary = [sample for step in route for sample in (step.samples[0], samples[-1])]
        stationary += [step.samples[step.top] for step in (route if follower is None else [highest])]
        joints = np.cumsum([len(step.samples) - 1 for step in route[:-1]], dtype=int)
        verified = self._route is not None
        return NebResult(
            band,
            profile,
            converged=verified,
            residual_force=max(self._metric.size(sample.gradient) for sample in stationary),
            steps=self._steps,
            force_calls=calls,
            verified=verified,
            minima=profile.deep_minima(joints.tolist(), LEAST_DIP * self._metric.sharing / self._metric.atoms)
            if verified
            else (),
            unstable_endpoints=self._unstable(),
            times_found=max(finder.network.times_found(highest.height), 1) if finder else 1,
            vain_detours=finder.detours.in_vain if finder else 0,
            is_followed=follower is not None,
        )

    def _of_neb(self, neb: Neb, converged: bool) -> NebResult:
        band, profile = self._band([image.sample for image in neb.images], neb.slopes.tolist())
        calls = self._surface.probe.calls
        return NebResult(
            band, profile, converged, neb.residual, self._steps, calls, unstable_endpoints=self._unstable()
        )

    def _band(self, samples: Sequence[Sample], slopes: Sequence[float]) -> tuple[Band, Profile]:
        band = self._metric.band(self._start, np.array([sample.point for sample in samples]))
        return band, Profile.of(band, [sample.enthalpy for sample in samples], slopes)

    def _unstable(self) -> tuple[str, ...]:
        return () if self._route_finder is None else tuple(ENDPOINTS[end] for end in self._route_finder.unstable)

    def _before_call(self) -> None:
        """For the route finder, a step is as many calls as a step of the whole starting band would take."""
        if self._route_finder is not None or self._follower is not None:
            calls = self._surface.probe.calls - self._explored_from
            if calls >= self._settings.step_limit * self._images:
                raise OutOfSteps(f"after {self._steps} steps the path is not verified")
            self._steps = math.ceil((calls + 1) / self._images)
        self._on_call()

    def _converge(self, images: list[Image]) -> None:
        """The plain NEB, which keeps the band's symmetry and its number of images."""
        settings, surface = self._settings, self._surface
        self._neb = neb = Neb(surface, images, settings.max_force)
        while not neb.converged:
            if self._steps == settings.step_limit and not surface.probe.to_replay:
                raise OutOfSteps(
                    f"after {self._steps} steps the force is {neb.residual:.2g} eV/Å; "
                    f"the band needs {settings.max_force:g} and the saddle {settings.stationary_force:g}"
                )
            before = surface.samples - surface.probe.calls
            neb.step()
            if surface.samples - surface.probe.calls == before:  # nothing came from the journal
                self._steps += 1

    def _relax(self, end: int) -> Sample:
        """Relax one endpoint, and carry the images along in proportion."""
        limit = self._settings.max_relaxation_steps
        relaxation = Relaxation(self._surface, self._start.elements, self._points[end].copy())
        try:
            done = relaxation.run(self._settings.stationary_force, limit + self._surface.probe.to_replay)
        finally:
            shares = np.linspace(0, 1, len(self._points))[:: 1 if end else -1]
            self._points += shares[:, None, None] * (relaxation.sample.point.reshape(-1, 3) - self._points[end])
        if not done:
            raise OutOfSteps(f"the {ENDPOINTS[end]} endpoint is not relaxed after {limit} steps")
        return relaxation.sample

    def _bend(self) -> np.ndarray:
        """One random direction of atoms and strain, largest in the middle of the band and zero at its ends."""
        direction = self._metric.random_direction(self._random).reshape(-1, 3)
        along = np.linspace(0, 1, len(self._points))[:, None, None]
        return 4 * along * (1 - along) * direction * self._settings.perturbation
