"""Carrying out a plan in this process, one task after another."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from aiida_crystmatch.bands.band import Band, PhaseCell
from aiida_crystmatch.bands.interpolation import supercell_size
from aiida_crystmatch.calculators.moments import moments_by_kind
from aiida_crystmatch.calculators.quality import CalculatorQuality
from aiida_crystmatch.calculators.stops import STOPS
from aiida_crystmatch.columns import INDEX, PRESSURE, column
from aiida_crystmatch.errors import CrystMatchError, LongSearch, ParameterError
from aiida_crystmatch.matching import CSM, Crystal
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.saddles.settings import DEFAULT_RUNS, NebSettings
from aiida_crystmatch.settings import PHASES
from aiida_crystmatch.tasks.definitions import BandTask, CoexistenceTask, EstimateTask, Task
from aiida_crystmatch.tasks.records import FINISHED, Record, as_estimate, why_it_stopped

from .coexistence import report_coexistence
from .ends import band_of, between_crystals, relax_settings, relaxed_crystal, start_of
from .forecast import forecast_bands, forecast_survey
from .phases import judge_phases, relax_task, report_phase
from .plan import CoexistenceOrder, Plan, Records, RelaxOrder
from .ranking import OF_MATCH, Row, band_row, failed_row, obstacle_row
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
        self.matches, self.options = self.request.matches, self.request.options
        self.pressure = 0.0 if self.request.pressure == COEXISTENCE else float(self.request.pressure)
        initial = self.matches.initial
        self._moments = moments_by_kind(
            self.request.magnetic_moments, dict(zip(initial.species, initial.elements, strict=True))
        )
        self._crystals = dict(zip(PHASES, (initial, self.matches.final), strict=True))
        self._relaxations: dict[str, Record] = {}

    def carry_out(self, plan: Plan) -> None:
        """Fill `records`; those of the bands are `FoundBand`."""
        records = self.records
        while orders := plan.next_orders(records):
            if not isinstance(orders[0], CoexistenceOrder | RelaxOrder) and not records.estimates:
                self._announce(plan, orders)
            for order in orders:
                if isinstance(order, CoexistenceOrder):
                    records.phases[COEXISTENCE] = self._find_coexistence(order.max_calls)
                    self.pressure = records.phases[COEXISTENCE][PRESSURE]
                elif isinstance(order, RelaxOrder):
                    records.phases[order.phase] = self._relax(order.phase, order.max_calls)
                elif isinstance(order, EstimateOrder):
                    task = EstimateTask(
                        start_of(self.between_relaxed(order.row), self.options), order.round, self.quality.noise
                    )
                    records.estimates[order.round, order.row] = [as_estimate(self.run(task, order.max_calls))]
                else:
                    if plan.survey is not None and (path := plan.course(records).path(order.match)):
                        self.paths[order.match] = Band(**path)
                    records.bands[order.match] = self._find_band(order.match, order.max_calls)
        if self.phases["obstacle"]:
            for row in plan.matches if plan.survey is None else plan.course(records).wanted:
                records.bands[row] = FoundBand(obstacle_row(self.match_columns(row), self.phases), None, None, 0)

    @cached_property
    def phases(self) -> Record:
        """The verdict on both phases, once they are relaxed."""
        return judge_phases(**self.records.phases)

    def structure(self, phase: str, fallen: bool = False) -> Structure | None:
        """A phase as it was relaxed, or the minimum that it has then `fallen` into."""
        from pymatgen.core import Structure

        record, given = self._relaxations[phase], self._crystals[phase].to_structure()
        if ("fallen" if fallen else "relaxed") not in self.records.phases[phase]:
            return None
        source = record["fall"] if fallen else record
        names: dict[str, Any] = {"labels": given.labels, "site_properties": given.site_properties}
        return Structure(source["cell"], given.species, source["positions"], coords_are_cartesian=not fallen, **names)

    @property
    def quality(self) -> CalculatorQuality:
        return CalculatorQuality(**self.phases["quality"] or {})

    def match_columns(self, row: int) -> dict[str, Any]:
        csm = self.matches[row]
        return {name: row if name == INDEX else getattr(csm, column(name).attribute or name) for name in OF_MATCH}

    def _announce(self, plan: Plan, orders: Sequence[Any]) -> None:
        """Warn if what follows the relaxations will take long."""
        costs = [self._relaxations[phase] | {"atoms": len(self._crystals[phase])} for phase in PHASES]
        elements = self.matches.initial.elements
        if plan.survey is not None:
            forecast = forecast_survey(plan.survey.race(), elements, costs, plan.budget)
        else:
            atoms = self.matches.period[[order.match for order in orders]] * supercell_size(self.options.supercell)
            forecast = forecast_bands(atoms.tolist(), elements, costs, orders[0].max_calls)
        if forecast.is_long and not self.paths:
            warnings.warn(forecast.describe(), LongSearch, stacklevel=2)

    def _cell(self, phase: str) -> PhaseCell:
        crystal = self._crystals[phase]
        return PhaseCell(crystal.elements, crystal.species, crystal.lattice, crystal.positions)

    def _find_coexistence(self, max_calls: int | None) -> Record:
        cells = [self._cell(phase) for phase in PHASES]
        record = self.run(CoexistenceTask(*(relax_task(cell, self.settings.of_phases()) for cell in cells)), max_calls)
        if record["status"] != FINISHED:
            raise ParameterError(f"the pressure of coexistence was not found. {why_it_stopped(record)}")
        return report_coexistence(cells, record)

    def _relax(self, name: str, max_calls: int | None) -> Record:
        phase, settings = self._cell(name), relax_settings(self.settings, self._crystals[name])
        self._relaxations[name] = self.run(relax_task(phase, settings), max_calls)
        return report_phase(phase, settings, self.pressure, self._relaxations[name])

    def _find_band(self, row: int, max_calls: int | None) -> FoundBand:
        match = self.match_columns(row)
        try:
            start = band_of(self.between_relaxed(row), self.options, self.paths.get(row), self.settings.follows)
        except CrystMatchError as error:
            return FoundBand(failed_row(match, "ERROR_NO_BAND", str(error)), None, None, 0)
        # Unless it was given a limit, a band has here the steps of all the jobs that it would get.
        steps = self.settings.step_limit * (DEFAULT_RUNS if self.settings.max_steps is None else 1)
        record = self.run(
            BandTask(
                start,
                replace(self.settings, max_steps=steps),
                quality=self.quality if self.phases["quality"] else None,
            ),
            max_calls,
        )
        if record["status"] not in (FINISHED, *GAVE_UP) or not record["profile"]:
            failure = failed_row(match, STOPS[record["status"]].label, why_it_stopped(record))
            return FoundBand(
                failure, Band(**record["band"]) if "band" in record else start, None, record["force_calls"]
            )
        result = read_record(record, start, self.settings, type(self.calculator).__name__, self.pressure)
        result = replace(result, findings=collision_findings(start) | self.phases["findings"] | dict(result.findings))
        return FoundBand(
            band_row(match, judge(result, len(start.elements))), result.band, result, record["force_calls"]
        )

    def between_relaxed(self, row: int) -> CSM:
        return between_crystals(self.matches[row], *self._relaxed_crystals)

    @cached_property
    def _relaxed_crystals(self) -> list[Crystal]:
        return [relaxed_crystal(self._crystals[phase], self.structure(phase)) for phase in PHASES]

    def run(self, task: Task, max_calls: int | None) -> Record:
        from aiida_crystmatch.calculators.probe import Probe, calculator_atoms
        from aiida_crystmatch.tasks.running import run_task

        atoms = calculator_atoms(task.atoms.elements, task.atoms.kinds, self.calculator, self._moments)
        return run_task(task, Probe(atoms, max_calls=max_calls), self.pressure)
