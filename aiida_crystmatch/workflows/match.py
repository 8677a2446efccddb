"""From two phases to their matches, and on to barriers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, ProcessBuilder, ProcessSpec, ToContext, if_, while_

from aiida_crystmatch.analysis import deviation_angles
from aiida_crystmatch.barriers.survey import DEFAULT_BANDS
from aiida_crystmatch.calculations import enumerate_slms, use_threads
from aiida_crystmatch.calculations.analysis import filter_by_orientation, measure_columns
from aiida_crystmatch.calculations.arguments import setting_values
from aiida_crystmatch.calculations.enumeration import join_batches
from aiida_crystmatch.calculations.outcomes import SEARCH, TOO_LARGE, define_exit_codes, outputs_of_search
from aiida_crystmatch.calculations.selection import select_candidates
from aiida_crystmatch.calculations.supervision import supervision
from aiida_crystmatch.data import (
    BarrierData,
    CandidateData,
    CsmListData,
    ElasticTensorData,
    SlmListData,
    structure_to_node,
)
from aiida_crystmatch.engine import reuse
from aiida_crystmatch.engine.batches import plan_batches
from aiida_crystmatch.engine.causes import cause
from aiida_crystmatch.engine.inputs import checked_builder, given_overrides
from aiida_crystmatch.errors import TooLargeError
from aiida_crystmatch.matching.csm_search import check_room
from aiida_crystmatch.matching.defaults import DEFAULT_PROTOCOL, why_no_slms
from aiida_crystmatch.matching.structures import AnyStructure
from aiida_crystmatch.settings import CONVENTIONS, PHASES, Stage, lists_all_csms

from .batch import SEARCHES, BatchWorkChain
from .energies import EnergySteps
from .match_inputs import define_inputs, inputs_from_protocol
from .one_call import is_plain, search_in_one_call


class CrystMatchWorkChain(EnergySteps):
    """List every match between two phases within limits, rank them, and hand the best to NEB."""

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        define_inputs(spec)
        self: Any = cls
        spec.outline(  # type: ignore[attr-defined]
            if_(self.should_find_pressure)(
                self.queue_coexistence, while_(self.pool_has_work)(self.find_pressure), self.inspect_pressure
            ),
            if_(self.should_relax)(
                self.queue_phases, while_(self.pool_has_work)(self.relax_phases), self.inspect_phases
            ).elif_(self.is_plain_pair)(self.search_at_once),
            if_(self.lacks_candidates)(
                self.find_slms,
                while_(self.has_shuffles_to_find)(self.find_shuffles),
                self.choose_candidates,
            ),
            if_(self.should_find_barriers)(self.run_barriers, self.inspect_barriers),
            if_(self.should_refine)(self.run_refinement, self.inspect_refinement),
            if_(self.should_find_fronts)(
                self.run_fronts,
                self.inspect_fronts,
                if_(self.should_refine_fronts)(self.refine_fronts, self.inspect_refined_fronts),
            ),
            self.end,
        )
        for name, valid_type, text in (
            ("slms", SlmListData, "All sublattice matches within the limits."),
            ("oriented_slms", SlmListData, "Those within `max_deviation`, whose shuffles were searched."),
            ("representatives", CsmListData, "For each deformation gradient, a match with the least distance."),
            ("csms", CsmListData, "All matches within the distance limit, if there is one."),
            ("columns", orm.ArrayData, "The deviation and the criteria for each of `csms`, or of `representatives`."),
            ("ranking", orm.Dict, "`rows`: one for each candidate, the lowest barrier first."),
            ("estimates", orm.ArrayData, "The columns of a survey, such as estimate_mev_per_atom."),
            ("survey", orm.Dict, "The matches, calls and rank correlation of each of its rounds."),
            ("coexistence", orm.Dict, "The pressure_gpa at which the phases coexist, or else `why_none`."),
            ("fronts", orm.Dict, "`rows`: one for each front, in their Pareto order."),
            ("refined_fronts", orm.Dict, "Likewise under the calculator of `refine`."),
            ("refined_ranking", orm.Dict, "As `ranking`, under the calculator of `refine`."),
        ):
            spec.output(name, valid_type=valid_type, required=name in ("slms", "representatives"), help=text)
        for name, kind, text in (
            (
                "relaxed",
                orm.StructureData,
                "`initial` and `final` as they were searched, if a calculator relaxed them first.",
            ),
            ("elastic", ElasticTensorData, "Their computed tensors."),
            ("candidates", CandidateData, "The selected matches, as match_INDEX."),
            ("barriers", BarrierData, "One for each candidate that gave a band, as match_INDEX."),
            ("refined_barriers", BarrierData, "Likewise under the calculator of `refine`."),
            ("front_paths", None, "By the key of each front: its `plate`, and the paths `first_layer` and `growth`."),
            ("refined_front_paths", None, "Likewise under the calculator of `refine`."),
        ):
            spec.output_namespace(name, valid_type=kind, dynamic=True, required=False, help=text)
        define_exit_codes(spec, SEARCH)

    @classmethod
    def get_builder_from_protocol(
        cls,
        initial: "orm.StructureData | AnyStructure",
        final: "orm.StructureData | AnyStructure",
        *,
        protocol: str = DEFAULT_PROTOCOL,
        overrides: Mapping[str, Any] | None = None,
    ) -> ProcessBuilder:
        """A checked builder with limits that suit the cells. `protocol` is "fast", "balanced" or "stringent".

        `overrides` holds further inputs by the names of their ports, as nodes or plain values. The protocol chooses
        `max_multiplicity` if it is not among them, and `max_rmss` if no strain limit is.
        """
        given = given_overrides(cls, overrides)
        for name, phase in zip(PHASES, (initial, final), strict=True):
            if not isinstance(phase, orm.Node):
                phase = structure_to_node(phase, keep_labels="match_kinds" in given)
            given.setdefault(name, phase)
        return checked_builder(cls, inputs_from_protocol(given, protocol))

    def is_plain_pair(self) -> bool:
        """Whether this is one search of many, which needs nothing but its representatives and a choice among them."""
        return is_plain(self.inputs) and self.oldest_to_reuse is not None and "reuse" not in self.inputs

    def search_at_once(self) -> ExitCode | None:
        """One process in the place of three, unless the SLMs are known. The later steps make what it leaves out."""
        with use_threads(self.inputs.threads):
            node = search_in_one_call(self, "search", self._phases() | self.settings_of(*Stage))
        if node is None:
            return None
        if not node.is_finished_ok:
            return self._refusal(node)
        for name, output in outputs_of_search(node).items():
            self._keep(name, output)
        return None

    def lacks_candidates(self) -> bool:
        return "candidates" not in self.ctx

    def find_slms(self) -> ExitCode | None:
        """Enumerate the SLMs, and keep those near the orientation relationship."""
        searches = ["representatives", "csms"] if lists_all_csms(self.inputs) else ["representatives"]
        self.ctx.searches = [name for name in searches if name not in self.ctx]
        failure = None if "slms" in self.ctx else self._compute("slms", enumerate_slms, **self._slm_inputs())
        if failure or "max_deviation" not in self.inputs:
            return failure
        near = self.settings_of(Stage.ORIENTATION)
        return self._compute("oriented_slms", filter_by_orientation, slms=self.ctx.slms, **near)

    def has_shuffles_to_find(self) -> bool:
        return bool(self.ctx.searches)

    def find_shuffles(self) -> ExitCode | ToContext | None:
        """Go on with the next search through shuffles: at once, or under the daemon a few batches at a time."""
        name = self.ctx.searches[0]
        if not self.pool_has_work():
            batches = self._plan(name)
            if len(batches) < 2:
                return self._compute(self.ctx.searches.pop(0), SEARCHES[name].function, **self._arguments(name))
            self.report(f"searching {name} in {len(batches)} batches")
            self.ctx.parts = {}
            self.queue(batches)
        waiting = self.run_pool(self.inputs.max_concurrent_batches, self._launch_batch, self._take_in_batch)
        if waiting is not None:
            return waiting
        return self._compute(self.ctx.searches.pop(0), join_batches, **self.ctx.pop("parts"))

    def choose_candidates(self) -> ExitCode | None:
        """Say why there is no match, or else measure the further columns and select from them."""
        matches = self.ctx.get("csms", self.ctx.representatives)
        if not matches.count:
            return self._why_empty()
        if self._wants_columns() and (
            failure := self._compute("columns", measure_columns, matches=matches, **self.settings_of(Stage.COLUMNS))
        ):
            return failure
        if self.should_survey() or ("selection" not in self.inputs and not self.should_find_barriers()):
            return None
        selection = self.inputs.get("selection", orm.Dict({"count": DEFAULT_BANDS}))
        node = self.call_once(
            "candidates", select_candidates, matches=matches, selection=selection, columns=self.ctx.get("columns")
        )
        if not node.is_finished_ok:
            return self._refusal(node)
        if not (candidates := node.base.links.get_outgoing().nested()):
            return self.exit_codes.NO_CANDIDATES
        self._keep("candidates", candidates)
        return None

    def _wants_columns(self) -> bool:
        return any(setting_values(self.inputs, Stage.COLUMNS).values())

    def _why_empty(self) -> ExitCode:
        slms, representatives = self.ctx.slms, self.ctx.representatives
        if not slms.count:
            empty = slms.get_slms()
            reason = why_no_slms(empty.initial, empty.final, slms.limits | {"elastic": empty.elastic})
            return self.exit_codes.NO_SLMS.format(message=reason)
        if not representatives.count and self.ctx.get("oriented_slms", slms).count:
            reason = f"each of the {slms.count} tears a chain or a sheet; raise the limits, or keep fewer bonds."
            return self.exit_codes.NO_SLMS.format(message=reason)
        if not representatives.count:
            reason = f"none of the {slms.count} is that near the orientation; raise max_deviation."
            near = setting_values(self.inputs, Stage.COLUMNS)
            angles = deviation_angles(
                slms.get_slms(), near["orientation"], convention=near.get("convention", CONVENTIONS[0])
            )
            if np.isfinite(angles).any():
                reason += f" There are matches at --max-deviation {math.ceil(100 * np.nanmin(angles)) / 100:g}."
            return self.exit_codes.NO_SLMS.format(message=reason)
        least = math.ceil(1e4 * representatives.least_distance_angstrom) / 1e4
        reason = f"the least distance is {least} Å; raise max_distance. There are matches at --max-distance {least}."
        return self.exit_codes.NO_CSMS.format(message=reason)

    def _phases(self) -> dict[str, Any]:
        return self.given(*PHASES, "initial_elastic", "final_elastic") | self.ctx.get("phases", {})

    def _slm_inputs(self) -> dict[str, Any]:
        return self._phases() | self.settings_of(Stage.CRYSTALS, Stage.SLMS)

    def _compute(self, name: str, function: Any, **inputs: Any) -> ExitCode | None:
        """Call a calcfunction, and make its result the output `name`."""
        key = self.reuse_key(function, inputs)
        if (result := reuse.find_list(key, self.oldest_to_reuse)) is None:
            with use_threads(self.inputs.threads):
                node = self.call_once(name, function, **inputs)
            if not node.is_finished_ok:
                return self._refusal(node)
            result = reuse.mark(node.outputs.result, key)
        self._keep(name, result)
        return None

    def _keep(self, name: str, output: Any) -> None:
        self.ctx[name] = output
        self.out(name, dict(output) if isinstance(output, dict) else output)

    def _refusal(self, node: orm.ProcessNode) -> ExitCode:
        code = self.exit_codes.ERROR_TOO_LARGE if node.exit_status == TOO_LARGE else self.exit_codes.ERROR_INVALID_INPUT
        return code.format(message=node.exit_message)

    def _arguments(self, search: str) -> dict[str, Any]:
        return {"slms": self.ctx.get("oriented_slms", self.ctx.slms), **self.settings_of(SEARCHES[search].stage)}

    def _plan(self, search: str) -> list[list[int]]:
        """Without a daemon there is nobody to share a search with."""
        if not self.runner.is_daemon_runner:
            return []
        size, progress = self.inputs.get("batch_size"), supervision("Plan")["progress"]
        return plan_batches(self._arguments(search), self.ctx.get("representatives"), size, progress)

    def _launch_batch(self, rows: list[int]) -> orm.ProcessNode:
        search, (start, _) = self.ctx.searches[0], rows
        arguments = {**self._arguments(search), "batch": orm.List(rows)}
        label = f"{search}_{start:07d}"
        return self.submit_once(label, BatchWorkChain, search=search, arguments=arguments, threads=self.inputs.threads)

    def _take_in_batch(self, rows: list[int], batch: orm.WorkChainNode) -> ExitCode | None:
        if not batch.is_finished:
            return self.exit_codes.ERROR_BATCH_FAILED.format(pk=batch.pk, message=cause(batch))
        if not batch.is_finished_ok:
            return self._refusal(batch)
        start, _ = rows
        self.ctx.parts[f"batch_{start:07d}"] = batch.outputs.result
        parts = self.ctx.parts.values()
        try:
            check_room(sum(part.atoms for part in parts), sum(part.count for part in parts))
        except TooLargeError as error:
            return self.exit_codes.ERROR_TOO_LARGE.format(message=error)
        return None
