"""The barriers of the best matches of a list, or the lowest among all of them."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.analysis.race import ROUNDS, Race
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, Crystal, CSMList
from aiida_crystmatch.matching.preparation import check_real_atoms
from aiida_crystmatch.paths import Band
from aiida_crystmatch.paths.findings import OTHER_PHASE, inspect_band, name_minima
from aiida_crystmatch.paths.interpolation import DEFAULT_IMAGES, carry_band, starting_band
from aiida_crystmatch.paths.settings import NebSettings, RelaxSettings, check_pressure
from aiida_crystmatch.paths.stops import NotFinite, NotVerified, OutOfCalls, OutOfSteps

from .ends import between_phases, endpoints_of
from .results import Barrier, Ranking

if TYPE_CHECKING:
    from pymatgen.core import Structure

    from aiida_crystmatch.paths.surface import Probe


def find_barriers(
    matches: CSMList | CSM,
    calculator: Any,
    *,
    count: int = 5,
    indices: Sequence[int] = (),
    pressure: float = 0.0,
    images: int = DEFAULT_IMAGES,
    settings: Mapping[str, Any] | None = None,
) -> Ranking:
    """The verified barriers of the first `count` matches in the Pareto order, or of those with these `indices`.

    `calculator` is any of ASE's that gives stress, `pressure` is in GPa, and `settings` are those of --neb-parameter.
    """
    bands = _Bands(matches, calculator, pressure, images, settings)
    selection = Selection(method="index", indices=tuple(indices)) if len(indices) else Selection(count=count)
    return bands.rank(dict.fromkeys(selection.choose(bands.matches).tolist()), {})


def survey_barriers(
    matches: CSMList,
    calculator: Any,
    *,
    count: int = 5,
    pressure: float = 0.0,
    images: int = DEFAULT_IMAGES,
    settings: Mapping[str, Any] | None = None,
) -> Ranking:
    """Estimate the barrier of every match in rounds, and verify the `count` lowest. The rest is as `find_barriers`."""
    bands = _Bands(matches, calculator, pressure, images, settings)
    firsts = dict(Selection(count=count).classes(bands.matches))
    rows, periods = [row for row, first in firsts.items() if row == first], bands.matches.period
    race = Race(rows, {row: int(periods[row]) for row in rows}, count)
    for number in range(len(ROUNDS)):
        found = {row: bands.estimate(row, number) for row in race.entrants()}
        race.estimates.append({row: estimate for row, estimate in found.items() if estimate is not None})
    latest = {row: each["barrier"] for found in race.estimates for row, each in found.items()}
    paths = {row: race.estimates[-1].get(row, {}).get("path") for row in race.finalists()}
    return bands.rank(paths, {row: latest[first] for row, first in sorted(firsts.items()) if first in latest})


class _Bands:
    """The bands of one list under one calculator, between phases that are relaxed once."""

    def __init__(
        self, matches: CSMList | CSM, calculator: Any, pressure: float, images: int, settings: Mapping[str, Any] | None
    ) -> None:
        if not isinstance(matches, CSMList | CSM):
            raise ParameterError(f"a {type(matches).__name__} has no atoms to move; give find_representatives(slms).")
        if not hasattr(calculator, "get_stress") or isinstance(calculator, type):
            raise ParameterError(f"{calculator!r} is no calculator; give an object of ASE's, such as EMT().")
        self.matches = matches.as_list if isinstance(matches, CSM) else matches
        check_pressure(pressure)
        check_real_atoms(self.matches.initial, self.matches.final)
        self._calculator, self._pressure, self._images = calculator, pressure, images
        self._settings, self._calls = NebSettings.from_mapping(settings or {}), 0
        self._phases = [self._relaxed(crystal) for crystal in (self.matches.initial, self.matches.final)]

    def estimate(self, row: int, number: int) -> dict[str, Any] | None:
        """That of a round of the survey, or None if it finds no path."""
        from aiida_crystmatch.paths.estimates import ESTIMATES
        from aiida_crystmatch.paths.estimating import MOST_CALLS
        from aiida_crystmatch.paths.metric import Metric
        from aiida_crystmatch.paths.surface import Surface

        ends = self._ends(row)
        probe = self._probe(ends, MOST_CALLS)
        try:
            found = ESTIMATES[number](ends, Surface(probe, Metric.of(ends), self._pressure))
        except (NotVerified, OutOfCalls, NotFinite):
            return None
        finally:
            self._calls += probe.calls
        return {"barrier": found.barrier, "enthalpies": found.enthalpies, "path": found.path}

    def rank(self, paths: Mapping[int, Band | None], estimates: dict[int, float]) -> Ranking:
        """Each row's band starts from its path, or else straight."""
        barriers = [self._barrier(row, path) for row, path in paths.items()]
        barriers.sort(key=_merit)
        return Ranking(barriers, self._calls, estimates)

    def _barrier(self, row: int, path: Band | None) -> Barrier:
        from aiida_crystmatch.paths.search import Search

        start = starting_band(self._ends(row), self._images)
        start = start if path is None else carry_band(path, start)
        search, findings = Search(start, self._probe(start), self._pressure, self._settings), {}
        try:
            search.run()
        except (OutOfSteps, NotVerified, NotFinite) as stop:
            findings["not_verified"] = str(stop)
        found, minima = search.result(), []
        self._calls += found.force_calls
        if found.profile is not None:
            minima = name_minima(found.band, found.profile, found.minima)
            named = minima if found.verified else None
            findings |= inspect_band(start, found.band, found.profile, named, found.unstable_endpoints)
        counts = found.converged and OTHER_PHASE not in findings
        barrier = found.profile.barrier if counts and found.profile else None
        notes, verified = "; ".join(findings.values()), counts and found.verified
        match = self.matches[row]
        return Barrier(row, match, barrier, verified, notes, found.force_calls, found.band, found.profile, minima)

    def _ends(self, row: int) -> Band:
        return endpoints_of(between_phases(self.matches[row], *self._phases))

    def _probe(self, band: Band, max_calls: int | None = None) -> Probe:
        from aiida_crystmatch.paths.surface import Probe

        atoms = band.to_atoms()[0]
        atoms.calc = self._calculator
        return Probe(atoms, max_calls=max_calls)

    def _relaxed(self, crystal: Crystal) -> Structure | None:
        """If it does not relax here, each band tries it again and says so."""
        from pymatgen.core import Structure

        from aiida_crystmatch.paths.elastic import relax_phase

        band = Band.from_structures([crystal.to_structure()] * 2)
        probe, structure = self._probe(band), None
        settings = RelaxSettings(layer_plane=(0, 0, 1) if crystal.is_layer else None)
        with contextlib.suppress(OutOfSteps):
            atoms = relax_phase(band.to_atoms()[0], probe, self._pressure, settings)
            positions = atoms.get_scaled_positions(wrap=False)
            structure = Structure(atoms.cell[:], crystal.elements, positions, labels=list(crystal.species))
        self._calls += probe.calls
        return structure


def _merit(barrier: Barrier) -> tuple[bool, float]:
    return not barrier.verified, math.inf if barrier.barrier_mev_per_atom is None else barrier.barrier_mev_per_atom
