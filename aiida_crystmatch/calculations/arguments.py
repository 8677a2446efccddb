"""From the input nodes of a search to the arguments of the library."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from aiida import orm

from aiida_crystmatch import settings
from aiida_crystmatch.data import crystal_from_node
from aiida_crystmatch.data.structures import looks_like_layer
from aiida_crystmatch.errors import CrystMatchError, ElasticError
from aiida_crystmatch.matching.layers import in_one_box
from aiida_crystmatch.settings import PHASES, SETTINGS, Stage, ValueType


def values(**nodes: orm.Data | None) -> dict[str, Any]:
    """The Python values of those of the nodes that are given."""
    return {name: _value(node) for name, node in nodes.items() if node is not None}


def setting_values(inputs: Mapping[str, Any], *stages: Stage) -> dict[str, Any]:
    """The Python values of the settings among the inputs that these stages take; without a stage, of all."""
    found = values(**settings.only(inputs, *(stages or Stage)))
    for name, value in found.items():
        if SETTINGS[name].kind is ValueType.LIMIT and isinstance(value, dict):  # the keys of a Dict are texts
            found[name] = {int(key) if str(key).isdecimal() else key: limit for key, limit in value.items()}
    return found


def limit_values(inputs: Mapping[str, Any], *stages: Stage) -> dict[str, Any]:
    """The limits among the settings of these stages, as a list records them."""
    return values(**settings.limits_among(settings.only(inputs, *stages)))


def slm_arguments(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `matching.enumerate_slms` for the inputs of the calcfunction."""
    arguments, tensors = setting_values(inputs, Stage.SLMS), []
    options = setting_values(inputs, Stage.CRYSTALS)
    for phase in PHASES:
        with _naming(phase):
            if not (options.get("layer") or looks_like_layer(inputs[phase])):
                options["bulk"] = True
    for phase in PHASES:
        with _naming(phase):
            arguments[phase] = crystal_from_node(inputs[phase], **options)
            if inputs.get(f"{phase}_elastic") is not None:
                tensors.append(inputs[f"{phase}_elastic"].voigt_for(arguments[phase]))
    arguments["initial"], arguments["final"] = in_one_box(arguments["initial"], arguments["final"])
    if len(tensors) == 1:
        raise ElasticError("only one phase has an elastic tensor; give one for each, or none.")
    return arguments | {"elastic": tensors or None}


@contextmanager
def _naming(phase: str) -> Iterator[None]:
    try:
        yield
    except CrystMatchError as error:
        raise type(error)(f"{phase} phase: {error}") from None


def _value(node: orm.Data) -> Any:
    if isinstance(node, orm.Dict):
        return node.get_dict()
    return node.get_list() if isinstance(node, orm.List) else node.value
