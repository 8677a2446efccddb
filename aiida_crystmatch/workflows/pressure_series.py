"""One transition at several pressures, and its lattice mismatch spectrum."""

from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.engine import ExitCode, ProcessBuilder, ProcessSpec, ToContext, append_, if_, while_

from aiida_crystmatch import settings
from aiida_crystmatch.analysis.crystallography.spectrum import check_one_phase, check_pressures
from aiida_crystmatch.calculations.arguments import setting_values, slm_arguments
from aiida_crystmatch.calculations.elastic import ElasticCalculation
from aiida_crystmatch.calculations.job import refusal
from aiida_crystmatch.calculations.outcomes import is_answer
from aiida_crystmatch.calculations.selection import select_candidates
from aiida_crystmatch.calculations.spectrum import follow_barriers, follow_gradients, point_keys
from aiida_crystmatch.data import CandidateData, CsmListData, ElasticTensorData, SpectrumData
from aiida_crystmatch.engine.campaign import CampaignWorkChain
from aiida_crystmatch.engine.causes import cause
from aiida_crystmatch.engine.inputs import checked_builder, copy_inputs, given_overrides, to_node
from aiida_crystmatch.engine.ports import check_request, check_search, define_settings
from aiida_crystmatch.errors import CrystMatchError, ParameterError
from aiida_crystmatch.matching.defaults import DEFAULT_PROTOCOL, why_no_slms
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.settings import OF_SERIES, PHASES, Stage

from .adapters import DEFAULT_ADAPTER
from .adapters.ssneb import SsnebAdapter
from .barriers import BarriersWorkChain, check_barrier_inputs
from .match import inputs_from_protocol

_SERIES = (*PHASES, "initial_elastic", "final_elastic")


def _search_inputs(inputs: Mapping[str, Any], number: int) -> dict[str, Any]:
    """The inputs of `CrystMatchWorkChain` at one pressure."""
    key = point_keys(len(inputs["pressures"]))[number]
    search = settings.only(inputs, *OF_SERIES)
    search |= {name: inputs[name][key] for name in _SERIES if inputs.get(name)}
    if inputs.get("elastic_calculation"):
        pressure = orm.Float(inputs["pressures"][number])
        search["elastic_calculation"] = copy_inputs(inputs["elastic_calculation"]) | {"pressure": pressure}
    return search


def _check_inputs(inputs: Mapping[str, Any]) -> None:
    pressures = inputs["pressures"].get_list()
    check_pressures(pressures)
    keys = point_keys(len(pressures))
    for name in _SERIES:
        if (name in PHASES or inputs.get(name)) and set(inputs.get(name, {})) != set(keys):
            raise ParameterError(f"{name} needs a node for each of the {len(keys)} pressures: {', '.join(keys)}.")
    crystals = []
    for number, pressure in enumerate(pressures):
        try:
            search = _search_inputs(inputs, number)
            check_search(search)
        except CrystMatchError as error:
            raise type(error)(f"at {pressure:g} GPa: {error}") from None
        crystals.append(slm_arguments(search))
    for phase in PHASES:
        check_one_phase(phase, pressures, [both[phase] for both in crystals])
    if inputs.get("barriers"):
        if "adapter" in inputs["barriers"] and inputs["barriers"]["adapter"].value != DEFAULT_ADAPTER:
            raise ParameterError(f"a series relaxes the phases at each pressure, and so needs {DEFAULT_ADAPTER}.")
        check_barrier_inputs(inputs["barriers"], inputs["initial"][keys[0]], bool(inputs.get("match_kinds")))
        check_request(setting_values(inputs, Stage.SELECTION), has_tensors=True)
    elif inputs.get("selection") is not None:
        raise ParameterError("selection has no effect without barriers; give those too.")


class PressureSeriesWorkChain(CampaignWorkChain):
    """Search one transition at several pressures, and follow each deformation gradient through them."""

    UNIT = "Pressures"

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("pressures", valid_type=orm.List, serializer=to_node, help="In GPa; two or more.")
        for phase in PHASES:
            spec.input_namespace(
                phase,
                valid_type=orm.StructureData,
                dynamic=True,
                help=f"The {phase} phase at each pressure, in any cell and frame, as pressure_0, pressure_1 and so on.",
            )
            spec.input_namespace(
                f"{phase}_elastic", valid_type=ElasticTensorData, dynamic=True, required=False, help="Their tensors."
            )
        define_settings(spec, settings.names(*OF_SERIES), required=["max_multiplicity"])
        spec.expose_inputs(
            ElasticCalculation,
            namespace="elastic_calculation",
            exclude=["structure", "pressure"],
            namespace_options={
                "required": False,
                "populate_defaults": False,
                "help": "Relax both phases at each pressure, and compute their tensors there.",
            },
        )
        spec.expose_inputs(
            BarriersWorkChain,
            namespace="barriers",
            exclude=["candidates", "paths", "reports", "relax_phases", "budget", COEXISTENCE],
            namespace_options={
                "required": False,
                "populate_defaults": False,
                "help": "Find the barriers of the candidates at each pressure, from their paths at the one before.",
            },
        )
        define_settings(spec, settings.names(Stage.SELECTION))
        spec.inputs.validator = refusal(_check_inputs)
        self: Any = cls
        spec.outline(  # type: ignore[attr-defined]
            self.setup,
            while_(self.pool_has_work)(self.run_searches),
            self.follow,
            if_(self.should_find_barriers)(
                self.choose_candidates, while_(self.has_pressures_left)(self.run_barriers), self.tabulate
            ),
        )
        spec.output("barriers", valid_type=orm.Dict, required=False, help="Their `rows` by pressure, and the `marks`.")
        spec.output_namespace(
            "candidates", valid_type=CandidateData, dynamic=True, required=False, help="Those of the lowest pressure."
        )
        spec.output("spectrum", valid_type=SpectrumData, help="w, RMSS and d₀ of each gradient against pressure.")
        spec.output_namespace(
            "representatives", valid_type=CsmListData, dynamic=True, help="The list at each pressure, as pressure_N."
        )
        spec.exit_code(300, "NO_SLMS", "No SLM is within the limits at any pressure: {message}")
        spec.exit_code(400, "ERROR_SEARCH_FAILED", "The search failed at {message}")
        spec.exit_code(401, "ERROR_NOT_FOLLOWED", "The gradients cannot be followed: {message}")
        spec.exit_code(420, "ERROR_BARRIERS_FAILED", "The barriers were not found: {message}")

    @classmethod
    def get_builder_from_protocol(
        cls,
        pressures: Sequence[float],
        initial: orm.StructureData | Sequence[orm.StructureData],
        final: orm.StructureData | Sequence[orm.StructureData],
        *,
        protocol: str = DEFAULT_PROTOCOL,
        overrides: Mapping[str, Any] | None = None,
    ) -> ProcessBuilder:
        """A checked builder, with limits that suit the cells at the lowest pressure.

        `initial`, `final` and the overrides `initial_elastic` and `final_elastic` hold a node for each pressure. With
        the override `elastic_calculation`, one structure of a phase will do: it is relaxed at each pressure.
        """
        check_pressures(pressures := list(pressures))
        inputs = given_overrides(cls, overrides)
        inputs |= {"pressures": orm.List([float(level) for level in pressures]), "initial": initial, "final": final}
        if "selection" in inputs:
            inputs["selection"] = to_node(inputs["selection"])
        if calculation := inputs.get("elastic_calculation"):
            inputs["elastic_calculation"] = {name: value for name, value in calculation.items() if name != "pressure"}
        for name in (name for name in _SERIES if name in inputs):
            nodes = [inputs[name]] if isinstance(inputs[name], orm.Node) else list(inputs[name])
            if calculation and len(nodes) == 1:
                nodes = nodes * len(pressures)
            if len(nodes) != len(pressures):
                raise ParameterError(
                    f"there are {len(pressures)} pressures and {len(nodes)} of {name}; give one for each pressure"
                    + (", or a calculator that relaxes them." if name in PHASES else ".")
                )
            inputs[name] = dict(zip(point_keys(len(pressures)), nodes, strict=True))
        search = _search_inputs(inputs, pressures.index(min(pressures)))
        try:
            chosen = inputs_from_protocol(search, protocol)
        except CrystMatchError as error:
            raise type(error)(f"at {min(pressures):g} GPa: {error}") from None
        return checked_builder(cls, inputs | settings.only(chosen, *OF_SERIES))

    def setup(self) -> None:
        self.start_searches(point_keys(len(self.inputs.pressures)))

    def search_inputs(self, number: int) -> dict[str, Any]:
        return _search_inputs(self.inputs, number)

    def follow(self) -> ExitCode | None:
        lists, failures = {}, []
        for key, pressure, search in zip(self.ctx.labels, self.inputs.pressures, self.ctx.searches, strict=True):
            if isinstance(search, str):
                failures.append(f"{pressure:g} GPa: {search}")
            elif is_answer(node := orm.load_node(search)):  # type: ignore[arg-type]
                lists[key] = node.outputs.representatives
            else:
                failures.append(f"{pressure:g} GPa (node {search}): {cause(node)}")  # type: ignore[arg-type]
        self.out("representatives", lists)
        # Where a barrier has vanished, a phase has no elastic tensor. The spectrum then leaves that pressure out.
        if failures and not (self.should_find_barriers() and len(lists) > 1):
            return self.exit_codes.ERROR_SEARCH_FAILED.format(message=" And at ".join(failures))
        levels = dict(zip(self.ctx.labels, self.inputs.pressures, strict=True))
        self.ctx.lowest = lists[min(lists, key=levels.__getitem__)]
        pressures = orm.List([levels[key] for key in lists]) if failures else self.inputs.pressures
        by_place = dict(zip(point_keys(len(lists)), lists.values(), strict=True))
        step = self.call_once("spectrum", follow_gradients, pressures=pressures, **by_place)
        if not step.is_finished_ok:
            return self.exit_codes.ERROR_NOT_FOLLOWED.format(message=step.exit_message)
        self.out("spectrum", step.outputs.result)
        if not step.outputs.result.count:
            *_, last = lists.values()
            initial, final = last.get_crystals()
            return self.exit_codes.NO_SLMS.format(message=why_no_slms(initial, final, last.limits))
        return None

    def should_find_barriers(self) -> bool:
        return bool(self.inputs.get("barriers"))

    def choose_candidates(self) -> ExitCode | None:
        selection = self.inputs.get("selection", orm.Dict({"count": 1}))
        step = self.call_once("candidates", select_candidates, matches=self.ctx.lowest, selection=selection)
        self.ctx.candidates, self.ctx.paths, self.ctx.bands = step.base.links.get_outgoing().nested(), {}, []
        if not self.ctx.candidates:
            why = step.exit_message or "no match at the lowest pressure is a candidate; widen the limits."
            return self.exit_codes.ERROR_BARRIERS_FAILED.format(message=why)
        self.out("candidates", dict(self.ctx.candidates))
        return None

    def has_pressures_left(self) -> bool:
        return len(self.ctx.bands) < len(self.inputs.pressures)

    def run_barriers(self) -> ToContext:
        """From the lowest pressure up. Each path is searched anew from where it was, and not merely verified."""
        for before in self.ctx.bands[-1:]:
            found = before.base.links.get_outgoing(link_type=LinkType.RETURN).nested().get("barriers", {})
            self.ctx.paths |= {key: barrier for key, barrier in found.items() if barrier.status == "converged"}
        inputs, number = copy_inputs(self.inputs.barriers), len(self.ctx.bands)
        inputs["neb"] = SsnebAdapter().at_pressure(inputs["neb"], orm.Float(sorted(self.inputs.pressures)[number]))
        job = inputs["neb"]["ssneb"]
        job["parameters"] = orm.Dict({"follow": False, **dict(job.get("parameters", {}))})
        inputs |= {"candidates": dict(self.ctx.candidates), "paths": dict(self.ctx.paths)}
        return ToContext(bands=append_(self.submit_once(f"barriers_{number}", BarriersWorkChain, **inputs)))

    def tabulate(self) -> ExitCode | None:
        if broken := [node for node in self.ctx.bands if "ranking" not in node.outputs]:
            return self.exit_codes.ERROR_BARRIERS_FAILED.format(message=cause(broken[0]))
        rankings = dict(zip(self.ctx.labels, (node.outputs.ranking for node in self.ctx.bands), strict=True))
        step = self.call_once("table", follow_barriers, pressures=orm.List(sorted(self.inputs.pressures)), **rankings)
        self.out("barriers", step.outputs.result)
        if not any(node.is_finished_ok for node in self.ctx.bands):
            return self.exit_codes.ERROR_BARRIERS_FAILED.format(message=cause(self.ctx.bands[0]))
        return None
