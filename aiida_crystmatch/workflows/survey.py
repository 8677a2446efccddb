"""The lowest barrier among all matches of a list, found in rounds."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, ProcessSpec, ToContext, if_, while_

from aiida_crystmatch.barriers.race import ROUNDS, Race
from aiida_crystmatch.calculations.estimate import EstimateCalculation, match_keys, read_records
from aiida_crystmatch.calculations.job import refusal
from aiida_crystmatch.calculations.outcomes import ran_out_of_time, was_cut_off
from aiida_crystmatch.calculations.selection import select_candidates
from aiida_crystmatch.calculations.supervision import supervision
from aiida_crystmatch.calculations.survey import fill_race, latest_records, plan_survey, start_race, tabulate_survey
from aiida_crystmatch.data import CandidateData, CsmListData
from aiida_crystmatch.engine import reuse
from aiida_crystmatch.engine.causes import cause
from aiida_crystmatch.engine.inputs import copy_inputs, to_node
from aiida_crystmatch.engine.pool import DEFAULT_JOBS, FORECAST, PROGRESS, PooledWorkChain
from aiida_crystmatch.engine.ports import define_reuse
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import check_budget
from aiida_crystmatch.tasks.records import FAILED, SETTLED

from .adapters import DEFAULT_ADAPTER
from .barriers import BarriersWorkChain

__all__ = ["SurveyWorkChain"]

_JOB_SECONDS = 4  # what AiiDA and a new interpreter add to each job; a job is given at least twice as much work
_OWN_SECONDS = 6e-4  # our work beside each call
_CHEAP_SECONDS = 0.05
_MOST_ROWS = 2000  # of one job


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
            exclude=["candidates", "paths"],
            namespace_options={"help": "The calculator, and how the bands run."},
        )
        define_reuse(spec)
        spec.inputs.validator = refusal(check_survey)
        self: Any = cls
        spec.outline(  # type: ignore[attr-defined]
            self.plan,
            while_(self.has_rounds_left)(self.start_round, while_(self.pool_has_work)(self.run_round)),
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
        self.ctx.plan, self.ctx.rounds, self.ctx.sources = node.outputs.result, [], []
        if not self._race.rows:
            return self.exit_codes.NO_CANDIDATES
        self.ctx.spent = sum(cost["force_calls"] for cost in self.inputs.get("costs", {}).values())
        calls = min(self._race.expected_calls(), self._calls_left())
        forecast = {"matches": len(self._race.rows), "calls": calls, "seconds": self._seconds(calls, self._race.rows)}
        self.node.base.extras.set(FORECAST, forecast | {"at_once": self._places})
        return None

    def has_rounds_left(self) -> bool:
        return len(self.ctx.rounds) < len(ROUNDS)

    def start_round(self) -> None:
        """Take what is stored, and share the other matches and the round's calls among some jobs."""
        race, number, rounds = self._race, len(self.ctx.rounds), self.ctx.rounds
        fill_race(race, [each["entered"] for each in rounds], self._keys, latest_records(self.ctx.sources))
        wanted = race.entrants() if number == 0 or any(race.estimates) else []
        earlier = self._earlier_jobs(number + 1)
        allowed, stored = self._calls_left() * ROUNDS[number].share, _stored(earlier)
        entered, fresh, expected = [], [], 0
        for row in wanted:
            node, calls = stored.get(self._keys[row], (None, ROUNDS[number].cost(race.atoms[row])))
            if expected + calls > allowed:
                break
            entered.append(row)
            if node is None:
                fresh.append(row)
                expected += calls
                continue
            self.ctx.spent, allowed = self.ctx.spent + calls, allowed - calls
            if node.pk not in [source.pk for source in self.ctx.sources]:
                self.ctx.sources.append(node)
        self.ctx.sources.sort(key=lambda source: source.pk)
        rounds.append({"wanted": len(wanted), "entered": entered, "failed_jobs": []})
        self.ctx.done = len(entered) - len(fresh)
        tasks = self._share_out(fresh, earlier, allowed)
        share = None if allowed == math.inf or not tasks else int(allowed / len(tasks))
        self.queue({**task, "part": part, "job": 1, "calls": share} for part, task in enumerate(tasks))

    def run_round(self) -> ExitCode | ToContext | None:
        waiting = self.run_pool(self._places, self._launch, self._take_in)
        number, total = len(self.ctx.rounds), len(self.ctx.rounds[-1]["entered"])
        done = self.ctx.done if waiting else total
        self.node.base.extras.set(PROGRESS, {"done": done, "total": total, "unit": f"matches of round {number}"})
        supervision(f"Round {number}")["progress"](done, total)
        return waiting

    def tabulate(self) -> ExitCode | None:
        budget = self.inputs.budget.value if "budget" in self.inputs else None
        course = orm.Dict({"rounds": self.ctx.rounds, "budget": budget, "spent": self.ctx.spent})
        sources = {f"source_{number:05d}": node for number, node in enumerate(self.ctx.sources)}
        inputs = self.given("matches", "selection") | {"plan": self.ctx.plan, "course": course}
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
        if "budget" in self.inputs:
            barriers["neb"]["ssneb"]["max_calls"] = orm.Int(self._calls_left() // len(candidates))
        return ToContext(bands=self.submit_once("barriers", BarriersWorkChain, **barriers))

    def inspect_bands(self) -> ExitCode | None:
        self.out_many(self.exposed_outputs(self.ctx.bands, BarriersWorkChain))
        if self.ctx.bands.is_finished_ok:
            return None
        return self.exit_codes.ERROR_BARRIERS_FAILED.format(message=cause(self.ctx.bands))

    @functools.cached_property
    def _race(self) -> Race:
        return start_race(self.ctx.plan, self.inputs.selection)

    @functools.cached_property
    def _keys(self) -> dict[int, str]:
        return match_keys(self.inputs.matches.get_csms(), self._race.rows)

    @property
    def _places(self) -> int:
        return self.inputs.barriers.max_concurrent.value

    def _calls_left(self) -> Any:
        return max(self.inputs.budget.value - self.ctx.spent, 0) if "budget" in self.inputs else math.inf

    def _seconds(self, calls: int, rows: Any) -> float | None:
        """From the relaxations' time for a call. That of a cheap potential is mostly overhead, and grows slowly."""
        costs = [cost for cost in self.inputs.get("costs", {}).values() if cost["seconds_per_call"]]
        if not costs:
            return None
        cost = min(costs, key=lambda cost: cost["seconds_per_call"] / cost["atoms"])
        growth = np.mean([self._race.atoms[row] for row in rows]) / cost["atoms"]
        seconds = cost["seconds_per_call"] * growth ** (0.5 if cost["seconds_per_call"] < _CHEAP_SECONDS else 1)
        return float(calls * (_OWN_SECONDS + seconds))

    def _share_out(self, rows: list[int], earlier: list[orm.CalcJobNode], allowed: float) -> list[dict[str, Any]]:
        """The rows of a job that was killed stay together, and go on from its folder."""
        tasks = []
        for job in earlier:
            if not reuse.was_left_behind(job) or job.inputs.matches.pk != self.inputs.matches.pk:
                continue
            if begun := set(job.inputs.rows.get_list()) & set(rows):
                tasks.append({"rows": [row for row in rows if row in begun], "restart": job.outputs.remote_folder.pk})
                rows = [row for row in rows if row not in begun]
        count = self._job_count(rows, allowed)
        return tasks + [{"rows": rows[part::count]} for part in range(count)]

    def _job_count(self, rows: list[int], allowed: float) -> int:
        """Under a budget each job has its own share, which must be enough for several matches."""
        if not rows:
            return 0
        calls = sum(ROUNDS[len(self.ctx.rounds) - 1].cost(self._race.atoms[row]) for row in rows)
        seconds = self._seconds(calls, rows)
        count = min(self._places, len(rows), math.inf if seconds is None else seconds / (2 * _JOB_SECONDS))
        count = min(count, allowed / (4 * calls / len(rows)))
        return max(int(count), math.ceil(len(rows) / _MOST_ROWS))

    def _job_inputs(self, number: int) -> dict[str, Any]:
        job = copy_inputs(self.inputs.barriers.neb.ssneb)
        band = {name: self.inputs.barriers.band.get(name) for name in ("supercell", "substrate")}
        settings = orm.Dict({"round": number, **band})
        shared: dict[str, Any] = {
            name: job[name] for name in ("code", "calculator", "pressure", "metadata") if name in job
        }
        return {**shared, "matches": self.inputs.matches, "parameters": settings}

    def _earlier_jobs(self, number: int) -> list[orm.CalcJobNode]:
        """Those of this round that may be reused, the newest first."""
        if self.oldest_to_reuse is None:
            return []
        return reuse.same_jobs(EstimateCalculation, self._job_inputs(number), self.oldest_to_reuse)

    def _launch(self, task: dict[str, Any]) -> orm.ProcessNode:
        number = len(self.ctx.rounds)
        inputs = self._job_inputs(number) | {"rows": orm.List(task["rows"])}
        if task["calls"] is not None:
            inputs["max_calls"] = orm.Int(task["calls"])
        if task.get("restart"):
            inputs["restart"] = orm.load_node(task["restart"])
        label = f"round_{number}_part_{task['part'] + 1}_job_{task['job']}"
        return self.submit_once(label, EstimateCalculation, fresh=True, **inputs)

    def _take_in(self, task: dict[str, Any], job: orm.CalcJobNode) -> None:
        """A job that was cut off is followed by another: after a time limit with the same match, else with the next."""
        has_records = "estimates" in job.outputs
        records = read_records(job.outputs.estimates) if has_records else []
        if has_records:
            self.ctx.sources.append(job.outputs.estimates)
        elif was_cut_off(job):  # its calls are not known
            self.ctx.spent += task["calls"] or 0
        tries = 1 if len(records) > 1 else task.get("tries", 0) + 1
        goes_on = has_records and was_cut_off(job) and tries < self._most_jobs
        restart = job.outputs.retrieved.pk if goes_on and ran_out_of_time(job) else None
        records = records[:-1] if restart and records and records[-1]["status"] == FAILED else records
        calls, rows = sum(record["calls"] for record in records), task["rows"][len(records) :]
        self.ctx.spent, self.ctx.done = self.ctx.spent + calls, self.ctx.done + len(records)
        left = None if task["calls"] is None else task["calls"] - calls
        if rows and goes_on and (left is None or left > 0):
            more = {"job": task["job"] + 1, "rows": rows, "calls": left, "restart": restart, "tries": tries}
            self.ctx.waiting.append(task | more)
        elif rows and not job.is_finished_ok:
            self.ctx.rounds[-1]["failed_jobs"].append([rows, cause(job)])

    @property
    def _most_jobs(self) -> int:
        return int(self.inputs.barriers.neb.get("max_iterations", DEFAULT_JOBS))


def _stored(jobs: list[orm.CalcJobNode]) -> dict[str, tuple[Any, int]]:
    """The node and the calls of each match that one of these jobs has settled."""
    nodes = [job.outputs.estimates for job in reversed(jobs) if "estimates" in job.outputs]
    records = ((node, record) for node in nodes for record in read_records(node))
    return {each["key"]: (node, each["calls"]) for node, each in records if each["status"] in SETTLED}
