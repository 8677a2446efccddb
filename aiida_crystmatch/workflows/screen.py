"""Every pair of polymorphs in a set of structures."""

import functools
from collections import Counter
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.engine import ExitCode, ProcessSpec, while_

from aiida_crystmatch.barriers.ranking import is_route
from aiida_crystmatch.barriers.survey import DEFAULT_BANDS
from aiida_crystmatch.calculations.arguments import setting_values, values
from aiida_crystmatch.calculations.job import refusal
from aiida_crystmatch.calculations.outcomes import is_answer
from aiida_crystmatch.calculations.screening import (
    FAILED,
    NO_BARRIER,
    NO_MATCH,
    OK,
    pair_structures,
    tabulate_screening,
)
from aiida_crystmatch.columns import FRONT_NOTES, FRONT_STATUS, Group
from aiida_crystmatch.data import ElasticTensorData
from aiida_crystmatch.data.structures import NOTES
from aiida_crystmatch.engine import causes
from aiida_crystmatch.engine.campaign import CampaignWorkChain
from aiida_crystmatch.engine.inputs import copy_inputs, to_node
from aiida_crystmatch.engine.ports import check_request, define_settings
from aiida_crystmatch.engine.reuse import FINGERPRINT, content_hash
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching.defaults import DEFAULT_PROTOCOL, check_protocol
from aiida_crystmatch.settings import PHASES, SETTINGS, Stage

from .match_inputs import OF_SURVEY, check_survey_request, define_survey, inputs_from_protocol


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


def _check_inputs(inputs: Mapping[str, Any]) -> None:
    if strays := sorted(inputs.get("elastic", {}).keys() - inputs.get("structures", {}).keys()):
        raise ParameterError(f"the tensor {strays[0]} has no structure; give it the key of its structure.")
    for row in values(skipped=inputs.get("skipped")).get("skipped", []):
        if not isinstance(row, dict) or row.keys() != {"name", "cause"}:
            raise ParameterError(f"skipped holds {row!r}; give mappings with the keys name and cause.")
    check_survey_request(inputs)
    check_choices(inputs, has_tensors=bool(inputs.get("elastic")))


class ScreenWorkChain(CampaignWorkChain):
    """Match every two polymorphs among many structures, and tabulate the best mechanism of each pair."""

    UNIT = "Pairs"

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input_namespace(
            "structures", valid_type=orm.StructureData, dynamic=True, help="The phases. Tables show their labels."
        )
        spec.input_namespace(
            "elastic",
            valid_type=ElasticTensorData,
            dynamic=True,
            required=False,
            help="Tensors, by the keys of their structures. A pair uses them if both its phases have one.",
        )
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
            ("protocol", orm.Str, "How wide the limits are that are not given: fast, balanced or stringent."),
            ("group", orm.Str, "The label of a group for this screening and its searches; it is made if need be."),
            ("skipped", orm.List, "The name and cause of what was left out before, to be listed with the result."),
        ):
            spec.input(name, valid_type=valid_type, required=False, serializer=to_node, help=text)
        define_settings(spec, SETTINGS)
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
        labels = Counter(node.label for node in structures.values())
        # Of duplicates, keep one with a tensor, and else the one that an earlier screening may have searched.
        keys = sorted(structures, key=lambda key: (key not in self.inputs.get("elastic", {}), structures[key].pk))
        names = {key: structures[key].label for key in keys}
        names |= {
            key: f"{name} ({key})" if name else key for key, name in names.items() if labels[name] > 1 or not name
        }
        notes = {key: node.base.extras.get(NOTES, None) for key, node in structures.items()}
        self.ctx.plan = self.call_once(
            "pairs",
            pair_structures,
            names=orm.List([[key, name] for key, name in names.items()]),
            notes=orm.Dict(notes) if any(notes.values()) else None,
            **self.settings_of(Stage.CRYSTALS),
            **{f"structure_{key}": node for key, node in structures.items()},
        ).outputs.result
        count = DEFAULT_BANDS if self.inputs.get("barriers") else 1
        self.ctx.selection = self.inputs.get("selection", orm.Dict({"count": count}))
        self.start_searches([f"pair_{number}" for number in range(len(self._pairs))])

    def search_inputs(self, number: int) -> dict[str, Any]:
        pair, tensors = self._pairs[number], self.inputs.get("elastic", {})
        keys = {phase: pair[f"{phase}_key"] for phase in PHASES}
        overrides = self.settings_of(*Stage) | {"selection": self.ctx.selection}
        if all(key in tensors for key in keys.values()):
            overrides |= {f"{phase}_elastic": tensors[key] for phase, key in keys.items()}
        else:
            overrides.pop("max_strain_energy", None)
        wanted = {name: self.inputs.get(name, {}).get(pair["formula"]) for name in ("barriers", "fronts")}
        if any(wanted.values()):
            overrides |= {name: copy_inputs(own) for name, own in wanted.items() if own} | self.given(*OF_SURVEY)
            if refine := self.inputs.get("refine", {}).get(pair["formula"]):
                overrides["refine"] = copy_inputs(refine)
            else:
                overrides = {name: node for name, node in overrides.items() if not name.startswith("refine_")}
        phases = {phase: self.inputs.structures[key] for phase, key in keys.items()}
        protocol = self.inputs.protocol.value if "protocol" in self.inputs else DEFAULT_PROTOCOL
        inputs = inputs_from_protocol(phases | overrides, protocol)
        for name in inputs.keys() - overrides.keys() - phases.keys():  # one node for each chosen limit
            inputs[name] = self._limits.setdefault(content_hash(inputs[name]), inputs[name])
        return inputs

    def search_ended(self, search: orm.ProcessNode) -> None:
        """Put the search into the group, in the place of an earlier try."""
        if self._group is None or not (is_answer(search) or "candidates" in search.outputs):
            return
        filters = {f"extras.{FINGERPRINT}": search.base.extras.get(FINGERPRINT), "id": {"!==": search.pk}}
        query = orm.QueryBuilder().append(orm.Group, filters={"id": self._group.pk}, tag="group")
        earlier = query.append(orm.WorkChainNode, with_group="group", filters=filters).all(flat=True)
        self._group.add_nodes(search)
        if earlier:
            self._group.remove_nodes(earlier)

    def tabulate(self) -> ExitCode | None:
        outcomes: list[dict[str, Any]] = []
        nodes: dict[str, orm.Data] = {}
        for number, search in enumerate(self.ctx.searches):
            if isinstance(search, str):
                outcomes.append({"status": FAILED, "cause": search, "search_uuid": None})
                continue
            outcome, found = _inspect(orm.load_node(search))
            if outcome["status"] == OK and self.inputs.get("barriers") and "ranking" not in found:
                formula = self._pairs[number]["formula"]
                cause = f"there is no calculator for {formula}."
                if formula in self.inputs.barriers:
                    cause = "the budget left no calls for a band; raise it."
                outcome |= {"status": NO_BARRIER, "cause": cause}
            if outcome["status"] == OK and self.inputs.get("fronts") and not self.inputs.get("barriers"):
                outcome |= _of_fronts(found, self._pairs[number]["formula"])
            outcomes.append(outcome)
            nodes |= {f"pair_{number}_{name}": node for name, node in found.items()}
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
    def _limits(self) -> dict[str, orm.Data]:
        return {}

    @functools.cached_property
    def _group(self) -> orm.Group | None:
        if "group" not in self.inputs:
            return None
        filters = {"label": self.inputs.group.value, "type_string": "core"}
        found = orm.QueryBuilder().append(orm.Group, filters=filters).first(flat=True)
        return found or orm.Group(self.inputs.group.value).store()


def _of_fronts(found: Mapping[str, Any], formula: str) -> dict[str, Any]:
    """The status and cause of a pair whose fronts gave no figures."""
    if "fronts" not in found:
        return {"status": NO_BARRIER, "cause": f"there is no calculator for {formula}."}
    first = found["fronts"]["rows"][0]
    return {} if first["rank"] else {"status": NO_BARRIER, "cause": f"{first[FRONT_STATUS]}: {first[FRONT_NOTES]}."}


def _inspect(search: Any) -> tuple[dict[str, Any], dict[str, orm.Data]]:
    """How a search ended, and those of its outputs that the table is made from."""
    outputs = search.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
    found = dict(outputs.get("candidates", {}))
    if search.is_finished_ok:
        status, cause = OK, None
    elif is_answer(search):
        status, cause = NO_MATCH, causes.cause(search)
    else:
        status, cause = NO_BARRIER if found else FAILED, causes.cause(search)
    if status != FAILED:
        found["matches"] = outputs.get("csms", outputs["representatives"])
    if "fronts" in outputs:
        found["fronts"] = outputs["fronts"]
    if "refined_ranking" in outputs:
        found["refined"] = outputs["refined_ranking"]
    if "ranking" in outputs:
        found["ranking"] = outputs["ranking"]
        rows = found["ranking"]["rows"]
        if unranked := [row for row in rows if not is_route(row)]:
            first = unranked[0]
            status = NO_BARRIER if len(unranked) == len(rows) else OK
            cause = f"{len(unranked)} of {len(rows)} bands gave no barrier. Match {first['index']}: {first['status']}"
            cause += f" ({first['notes']})" if first["notes"] else "."
            if any(verdict["obstacle"] for verdict in found["ranking"].get("phases", [])):
                cause = f"{first['notes']}."
    return {"status": status, "cause": cause, "search_uuid": search.uuid}, found
