"""The force calls for one list under one calculator: relaxations, estimates and bands."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import carry_band, starting_band
from aiida_crystmatch.calculators.stops import NotFinite, NotVerified, OutOfCalls, OutOfSteps
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, Crystal, CSMList
from aiida_crystmatch.matching.preparation import check_real_atoms
from aiida_crystmatch.ranges import check_budget, check_pressure
from aiida_crystmatch.saddles.settings import NebSettings, RelaxSettings

from .ends import between_phases, endpoints_of
from .findings import OTHER_PHASE, inspect_band, name_minima
from .results import Barrier

if TYPE_CHECKING:
    from pymatgen.core import Structure

    from aiida_crystmatch.calculators.probe import Probe


class Bands:
    """Both phases are relaxed once, on construction. `calls` counts all force calls, and never passes `budget`."""

    def __init__(
        self,
        matches: CSMList | CSM,
        calculator: Any,
        pressure: float,
        images: int,
        supercell: ArrayLike | None,
        substrate: str | None,
        settings: Mapping[str, Any] | None,
        budget: int | None = None,
    ) -> None:
        if not isinstance(matches, CSMList | CSM):
            raise ParameterError(f"a {type(matches).__name__} has no atoms to move; give find_representatives(slms).")
        if not hasattr(calculator, "get_stress") or isinstance(calculator, type):
            raise ParameterError(f"{calculator!r} is no calculator; give an object of ASE's, such as EMT().")
        self.matches = matches.as_list if isinstance(matches, CSM) else matches
        check_pressure(pressure)
        if budget is not None:
            check_budget(budget)
        check_real_atoms(self.matches.initial, self.matches.final)
        self._calculator, self._pressure, self._images = calculator, pressure, images
        self._supercell, self._substrate = supercell, substrate
        self._settings = NebSettings.from_mapping(settings or {})
        self.calls, self._budget = 0, budget or math.inf
        self._phases = [self._relaxed(crystal) for crystal in (self.matches.initial, self.matches.final)]

    @property
    def calls_left(self) -> float:
        return self._budget - self.calls

    def estimate(self, row: int, number: int, max_calls: float) -> dict[str, Any] | None:
        """That of a round of the survey, or None if it finds no path."""
        from aiida_crystmatch.bands.metric import BandMetric
        from aiida_crystmatch.saddles.estimates import ESTIMATES
        from aiida_crystmatch.saddles.surface import Surface
        from aiida_crystmatch.tasks.estimating import MOST_CALLS

        ends = self._ends(row)
        probe = self._probe(ends, min(max_calls, MOST_CALLS))
        try:
            found = ESTIMATES[number](ends, Surface(probe, BandMetric.of(ends), self._pressure))
        except (NotVerified, OutOfCalls, NotFinite):
            return None
        finally:
            self.calls += probe.calls
        return {**vars(found), "calls": probe.calls}

    def verify(self, paths: Mapping[int, Band | None]) -> list[Barrier]:
        """The lowest first. Each row's band starts from its path, or else straight, and has an equal share of calls."""
        share = self.calls_left / max(len(paths), 1)
        return sorted((self._barrier(row, path, share) for row, path in paths.items()), key=_merit)

    def _barrier(self, row: int, path: Band | None, max_calls: float) -> Barrier:
        from aiida_crystmatch.saddles.band_search import BandSearch

        start = starting_band(self._ends(row), self._images)
        start = start if path is None else carry_band(path, start)
        search, findings = BandSearch(start, self._probe(start, max_calls), self._pressure, self._settings), {}
        try:
            search.run()
        except (OutOfSteps, OutOfCalls, NotVerified, NotFinite) as stop:
            findings["not_verified"] = str(stop)
        found, minima = search.result(), []
        self.calls += found.force_calls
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
        return endpoints_of(between_phases(self.matches[row], *self._phases), self._supercell, self._substrate)

    def _probe(self, band: Band, max_calls: float) -> Probe:
        from aiida_crystmatch.calculators.probe import Probe

        atoms = band.to_atoms()[0]
        atoms.calc = self._calculator
        return Probe(atoms, max_calls=None if max_calls == math.inf else int(max_calls))

    def _relaxed(self, crystal: Crystal) -> Structure | None:
        """If it does not relax here, each band tries it again and says so."""
        from pymatgen.core import Structure

        from aiida_crystmatch.saddles.relaxation import relax_phase

        band = Band.from_structures([crystal.to_structure()] * 2)
        probe, structure = self._probe(band, self.calls_left), None
        settings = RelaxSettings(layer_plane=(0, 0, 1) if crystal.is_layer else None)
        with contextlib.suppress(OutOfSteps, OutOfCalls):
            atoms = relax_phase(band.to_atoms()[0], probe, self._pressure, settings)
            positions = atoms.get_scaled_positions(wrap=False)
            structure = Structure(atoms.cell[:], crystal.elements, positions, labels=list(crystal.species))
        self.calls += probe.calls
        return structure


def _merit(barrier: Barrier) -> tuple[bool, float]:
    return not barrier.verified, math.inf if barrier.barrier_mev_per_atom is None else barrier.barrier_mev_per_atom
