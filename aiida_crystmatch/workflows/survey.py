"""The lowest barrier among all matches of a list, found in rounds."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, ProcessSpec, ToContext, if_, while_

from aiida_crystmatch.barriers.forecast import forecast_survey, seconds_of
from aiida_crystmatch.barriers.plan import Plan
from aiida_crystmatch.barriers.race import ROUNDS, Race
from aiida_crystmatch.barriers.survey import EstimateOrder
from aiida_crystmatch.calculations.estimate import EstimateCalculation, match_keys, read_records
from aiida_crystmatch.calculations.job import refusal
from aiida_crystmatch.calculations.outcomes import ran_out_of_time, was_cut_off
from aiida_crystmatch.calculations.phases import examine_phases
from aiida_crystmatch.calculations.selection import select_candidates
from aiida_crystmatch.calculations.supervision import supervision
from aiida_crystmatch.calculations.survey import plan_survey, stored_plan, stored_records, tabulate_survey
from aiida_crystmatch.data import CandidateData, CsmListData
from aiida_crystmatch.engine import reuse
from aiida_crystmatch.engine.causes import cause
from aiida_crystmatch.engine.inputs import copy_inputs, to_node
from aiida_crystmatch.engine.pool import FORECAST, PROGRESS, PooledWorkChain
from aiida_crystmatch.engine.ports import define_reuse
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import check_budget
from aiida_crystmatch.saddles.settings import DEFAULT_RUNS
from aiida_crystmatch.tasks.records import FAILED, INTERRUPTED, is_answer_within

from .adapters import DEFAULT_ADAPTER
from .barriers import BarriersWorkChain

__all__ = ["SurveyWorkChain"]

_JOB_SECONDS = 4  # what AiiDA and a new interpreter add to each job; a job is given at least twice as much work
_MOST_ROWS = 2000  # of one job
_MOST_KILLS = 2  # in one match; by then the match itself is taken to be the cause


def check_survey(inputs: Mapping[str, Any]) -> None:
    """Refuse `barriers` and a `budget` that no survey can work with."""
    adapter = inputs["barriers"].get("adapter")
    if adapter is not None and adapter.value != DEFAULT_ADAPTER:
        raise ParameterError(f"a survey needs an ASE calculator, and so the adapter {DEFAULT_ADAPTER}; choose that.")
    if inputs.get("budget") is not None:
        check_budget(inputs["budget"].value)


class SurveyWorkChain(PooledWorkChain):
    """Estimate the barrier of every match between two relaxed phases, in rounds, and verify the lowest."""

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("matches", valid_type=CsmListData, help="A list between phases that the calculator has relaxed.")
        spec.input("columns", valid_type=orm.ArrayData, required=False, help="Further columns, for the selection.")
        spec.input(
            "selection",
            valid_type=orm.Dict,
            default=lambda: orm.Dict({}),
            serializer=to_node,
            help="The matches that meet `where` take part, and `count` (5) of them end as verified bands.",
        )
        spec.input("budget", valid_type=orm.Int, required=False, serializer=to_node, help="The force calls allowed.")
        spec.input_namespace(
            "costs",
            valid_type=orm.Dict,
            dynamic=True,
            required=False,
            help="Those of the phases' relaxations. They count towards the budget, and give the time to expect.",
        )
        spec.expose_inputs(
            BarriersWorkChain,
            namespace="barriers",
            exclude=["candidates", "paths", "budget", "coexistence"],
            namespace_options={"help": "The calculator, and how the bands run."},
        )
        define_reuse(spec)
        spec.inputs.validator = refusal(check_survey)
        self: Any = cls
        spec.outline(  # type: ignore[attr-defined]
            self.plan,
            while_(self.has_estimates_to_make)(self.pack_estimates, while_(self.pool_has_work)(self.run_estimates)),
            self.tabulate,
            if_(self.has_finalists)(self.run_bands, self.inspect_bands),
        )
        spec.output("estimates", valid_type=orm.ArrayData, help="Columns for `matches`, such as estimate_mev_per_atom.")
        spec.output("survey", valid_type=orm.Dict, help="The matches, calls and rank correlation of each round.")
        spec.output_namespace("candidates", valid_type=CandidateData, dynamic=True, required=False, help="The lowest.")
        spec.expose_outputs(BarriersWorkChain)
        for name in ("ranking", "barriers"):
            spec.outputs[name].required = False
        spec.exit_code(200, "ERROR_INVALID_INPUT", "{message}")
        spec.exit_code(302, "NO_CANDIDATES", "No match meets the conditions of the selection; loosen them.")
        spec.exit_code(400, "ERROR_NO_ESTIMATE", "No match got an estimate. The first failure was {message}")
        spec.exit_code(420, "ERROR_BARRIERS_FAILED", "{message}")

    def plan(self) -> ExitCode | None:
        inputs = self.given("matches", "selection", "columns") | {"band": self.inputs.barriers.band}
        node = self.call_once("plan", plan_survey, **inputs)
        if not node.is_finished_ok:
            return self.exit_codes.ERROR_INVALID_INPUT.format(message=node.exit_message)
        self.ctx.plan, self.ctx.sources, self.ctx.wave = node.outputs.result, [], 0
        if not self._race.rows:
            return self.exit_codes.NO_CANDIDATES
        phase_calls = {name: cost["force_calls"] for name, cost in self.inputs.get("costs", {}).items()}
        self.ctx.course = {"budget": self._plan.budget, "phase_calls": phase_calls, "failures": []}
        forecast = forecast_survey(
            self._race, self.inputs.matches.get_crystals()[0].elements, self._costs, self._plan.budget
        )
        self.node.base.extras.set(FORECAST, forecast.describe(self._places))
        return None

    def has_estimates_to_make(self) -> bool:
        return any(isinstance(order, EstimateOrder) for order in self._next_orders())

    def pack_estimates(self) -> None:
        """Take what earlier runs have stored, and share the other orders among some jobs."""
        orders = self._next_orders()
        self.ctx.round, self.ctx.max_calls = orders[0].round, orders[0].max_calls
        self.ctx.wave += 1
        earlier, fresh = self._earlier_jobs(), {self._keys[order.row]: order.row for order in orders}
        for node in (job.outputs.estimates for job in earlier if "estimates" in job.outputs):
            answers = [each for each in read_records(node) if is_answer_within(each, self.ctx.max_calls)]
            if [fresh.pop(each["key"]) for each in answers if each["key"] in fresh]:
                self.ctx.sources.append(node)
        self.ctx.total, self.ctx.done = len(orders), len(orders) - len(fresh)
        packs = self._share_out(list(fresh.values()), earlier)
        self.queue({**pack, "part": part, "job": 1, "tries": 0} for part, pack in enumerate(packs, 1))

    def run_estimates(self) -> ExitCode | ToContext | None:
        waiting = self.run_pool(self._places, self._launch, self._take_in)
        number, total = self.ctx.round, self.ctx.total
        done = self.ctx.done if waiting else total
        self.node.base.extras.set(PROGRESS, {"done": done, "total": total, "unit": f"matches of round {number}"})
        supervision(f"Round {number}")["progress"](done, total)
        return waiting

    def tabulate(self) -> ExitCode | None:
        sources = {f"source_{node.pk:09d}": node for node in self.ctx.sources}
        inputs = self.given("matches", "selection") | {"plan": self.ctx.plan, "course": orm.Dict(self.ctx.course)}
        outputs = self.call_once("tabulate", tabulate_survey, **inputs, **sources).base.links.get_outgoing().nested()
        self.out("estimates", outputs["estimates"])
        self.out("survey", outputs["summary"])
        self.ctx.finalists, self.ctx.paths = outputs.get("finalists"), outputs.get("paths", {})
        first = outputs["summary"]["rounds"][0]
        if first["failed"] and not first["matches"]:
            return self.exit_codes.ERROR_NO_ESTIMATE.format(message=first["first_failure"])
        return None

    def has_finalists(self) -> bool:
        return self.ctx.finalists is not None

    def run_bands(self) -> ToContext:
        inputs = self.given("matches", "columns") | {"selection": self.ctx.finalists}
        candidates = self.call_once("candidates", select_candidates, **inputs).base.links.get_outgoing().nested()
        self.out("candidates", candidates)
        barriers = copy_inputs(self.inputs.barriers) | {"candidates": candidates, "paths": self.ctx.paths}
        barriers["relax_phases"] = orm.Bool(False)
        if (max_calls := self._next_orders()[0].max_calls) is not None:
            barriers["neb"]["ssneb"]["max_calls"] = orm.Int(max_calls)
        return ToContext(bands=self.submit_once("barriers", BarriersWorkChain, **barriers))

    def inspect_bands(self) -> ExitCode | None:
        self.out_many(self.exposed_outputs(self.ctx.bands, BarriersWorkChain))
        if self.ctx.bands.is_finished_ok:
            return None
        return self.exit_codes.ERROR_BARRIERS_FAILED.format(message=cause(self.ctx.bands))

    @functools.cached_property
    def _plan(self) -> Plan:
        budget = self.inputs.budget.value if "budget" in self.inputs else None
        return stored_plan(self.ctx.plan, self.inputs.selection, budget)

    @functools.cached_property
    def _race(self) -> Race:
        assert self._plan.survey is not None
        return self._plan.survey.race()

    @functools.cached_property
    def _keys(self) -> dict[int, str]:
        return match_keys(self.inputs.matches.get_csms(), self._race.rows)

    @property
    def _places(self) -> int:
        return self.inputs.barriers.max_concurrent.value

    def _next_orders(self) -> Any:
        return self._plan.next_orders(stored_records(self.ctx.course, self._keys, self.ctx.sources))

    @property
    def _costs(self) -> list[Any]:
        return list(self.inputs.get("costs", {}).values())

    def _share_out(self, rows: list[int], earlier: list[orm.CalcJobNode]) -> list[dict[str, Any]]:
        """The rows of a job that was killed stay together, and go on from its folder."""
        packs = []
        for job in earlier:
            if not reuse.was_left_behind(job) or job.inputs.matches.pk != self.inputs.matches.pk:
                continue
            if begun := set(job.inputs.rows.get_list()) & set(rows):
                packs.append({"rows": [row for row in rows if row in begun], "restart": job.outputs.remote_folder.pk})
                rows = [row for row in rows if row not in begun]
        count = self._job_count(rows)
        return packs + [{"rows": rows[part::count]} for part in range(count)]

    def _job_count(self, rows: list[int]) -> int:
        if not rows:
            return 0
        calls = sum(ROUNDS[self.ctx.round - 1].cost(self._race.atoms[row]) for row in rows)
        seconds = seconds_of(calls, float(np.mean([self._race.atoms[row] for row in rows])), self._costs)
        count = min(self._places, len(rows), math.inf if seconds is None else seconds / (2 * _JOB_SECONDS))
        return max(int(count), math.ceil(len(rows) / _MOST_ROWS))

    def _job_inputs(self) -> dict[str, Any]:
        job = copy_inputs(self.inputs.barriers.neb.ssneb)
        settings = orm.Dict({"round": self.ctx.round, **self.inputs.barriers.band.get_dict()})
        shared: dict[str, Any] = {
            name: job[name] for name in ("code", "calculator", "pressure", "metadata") if name in job
        }
        if reports := self.inputs.barriers.get("reports"):
            shared["quality"] = self.call_once("examine", examine_phases, **reports).outputs.quality
        return {**shared, "matches": self.inputs.matches, "parameters": settings}

    def _earlier_jobs(self) -> list[orm.CalcJobNode]:
        """Those of this round that may be reused, the newest first."""
        if self.oldest_to_reuse is None:
            return []
        return reuse.same_jobs(EstimateCalculation, self._job_inputs(), self.oldest_to_reuse)

    def _launch(self, pack: dict[str, Any]) -> orm.ProcessNode:
        inputs = self._job_inputs() | {"rows": orm.List(pack["rows"]), "max_calls_each": orm.Int(self.ctx.max_calls)}
        if pack.get("restart"):
            inputs["restart"] = orm.load_node(pack["restart"])
        label = f"round_{self.ctx.round}_wave_{self.ctx.wave}_part_{pack['part']}_job_{pack['job']}"
        return self.submit_once(label, EstimateCalculation, fresh=True, **inputs)

    def _take_in(self, pack: dict[str, Any], job: orm.CalcJobNode) -> None:
        """A job that was cut off is followed by another, which goes on with the same match."""
        if "estimates" not in job.outputs:  # what it has spent is not known
            calls = self.ctx.max_calls if was_cut_off(job) and self._plan.budget is not None else 0
            self._fail(pack["rows"], cause(job), calls)
            return
        self.ctx.sources.append(job.outputs.estimates)
        records = read_records(job.outputs.estimates)
        cut_off = records.pop() if records and records[-1]["status"] == INTERRUPTED else {"calls": 0}
        for row, record in zip(pack["rows"], records, strict=False):
            if record["status"] == FAILED:
                self._fail([row], record["message"], record["calls"])
        self.ctx.done += len(records)
        rows, restart = pack["rows"][len(records) :], job.outputs.retrieved.pk
        if not was_cut_off(job):
            self._fail(rows, cause(job), 0)
            return
        tries = 1 if records else pack["tries"] + 1
        most_jobs = int(self.inputs.barriers.neb.get("max_iterations", DEFAULT_RUNS))
        if tries >= (most_jobs if ran_out_of_time(job) else min(_MOST_KILLS, most_jobs)):
            self._fail(rows[:1], f"{tries} jobs were cut off in it. {cause(job)}", cut_off["calls"])
            rows, restart, tries = rows[1:], None, 0
        if rows:
            self.ctx.waiting.append(pack | {"job": pack["job"] + 1, "rows": rows, "restart": restart, "tries": tries})

    def _fail(self, rows: Sequence[int], message: str, calls: int) -> None:
        failure = {"round": self.ctx.round, "message": message, "calls": min(calls, self.ctx.max_calls)}
        self.ctx.course["failures"] += [failure | {"row": row} for row in rows]
