"""Carrying out a plan in this process, one task after another."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from aiida_crystmatch.bands.band import Band, PhaseCell
from aiida_crystmatch.calculators.moments import moments_by_kind
from aiida_crystmatch.calculators.stops import STOPS
from aiida_crystmatch.columns import INDEX, column
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import CSM, Crystal
from aiida_crystmatch.saddles.settings import DEFAULT_RUNS, NebSettings
from aiida_crystmatch.settings import PHASES
from aiida_crystmatch.tasks.definitions import BandTask, EstimateTask, RelaxTask, Task
from aiida_crystmatch.tasks.records import FINISHED, Record, as_estimate, why_it_stopped

from .ends import band_of, between_crystals, relax_settings, relaxed_crystal, start_of
from .plan import Plan, Records, RelaxOrder
from .ranking import OF_MATCH, Row, band_row, failed_row
from .results import Request
from .survey import EstimateOrder
from .verdict import GAVE_UP, BandResult, collision_findings, judge, read_record

if TYPE_CHECKING:
    from pymatgen.core import Structure


@dataclass(frozen=True)
class FoundBand:
    row: Row
    band: Band | None  #: as it stood at the end
    result: BandResult | None
    force_calls: int


@dataclass
class Driver:
    """The tasks of one list under one calculator. A row of `paths` starts from there."""

    request: Request
    calculator: Any
    settings: NebSettings
    paths: dict[int, Band] = field(default_factory=dict)
    records: Records = field(default_factory=Records)

    def __post_init__(self) -> None:
        self.matches, self.options, self.pressure = self.request.matches, self.request.options, self.request.pressure
        initial = self.matches.initial
        self._moments = moments_by_kind(
            self.request.magnetic_moments, dict(zip(initial.species, initial.elements, strict=True))
        )
        self._crystals = dict(zip(PHASES, (initial, self.matches.final), strict=True))

    def carry_out(self, plan: Plan) -> None:
        """Fill `records`; those of the bands are `FoundBand`."""
        records = self.records
        while orders := plan.next_orders(records):
            for order in orders:
                if isinstance(order, RelaxOrder):
                    records.phases[order.phase] = self._relax(self._crystals[order.phase], order.max_calls)
                elif isinstance(order, EstimateOrder):
                    task = EstimateTask(start_of(self._between_relaxed(order.row), self.options), order.round)
                    records.estimates[order.round, order.row] = [as_estimate(self._run(task, order.max_calls))]
                else:
                    if plan.survey is not None and (path := plan.course(records).path(order.match)):
                        self.paths[order.match] = Band(**path)
                    records.bands[order.match] = self._find_band(order.match, order.max_calls)

    def _relax(self, crystal: Crystal, max_calls: int | None) -> Record:
        phase = PhaseCell(crystal.elements, crystal.species, crystal.lattice, crystal.positions)
        return self._run(RelaxTask(phase, relax_settings(self.settings, crystal)), max_calls)

    def _find_band(self, row: int, max_calls: int | None) -> FoundBand:
        csm = self.matches[row]
        match = {name: row if name == INDEX else getattr(csm, column(name).attribute or name) for name in OF_MATCH}
        try:
            start = band_of(self._between_relaxed(row), self.options, self.paths.get(row))
        except CrystMatchError as error:
            return FoundBand(failed_row(match, "ERROR_NO_BAND", str(error)), None, None, 0)
        # Unless it was given a limit, a band has here the steps of all the jobs that it would get.
        steps = self.settings.step_limit * (DEFAULT_RUNS if self.settings.max_steps is None else 1)
        record = self._run(BandTask(start, replace(self.settings, max_steps=steps)), max_calls)
        if record["status"] not in (FINISHED, *GAVE_UP) or not record["profile"]:
            failure = failed_row(match, STOPS[record["status"]].label, why_it_stopped(record))
            return FoundBand(
                failure, Band(**record["band"]) if "band" in record else start, None, record["force_calls"]
            )
        result = read_record(record, start, self.settings, type(self.calculator).__name__, self.pressure)
        result = replace(result, findings={**collision_findings(start), **result.findings})
        return FoundBand(
            band_row(match, judge(result, len(start.elements))), result.band, result, record["force_calls"]
        )

    def _between_relaxed(self, row: int) -> CSM:
        return between_crystals(self.matches[row], *self._relaxed_crystals)

    @cached_property
    def _relaxed_crystals(self) -> list[Crystal]:
        return [relaxed_crystal(self._crystals[phase], self._relaxed(phase)) for phase in PHASES]

    def _relaxed(self, phase: str) -> Structure | None:
        """A phase that did not relax is left to its bands, which say why."""
        from pymatgen.core import Structure

        record, given = self.records.phases[phase], self._crystals[phase].to_structure()
        if record["status"] != FINISHED:
            return None
        names: dict[str, Any] = {"labels": given.labels, "site_properties": given.site_properties}
        return Structure(record["cell"], given.species, record["positions"], coords_are_cartesian=True, **names)

    def _run(self, task: Task, max_calls: int | None) -> Record:
        from aiida_crystmatch.calculators.probe import Probe, calculator_atoms
        from aiida_crystmatch.tasks.running import run_task

        atoms = calculator_atoms(task.atoms.elements, task.atoms.kinds, self.calculator, self._moments)
        return run_task(task, Probe(atoms, max_calls=max_calls), self.pressure)
