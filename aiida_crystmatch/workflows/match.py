"""From two phases to their matches, and on to barriers."""

import math
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessBuilder, ProcessSpec, ToContext, if_, while_

from aiida_crystmatch.calculations import enumerate_slms, use_threads
from aiida_crystmatch.calculations.analysis import filter_by_orientation, measure_columns
from aiida_crystmatch.calculations.arguments import CSM_LIMITS, METRIC, PHASES, SLM_LIMITS, slm_arguments, values
from aiida_crystmatch.calculations.elastic import ElasticCalculation
from aiida_crystmatch.calculations.enumeration import join_batches
from aiida_crystmatch.calculations.failures import TOO_LARGE
from aiida_crystmatch.calculations.selection import select_candidates
from aiida_crystmatch.calculations.supervision import supervision
from aiida_crystmatch.data import BarrierData, CandidateData, CsmListData, ElasticTensorData, SlmListData
from aiida_crystmatch.errors import ParameterError, TooLargeError
from aiida_crystmatch.matching.csm_search import check_room
from aiida_crystmatch.matching.defaults import DEFAULT_PROTOCOL, suggest_limits, why_no_slms
from aiida_crystmatch.matching.slm_search import plan_search

from .barriers import BarriersWorkChain, check_process_inputs
from .batch import SEARCHES, BatchWorkChain, plan_batches
from .causes import cause
from .match_ports import SETTINGS, define_inputs, lists_all_csms, to_node
from .resumable import ResumableWorkChain

DEFAULT_CANDIDATES = 5


class CrystMatchWorkChain(ResumableWorkChain):
    """List every match between two phases within limits, rank them, and hand the best to NEB."""

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        define_inputs(spec)
        self: Any = cls
        spec.outline(  # type: ignore[attr-defined]
            if_(self.should_compute_tensors)(self.run_tensors, self.inspect_tensors),
            self.run_slms,
            while_(self.has_search)(self.run_search),
            self.inspect_matches,
            if_(self.should_select)(self.run_selection),
            if_(self.should_find_barriers)(self.run_barriers, self.inspect_barriers),
        )
        for name, valid_type, text in (
            ("slms", SlmListData, "All sublattice matches within the limits."),
            ("oriented_slms", SlmListData, "Those within `max_deviation`, whose shuffles were searched."),
            ("representatives", CsmListData, "For each deformation gradient, a match with the least distance."),
            ("csms", CsmListData, "All matches within the distance limit, if there is one."),
            ("columns", orm.ArrayData, "The deviation and the criteria for each of `csms`, or of `representatives`."),
            ("ranking", orm.Dict, "`rows`: one for each candidate, the lowest barrier first."),
        ):
            spec.output(name, valid_type=valid_type, required=name in ("slms", "representatives"), help=text)
        for name, kind, text in (
            ("relaxed", orm.StructureData, "`initial` and `final` after `elastic_calculation`."),
            ("elastic", ElasticTensorData, "Their computed tensors."),
            ("candidates", CandidateData, "The selected matches, as match_INDEX."),
            ("barriers", BarrierData, "One for each candidate that gave a band, as match_INDEX."),
        ):
            spec.output_namespace(name, valid_type=kind, dynamic=True, required=False, help=text)
        spec.exit_code(200, "ERROR_INVALID_INPUT", "The request cannot be answered: {message}")
        spec.exit_code(300, "NO_SLMS", "No SLM is within the limits: {message}")
        spec.exit_code(301, "NO_CSMS", "No CSM is within the distance limit: {message}")
        spec.exit_code(302, "NO_CANDIDATES", "No match meets the conditions of the selection; loosen them.")
        spec.exit_code(400, "ERROR_TOO_LARGE", "The search is too large: {message}")
        spec.exit_code(401, "ERROR_BATCH_FAILED", "Batch {pk} of the search did not finish: {message}")
        spec.exit_code(410, "ERROR_TENSOR_FAILED", "No elastic tensor was found for the {phase} phase: {message}")
        spec.exit_code(420, "ERROR_BARRIERS_FAILED", "{message}")

    @classmethod
    def get_builder_from_protocol(
        cls,
        initial: orm.StructureData,
        final: orm.StructureData,
        *,
        protocol: str = DEFAULT_PROTOCOL,
        overrides: Mapping[str, Any] | None = None,
    ) -> ProcessBuilder:
        """A checked builder with limits that suit the cells. `protocol` is "fast", "balanced" or "stringent".

        `overrides` holds further inputs by the names of their ports, as nodes or plain values. The protocol chooses
        `max_multiplicity` if it is not among them, and `max_rmss` if no strain limit is.
        """
        inputs = {"initial": initial, "final": final} | {k: v for k, v in (overrides or {}).items() if v is not None}
        ports = cls.spec().inputs
        if unknown := [name for name in inputs if name not in ports]:
            raise ParameterError(f"there is no input {unknown[0]!r}; choose from {', '.join(ports)}.")
        for name, value in inputs.items():
            if isinstance(value, float) and not math.isfinite(value):
                raise ParameterError(f"{name} is {value}; give a finite number.")
            inputs[name] = to_node(value) if name in (*SETTINGS, "max_multiplicity") else value
            if name not in ("barriers", "elastic_calculation", "metadata") and (
                error := ports[name].validate(inputs[name])
            ):
                raise ParameterError(f"{name}: {error.message}.")
        search = slm_arguments(inputs)
        given = {name: search[name] for name in ("max_multiplicity", "max_rmss")}
        multiplicity, rmss = suggest_limits(search["initial"], search["final"], protocol, **given)
        inputs.setdefault("max_multiplicity", to_node(multiplicity))
        if "max_strain_energy" not in inputs:
            inputs.setdefault("max_rmss", to_node(rmss))
        if search["elastic"] is not None:  # an unstable tensor is to raise ElasticError, which a validator cannot
            plan_search(**slm_arguments(inputs))
        check_process_inputs(cls, inputs)
        builder = cls.get_builder()
        builder._update(inputs)
        return builder

    def should_compute_tensors(self) -> bool:
        return bool(self.inputs.get("elastic_calculation"))

    def run_tensors(self) -> ToContext:
        inputs = self.exposed_inputs(ElasticCalculation, "elastic_calculation", agglomerate=False)
        jobs = {
            phase: self.submit_once(f"elastic_{phase}", ElasticCalculation, **inputs, structure=self.inputs[phase])
            for phase in PHASES
        }
        return ToContext(**jobs)

    def inspect_tensors(self) -> ExitCode | None:
        self.ctx.phases = {}
        for phase in PHASES:
            job = self.ctx[phase]
            if not job.is_finished_ok:
                return self.exit_codes.ERROR_TENSOR_FAILED.format(phase=phase, message=cause(job))
            self.ctx.phases |= {phase: job.outputs.structure, f"{phase}_elastic": job.outputs.elastic_tensor}
            self.out(f"relaxed.{phase}", job.outputs.structure)
            self.out(f"elastic.{phase}", job.outputs.elastic_tensor)
        return None

    def run_slms(self) -> ExitCode | None:
        """Enumerate the SLMs, and keep those near the orientation relationship."""
        inputs = self.given(*PHASES, "initial_elastic", "final_elastic", *SLM_LIMITS, "symprec", "match_kinds")
        self.ctx.searches = ["representatives", *["csms"] * lists_all_csms(self.inputs)]
        self.ctx.batches = None
        failure = self._compute("slms", enumerate_slms, **(inputs | self.ctx.get("phases", {})))
        if failure or "max_deviation" not in self.inputs:
            return failure
        return self._compute(
            "oriented_slms", filter_by_orientation, slms=self.ctx.slms, **self._orientation("max_deviation")
        )

    def has_search(self) -> bool:
        return bool(self.ctx.searches)

    def run_search(self) -> ExitCode | ToContext | None:
        """Run the next search through shuffles: at once, or under the daemon a few batches at a time."""
        search, slms = self.ctx.searches[0], self.ctx.get("oriented_slms", self.ctx.slms)
        arguments = {"slms": slms, **self.given(*METRIC, *CSM_LIMITS * (search == "csms"))}
        if self.ctx.batches is None:
            size, progress = self.inputs.get("batch_size"), supervision("Trial")["progress"]
            plan = plan_batches(search, arguments, size, progress) if self.runner.is_daemon_runner else []
            if len(plan) < 2:
                return self._compute(self.ctx.searches.pop(0), SEARCHES[search], **arguments)
            self.report(f"searching {search} in {len(plan)} batches")
            self.ctx.batches, self.ctx.running, self.ctx.done = list(enumerate(plan)), [], {}
            return None  # another trial might give another plan, so it is in a checkpoint before any batch starts
        if failure := self._collect_batches():
            for batch in self.ctx.running:
                self.runner.controller.kill_process(batch.pk, msg_text="Another batch failed.")  # type: ignore[union-attr]
            return failure
        while self.ctx.batches and len(self.ctx.running) < self.inputs.max_concurrent_batches:
            number, rows = self.ctx.batches.pop(0)
            inputs = {"search": search, "arguments": {**arguments, "batch": orm.List(rows)}}
            label = f"{search}_{number:07d}"
            self.ctx.running.append(self.submit_once(label, BatchWorkChain, **inputs, threads=self.inputs.threads))
        if self.ctx.running:
            return ToContext(oldest=self.ctx.running[0])
        self.ctx.batches = None
        parts = {f"batch_{start:07d}": orm.load_node(pk) for start, (pk, _, _) in self.ctx.done.items()}
        return self._compute(self.ctx.searches.pop(0), join_batches, **parts)

    def in_progress(self) -> list[int]:
        return [batch.pk for batch in self.ctx.get("running", [])]

    def inspect_matches(self) -> ExitCode | None:
        """Say why there is no match, or else measure the further columns."""
        self.ctx.matches = self.ctx.get("csms", self.ctx.representatives)
        if not self.ctx.slms.count:
            initial, final = self.ctx.slms.get_crystals()
            reason = why_no_slms(initial, final, self.ctx.slms.limits)
            return self.exit_codes.NO_SLMS.format(message=reason)
        if not self.ctx.representatives.count:
            reason = f"none of the {self.ctx.slms.count} is that near the orientation; raise max_deviation."
            return self.exit_codes.NO_SLMS.format(message=reason)
        if not self.ctx.matches.count:
            least = math.ceil(1e4 * self.ctx.representatives.least_distance_angstrom) / 1e4
            return self.exit_codes.NO_CSMS.format(message=f"the least distance is {least} Å; raise max_distance.")
        if "orientation" in self.inputs or values(self.inputs, "criteria").get("criteria"):
            return self._compute("columns", measure_columns, matches=self.ctx.matches, **self._orientation("criteria"))
        return None

    def should_select(self) -> bool:
        return "selection" in self.inputs or self.should_find_barriers()

    def run_selection(self) -> ExitCode | None:
        selection = self.inputs.get("selection", orm.Dict({"count": DEFAULT_CANDIDATES}))
        inputs = {"matches": self.ctx.matches, "selection": selection, "columns": self.ctx.get("columns")}
        node = self.call_once("candidates", select_candidates, **inputs)
        if not node.is_finished_ok:
            return self._refusal(node)
        self.ctx.candidates = {name: node.outputs[name] for name in node.outputs}
        if not self.ctx.candidates:
            return self.exit_codes.NO_CANDIDATES
        self.out("candidates", dict(self.ctx.candidates))
        return None

    def should_find_barriers(self) -> bool:
        return bool(self.inputs.get("barriers"))

    def run_barriers(self) -> ToContext:
        inputs = self.exposed_inputs(BarriersWorkChain, "barriers", agglomerate=False)
        return ToContext(
            bands=self.submit_once("barriers", BarriersWorkChain, **inputs, candidates=self.ctx.candidates)
        )

    def inspect_barriers(self) -> ExitCode | None:
        bands = self.ctx.bands
        for name in ("ranking", "barriers"):
            if name in bands.outputs:
                self.out(name, bands.outputs[name] if name == "ranking" else dict(bands.outputs[name]))
        return None if bands.is_finished_ok else self.exit_codes.ERROR_BARRIERS_FAILED.format(message=cause(bands))

    def _orientation(self, *more: str) -> dict[str, Any]:
        return self.given("orientation", "convention", *more)

    def _compute(self, name: str, function: Any, **inputs: Any) -> ExitCode | None:
        """Call a calcfunction, and make its result the output `name`."""
        with use_threads(self.inputs.threads):
            node = self.call_once(name, function, **inputs)
        if not node.is_finished_ok:
            return self._refusal(node)
        self.ctx[name] = node.outputs.result
        self.out(name, self.ctx[name])
        return None

    def _refusal(self, node: orm.ProcessNode) -> ExitCode:
        code = self.exit_codes.ERROR_TOO_LARGE if node.exit_status == TOO_LARGE else self.exit_codes.ERROR_INVALID_INPUT
        return code.format(message=node.exit_message)

    def _collect_batches(self) -> ExitCode | None:
        for batch in [batch for batch in self.ctx.running if batch.is_terminated]:
            self.ctx.running.remove(batch)
            if not batch.is_finished:
                return self.exit_codes.ERROR_BATCH_FAILED.format(pk=batch.pk, message=cause(batch))
            if not batch.is_finished_ok:
                return self._refusal(batch)
            part = batch.outputs.result
            self.ctx.done[batch.inputs.arguments.batch[0]] = [part.pk, part.atoms, part.count]
        try:
            check_room(*(sum(part[column] for part in self.ctx.done.values()) for column in (1, 2)))
        except TooLargeError as error:
            return self.exit_codes.ERROR_TOO_LARGE.format(message=error)
        return None
