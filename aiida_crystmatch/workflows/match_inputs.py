"""The inputs of `CrystMatchWorkChain`: its ports, their checks, and the limits that a protocol chooses."""

import math
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ProcessSpec
from aiida.plugins import WorkflowFactory

from aiida_crystmatch.band_options import OF_SEARCH, BandOptions
from aiida_crystmatch.barriers.coexistence import check_can_coexist
from aiida_crystmatch.barriers.ends import check_options
from aiida_crystmatch.barriers.front_library import DEFAULT_FRONTS
from aiida_crystmatch.barriers.fronts import check_fronts
from aiida_crystmatch.calculations.arguments import setting_values, slm_arguments, values
from aiida_crystmatch.calculations.coexistence import CoexistenceCalculation
from aiida_crystmatch.calculations.elastic import ElasticCalculation
from aiida_crystmatch.calculations.job import refusal
from aiida_crystmatch.data import ElasticTensorData
from aiida_crystmatch.engine.inputs import to_node
from aiida_crystmatch.engine.ports import check_search, define_reuse, define_settings
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import limits
from aiida_crystmatch.matching.defaults import suggest_limits
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.settings import PHASES, SETTINGS

from .barriers import BarriersWorkChain, check_barrier_inputs, check_budgeted, check_conditions
from .fronts import check_front_inputs
from .survey import check_survey

_MOST_THREADS = 1024
#: The ports that a screening hands to each search beside the settings, with their types and meanings.
OF_SURVEY = {
    "survey": (orm.Bool, "Relax both phases, search from those, and take the lowest of all matches as candidates."),
    "budget": (orm.Int, "The force calls that `barriers` and `fronts` may make, with the relaxations and a survey."),
    "refine_budget": (orm.Int, "The force calls that `refine` may make, with those of its relaxations."),
    "refine_count": (orm.Int, "How many paths, and how many fronts, `refine` takes; one by default."),
    "front_count": (orm.Int, f"How many pairs of a match and a plane `fronts` takes; {DEFAULT_FRONTS} by default."),
    "front_plane": (orm.Str, "The plane of those fronts in the initial phase, such as (111); by default the best."),
}
_NAMESPACES = ("barriers", "refine", "fronts", "elastic_calculation", "coexistence_calculation", "metadata")


def inputs_from_protocol(given: Mapping[str, Any], protocol: str) -> dict[str, Any]:
    """The inputs of a search as nodes, with the limits that were not given chosen to suit the cells."""
    inputs, ports = dict(given), WorkflowFactory("crystmatch.match").spec().inputs  # type: ignore[union-attr]
    for name, value in given.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise ParameterError(f"{name} is {value}; give a finite number.")
        if name in SETTINGS or name in OF_SURVEY:
            inputs[name] = to_node(value)
        if name not in _NAMESPACES and (error := ports[name].validate(inputs[name])):
            raise ParameterError(f"{name}: {error.message}.")
    search = slm_arguments(inputs)
    wanted = {name: search.get(name) for name in ("max_multiplicity", "max_rmss")}
    multiplicity, rmss = suggest_limits(search["initial"], search["final"], protocol, **wanted)
    inputs.setdefault("max_multiplicity", to_node(multiplicity))
    if "max_strain_energy" not in inputs:
        inputs.setdefault("max_rmss", to_node(rmss))
    check_search(inputs)  # a validator would lose the class of the error
    _check_band_options(inputs)
    return inputs


def define_survey(spec: ProcessSpec) -> None:
    for name, (valid_type, text) in OF_SURVEY.items():
        spec.input(name, valid_type=valid_type, required=False, serializer=to_node, help=text)


def check_survey_request(inputs: Mapping[str, Any]) -> None:
    needs = {
        "survey": "barriers",
        "budget": "fronts" if inputs.get("fronts") else "barriers",
        "refine": "fronts" if inputs.get("fronts") else "barriers",
        "front_count": "fronts",
        "front_plane": "fronts",
        "refine_count": "refine",
        "refine_budget": "refine",
    }
    for name, needed in needs.items():
        if inputs.get(name) and not inputs.get(needed):
            raise ParameterError(f"{name} has no effect without {needed}; give that too.")
    for name in ("budget", "refine_count", "refine_budget"):
        if inputs.get(name) is not None:
            limits.check_count(name, inputs[name].value, most=10**12)


def band_options_of(inputs: Mapping[str, Any]) -> dict[str, BandOptions]:
    """Those of each namespace with a calculator. A setting of the search holds too, unless it has its own."""
    searched = {name: value for name, value in setting_values(inputs).items() if name in OF_SEARCH}
    own = {name: dict(inputs.get(name, {}).get("band", {})) for name in ("barriers", "refine", "fronts")}
    first = BandOptions.from_mapping(searched | own["barriers"])
    return {
        "barriers": first,
        "refine": first.for_refinement(own["refine"]),
        "fronts": BandOptions.from_mapping(searched | own["fronts"]),
    }


def front_request(inputs: Mapping[str, Any]) -> dict[str, Any]:
    return {"count": DEFAULT_FRONTS} | values(count=inputs.get("front_count"), plane=inputs.get("front_plane"))


def _check_band_options(inputs: Mapping[str, Any]) -> None:
    for name, options in (options_of := band_options_of(inputs)).items():
        if inputs.get(name):
            check_options(options, slm_arguments(inputs)["initial"])
            finds_pressure = name != "refine" and bool(inputs.get("coexistence_calculation"))
            check_conditions({COEXISTENCE: finds_pressure, **inputs[name]}, options)
    if inputs.get("fronts"):
        request = front_request(inputs)
        for name in (name for name in ("fronts", "refine") if inputs.get(name)):
            check_fronts(request["count"], request.get("plane"), options_of[name], slm_arguments(inputs)["initial"])
            check_front_inputs(inputs[name])
    if inputs.get("coexistence_calculation") or any(inputs.get(name, {}).get(COEXISTENCE) for name in options_of):
        check_can_coexist(slm_arguments(inputs)["initial"])


def _check_inputs(inputs: Mapping[str, Any]) -> None:
    """Refuse all that can be seen to fail before anything runs."""
    if any(inputs.get(name) is None for name in (*PHASES, "max_multiplicity")):
        return  # a caller that exposes these ports adds them later
    for name in ("threads", "max_concurrent_batches", "batch_size"):
        if inputs.get(name) is not None:
            limits.check_count(name, inputs[name], most=_MOST_THREADS if name == "threads" else limits.MAX_SLMS)
    check_search(inputs)
    check_survey_request(inputs)
    if inputs.get("survey"):
        check_survey(inputs)
    if inputs.get("budget") is not None:
        check_budgeted({**(inputs.get("barriers") or inputs["fronts"]), "budget": inputs["budget"]})
    if inputs.get("refine_budget") is not None:
        check_budgeted({**inputs["refine"], "budget": inputs["refine_budget"]})
    _check_band_options(inputs)
    for name in ("barriers", "refine", "fronts"):
        if inputs.get(name):
            check_barrier_inputs(inputs[name], inputs["initial"], bool(inputs.get("match_kinds")))


def define_inputs(spec: ProcessSpec) -> None:
    for phase, verb in zip(PHASES, ("starts from", "ends in"), strict=True):
        spec.input(phase, valid_type=orm.StructureData, help=f"The phase that the transition {verb}.")
        spec.input(f"{phase}_elastic", valid_type=ElasticTensorData, required=False, help=f"The tensor of `{phase}`.")
    define_settings(spec, SETTINGS, required=["max_multiplicity"])
    optional = {"required": False, "populate_defaults": False}
    spec.expose_inputs(
        ElasticCalculation,
        namespace="elastic_calculation",
        exclude=["structure"],
        namespace_options={**optional, "help": "Relax both phases and compute their tensors first."},
    )
    spec.expose_inputs(
        CoexistenceCalculation,
        namespace="coexistence_calculation",
        exclude=PHASES,
        namespace_options={**optional, "help": "Search at the pressure of coexistence, also without `barriers`."},
    )
    spec.expose_inputs(
        BarriersWorkChain,
        namespace="barriers",
        exclude=["candidates", "paths", "reports", "budget"],
        namespace_options={**optional, "help": "Find the barrier of each candidate; five unless `selection` is given."},
    )
    spec.expose_inputs(
        BarriersWorkChain,
        namespace="refine",
        exclude=["candidates", "paths", "reports", "budget"],
        namespace_options={**optional, "help": "Take the lowest paths of `barriers` on to a second calculator."},
    )
    spec.expose_inputs(
        BarriersWorkChain,
        namespace="fronts",
        exclude=["candidates", "paths", "reports", "budget"],
        namespace_options={**optional, "help": "Find the best fronts, with these inputs of `barrier_inputs`."},
    )
    define_survey(spec)
    count: dict[str, Any] = {"valid_type": int, "non_db": True}
    spec.input("threads", default=1, help="The threads of each search.", **count)
    spec.input("max_concurrent_batches", default=4, help="Under the daemon: the batches that run at a time.", **count)
    spec.input(
        "batch_size",
        required=False,
        help="Under the daemon: the SLMs in a batch. By default, some seconds' work.",
        **count,
    )
    define_reuse(spec)
    spec.inputs.validator = refusal(_check_inputs)
