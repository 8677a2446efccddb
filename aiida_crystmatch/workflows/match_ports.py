"""The inputs of `CrystMatchWorkChain`, and their checks."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from aiida import orm
from aiida.engine import ProcessSpec

from aiida_crystmatch import analysis
from aiida_crystmatch.calculations.arguments import slm_arguments, values
from aiida_crystmatch.calculations.elastic import ElasticCalculation
from aiida_crystmatch.calculations.job import refusal
from aiida_crystmatch.data import ElasticTensorData
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import Crystal, limits
from aiida_crystmatch.matching.csm_search import check_distance_limits
from aiida_crystmatch.matching.metric import Metric
from aiida_crystmatch.matching.slm_search import plan_search

from .barriers import BarriersWorkChain, check_barrier_inputs, check_process_inputs

_NUMBER, _LIMIT = (orm.Float, orm.Int), (orm.Float, orm.Int, orm.Dict)
_BY_MULTIPLICITY = "A mapping such as {1: 0.3, 4: 0.15} holds from each multiplicity upwards."

#: The optional ports that take plain values too: their types and their help.
SETTINGS: dict[str, tuple[Any, str]] = {
    "max_rmss": (_LIMIT, f"The limit on the root-mean-square strain, as a fraction. {_BY_MULTIPLICITY}"),
    "max_strain_energy": (_LIMIT, "The limit on the strain energy in GPa, or a mapping as for `max_rmss`."),
    "max_distance": (_NUMBER, "List all CSMs with a shuffle distance up to this, in Å."),
    "max_distance_ratio": (_NUMBER, "List all CSMs up to this multiple of their SLM's least distance."),
    "include_shorter_periods": (orm.Bool, "List a CSM under every SLM that can hold it, not only under its own."),
    "weights": (
        (orm.Str, orm.Dict),
        "The weights of the distance: equal (the default), mass, or one for each species.",
    ),
    "norm": (_NUMBER, "The norm of the distance, at least 1; 2 by default."),
    "symprec": (orm.Float, "The tolerance of the symmetry search in Å; 0.01 by default."),
    "match_kinds": (orm.Bool, "Treat kinds such as Fe1 and Fe2 as different species."),
    "orientation": (orm.Str, "An orientation relationship, named or typed; it adds the column deviation_deg."),
    "convention": (orm.Str, "How the phases lie to each other: rotation-free (the default) or habit-plane."),
    "max_deviation": (_NUMBER, "Search shuffles only for the SLMs within so many degrees of `orientation`."),
    "criteria": (orm.List, "Further columns: names of built-in criteria, or module:function."),
    "selection": (orm.Dict, "Which matches become candidates: the fields of `analysis.Selection`."),
}
_NEEDS = {
    "convention": ("orientation",),
    "max_deviation": ("orientation",),
    "include_shorter_periods": ("max_distance", "max_distance_ratio"),
}


def define_inputs(spec: ProcessSpec) -> None:
    for phase, verb in (("initial", "starts from"), ("final", "ends in")):
        spec.input(phase, valid_type=orm.StructureData, help=f"The phase that the transition {verb}.")
        spec.input(f"{phase}_elastic", valid_type=ElasticTensorData, required=False, help=f"The tensor of `{phase}`.")
    spec.input("max_multiplicity", valid_type=orm.Int, serializer=to_node, help="The largest multiplicity.")
    for name, (valid_type, text) in SETTINGS.items():
        spec.input(name, valid_type=valid_type, required=False, serializer=to_node, help=text)
    optional = {"required": False, "populate_defaults": False}
    spec.expose_inputs(
        ElasticCalculation,
        namespace="elastic_calculation",
        exclude=["structure"],
        namespace_options={**optional, "help": "Relax both phases and compute their tensors first."},
    )
    spec.expose_inputs(
        BarriersWorkChain,
        namespace="barriers",
        exclude=["candidates"],
        namespace_options={**optional, "help": "Find the barrier of each candidate; five unless `selection` is given."},
    )
    for name, default, text in (
        ("threads", 1, "The threads of each search."),
        ("max_concurrent_batches", 4, "Under the daemon: the batches of a long search that run at a time."),
        ("batch_size", None, "Under the daemon: the SLMs in a batch. By default, some seconds' work."),
    ):
        spec.input(
            name, valid_type=int, non_db=True, help=text, **({"default": default} if default else {"required": False})
        )
    spec.inputs.validator = refusal(check_inputs)


def to_node(value: Any) -> Any:
    """A plain value as a node. Anything else is left for the port to refuse."""
    if isinstance(value, bool | str):
        return orm.to_aiida_type(value)
    if isinstance(value, Real):
        return orm.Int(int(value)) if isinstance(value, Integral) else orm.Float(float(value))
    if isinstance(value, Mapping):
        return orm.Dict({str(key): item for key, item in value.items()})
    return orm.List(list(value)) if isinstance(value, list | tuple) else value


def lists_all_csms(inputs: Mapping[str, Any]) -> bool:
    return any(inputs.get(name) is not None for name in ("max_distance", "max_distance_ratio"))


def check_inputs(inputs: Mapping[str, Any]) -> None:
    """Refuse all that can be seen to fail before anything runs."""
    if any(inputs.get(name) is None for name in ("initial", "final", "max_multiplicity")):
        return  # a caller that exposes these ports adds them later
    given = values(inputs, *SETTINGS)
    for name, needs in _NEEDS.items():
        if given.get(name, False) is not False and not given.keys() & needs:
            raise ParameterError(f"{name} has no effect without {' or '.join(needs)}; give that too.")
    for name in ("threads", "max_concurrent_batches", "batch_size"):
        if inputs.get(name) is not None:
            limits.check_count(name, inputs[name], most=1024 if name == "threads" else limits.MAX_SLMS)
    search = slm_arguments(inputs)
    has_tensors = search["elastic"] is not None
    if inputs.get("elastic_calculation"):
        if has_tensors:
            raise ParameterError("elastic tensors are both given and to be computed; choose one way.")
        check_process_inputs(ElasticCalculation, {**inputs["elastic_calculation"], "structure": inputs["initial"]})
        if search["max_strain_energy"] is not None:  # what it allows shows once the tensors are there
            limits.per_multiplicity("max_strain_energy", search["max_strain_energy"], 1, float("inf"))
            search |= {"max_strain_energy": None, "max_rmss": search["max_rmss"] or 0}
    plan_search(**search)
    Metric.for_crystal(search["initial"], given.get("weights", "equal"), given.get("norm", 2))
    if lists_all_csms(inputs):
        check_distance_limits(given.get("max_distance"), given.get("max_distance_ratio"))
    columns = ["strain_energy_gpa"] * bool(has_tensors or inputs.get("elastic_calculation"))
    _check_analysis(given, search["initial"], search["final"], columns)
    if inputs.get("barriers"):
        check_barrier_inputs(inputs["barriers"], inputs["initial"])


def _check_analysis(given: Mapping[str, Any], initial: Crystal, final: Crystal, columns: list[str]) -> None:
    columns = ["index", "multiplicity", "period", "rmss", "distance_angstrom", *columns, *analysis.CRITERIA]
    if "orientation" in given:
        analysis.parse_orientation(given["orientation"], initial, final)
        limits.check_number("max_deviation", given.get("max_deviation", 0))
        columns.append("deviation_deg")
    if given.get("convention", analysis.CONVENTIONS[0]) not in analysis.CONVENTIONS:
        raise ParameterError(f"convention is {given['convention']!r}; choose from {', '.join(analysis.CONVENTIONS)}.")
    columns += analysis.check_criteria(given.get("criteria", []))
    for name in analysis.Selection.from_mapping(given.get("selection", {})).columns:
        if name not in columns:
            raise ParameterError(f"there is no column {name!r}; choose from {', '.join(dict.fromkeys(columns))}.")
