"""Every pair of polymorphs in a set of structures."""

import functools
import os
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessSpec, ToContext, while_

from aiida_crystmatch.calculations.arguments import setting_values, values
from aiida_crystmatch.calculations.job import refusal
from aiida_crystmatch.calculations.outcomes import is_answer
from aiida_crystmatch.calculations.screening import (
    FAILED,
    TOO_LONG,
    pair_structures,
    tabulate_screening,
)
from aiida_crystmatch.columns import Group
from aiida_crystmatch.data.structures import NOTES
from aiida_crystmatch.engine.campaign import CampaignWorkChain
from aiida_crystmatch.engine.inputs import copy_inputs, to_node
from aiida_crystmatch.engine.ports import check_request
from aiida_crystmatch.engine.reuse import FINGERPRINT
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching.defaults import DEFAULT_PROTOCOL, check_protocol
from aiida_crystmatch.matching.limits import check_number
from aiida_crystmatch.settings import Stage

from .barriers import check_budgeted
from .match_inputs import OF_SURVEY, check_survey_request, define_survey
from .one_call import is_plain
from .pairs import SEARCHED, PairsWorkChain, define_structures, given_for_pair, protocol_of, with_limits
from .screen_outcomes import SO_FAR, gather
from .screen_work import (
    Work,
    calls_spent,
    calls_to_ask,
    forecast_pair,
    in_steps,
    is_too_long,
    keys_of,
    selection_of,
    structure_names,
    why_too_long,
)

_OF_CALCULATORS = ("barriers", "fronts")
_MOST_THREADS = 8  # a login node has many cores, and many users


def check_choices(inputs: Mapping[str, Any], *, has_tensors: bool) -> None:
    """Refuse settings that would fail every pair alike. This needs no structure."""
    given, own = setting_values(inputs), values(protocol=inputs.get("protocol"), group=inputs.get("group"))
    check_protocol(own.get("protocol", DEFAULT_PROTOCOL))
    if not (label := own.get("group", "none")).strip() or len(label) > 255 or not label.isprintable():
        raise ParameterError(f"the group's label is {label!r}; give 1 to 255 printable characters.")
    check_request(given, has_tensors=has_tensors, reserved=[Group.PAIR])
    if "max_strain_energy" in given and not has_tensors:
        raise ParameterError("max_strain_energy needs elastic tensors, and no structure has one; use max_rmss.")
    if given.get("selection", {}).get("method") == "index":
        raise ParameterError("a row's index means another match in each pair; select by pareto or top.")


def _check_caps(inputs: Mapping[str, Any]) -> None:
    if inputs.get("max_pair_seconds") is not None:
        check_number("max_pair_seconds", inputs["max_pair_seconds"].value)
    if inputs.get("total_budget") is None:
        return
    calculators = [own for name in _OF_CALCULATORS for own in inputs.get(name, {}).values()]
    if not calculators:
        raise ParameterError("total_budget has no effect without barriers or fronts; give those too.")
    for own in calculators:
        check_budgeted({**own, "budget": inputs["total_budget"]})


def _check_inputs(inputs: Mapping[str, Any]) -> None:
    if strays := sorted(inputs.get("elastic", {}).keys() - inputs.get("structures", {}).keys()):
        raise ParameterError(f"the tensor {strays[0]} has no structure; give it the key of its structure.")
    for row in values(skipped=inputs.get("skipped")).get("skipped", []):
        if not isinstance(row, dict) or row.keys() != {"name", "cause"}:
            raise ParameterError(f"skipped holds {row!r}; give mappings with the keys name and cause.")
    check_survey_request(inputs)
    _check_caps(inputs)
    check_choices(inputs, has_tensors=bool(inputs.get("elastic")))


class ScreenWorkChain(CampaignWorkChain):
    """Match every two polymorphs among many structures, and tabulate the best mechanism of each pair."""

    UNIT = "Pairs"

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        define_structures(spec)
        spec.input_namespace(
            "barriers",
            dynamic=True,
            required=False,
            help="By reduced formula, such as SiO2: the inputs of `BarriersWorkChain` but for `candidates`.",
        )
        spec.input_namespace("fronts", dynamic=True, required=False, help="Likewise, for the fronts of each pair.")
        spec.input_namespace("refine", dynamic=True, required=False, help="Likewise, for a second calculator.")
        define_survey(spec)
        for name, valid_type, text in (
            ("total_budget", orm.Int, "The force calls of all pairs together, but for those of `refine`."),
            ("max_pair_seconds", (orm.Float, orm.Int), "A pair whose search is forecast to take longer is left out."),
            (
                "share_steps",
                orm.Bool,
                "Search many pairs in one step where only their geometry is asked for, so that a pair's node is a "
                "calcfunction. Without a daemon, use this machine's cores.",
            ),
            ("group", orm.Str, "The label of a group for this screening and its searches; it is made if need be."),
            ("skipped", orm.List, "The name and cause of what was left out before, to be listed with the result."),
        ):
            spec.input(name, valid_type=valid_type, required=False, serializer=to_node, help=text)
        spec.inputs.validator = refusal(_check_inputs)
        self: Any = cls
        spec.outline(self.pair, while_(self.pool_has_work)(self.run_searches), self.tabulate)  # type: ignore[attr-defined]
        spec.output("summary", valid_type=orm.Dict, help="The rows of `pairs`, `routes` and `skipped`.")
        spec.exit_code(300, "NO_PAIRS", "No two distinct structures have the same composition; add polymorphs.")
        spec.exit_code(400, "ERROR_ALL_PAIRS_FAILED", "Every pair failed, the first because: {message}")

    def pair(self) -> None:
        if self._group is not None:
            self._group.add_nodes(self.node)
        structures = self.inputs.get("structures", {})
        names = structure_names(self.inputs)
        notes = {key: node.base.extras.get(NOTES, None) for key, node in structures.items()}
        self.ctx.plan = self.call_once(
            "pairs",
            pair_structures,
            names=orm.List([[key, name] for key, name in names.items()]),
            notes=orm.Dict(notes) if any(notes.values()) else None,
            **self.settings_of(Stage.CRYSTALS),
            **{f"structure_{key}": node for key, node in structures.items()},
        ).outputs.result
        self.ctx.selection = selection_of(self.inputs)
        self.ctx.works = [list(forecast_pair(self.inputs, pair)) for pair in self._pairs]
        self.ctx.endings, self.ctx.allowed, self.ctx.spent = [None] * len(self._pairs), {}, 0
        numbers = sorted(range(len(self._pairs)), key=lambda number: self._works[number][::-1])
        long = [number for number in numbers if is_too_long(self.inputs, self._works[number])]
        numbers = [number for number in numbers if number not in long]
        shares = self.inputs.get("share_steps") and is_plain(self.settings_of(*Stage))
        plain = [number for number in numbers if shares and not self._calculators(number)]
        order = [*in_steps(plain, self._works), *(number for number in numbers if number not in set(plain))]
        self.start_searches([f"pair_{number}" for number in range(len(self._pairs))], order)
        for number in long:
            cause = why_too_long(self.inputs, self._pairs[number], self._works[number])
            self.ctx.endings[number] = {"status": TOO_LONG, "cause": cause}
            self.count(done=True)
        self._publish()

    def run_searches(self) -> ExitCode | ToContext | None:
        waiting = super().run_searches()
        self._publish()
        return waiting

    def may_start(self, task: Any) -> bool:
        return isinstance(task, list) or self._calls_wanted(task) <= self._calls_left()

    def launch_search(self, task: Any) -> orm.ProcessNode | None:
        if isinstance(task, list):
            return self._launch_step(task)
        if wanted := self._calls_wanted(task):
            allowed = min(wanted, self._calls_left())
            self.ctx.allowed[task] = allowed if 2 * allowed >= self._works[task].calls else 0
        if (search := super().launch_search(task)) is None:
            self.ctx.endings[task] = {"status": FAILED, "cause": self.ctx.searches[task]}
            self.ctx.allowed.pop(task, None)
        return search

    def search_inputs(self, number: int) -> dict[str, Any]:
        pair = self._pairs[number]
        given = given_for_pair(self.inputs, keys_of(pair)) | {"selection": self.ctx.selection, "threads": self._threads}
        if (calculators := self._calculators(number)) and self.ctx.allowed.get(number) != 0:
            given |= calculators | self.given(*OF_SURVEY)
            if number in self.ctx.allowed:
                given["budget"] = orm.Int(self.ctx.allowed[number])
            if refine := self.inputs.get("refine", {}).get(pair["formula"]):
                given["refine"] = copy_inputs(refine)
            else:
                given = {name: node for name, node in given.items() if not name.startswith("refine_")}
        return with_limits(given, protocol_of(self.inputs), self._limits)

    def take_in_search(self, task: Any, search: Any) -> None:
        if isinstance(task, list):
            self._take_in_step(task, search)
            return
        self._note_end(task, search)
        if allowed := self.ctx.allowed.pop(task, None):
            self.ctx.spent += calls_spent(search, allowed)
        if self._group is None or not (is_answer(search) or "candidates" in search.outputs):
            return
        filters = {f"extras.{FINGERPRINT}": search.base.extras.get(FINGERPRINT), "id": {"!==": search.pk}}
        query = orm.QueryBuilder().append(orm.Group, filters={"id": self._group.pk}, tag="group")
        earlier = query.append(orm.WorkChainNode, with_group="group", filters=filters).all(flat=True)
        self._group.add_nodes(search)
        if earlier:  # this search takes the place of an earlier try
            self._group.remove_nodes(earlier)

    def _launch_step(self, numbers: list[int]) -> orm.ProcessNode:
        pairs = [[number, *keys_of(self._pairs[number])] for number in numbers]
        keys = {key for _, *own in pairs for key in own}
        inputs = self.settings_of(*Stage) | self.given("protocol") | {"selection": self.ctx.selection}
        for name in ("structures", "elastic"):
            inputs[name] = {key: node for key, node in self.inputs.get(name, {}).items() if key in keys}
        label = f"pairs_from_{numbers[0]}"
        return self.submit_once(label, PairsWorkChain, fresh=True, pairs=pairs, threads=self._threads, **inputs)

    def _take_in_step(self, numbers: list[int], step: orm.ProcessNode) -> None:
        """A pair that it has left gets a WorkChain, which goes on from what is stored or says what is wrong."""
        searches = {int(number): orm.load_node(pk) for number, pk in step.base.extras.get(SEARCHED, {}).items()}
        for number, search in searches.items():
            self._note_end(number, search)
        if self._group is not None and searches:
            self._group.add_nodes(list(searches.values()))
        self.ctx.waiting[:0] = [number for number in numbers if number not in searches]

    def _note_end(self, number: int, search: Any) -> None:
        super().take_in_search(number, search)
        self.ctx.endings[number] = ending = {"search_uuid": search.uuid}
        if self.ctx.allowed.get(number) == 0:
            calls = f"{float(f'{self._works[number].calls:.2g}'):,.0f}"
            ending["cause"] = f"the budget was used up before it, and it needs about {calls} calls; raise the total."
        elif not self._calculators(number) and any(self.inputs.get(name) for name in _OF_CALCULATORS):
            ending["cause"] = f"there is no calculator for {self._pairs[number]['formula']}."

    def _calculators(self, number: int) -> dict[str, Any]:
        wanted = {name: self.inputs.get(name, {}).get(self._pairs[number]["formula"]) for name in _OF_CALCULATORS}
        return {name: copy_inputs(own) for name, own in wanted.items() if own}

    def _calls_wanted(self, number: int) -> int:
        """None are counted without a budget."""
        if "total_budget" not in self.inputs:
            return 0
        of_all = sum(work.calls for work in self._works)
        calls = calls_to_ask(self._works[number].calls, of_all, self.inputs.total_budget.value)
        return min(calls, int(self.inputs.get("budget", calls)))

    def _calls_left(self) -> int:
        return int(self.inputs.get("total_budget", 0)) - self.ctx.spent - sum(self.ctx.allowed.values())

    def _publish(self) -> None:
        state = {"plan": self.ctx.plan.uuid, "selection": self.ctx.selection.get_dict(), "endings": self.ctx.endings}
        self.node.base.extras.set(SO_FAR, state | {"spent": self.ctx.spent})

    def tabulate(self) -> ExitCode | None:
        outcomes, nodes = gather(self.ctx.endings)
        inputs = {"plan": self.ctx.plan, "outcomes": orm.List(outcomes), "selection": self.ctx.selection}
        summary = self.call_once("summary", tabulate_screening, **inputs, **self.given("skipped"), **nodes)
        self.out("summary", summary.outputs.result)
        if not outcomes:
            return self.exit_codes.NO_PAIRS
        if all(outcome["status"] == FAILED for outcome in outcomes):
            return self.exit_codes.ERROR_ALL_PAIRS_FAILED.format(message=outcomes[0]["cause"])
        return None

    @functools.cached_property
    def _pairs(self) -> list[dict[str, Any]]:
        return self.ctx.plan["pairs"]

    @functools.cached_property
    def _works(self) -> list[Work]:
        return [Work(*work) for work in self.ctx.works]

    @property
    def _threads(self) -> int:
        """Under the daemon, its workers share the cores."""
        uses_cores = self.inputs.get("share_steps") and not self.runner.is_daemon_runner
        return min(os.cpu_count() or 1, _MOST_THREADS) if uses_cores else 1

    @functools.cached_property
    def _limits(self) -> dict[str, orm.Data]:
        return {}

    @functools.cached_property
    def _group(self) -> orm.Group | None:
        if "group" not in self.inputs:
            return None
        filters = {"label": self.inputs.group.value, "type_string": "core"}
        found = orm.QueryBuilder().append(orm.Group, filters=filters).first(flat=True)
        return found or orm.Group(self.inputs.group.value).store()
