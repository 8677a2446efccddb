"""A small search as one call of a WorkChain, on whose lists the single steps of any other search can build."""

from collections.abc import Mapping
from typing import Any

from aiida import orm

from aiida_crystmatch.calculations import at_once, enumerate_slms, find_representatives
from aiida_crystmatch.calculations.arguments import setting_values
from aiida_crystmatch.engine import reuse
from aiida_crystmatch.engine.resumable import ResumableWorkChain
from aiida_crystmatch.settings import PHASES, Stage, lists_all_csms, only

_OF_PHASES = (*PHASES, *(f"{phase}_elastic" for phase in PHASES))


def is_plain(inputs: Mapping[str, Any]) -> bool:
    """Whether a search needs nothing but its representatives and a choice among them."""
    return not (lists_all_csms(inputs) or any(setting_values(inputs, Stage.COLUMNS).values()) or inputs.get("fronts"))


def search_in_one_call(chain: ResumableWorkChain, label: str, inputs: Mapping[str, Any]) -> orm.ProcessNode | None:
    """The finished `search_at_once` for the inputs of a search; None if its SLMs are stored already."""
    phases = {name: inputs[name] for name in _OF_PHASES if name in inputs}
    arguments = phases | only(inputs, *at_once.STEPS)
    if (node := chain.earlier_call(label, at_once.search_at_once, arguments, last_output="slms")) is None:
        key = chain.reuse_key(enumerate_slms, phases | only(inputs, Stage.CRYSTALS, Stage.SLMS))
        if reuse.find_list(key, chain.oldest_to_reuse) is not None:
            return None
        node = chain.call(label, at_once.search_at_once, arguments)
        outputs = node.base.links.get_outgoing().nested()
        if "slms" in outputs:
            reuse.mark(outputs["slms"], key)
        if "representatives" in outputs:
            of_shuffles = {"slms": outputs["slms"], **only(inputs, Stage.REPRESENTATIVES)}
            reuse.mark(outputs["representatives"], chain.reuse_key(find_representatives, of_shuffles))
    return node
