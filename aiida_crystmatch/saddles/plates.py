"""Relaxing a plate in its column, with its faces held or free."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aiida_crystmatch.bands.column import FrontColumn, Stack
from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.calculators.journal import Answer
from aiida_crystmatch.calculators.probe import Probe
from aiida_crystmatch.calculators.stops import OutOfSteps

from .climb_and_descend import most_descent
from .falling_modes import Modes
from .quasi_newton import Image
from .relaxation import Relaxation
from .spring_hessian import Springs
from .step_finder import MOST_PUSHES, OFF_SHOULDER
from .surface import MAX_STEP, Sample, Surface

HOLD = 20.0  # eV/Å², the spring on each face
CAREFUL_STEP = 0.05  # Å; a longer step can carry a free face over a low barrier
RUNS = 0.9  # layers; a plate that has gained or lost more was not pinned
OFF_PHASE = 0.15  # Å; a layer that lies further off the way between the phases is neither


@dataclass(frozen=True, eq=False)
class Plate:
    column: FrontColumn
    stack: Stack
    state: np.ndarray
    enthalpy: float  #: eV, of the whole column

    @property
    def gained(self) -> float:
        """The layers of the final phase that it has beyond those that it was built with."""
        return float(self.column.phases(self.state)[0].sum() - self.stack.plate)

    @property
    def has_run(self) -> bool:
        return abs(self.gained) > RUNS

    @property
    def is_two_phases(self) -> bool:
        """Whether the middle of the plate is the final phase, and the crystal far from it the initial one."""
        shares, offsets = self.column.phases(self.state)
        middle = self.stack.below + self.stack.plate // 2
        return bool(abs(shares[middle] - 1) < 0.3 and abs(shares[-1]) < 0.3 and offsets[[middle, -1]].max() < OFF_PHASE)


class HeldSurface(Surface):
    """With a spring that keeps each face where it is in the `ideal` state. The atoms about it stay free."""

    gauges: np.ndarray
    ideal: np.ndarray

    def spring(self, cell: np.ndarray, positions: np.ndarray) -> tuple[float, np.ndarray]:
        """Its energy and its forces."""
        pulls = np.tensordot(self.gauges, positions @ cell - self.ideal[:-1], 2)
        return float(HOLD * pulls @ pulls / 2), -HOLD * np.tensordot(pulls, self.gauges, 1)

    def _answer(self, cell: np.ndarray, positions: np.ndarray) -> Answer:
        energy, forces, stress = super()._answer(cell, positions)
        potential, pull = self.spring(cell, positions)
        return energy + potential, forces + pull, stress - (positions @ cell).T @ pull / abs(np.linalg.det(cell))


@dataclass(frozen=True)
class PlateRelaxer:
    probe: Probe
    pressure: float
    noise: float

    def enthalpy(self, column: FrontColumn, state: np.ndarray) -> float:
        surface, point = self._surface(Surface, column, state)
        return surface(point)[0]

    def relax(
        self, column: FrontColumn, stack: Stack, state: np.ndarray, max_force: float, *, held: bool = False
    ) -> Plate:
        """With free faces, it goes on until no mode falls."""
        surface, point = self._surface(HeldSurface if held else Surface, column, state)
        if isinstance(surface, HeldSurface):
            surface.gauges, surface.ideal = column.face_gauges(stack), column.ideal(stack)
        elements = column.layer.elements * stack.layers
        for _ in range(MOST_PUSHES):
            relaxation = Relaxation(surface, elements, point)
            if not relaxation.run(max_force, limit := most_descent(len(elements)), MAX_STEP if held else CAREFUL_STEP):
                raise OutOfSteps(f"a column of {len(elements)} atoms is not relaxed after {limit} steps")
            if held or (mode := _falling_mode(surface, elements, relaxation.sample)) is None:
                break
            point = relaxation.sample.point + mode * OFF_SHOULDER / surface.metric.size(mode)
        image = surface.metric.image(relaxation.sample.point)
        of_spring = surface.spring(*image)[0] if isinstance(surface, HeldSurface) else 0.0
        return Plate(column, stack, column.state(*image), relaxation.sample.enthalpy - of_spring)

    def _surface(self, kind: type[Surface], column: FrontColumn, state: np.ndarray) -> tuple[Surface, np.ndarray]:
        band = column.band([state, state])
        metric = BandMetric.of(band)
        self.probe.use(band.kinds, band.cells[0])
        return kind(self.probe, metric, self.pressure, self.noise, band.load), metric.points(band)[0]


def _falling_mode(surface: Surface, elements: Sequence[str], sample: Sample) -> np.ndarray | None:
    springs = Springs(surface.metric, elements, [sample.point])
    return Modes(surface, Image(sample, springs.guess(sample.point)), springs, np.random.default_rng(0)).lowest()
