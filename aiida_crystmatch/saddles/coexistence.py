"""The pressure at which two phases have the same enthalpy, by Newton's method: the slope of ΔH is ΔV."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from ase import units

from aiida_crystmatch.bands.band import PhaseCell
from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.bands.symmetry import Symmetry
from aiida_crystmatch.calculators.probe import MISHAPS, Probe
from aiida_crystmatch.calculators.quality import CalculatorQuality
from aiida_crystmatch.calculators.stops import OutOfSteps

from .band_search import ENDPOINTS
from .relaxation import relax_phase
from .settings import RelaxSettings
from .surface import Surface

MOST_PRESSURE, MOST_STEPS = 1000.0, 30  # GPa, and steps of the pressure
PRECISION = 2e-4  # of the pressure, or of 1 GPa if that is more
SAME_VOLUME = 5e-4  # as a share
LEAST_VOLUME = 0.7  # of that at the start; there the scan ends
# One step may compress a phase, or expand it, by about this share.
_COMPRESSION, _EXPANSION = 0.15, 0.04
_SHORTER = (1, 1 / 2, 1 / 8)  # the shares of a step that are tried in turn
# In one relaxation, a phase is lost if its shape, its volume or the place of an atom changes by more.
_SHAPE, _VOLUME, _SHIFT = 0.15, 0.45, 0.3


class Coexistence(NamedTuple):
    pressure: float | None  #: GPa
    phases: Sequence[PhaseCell] = ()  #: as they are there
    why_none: str | None = None


@dataclass(frozen=True)
class _Level:
    """Both phases at one pressure, and the final one less the initial one, for an atom."""

    pressure: float
    phases: Sequence[PhaseCell]
    enthalpy: float  #: eV
    volume: float  #: Å³

    @property
    def step(self) -> float:
        return -self.enthalpy / self.volume / units.GPa

    @property
    def is_same_volume(self) -> bool:
        return abs(self.volume) < SAME_VOLUME * _volume(self.phases[0])

    @property
    def gap(self) -> str:
        return f"{1000 * abs(self.enthalpy):.3g} meV/atom"


class _Lost(Exception):
    """A phase does not hold at a pressure."""


class CoexistenceSearch:
    """Each phase is relaxed within its symmetry, from where it was at the pressure before."""

    def __init__(
        self,
        probe: Probe,
        phases: Sequence[tuple[PhaseCell, Symmetry | None]],
        settings: RelaxSettings,
        quality: CalculatorQuality,
    ) -> None:
        self._probe, self._settings, self._quality = probe, settings, quality
        self._given, self._symmetries = zip(*phases, strict=True)

    def find(self, start: float) -> Coexistence:
        """The enthalpies can be level twice. Where Newton's method finds no positive pressure, a scan looks for one."""
        try:
            first = self._first_level(start)
        except _Lost as lost:
            return _none(str(lost))
        found = self._solve(first, None)
        if (found.pressure is None or found.pressure < 0) and (bracket := self._scan(first)):
            return self._solve(*bracket)
        return found

    def _scan(self, first: _Level) -> tuple[_Level, _Level] | None:
        """Two levels on either side of a coexistence, from `first` upwards."""
        level = first
        with contextlib.suppress(_Lost):
            while _volume(level.phases[0]) > LEAST_VOLUME * _volume(first.phases[0]) and level.pressure < MOST_PRESSURE:
                before, level = level, self._level(level.phases, level.pressure + _COMPRESSION * self._modulus(level))
                if before.enthalpy * level.enthalpy < 0 and not level.is_same_volume:
                    return level, before
        return None

    def _solve(self, level: _Level, other_side: _Level | None) -> Coexistence:
        """`other_side` is the nearest level at which the other phase is the lower one."""
        for _ in range(MOST_STEPS):
            if level.is_same_volume:
                return _none(f"at {level.pressure:.3g} GPa they have the same volume, and lie {level.gap} apart")
            step = self._next_step(level, other_side)
            if abs(step) < PRECISION * max(abs(level.pressure), 1):
                return Coexistence(level.pressure + step, level.phases)
            if abs(level.pressure + step) > MOST_PRESSURE:
                return _none(f"at the limit of {MOST_PRESSURE:g} GPa they are still {level.gap} apart")
            try:
                before, level = level, self._after(level, step)
            except _Lost as lost:
                return _none(str(lost))
            if before.enthalpy * level.enthalpy <= 0:
                other_side = before
            elif other_side is None and before.volume * level.volume < 0:
                between = f"between {before.pressure:.3g} and {level.pressure:.3g} GPa"
                return _none(f"their volumes become equal {between}, while they are about {level.gap} apart")
        return _none(f"after the limit of {MOST_STEPS} steps, at {level.pressure:.3g} GPa, they are {level.gap} apart")

    def _modulus(self, level: _Level) -> float:
        return max(self._quality.bulk_modulus, 5.0) + 4 * max(level.pressure, 0)

    def _next_step(self, level: _Level, other_side: _Level | None) -> float:
        modulus = self._modulus(level)
        step = float(np.clip(level.step, -_EXPANSION * modulus, _COMPRESSION * modulus))
        if other_side is not None and not 0 <= step / (width := other_side.pressure - level.pressure) < 1:
            return width / 2
        return step

    def _first_level(self, start: float) -> _Level:
        """A phase that does not hold at the start may do so where the given structures have the same enthalpy."""
        try:
            return self._level(self._given, start)
        except _Lost:
            energies = []
            for phase in self._given:
                self._probe.use(phase.kinds, phase.cell)
                energies.append(self._probe(phase.cell, phase.positions)[0] / len(phase.kinds))
            change = _volume(self._given[1]) - _volume(self._given[0])
            if abs(energies[1] - energies[0]) >= MOST_PRESSURE * units.GPa * abs(change):
                raise
        return self._level(self._given, -(energies[1] - energies[0]) / change / units.GPa)

    def _after(self, level: _Level, step: float) -> _Level:
        for share in _SHORTER:
            try:
                return self._level(level.phases, level.pressure + share * step)
            except _Lost as lost:
                cause = lost
        raise _Lost(f"{cause}, while they are still {level.gap} apart")

    def _level(self, starts: Sequence[PhaseCell], pressure: float) -> _Level:
        phases, enthalpies = [], []
        for name, given, symmetry, start in zip(ENDPOINTS, self._given, self._symmetries, starts, strict=True):
            self._probe.use(given.kinds, given.cell)
            metric = BandMetric(start.cell, len(start.kinds))
            try:
                sample = relax_phase(
                    start, Surface(self._probe, metric, pressure, self._quality.noise), self._settings, symmetry
                )
            except (*MISHAPS, OutOfSteps, ValueError, ArithmeticError):
                raise _Lost(f"the {name} phase cannot be relaxed at {pressure:.3g} GPa") from None
            cell, positions = metric.image(sample.point)
            phases.append(replace(start, cell=cell, positions=positions))
            enthalpies.append(sample.enthalpy / metric.atoms)
            if not _is_same_phase(start, phases[-1]):
                raise _Lost(f"the {name} phase is lost at {pressure:.3g} GPa")
        return _Level(pressure, phases, enthalpies[1] - enthalpies[0], _volume(phases[1]) - _volume(phases[0]))


def _none(why: str) -> Coexistence:
    return Coexistence(None, why_none=why)


def _volume(phase: PhaseCell) -> float:
    return abs(float(np.linalg.det(phase.cell))) / len(phase.kinds)


def _is_same_phase(before: PhaseCell, after: PhaseCell) -> bool:
    strains = np.log(np.linalg.svd(np.linalg.solve(before.cell, after.cell), compute_uv=False))
    shifts = np.linalg.norm((after.positions - before.positions) @ before.cell, axis=1) / np.cbrt(_volume(before))
    return bool(
        np.abs(strains - strains.mean()).max() < _SHAPE and abs(strains.sum()) < _VOLUME and shifts.max() < _SHIFT
    )
