"""The hand-off: one downstream NEB for each candidate, and one ranked table."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import plumpy
from aiida import orm
from aiida.engine import ExitCode, ProcessSpec, ToContext, while_

from aiida_crystmatch.band_options import BAND_OPTIONS, BandOptions
from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import DEFAULT_IMAGES, supercell_size
from aiida_crystmatch.barriers.coexistence import check_can_coexist
from aiida_crystmatch.barriers.ends import LAYER_PLANE
from aiida_crystmatch.barriers.forecast import forecast_bands
from aiida_crystmatch.barriers.plan import CoexistenceOrder, Plan, Records, RelaxOrder
from aiida_crystmatch.calculations.coexistence import CoexistenceCalculation
from aiida_crystmatch.calculations.job import CalculatorJob, refusal
from aiida_crystmatch.calculations.outcomes import (
    NO_PRESSURE,
    define_exit_codes,
    has_given_up,
    is_unfinished,
    was_cut_off,
)
from aiida_crystmatch.calculations.phases import examine_phases, extract_phases
from aiida_crystmatch.calculations.ranking import rank_barriers
from aiida_crystmatch.calculations.relax import RelaxCalculation, for_layer
from aiida_crystmatch.calculations.shared import check_can_share
from aiida_crystmatch.calculations.ssneb import SsnebCalculation
from aiida_crystmatch.calculations.supervision import supervision
from aiida_crystmatch.data.barrier import BarrierData
from aiida_crystmatch.data.candidate import CandidateData
from aiida_crystmatch.data.structures import kinds_of_node
from aiida_crystmatch.engine.causes import cause, exit_label
from aiida_crystmatch.engine.inputs import check_process_inputs, copy_inputs
from aiida_crystmatch.engine.pool import FORECAST, PROGRESS
from aiida_crystmatch.engine.sharing import SharingWorkChain
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import Crystal
from aiida_crystmatch.matching.preparation import check_real_atoms
from aiida_crystmatch.ranges import COEXISTENCE, check_budget, check_range
from aiida_crystmatch.saddles.settings import DEFAULT_RUNS
from aiida_crystmatch.settings import PHASES
from aiida_crystmatch.tasks.records import FAILED

from .adapters import DEFAULT_ADAPTER, load_adapter
from .adapters.steps import prepare_band, record_barrier
from .ssneb import SsnebWorkChain

__all__ = ["BarriersWorkChain", "check_barrier_inputs"]

DEFAULT_CONCURRENT = 4
_OF_RECORD = ("starting_band", "warnings")  # the outputs of `prepare_band` that are not the adapter's


def check_barrier_inputs(inputs: Mapping[str, Any], structure: orm.StructureData, match_kinds: bool = True) -> None:
    """Refuse inputs of `BarriersWorkChain` that cannot work for the atoms of `structure`; nothing is stored."""
    _check_for_kinds(inputs, kinds_of_node(structure, match_kinds))


def _check_for_kinds(inputs: Mapping[str, Any], kinds: Mapping[str, str]) -> None:
    """Try the downstream inputs on a stand-in band that has one atom of each kind."""
    adapter = load_adapter(inputs["adapter"].value if "adapter" in inputs else DEFAULT_ADAPTER)
    options = BandOptions.from_mapping(dict(inputs.get("band", {})))
    if not inputs.get("neb"):
        raise ParameterError(f"`neb` is empty; give the inputs of {adapter.workflow} there, all but the band.")
    check_conditions(inputs, options)
    _check_sharing(inputs)
    if not kinds:
        return
    adapter.check(inputs["neb"], sorted(set(kinds.values())))
    count, sites = (
        (options.images or DEFAULT_IMAGES) + 2,
        np.linspace(0, 1, len(kinds), endpoint=False)[:, None] * np.ones(3),
    )
    positions = sites + np.linspace(0, 0.1, count)[:, None, None]
    band = Band(tuple(kinds.values()), np.tile(10 * np.eye(3), (count, 1, 1)), positions, kinds=tuple(kinds))
    check_process_inputs(adapter.process_class, adapter.get_inputs(adapter.prepare(band), copy_inputs(inputs["neb"])))


def check_conditions(inputs: Mapping[str, Any], options: BandOptions) -> None:
    """Refuse a load or a pressure of coexistence that the adapter cannot apply."""
    name = inputs["adapter"].value if "adapter" in inputs else DEFAULT_ADAPTER
    if options.load is not None and not load_adapter(name).applies_load:
        raise ParameterError(f"{name} cannot apply a load; leave that out, or choose the adapter {DEFAULT_ADAPTER}.")
    if inputs.get(COEXISTENCE) and load_adapter(name).relaxation_inputs(inputs["neb"]) is None:
        raise ParameterError(f"{name} cannot find the coexistence; give a pressure, or choose {DEFAULT_ADAPTER}.")


def _check_sharing(inputs: Mapping[str, Any]) -> None:
    if not inputs.get("share_jobs"):
        return
    if "adapter" in inputs and inputs["adapter"].value != DEFAULT_ADAPTER:
        raise ParameterError(f"only the bands of {DEFAULT_ADAPTER} can share a job; keep the jobs apart.")
    job = inputs["neb"].get("ssneb", {})
    if others := sorted((inputs["neb"].keys() - {"ssneb", "max_iterations"}) | (job.keys() & {"restart"})):
        raise ParameterError(f"{others[0]} has no effect on bands that share a job; keep the jobs apart.")
    if "calculator" in job:
        check_can_share(job["calculator"])


def check_budgeted(inputs: Mapping[str, Any]) -> None:
    if inputs.get("budget") is not None:
        check_budget(inputs["budget"].value)
        if "adapter" in inputs and inputs["adapter"].value != DEFAULT_ADAPTER:
            raise ParameterError(f"only {DEFAULT_ADAPTER} counts its force calls; leave the budget out.")


def _check_inputs(inputs: Mapping[str, Any]) -> None:
    check_budgeted(inputs)
    crystals = {candidate.get_crystals()[0] for candidate in inputs.get("candidates", {}).values()}
    check_real_atoms(*(crystal for node in inputs.get("candidates", {}).values() for crystal in node.get_crystals()))
    if inputs.get(COEXISTENCE):
        if len({node.get_crystals() for node in inputs.get("candidates", {}).values()}) > 1 or not inputs.get(
            "relax_phases", True
        ):
            raise ParameterError("coexistence needs the candidates of one pair of phases, and must relax those.")
        for crystal in crystals:
            check_can_coexist(crystal)
    for kinds in [dict(zip(crystal.species, crystal.elements, strict=True)) for crystal in crystals] or [{}]:
        _check_for_kinds(inputs, kinds)


class BarriersWorkChain(SharingWorkChain):
    """Run a NEB for each candidate, a bounded number at a time, and rank the barriers."""

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input_namespace("candidates", valid_type=CandidateData, dynamic=True, help="The matches to try.")
        spec.input_namespace(
            "paths",
            valid_type=(orm.TrajectoryData, BarrierData),
            dynamic=True,
            required=False,
            help="By the keys of candidates: a path that the band starts from, carried to its endpoints.",
        )
        spec.input("relax_phases", valid_type=orm.Bool, required=False, help="False if the phases are relaxed already.")
        spec.input_namespace(
            "reports",
            valid_type=orm.Dict,
            dynamic=True,
            required=False,
            help="If they are: the `report` of each one's relaxation, as `initial` and `final`.",
        )
        spec.input(
            COEXISTENCE,
            valid_type=orm.Bool,
            required=False,
            help="Find the pressure at which both phases have the same enthalpy, and run the bands there.",
        )
        spec.input("budget", valid_type=orm.Int, required=False, help="The force calls allowed, with the relaxations.")
        spec.input(
            "share_jobs",
            valid_type=orm.Bool,
            required=False,
            help="Let the relaxations share a job, and the bands as few as is worth it. It changes no result.",
        )
        spec.input(
            "adapter",
            valid_type=orm.Str,
            default=lambda: orm.Str(DEFAULT_ADAPTER),
            help="An entry point in aiida_crystmatch.neb_adapters.",
        )
        spec.input_namespace("neb", dynamic=True, help="The inputs of the adapter's work chain, all but the band.")
        spec.input(
            "band",
            valid_type=orm.Dict,
            default=lambda: orm.Dict({}),
            help=" ".join(f"`{name}`: {option.help}" for name, option in BAND_OPTIONS.items()),
        )
        spec.input(
            "max_concurrent",
            valid_type=orm.Int,
            default=lambda: orm.Int(DEFAULT_CONCURRENT),
            validator=refusal(lambda count: check_range("max_concurrent", count.value, 1, whole=True)),
            help="How many bands run at a time.",
        )
        spec.inputs.validator = refusal(_check_inputs)
        self: Any = cls
        spec.outline(  # type: ignore[attr-defined]
            self.find_phases,
            while_(self.has_orders)(self.queue_orders, while_(self.pool_has_work)(self.run_orders)),
            self.rank,
        )
        spec.output("ranking", valid_type=orm.Dict, help="`rows`: one for each candidate, the lowest barrier first.")
        spec.output_namespace(
            "barriers", valid_type=BarrierData, dynamic=True, help="One for each candidate that gave a band."
        )
        spec.exit_code(400, "ERROR_ALL_BANDS_FAILED", "No band gave a barrier. The first failed with: {message}")
        define_exit_codes(spec, [NO_PRESSURE])

    def find_phases(self) -> None:
        """Give each distinct phase the label of its job, and each candidate the labels of its two."""
        self.ctx.phases, self.ctx.given, self.ctx.layers = {}, {}, []
        self.ctx.jobs, self.ctx.prepared, self.ctx.barriers, self.ctx.failures = {}, {}, {}, {}
        labels: dict[Crystal, str] = {}
        relaxes = self.inputs.get("relax_phases", True) and self._relaxation_inputs() is not None
        for key in self._keys() if relaxes else ():
            candidate = self.inputs.candidates[key]
            crystals = dict(zip(PHASES, candidate.get_crystals(), strict=True))
            for phase, crystal in crystals.items():
                if crystal not in labels:
                    labels[crystal] = f"relax_{len(labels)}"
                    structures = self.call_once(f"phases_{key}", extract_phases, candidate=candidate).outputs
                    self.ctx.given[labels[crystal]] = structures[phase]
                    if crystal.is_layer:
                        self.ctx.layers.append(labels[crystal])
            self.ctx.phases[key] = {phase: labels[crystal] for phase, crystal in crystals.items()}

    def has_orders(self) -> bool:
        return bool(self._next_orders())

    def queue_orders(self) -> None:
        orders = self._next_orders()
        self.ctx.is_relaxing = isinstance(orders[0], CoexistenceOrder | RelaxOrder)
        self.ctx.max_calls = orders[0].max_calls
        self.ctx.finds_pressure = isinstance(orders[0], CoexistenceOrder)
        if self.ctx.finds_pressure:
            self.queue([COEXISTENCE])
        elif self.ctx.is_relaxing:
            self.queue(order.phase for order in orders)
        else:
            self.queue_matches([order.match for order in orders])

    def queue_matches(self, keys: list[str]) -> None:
        self._forecast(keys)
        if self.inputs.get("share_jobs"):
            keys = [key for key in keys if self._guarded(self._prepare, key)]
        self.queue(keys)

    def run_tasks(self, process: type[CalculatorJob], inputs_of: Callable[[str], Any]) -> ExitCode | ToContext | None:
        """Each in a job of its own, or in shared ones."""
        run = self.run_shared if self.inputs.get("share_jobs") else self.run_jobs
        return run(self.inputs.max_concurrent.value, process, inputs_of, self._most_jobs)

    def ended_tasks(self) -> dict[str, Any]:
        """The last job of each match that has come to its end, and has neither a result nor a failure yet."""
        keys = self.ctx.prepared.keys() - self.busy_labels() - self.ctx.barriers.keys() - self.ctx.failures.keys()
        return {key: self.ctx.jobs[key][-1] for key in sorted(keys)}

    @property
    def _most_jobs(self) -> int:
        return int(self.inputs.neb.get("max_iterations", DEFAULT_RUNS))

    def run_orders(self) -> ExitCode | ToContext | None:
        if not self.ctx.is_relaxing:
            return self.run_matches()
        if not self.ctx.get("finds_pressure"):
            return self.run_tasks(RelaxCalculation, self._inputs_of_phase)
        phases = {phase: self.ctx.given[label] for phase, label in self.ctx.phases[self._keys()[0]].items()}
        inputs = {**self._relaxation_inputs(), **phases, **self.allowance()}
        if waiting := self.run_jobs(1, CoexistenceCalculation, lambda _: inputs, self._most_jobs):
            return waiting
        job = self.ctx.jobs[COEXISTENCE][-1]
        return None if job.is_finished_ok else self.exit_codes[NO_PRESSURE.label].format(message=cause(job))

    def run_matches(self) -> ExitCode | ToContext | None:
        places = self.inputs.max_concurrent.value
        if self.inputs.get("share_jobs"):
            waiting = self.run_shared(
                places, SsnebCalculation, lambda key: self._inputs_of_band(key)["ssneb"], self._most_jobs, is_unfinished
            )
            for key in self.ended_tasks():
                self._guarded(self._record_task, key)
        else:
            launch, record = (functools.partial(self._guarded, step) for step in (self._launch, self._record))
            waiting = self.run_pool(places, launch, record)
        self.show_progress("Barriers")
        return waiting

    def show_progress(self, title: str) -> None:
        done, total = len(self.ctx.barriers | self.ctx.failures), len(self.inputs.candidates)
        self.node.base.extras.set(
            PROGRESS, {"done": done, "total": total, "unit": "fronts" if "planes" in self.inputs else "bands"}
        )
        supervision(title)["progress"](done, total)

    def rank(self) -> ExitCode | None:
        candidates = dict(self.inputs.get("candidates", {}))
        nodes = {f"candidate_{key}": node for key, node in candidates.items()}
        nodes |= {f"barrier_{key}": node for key, node in self.ctx.barriers.items()}
        nodes |= {f"phases_{key}": found["verdict"] for key in candidates if (found := self.examined(key))}
        ranking = self.call_once("rank", rank_barriers, failures=orm.Dict(self.ctx.failures), **nodes).outputs.result
        self.out("ranking", ranking)
        self.out("barriers", dict(self.ctx.barriers))
        if candidates and all(row["status"] == FAILED for row in ranking["rows"]):
            return self.exit_codes.ERROR_ALL_BANDS_FAILED.format(message=ranking["rows"][0]["notes"])
        return None

    def _next_orders(self) -> Any:
        labels = self.ctx.jobs.keys() - self.inputs.get("candidates", {}).keys()
        phases = {label: {"force_calls": 0} for label in labels}  # a job may have left no report
        phases |= {label: node.get_dict() for label, node in self._reports().items()}
        budget = self.inputs.budget.value if "budget" in self.inputs else None
        pairs = {key: list(labels.values()) for key, labels in self.ctx.phases.items()}
        records = Records(phases, bands=self.ctx.barriers | self.ctx.failures)
        finds_pressure = bool(self.inputs.get(COEXISTENCE) and pairs)
        plan = Plan(list(self.ctx.given), self._keys(), budget=budget, pairs=pairs, coexistence=finds_pressure)
        return plan.next_orders(records)

    def allowance(self) -> dict[str, orm.Int]:
        return {} if self.ctx.max_calls is None else {"max_calls": orm.Int(max(self.ctx.max_calls, 1))}

    def _forecast(self, keys: list[str]) -> None:
        """Tell whoever watches, if the bands will take long."""
        costs = [jobs[-1].outputs.cost for jobs in self.ctx.jobs.values() if "cost" in jobs[-1].outputs]
        cells = supercell_size(self.inputs.band.get("supercell"))
        matches = [self.inputs.candidates[key] for key in keys]
        bands = [match.period * cells for match in matches]
        forecast = forecast_bands(bands, matches[0].get_crystals()[0].elements, costs, self.ctx.max_calls)
        if forecast.is_long and not self.inputs.get("paths"):
            self.node.base.extras.set(FORECAST, forecast.describe(self.inputs.max_concurrent.value))

    def _reports(self) -> dict[str, Any]:
        """Those of the phases, by their labels."""
        jobs = {label: jobs[-1] for label, jobs in self.ctx.jobs.items() if jobs}
        own = {label: job.outputs.report for label, job in jobs.items() if "report" in job.outputs}
        return dict(self.inputs.get("reports", {})) | own

    def examined(self, key: str) -> dict[str, Any]:
        """The outputs of `examine_phases` for a candidate, if both its phases have a report."""
        labels, reports = self.ctx.phases.get(key) or dict(zip(PHASES, PHASES, strict=True)), self._reports()
        if not reports.keys() >= set(labels.values()):
            return {}
        pair = {phase: reports[label] for phase, label in labels.items()} | {COEXISTENCE: reports.get(COEXISTENCE)}
        label = f"examine_{'_'.join(labels.values())}"
        if label not in self._verdicts:
            self._verdicts[label] = self.call_once(label, examine_phases, **pair).base.links.get_outgoing().nested()
        return self._verdicts[label]

    @functools.cached_property
    def _verdicts(self) -> dict[str, dict[str, Any]]:
        return {}

    def _inputs_of_phase(self, label: str) -> dict[str, Any]:
        inputs = {**self._relaxation_inputs(), "structure": self.ctx.given[label], **self.allowance()}
        return for_layer(inputs, LAYER_PLANE) if label in self.ctx.layers else inputs

    def _relaxation_inputs(self) -> Any:
        return load_adapter(self.inputs.adapter.value).relaxation_inputs(self.neb_inputs())

    def neb_inputs(self) -> dict[str, Any]:
        """A copy of `neb`, at the pressure of coexistence once that is found."""
        if (jobs := self.ctx.jobs.get(COEXISTENCE)) and jobs[-1].is_finished_ok:
            return load_adapter(self.inputs.adapter.value).at_pressure(self.inputs.neb, jobs[-1].outputs.pressure)
        return copy_inputs(self.inputs.neb)

    def _keys(self) -> list[str]:
        candidates = self.inputs.get("candidates", {})
        return sorted(candidates, key=lambda key: candidates[key].index)

    def _guarded(self, step: Callable[..., Any], key: str, *more: Any) -> Any:
        try:
            return step(key, *more)
        except plumpy.KilledError:
            raise
        except Exception as error:  # an adapter is another plugin's code, and one band must not cost the others
            self.fail_match(key, "ERROR_ADAPTER_FAILED", f"{type(error).__name__}: {error}")
            return None

    def relaxed_phases(self, key: str) -> dict[str, orm.StructureData] | None:
        """Those of a candidate, as far as their jobs gave them. If one was cut off, the candidate fails."""
        jobs = {phase: self.ctx.jobs[label][-1] for phase, label in self.ctx.phases.get(key, {}).items()}
        for phase, job in jobs.items():
            if was_cut_off(job):
                self.fail_match(key, exit_label(job), f"The {phase} phase is not relaxed. {cause(job)}", job)
                return None
        # A phase whose job failed is left to its bands, which say why.
        return {phase: job.outputs.structure for phase, job in jobs.items() if "structure" in job.outputs}

    def _prepare(self, key: str) -> bool:
        """Build the starting band, and say whether there is one."""
        adapter = load_adapter(self.inputs.adapter.value)
        if (relaxed := self.relaxed_phases(key)) is None:
            return False
        start = {"settings": self.inputs.band, "path": self.inputs.get("paths", {}).get(key), **relaxed}
        examined = self.examined(key)
        if isinstance(start["path"], BarrierData) and adapter.follows_paths(self.inputs.neb):
            start["follow"] = orm.Bool(True)
        start["phases"] = examined.get("verdict")
        node = self.call_once(f"prepare_{key}", prepare_band, **start, **self._identity(key))
        if not node.is_finished_ok:
            self.fail_match(key, "ERROR_NO_BAND", str(node.exit_message), node)
            return False
        self.ctx.prepared[key] = {name: node.outputs[name] for name in node.outputs}
        for sentence in self.ctx.prepared[key]["warnings"].get_dict().values():
            self.report(f"{key}: {sentence}")
        return True

    def _inputs_of_band(self, key: str) -> dict[str, Any]:
        adapter, examined = load_adapter(self.inputs.adapter.value), self.examined(key)
        prepared = {name: node for name, node in self.ctx.prepared[key].items() if name not in _OF_RECORD}
        inputs = adapter.get_inputs(prepared, self.neb_inputs())
        if allowance := self.allowance():
            inputs["ssneb"] |= allowance
        if "quality" in examined:
            inputs = adapter.with_quality(inputs, examined["quality"])
        return inputs

    def _launch(self, key: str) -> orm.ProcessNode | None:
        if not self._prepare(key):
            return None
        process = load_adapter(self.inputs.adapter.value).process_class
        return self.submit_once(f"neb_{key}", process, **self._inputs_of_band(key))

    def _record_task(self, key: str) -> None:
        """A band of shared jobs ends as `SsnebWorkChain` would end it."""
        jobs = self.ctx.jobs[key]
        if is_unfinished(jobs[-1]):
            if with_band := [job for job in jobs if "results" in job.outputs]:
                self._record(key, with_band[-1])
                return
            code = SsnebWorkChain.exit_codes.ERROR_NOT_CONVERGED.format(jobs=len(jobs), message=cause(jobs[-1]))
            self.fail_match(key, "ERROR_NOT_CONVERGED", str(code.message), jobs[-1])
        elif jobs[-1].is_finished_ok or has_given_up(jobs[-1]):
            self._record(key, jobs[-1])
        else:
            self.fail_match(key, exit_label(jobs[-1]), cause(jobs[-1]), jobs[-1])

    def _record(self, key: str, child: orm.ProcessNode) -> None:
        prepared = {name: node for name, node in self.ctx.prepared.pop(key).items() if name in _OF_RECORD}
        results = load_adapter(self.inputs.adapter.value).collect(child)
        if not results:
            self.fail_match(key, exit_label(child), cause(child), child)
            return
        node = self.call_once(f"record_{key}", record_barrier, **self._identity(key), **prepared, **results)
        self.ctx.barriers[key] = node.outputs.result

    def _identity(self, key: str) -> dict[str, orm.Data]:
        return {"candidate": self.inputs.candidates[key], "adapter": self.inputs.adapter}

    def fail_match(self, key: str, exit_code: str, message: str, node: orm.ProcessNode | None = None) -> None:
        self.report(f"{key} failed with {exit_code}: {message}")
        self.ctx.failures[key] = {"exit_code": exit_code, "message": message, "process_uuid": node and node.uuid}
