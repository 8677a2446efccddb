"""From the input nodes of a search to the arguments of the library."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from aiida_crystmatch.data import crystal_from_node
from aiida_crystmatch.errors import CrystMatchError, ElasticError
from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC

PHASES = ("initial", "final")
STRAIN_LIMITS = ("max_rmss", "max_strain_energy")
SLM_LIMITS = ("max_multiplicity", *STRAIN_LIMITS)
CSM_LIMITS = ("max_distance", "max_distance_ratio", "include_shorter_periods")
METRIC = ("weights", "norm")


def values(inputs: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """The Python values of those of the named nodes that are given."""
    nodes = {name: inputs[name] for name in names if inputs.get(name) is not None}
    return {name: _value(node) for name, node in nodes.items()}


def slm_arguments(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `matching.enumerate_slms` for the inputs of the calcfunction."""
    settings = {"symprec": DEFAULT_SYMPREC} | values(inputs, "symprec", "match_kinds")
    arguments: dict[str, Any] = dict.fromkeys((*SLM_LIMITS, "elastic")) | values(inputs, *SLM_LIMITS)
    for name in STRAIN_LIMITS:
        if isinstance(arguments[name], dict):  # the keys of a Dict are texts
            arguments[name] = {int(k) if str(k).isdecimal() else k: limit for k, limit in arguments[name].items()}
    tensors = []
    for phase in PHASES:
        try:
            arguments[phase] = crystal_from_node(inputs[phase], **settings)
            if inputs.get(f"{phase}_elastic") is not None:
                tensors.append(inputs[f"{phase}_elastic"].voigt_for(arguments[phase]))
        except CrystMatchError as error:
            raise type(error)(f"{phase} phase: {error}") from None
    if len(tensors) == 1:
        raise ElasticError("only one phase has an elastic tensor; give one for each, or none.")
    return arguments | {"elastic": tensors or None}


def _value(node: orm.Data) -> Any:
    if isinstance(node, orm.Dict):
        return node.get_dict()
    return node.get_list() if isinstance(node, orm.List) else node.value
