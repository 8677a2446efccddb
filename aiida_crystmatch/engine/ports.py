"""The ports of the search settings, and the checks of a search that need no process."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from aiida.engine import ProcessSpec

from aiida_crystmatch import analysis, columns
from aiida_crystmatch.analysis.crystallography.loads import Loading
from aiida_crystmatch.analysis.crystallography.planes import parse_plane
from aiida_crystmatch.calculations.arguments import setting_values, slm_arguments
from aiida_crystmatch.calculations.elastic import ElasticCalculation
from aiida_crystmatch.calculations.signatures import NODE_TYPES
from aiida_crystmatch.columns import Group
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching.metric import ShuffleMetric
from aiida_crystmatch.matching.preparation import check_real_atoms
from aiida_crystmatch.matching.slm_search import plan_search
from aiida_crystmatch.matching.units import kept_pairs
from aiida_crystmatch.settings import SETTINGS, check_settings

from .inputs import check_process_inputs, to_node


def define_settings(spec: ProcessSpec, names: Iterable[str], required: Collection[str] = ()) -> None:
    """A port for each setting, which takes a plain value too."""
    for name in names:
        types, text = NODE_TYPES[SETTINGS[name].kind], SETTINGS[name].help
        spec.input(name, valid_type=types, required=name in required, serializer=to_node, help=text)


def check_request(given: Mapping[str, Any], *, has_tensors: bool, reserved: Collection[Group] = ()) -> list[str]:
    """Refuse values of settings that would fail for any pair of crystals. Return the columns that the list will have.

    A criterion of the user's own is stored with each candidate, so it cannot take the name of what stands beside it
    there, or of a column in the `reserved` groups.
    """
    check_settings(given)
    criteria = analysis.check_criteria(given.get("criteria", []))
    if taken := [name for name in criteria if name in columns.names(Group.ORIGIN, *reserved)]:
        raise ParameterError(f"there is a column {taken[0]} already; give your function another name.")
    absent = {columns.STRAIN_ENERGY: not has_tensors, columns.DEVIATION: "orientation" not in given}
    absent |= {columns.PLANE_STRAIN: "substrate" not in given, columns.HABIT_DEVIATION: "habit_normal" not in given}
    if not has_tensors and set(criteria) & set(columns.names(Group.PLATE)):
        raise ParameterError(f"{columns.PLATE_ENERGY} needs elastic tensors; give --elastic or --compute-elastic.")
    absent |= dict.fromkeys(columns.names(Group.PLATE), not has_tensors)
    absent[columns.LOAD_WORK] = "load" not in given
    built_in = columns.names(Group.MATCH, Group.ORIENTATION, Group.CRITERION, Group.PLANE, Group.LOAD, Group.PLATE)
    available = list(dict.fromkeys([*(name for name in built_in if not absent.get(name)), *criteria]))
    check_columns(analysis.Selection.from_mapping(given.get("selection", {})).columns, available)
    return available


def check_columns(wanted: Iterable[str], available: Collection[str]) -> None:
    for name in wanted:
        if name not in available and columns.bonded_pair(name) is None:
            raise ParameterError(f"there is no column {name!r}; choose from {', '.join(available)}.")


def check_search(inputs: Mapping[str, Any]) -> list[str]:
    """Refuse all that can be seen to fail in the search of one pair. Return the columns that its list will have."""
    given, search = setting_values(inputs), slm_arguments(inputs)
    calculation = inputs.get("elastic_calculation")
    available = check_request(given, has_tensors=bool(calculation) or search["elastic"] is not None)
    if calculation:
        if search["elastic"] is not None:
            raise ParameterError("elastic tensors are both given and to be computed; choose one way.")
        check_process_inputs(ElasticCalculation, {**calculation, "structure": inputs["initial"]})
        if search.pop("max_strain_energy", None) is not None:  # what it allows shows once the tensors are there
            search.setdefault("max_rmss", 0)
    plan_search(**search)
    kept_pairs(search["initial"], search["final"], given.get("keep_bonds", ()))
    for name in given.keys() & {"substrate", "habit_normal"}:
        parse_plane(given[name], search["initial"])
    if "load" in given:
        Loading.parse(given["load"], search["initial"], given.get("substrate"))
    if calculation or inputs.get("barriers") or inputs.get("coexistence_calculation") or inputs.get("fronts"):
        check_real_atoms(search["initial"], search["final"])
    if calculation and search["initial"].is_layer:
        raise ParameterError("a layer has no elastic tensor in GPa; compute none, or take it as --bulk.")
    ShuffleMetric.for_crystal(search["initial"], given.get("weights", "equal"), given.get("norm", 2))
    if "orientation" in given:
        analysis.parse_orientation(given["orientation"], search["initial"], search["final"])
    return available


def define_reuse(spec: ProcessSpec, **default: bool) -> None:
    spec.input(
        "reuse",
        valid_type=bool,
        non_db=True,
        required=False,
        help="True takes what earlier runs have finished, and goes on with their unfinished jobs. With False all is "
        "computed again. A later run can reuse this one if either is given.",
        **default,
    )
