"""The figures of one front: its misfit, its interface energy, and the barriers of its first layer and of growth."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace

import numpy as np

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.column import Cut, FrontColumn, Stack, cuts_of, layer_between
from aiida_crystmatch.bands.interpolation import carry_band, outline, starting_band
from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.calculators.probe import MISHAPS, Probe
from aiida_crystmatch.calculators.quality import CalculatorQuality
from aiida_crystmatch.calculators.stops import NotVerified, OutOfSteps

from .band_search import BandSearch
from .plates import Plate, PlateRelaxer
from .relaxation import Relaxation
from .settings import NebSettings
from .surface import Surface

MOST_LENGTHS, LONGER = 5, 1.5  # the columns that are tried, and how much longer each is
STANDS, NEGLIGIBLE = 0.02, 2e-5  # a figure stands if a longer column changes it by this share, or by these eV/Å²
WIDE = 3  # a plate in which neither phase can be found is tried so many times as thick, in case its faces are wide
MOST_CUTS = 6  # those with the lowest enthalpy as built are relaxed
ROUGH_FORCE = 0.02  # eV/Å
TIGHTER = 4  # a column has soft modes, so its forces must be this many times smaller than a band's
RATTLE = 0.02  # Å, to leave the symmetry of the column
IMAGES = 5
MOST_ATOMS = 1500  # of a column


@dataclass(frozen=True, eq=False)
class Passage:
    """The path of a front. Its enthalpies are those above the initial phase, for each Å² or Å of a face."""

    band: Band
    enthalpies: np.ndarray
    shares: np.ndarray  #: (images, layers): how far each layer is on its way to the final phase
    barrier: float
    converged: bool
    verified: bool


@dataclass(frozen=True, eq=False)
class Figures:
    """What one column gives, in eV for each Å² or Å of a face."""

    plate: Plate
    interface: float
    runs: int = 0  #: 1 if the plate grows by itself, and −1 if it shrinks; `plate` then has its faces held
    first_layer: Passage | None = None  #: None if a plate of one layer does not hold
    growth: Passage | None = None

    def agree_with(self, other: Figures) -> bool:
        pairs = zip(self._values, other._values, strict=True)
        return self.runs == other.runs and all(
            math.isclose(*pair, rel_tol=STANDS, abs_tol=NEGLIGIBLE) for pair in pairs
        )

    @property
    def _values(self) -> list[float]:
        return [
            self.interface,
            *(path.barrier if path and path.converged else 0.0 for path in (self.first_layer, self.growth)),
        ]


@dataclass
class FrontResult:
    """Where the search of a front stands."""

    misfit: float | None = None  #: meV/atom
    lost: str | None = None  #: why there is no plate of the final phase
    figures: Figures | None = None  #: of the longest column so far
    stands: bool = False  #: whether the column before gave the same
    cuts: int = 0  #: the distinct ones that were relaxed
    layer_enthalpies: list[float] = field(default_factory=list)  #: of each phase in the held plane, in eV


class FrontSearch:
    """`ends` holds the two phases in one period, whose first two vectors span the front. `result` is kept current."""

    def __init__(
        self, ends: Band, probe: Probe, pressure: float, settings: NebSettings, quality: CalculatorQuality
    ) -> None:
        self._ends, self._probe, self._pressure, self._quality = ends, probe, pressure, quality
        tight = replace(settings, max_force=settings.max_force / TIGHTER if settings.verifies else settings.max_force)
        self._settings = tight.for_noise(quality.noise)
        self._force, self._relaxer = self._settings.stationary_force, PlateRelaxer(probe, pressure, quality.noise)
        self._random = np.random.default_rng(settings.seed)
        self.result = FrontResult()

    def run(self, cut: Cut | None = None) -> None:
        """Without a `cut`, the best is looked for."""
        result, layer = self.result, self._relaxed_layer()
        if layer is None:
            result.lost = "held in this plane, the final phase turns into the initial one"
            return
        cuts, thickness = [cut] if cut else list(cuts_of(layer)), self._settings.plate_thickness
        plate = self._best_cut(layer, cuts, thickness) or self._best_cut(layer, cuts, WIDE * thickness)
        if plate is None:
            result.lost = "at every cut, the plate relaxes into something else"
            return
        stack = plate.stack
        for _ in range(MOST_LENGTHS):
            before, result.figures = result.figures, self._measure(plate, stack, result.figures)
            plate = result.figures.plate
            if before is not None and result.figures.agree_with(before) and self._is_driven(result.figures, before):
                result.stands = True
                return
            stack = plate.column.stack_of((math.ceil(LONGER * stack.plate) - 0.5) * plate.column.spacing)
            if stack.layers * len(layer.elements) > MOST_ATOMS:
                return

    def _is_driven(self, figures: Figures, before: Figures) -> bool:
        """False if a front runs only because the faces of a thin plate pull on each other."""
        initial, final = self.result.layer_enthalpies
        pull = 2 * abs(figures.interface - before.interface) * figures.plate.column.extent
        return not figures.runs or figures.runs * (initial - final) > pull

    def _relaxed_layer(self) -> Band | None:
        """The initial phase relaxes freely, and the final one both freely and in the plane of the initial one."""
        self._probe.use(self._ends.kinds, self._ends.cells[0])
        free, (_, free_enthalpy) = self._relax_ends(self._ends)
        if free.load is not None:
            line = np.asarray(free.load.direction) @ free.cells[0]
            free = replace(free, load=free.load._replace(along=tuple((line / np.linalg.norm(line)).tolist())))
        start = layer_between(free, 2 if free.plane is None else 1)
        layer, enthalpies = self._relax_ends(start)
        self.result.layer_enthalpies = enthalpies
        metric = BandMetric.of(start)
        before, after = (metric.size(np.diff(metric.points(band), axis=0)) for band in (start, layer))
        if after < 0.25 * before:
            return None
        self.result.misfit = 1000 * (enthalpies[1] - free_enthalpy) / metric.atoms
        return layer

    def _relax_ends(self, band: Band) -> tuple[Band, list[float]]:
        metric = BandMetric.of(band)
        surface = Surface(self._probe, metric, self._pressure, self._quality.noise, band.load)
        ends = [Relaxation(surface, band.elements, point) for point in metric.points(band)]
        if not all(end.run(self._force, limit := self._settings.max_relaxation_steps) for end in ends):
            raise OutOfSteps(f"a layer is not relaxed after {limit} steps; raise max_relaxation_steps")
        return metric.band(band, np.array([end.sample.point for end in ends])), [end.sample.enthalpy for end in ends]

    def _best_cut(self, layer: Band, cuts: list[Cut], thickness: float) -> Plate | None:
        """The lowest plate with its faces held, so that a front which runs takes part too."""
        built: dict[float, FrontColumn] = {}
        stack = FrontColumn(layer, cuts[0]).stack_of(thickness)
        if stack.layers * len(layer.elements) > MOST_ATOMS:
            return None
        for column in (FrontColumn(layer, cut) for cut in cuts):
            with contextlib.suppress(*MISHAPS):
                built.setdefault(round(self._relaxer.enthalpy(column, column.ideal(stack)), 4), column)
        if not built:  # the calculator's own words say why
            self._relaxer.enthalpy(column, column.ideal(stack))
        plates, force = [], max(ROUGH_FORCE, self._force)
        for column in (built[enthalpy] for enthalpy in sorted(built)[:MOST_CUTS]):
            with contextlib.suppress(*MISHAPS, OutOfSteps):
                plates.append(self._relaxer.relax(column, stack, self._rattled(column.ideal(stack)), force, held=True))
        self.result.cuts = len(plates)
        return min((plate for plate in plates if plate.is_two_phases), key=self._balanced, default=None)

    def _balanced(self, plate: Plate) -> float:
        """Its enthalpy, had it as much of the final phase as it was built with. Of two alike, one that has wins."""
        initial, final = self.result.layer_enthalpies
        count = plate.column.final_layers(plate.state)
        surplus = 0.0 if count is None else (count - plate.stack.plate) * (final - initial)
        return round(plate.enthalpy - surplus + abs(surplus) / 4, 3)

    def _measure(self, known: Plate, stack: Stack, before: Figures | None) -> Figures:
        column, relax = known.column, self._relaxer.relax
        start = column.restacked(known.state, known.stack, stack)
        plate = relax(column, stack, start, self._force)
        if plate.has_run or not plate.is_two_phases:
            held = relax(column, stack, start, self._force, held=True)
            return Figures(held, self._interface(held), runs=1 if plate.gained > 0 else -1)
        thicker, one = Stack(stack.below, stack.plate + 1, stack.above - 1), _one_layer(stack)
        grown = relax(column, thicker, column.restacked(plate.state, stack, thicker), self._force)
        way = _carried(before.growth if before else None, column, known.stack, stack)
        growth = self._passage(column, plate.state, grown.state, way)
        way = _carried(before.first_layer if before else None, column, _one_layer(known.stack), one)
        thin = relax(column, one, way[-1] if way else self._rattled(column.ideal(one)), self._force)
        first_layer = None
        if abs(thin.gained) < 0.5:
            first_layer = self._passage(column, column.ideal(Stack(stack.layers, 0, 0)), thin.state, way, is_first=True)
        return Figures(plate, self._interface(plate), 0, first_layer, growth)

    def _interface(self, plate: Plate) -> float:
        initial, final = self.result.layer_enthalpies
        bulk = plate.stack.plate * final + (plate.stack.below + plate.stack.above) * initial
        return (plate.enthalpy - bulk) / (2 * plate.column.extent)

    def _passage(
        self, column: FrontColumn, start: np.ndarray, end: np.ndarray, way: list[np.ndarray], *, is_first: bool = False
    ) -> Passage:
        """From the `way` of the column before, which has had its detours, or else from the straight path."""
        ends = column.band([start, end])
        self._probe.use(ends.kinds, ends.cells[0])
        band = carry_band(column.band(way), ends) if way else starting_band(ends, IMAGES)
        settings = replace(self._settings, detours=0) if way else self._settings
        search = BandSearch(band, self._probe, self._pressure, settings, quality=self._quality)
        try:
            with contextlib.suppress(NotVerified, OutOfSteps):
                search.run()
        finally:
            self._probe.before_call = lambda: None
        found = search.result()
        if found.profile is None:
            raise OutOfSteps("the ends of a front's path are not relaxed; raise max_relaxation_steps")
        profile, scale = found.profile, len(ends.elements) / 1000 / column.extent
        barrier = profile.largest_step(found.minima)
        if is_first and found.minima:
            barrier = float(profile.enthalpy[: found.minima[0]].max())
        states = list(map(column.state, found.band.cells, found.band.positions))
        shares = np.array([column.phases(state)[0] for state in states])
        base = self._relaxer.enthalpy(column, states[0]) - shares.shape[1] * self.result.layer_enthalpies[0]
        is_sound = found.verified and max(fall.gain for fall in found.falls.values()) < max(STANDS * barrier, 1e-3)
        return Passage(
            found.band,
            base / column.extent + scale * profile.enthalpy,
            shares,
            scale * barrier,
            found.converged,
            is_sound,
        )

    def _rattled(self, state: np.ndarray) -> np.ndarray:
        return state + np.vstack([self._random.normal(0, RATTLE / 2, (len(state) - 1, 3)), np.zeros(3)])


def _one_layer(stack: Stack) -> Stack:
    return Stack(stack.below, 1, stack.plate + stack.above - 1)


def _carried(passage: Passage | None, column: FrontColumn, old: Stack, new: Stack) -> list[np.ndarray]:
    """The states of a path's outline in a longer column."""
    if passage is None or not passage.converged:
        return []
    path = outline(passage.band, passage.enthalpies)
    return [column.restacked(column.state(*image), old, new) for image in zip(path.cells, path.positions, strict=True)]
