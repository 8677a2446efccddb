"""The searches of many pairs in one step, where a screening asks only for their geometry."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida.engine import ProcessSpec

from aiida_crystmatch.calculations import use_threads
from aiida_crystmatch.calculations.outcomes import WHOLE_SEARCH, outputs_of_search
from aiida_crystmatch.calculations.supervision import listen
from aiida_crystmatch.data import ElasticTensorData
from aiida_crystmatch.engine.inputs import to_node
from aiida_crystmatch.engine.ports import define_settings
from aiida_crystmatch.engine.resumable import ResumableWorkChain
from aiida_crystmatch.engine.reuse import content_hash
from aiida_crystmatch.matching.defaults import DEFAULT_PROTOCOL
from aiida_crystmatch.matching.units import bonds_of
from aiida_crystmatch.settings import PHASES, SETTINGS, Stage, only

from .match_inputs import inputs_from_protocol
from .one_call import search_in_one_call

#: The extra that holds, by the number of each pair that was searched to its end, the pk of its search.
SEARCHED = "crystmatch_searched"


def define_structures(spec: ProcessSpec) -> None:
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
    spec.input(
        "protocol",
        valid_type=orm.Str,
        required=False,
        serializer=to_node,
        help="How wide the limits are that are not given: fast, balanced or stringent.",
    )
    define_settings(spec, SETTINGS)


def protocol_of(inputs: Mapping[str, Any]) -> str:
    return inputs["protocol"].value if "protocol" in inputs else DEFAULT_PROTOCOL


def given_for_pair(inputs: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """The phases of these keys, with those of a screening's tensors and settings that suit them."""
    given = only(inputs, *Stage) | {phase: inputs["structures"][key] for phase, key in zip(PHASES, keys, strict=True)}
    if all(key in inputs.get("elastic", {}) for key in keys):
        given |= {f"{phase}_elastic": inputs["elastic"][key] for phase, key in zip(PHASES, keys, strict=True)}
    else:
        given.pop("max_strain_energy", None)
    if "keep_bonds" in given:
        asked = given["keep_bonds"].get_list()
        if not (own := bonds_of(given["initial"].get_symbols_set(), asked)):
            del given["keep_bonds"]
        elif own != asked:
            given["keep_bonds"] = own
    return given


def with_limits(given: Mapping[str, Any], protocol: str, known: dict[str, orm.Data]) -> dict[str, Any]:
    """The checked inputs of a search. `known` holds one node for each limit that was chosen so far."""
    inputs = inputs_from_protocol(given, protocol)
    for name in inputs.keys() - given.keys():
        inputs[name] = known.setdefault(content_hash(inputs[name]), inputs[name])
    return inputs


class PairsWorkChain(ResumableWorkChain):
    """Search each pair with one calcfunction. A pair that needs more is left to the screening that called this."""

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        define_structures(spec)
        spec.input("pairs", valid_type=list, non_db=True, help="Rows of a pair's number and the keys of its phases.")
        spec.input("threads", valid_type=int, non_db=True, default=1, help="The threads of each search.")
        spec.outline(cls.search)  # type: ignore[attr-defined]

    def search(self) -> None:
        searched = {}
        for number, *keys in self.inputs.pairs:
            try:
                inputs = with_limits(given_for_pair(self.inputs, keys), protocol_of(self.inputs), self._limits)
            except ValueError:
                continue
            with use_threads(self.inputs.threads), listen(lambda *_: None):
                node = search_in_one_call(self, f"pair_{number}", inputs)
            if node is not None and node.is_finished_ok and "candidates" in outputs_of_search(node):
                node.base.extras.set(WHOLE_SEARCH, True)
                searched[str(number)] = node.pk
        self.node.base.extras.set(SEARCHED, searched)

    @functools.cached_property
    def _limits(self) -> dict[str, orm.Data]:
        return {}
