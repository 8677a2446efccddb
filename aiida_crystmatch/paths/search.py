"""The whole search of one band: relax both endpoints, then the images between them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from ase import Atoms

from aiida_crystmatch.errors import ParameterError

from .band import Band
from .metric import Metric
from .neb import SADDLE_TIGHTER, Image, Neb
from .profile import Profile
from .settings import NebSettings, check_pressure
from .stops import OutOfSteps
from .surface import Probe, Relaxation, Surface


@dataclass(frozen=True, eq=False)
class NebResult:
    """Where a search stands."""

    band: Band
    profile: Profile | None  #: None until the endpoints are relaxed and every image has its enthalpy
    converged: bool
    residual_force: float | None  #: eV/Å
    steps: int
    force_calls: int


def relax_band(band: Band, calculator: Any, pressure: float = 0.0, settings: NebSettings | None = None) -> NebResult:
    """Run the solid-state NEB with an ASE calculator, at a pressure in GPa. Check `converged` of the result."""
    probe = Probe(Atoms(band.elements, pbc=True, calculator=calculator))
    search = Search(band, probe, pressure, settings or NebSettings())
    try:
        for _ in search.run():
            pass
    except OutOfSteps:
        pass
    return search.result()


class Search:
    """A search that can be asked for its result at any time, also after a `Stop`.

    `resume` is the band that an earlier search of `band` reached.
    """

    def __init__(
        self, band: Band, probe: Probe, pressure: float, settings: NebSettings, resume: Band | None = None
    ) -> None:
        check_pressure(pressure)
        if len(band) < 3:
            raise ParameterError("the band has no image between its endpoints; give it at least one.")
        self._elements, self._settings, self._metric = band.elements, settings, Metric.of(band)
        self._surface = Surface(probe, self._metric, pressure)
        self._points = self._metric.points(resume or band)
        if resume is None and settings.perturbation:
            self._points += self._bend()
        self._neb: Neb | None = None
        self._steps = 0

    def run(self) -> Iterator[None]:
        """Yield after each endpoint and each step, until the band has converged."""
        first = self._relax(0)
        yield
        last = self._relax(-1)
        yield
        inner = [Image(point, *self._surface(point)) for point in self._points[1:-1]]
        self._neb = Neb(self._surface, [first, *inner, last], self._settings.max_force)
        while not self._neb.converged:
            yield
            if self._steps == self._settings.max_steps:
                force, limit = self._neb.residual, self._settings.max_force
                raise OutOfSteps(
                    f"after {self._steps} steps the force is {force:.2g} eV/Å; "
                    f"the band needs {limit:g} and the saddle {limit / SADDLE_TIGHTER:g}"
                )
            self._neb.step()
            self._steps += 1

    def result(self) -> NebResult:
        neb, calls = self._neb, self._surface.probe.calls
        if neb is None:
            return NebResult(self._metric.band(self._elements, self._points), None, False, None, 0, calls)
        band = self._metric.band(self._elements, neb.points)
        profile = Profile.of(band, [image.enthalpy for image in neb.images], neb.slopes)
        return NebResult(band, profile, neb.converged, neb.residual, self._steps, calls)

    def _relax(self, end: int) -> Image:
        """Relax one endpoint, and carry the images along in proportion."""
        relaxation = Relaxation(self._surface, self._points[end].copy())
        try:
            done = relaxation.run(self._settings.max_force / SADDLE_TIGHTER, self._settings.max_relaxation_steps)
        finally:
            shares = np.linspace(0, 1, len(self._points))[:: 1 if end else -1]
            self._points += shares[:, None, None] * (relaxation.point - self._points[end])
        if not done:
            which = "final" if end else "initial"
            raise OutOfSteps(f"the {which} endpoint is not relaxed after {self._settings.max_relaxation_steps} steps")
        return Image(relaxation.point, relaxation.enthalpy, relaxation.gradient)

    def _bend(self) -> np.ndarray:
        """One random direction of atoms and strain, largest in the middle of the band and zero at its ends."""
        direction = np.random.default_rng(self._settings.seed).normal(size=self._points.shape[1:])
        direction[:-3] -= direction[:-3].mean(axis=0)
        direction[-3:] = (direction[-3:] + direction[-3:].T) * np.sqrt(self._metric.atoms) / 4
        along = np.linspace(0, 1, len(self._points))[:, None, None]
        return 4 * along * (1 - along) * direction * self._settings.perturbation / self._metric.size(direction)
