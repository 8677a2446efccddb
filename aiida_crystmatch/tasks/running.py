"""Running one task with a calculator. The library and the jobs both do it here."""

from __future__ import annotations

import math
import time
import traceback
from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.column import Cut
from aiida_crystmatch.bands.load import Load
from aiida_crystmatch.bands.metric import BandMetric, plane_normal
from aiida_crystmatch.calculators.checks import measure_quality
from aiida_crystmatch.calculators.probe import Probe
from aiida_crystmatch.calculators.stops import Collapsed, Stop
from aiida_crystmatch.saddles.band_search import BandSearch, Fall, NebResult
from aiida_crystmatch.saddles.coexistence import CoexistenceSearch
from aiida_crystmatch.saddles.estimates import ESTIMATES
from aiida_crystmatch.saddles.front_search import FrontSearch
from aiida_crystmatch.saddles.relaxation import relax_phase
from aiida_crystmatch.saddles.settings import NOISE_MARGIN, ElasticSettings
from aiida_crystmatch.saddles.stability import fall_of
from aiida_crystmatch.saddles.surface import Surface

from .definitions import BandTask, CoexistenceTask, EstimateTask, FrontTask, RelaxTask, Task
from .front_records import front_to_json
from .records import FINISHED, RUNNING, Record, band_to_json

REPORT_SECONDS = 2.0  # between two reports of a running band

Report = Callable[[Record], None]


def run_task(task: Task, probe: Probe, pressure: float, report: Report | None = None) -> Record:
    """The record of a task at a pressure in GPa, however it ends. `report` is shown a band's record now and then."""
    record: Record = {"status": RUNNING, "message": ""}
    try:
        try:
            if isinstance(task, RelaxTask):
                _relax(task, probe, pressure, record)
            elif isinstance(task, CoexistenceTask):
                _coexist(task, probe, pressure, record)
            elif isinstance(task, FrontTask):
                _move_front(task, probe, pressure, record)
            elif isinstance(task, EstimateTask):
                _estimate(task, probe, pressure, record)
            else:
                _search(task, probe, pressure, record, report)
        except (ValueError, ArithmeticError) as error:  # a flat cell, or a matrix that has no eigenvalues
            raise Collapsed(str(error).rstrip(".")) from error
        record["status"] = FINISHED
    except Stop as stop:
        record.update(status=type(stop).__name__, message=str(stop))
        if stop.__cause__:
            record["traceback"] = "".join(traceback.format_exception(stop.__cause__))
    # A first call may load the calculator.
    return record | {
        "force_calls": probe.spent,
        "failed_calls": probe.failures,
        "seconds_per_call": min(probe.seconds, default=None),
    }


def _relax(task: RelaxTask, probe: Probe, pressure: float, record: Record) -> None:
    phase, settings = task.phase, task.settings
    quality = measure_quality(probe, phase.cell, phase.positions)
    record["quality"] = asdict(quality)
    if settings.check_calculator:
        quality.refuse_if_wrong()
    metric = BandMetric(phase.cell, len(phase.elements), plane_normal(phase.cell, settings.layer_plane))
    surface = Surface(probe, metric, pressure, quality.noise)
    relaxed = relax_phase(phase, surface, settings, task.symmetry)
    cell, positions = metric.image(relaxed.point)
    record.update(cell=cell.tolist(), positions=(positions @ cell).tolist(), enthalpy=relaxed.enthalpy / metric.atoms)
    if settings.check_phases:
        before, max_force = probe.spent, max(2 * settings.max_force, NOISE_MARGIN * quality.noise)
        minimum = fall_of(surface, phase.elements, relaxed, max_force)
        record["fall"] = minimum and _of_fall(Fall.between(relaxed, minimum, metric))
        record["stability_calls"] = probe.spent - before
    if isinstance(settings, ElasticSettings):
        from aiida_crystmatch.saddles.elastic_tensor import elastic_tensor  # ASE's optimisers are slow to load

        record["voigt"] = elastic_tensor(replace(phase, cell=cell, positions=positions), probe, settings).tolist()


def _coexist(task: CoexistenceTask, probe: Probe, pressure: float, record: Record) -> None:
    first, settings = task.initial.phase, task.initial.settings
    probe.use(first.kinds, first.cell)
    quality = measure_quality(probe, first.cell, first.positions)
    if settings.check_calculator:
        quality.refuse_if_wrong()
    phases = [(each.phase, each.symmetry) for each in (task.initial, task.final)]
    found = CoexistenceSearch(probe, phases, settings, quality).find(pressure)
    record.update(why_none=found.why_none, pressure=found.pressure)
    record["phases"] = [{"cell": each.cell.tolist(), "positions": each.positions.tolist()} for each in found.phases]


def _of_fall(fall: Fall) -> Record:
    return {"cell": fall.cell.tolist(), "positions": fall.positions.tolist(), "gain": fall.gain}


def _estimate(task: EstimateTask, probe: Probe, pressure: float, record: Record) -> None:
    ends = task.start.ends
    estimate = ESTIMATES[task.round - 1](
        task.start, Surface(probe, BandMetric.of(ends), pressure, task.noise, ends.load)
    )
    record.update(barrier=estimate.barrier, enthalpies=list(estimate.enthalpies))
    if estimate.path is not None:
        record["path"] = band_to_json(estimate.path)


def _search(task: BandTask, probe: Probe, pressure: float, record: Record, report: Report | None) -> None:
    reported = -math.inf

    def report_now_and_then() -> None:
        nonlocal reported
        if report is not None and time.monotonic() - reported > REPORT_SECONDS:
            report(record | _of_band(search.result()) | {"force_calls": probe.spent})
            reported = time.monotonic()

    band = _rounded(task.band) if task.settings.verifies else task.band
    search = BandSearch(band, probe, pressure, task.settings, task.resume, report_now_and_then, task.quality)
    try:
        search.run()
    finally:
        record.update(_of_band(search.result()))


def _move_front(task: FrontTask, probe: Probe, pressure: float, record: Record) -> None:
    layer = _rounded(task.layer)
    quality = task.quality or measure_quality(probe, layer.cells[0], layer.positions[0])
    if task.settings.check_calculator:
        quality.refuse_if_wrong()
    search = FrontSearch(layer, probe, pressure, task.settings, quality)
    try:
        search.run(None if task.cut is None else Cut(*task.cut))
    finally:
        record.update(front_to_json(search.result), quality=asdict(quality))


def _rounded(band: Band) -> Band:
    """Storing a band changes its last digits, and a long search would turn that into another path."""
    load = band.load and Load(
        tuple(np.round(band.load.direction, 12) + 0.0), round(band.load.work, 12), band.load.words
    )
    return replace(band, cells=band.cells.round(12) + 0.0, positions=band.positions.round(12) + 0.0, load=load)


def _of_band(state: NebResult) -> Record:
    return {
        "band": band_to_json(state.band),
        "profile": state.profile and {name: values.tolist() for name, values in vars(state.profile).items()},
        "residual_force": state.residual_force,
        "steps": state.steps,
        "verified": state.verified,
        "minima": list(state.minima),
        "unstable_endpoints": list(state.unstable_endpoints),
        "falls": {phase: _of_fall(fall) for phase, fall in state.falls.items()},
        "quality": state.quality and asdict(state.quality),
        **{name: getattr(state, name) for name in ("times_found", "vain_detours", "is_followed", "overloaded")},
        "unloaded": state.unloaded and band_to_json(state.unloaded),
        "work_mismatch": state.work_mismatch,
    }
