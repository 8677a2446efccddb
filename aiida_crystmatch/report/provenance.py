"""The limits, versions and nodes behind a page, as plain text."""

from __future__ import annotations

import json
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from aiida_crystmatch import __version__
from aiida_crystmatch.columns import Column, column
from aiida_crystmatch.matching import CSMList
from aiida_crystmatch.settings import SETTINGS

from .contents import Contents

if TYPE_CHECKING:
    from aiida import orm

_LONGEST_VALUE = 400


def limits_in_words(limits: dict[str, Any]) -> list[str]:
    """Such as "μ ≤ 6"."""
    words = []
    for name, setting in SETTINGS.items():
        if limits.get(name) is None or limits[name] is False:
            continue
        if setting.bounds is not None:
            words.append(_upper_limit(column(setting.bounds), limits[name]))
        elif setting.in_words is not None:
            value = limits[name]
            words.append(setting.in_words.format(", ".join(value) if isinstance(value, list) else value))
    return words


def _upper_limit(bounded: Column, limit: float | dict[str, float]) -> str:
    steps = {int(mu): value for mu, value in limit.items()} if isinstance(limit, dict) else {1: limit}
    unit = "%" if bounded.is_percentage else bounded.unit or ""
    texts = []
    for multiplicity, value in sorted(steps.items()):
        text = f"{value * bounded.factor:g}{unit}" if unit in ("", "%", "°") else f"{value:g} {unit}"
        texts.append(text if multiplicity == 1 else f"{text} from μ = {multiplicity}")
    return f"{bounded.symbol} ≤ {', '.join(texts)}"


def facts(contents: Contents) -> dict[str, str]:
    """What a reader needs to judge the numbers, and to find them again."""
    node, matches = contents.node, contents.matches
    found = {"Node": f"{_kind(node)}, pk {node.pk}, UUID {node.uuid}", "Description": node.description}
    found["Limits"] = "; ".join(limits_in_words(contents.limits)) or "not recorded"
    phases = {} if matches is None else {"Initial phase": matches.initial, "Final phase": matches.final}
    for name, crystal in phases.items():
        found[name] = (
            f"{crystal.space_group_symbol} ({crystal.space_group_number}) at symprec {crystal.symprec:g} Å, "
            f"{crystal.volume_per_atom:.3f} Å³ per atom, {len(crystal)} in the primitive cell"
        )
    if isinstance(matches, CSMList):
        weights = ", ".join(f"{name} {weight:g}" for name, weight in matches.metric.weights.items())
        found["Shuffle distance"] = f"norm {matches.metric.norm:g}; weights {weights}"
    methods = {
        f"{barrier.method} with {barrier.calculator}, "
        + ("in a fixed cell" if barrier.pressure_gpa is None else f"at {barrier.pressure_gpa:g} GPa")
        for barrier in contents.barriers.values()
    }
    found["Barriers"] = "; ".join(sorted(methods))
    process = _process(node)
    if process is not None:
        versions = process.base.attributes.get("version", {})
        found["Computed"] = (
            f"{process.ctime:%Y-%m-%d %H:%M %Z} with aiida-crystmatch {versions.get('plugin', '(unknown)')} "
            f"and aiida-core {versions.get('core', '(unknown)')}"
        )
    found["This page"] = f"aiida-crystmatch {__version__} and plotly {version('plotly')}"
    return {name: text for name, text in found.items() if text}


def linked_nodes(node: orm.Node) -> dict[str, list[dict[str, Any]]]:
    """The inputs and the outputs of a process, or of the one that made a data node."""
    from aiida.common import LinkType

    if (process := _process(node)) is None:
        return {}
    links = {
        "Inputs": process.base.links.get_incoming(link_type=(LinkType.INPUT_CALC, LinkType.INPUT_WORK)),
        "Outputs": process.base.links.get_outgoing(link_type=(LinkType.CREATE, LinkType.RETURN)),
    }
    return {
        name: [
            {"port": link.link_label.replace("__", "."), "text": _text(link.node), "node": link.node}
            for link in sorted(group.all(), key=lambda link: link.link_label)
        ]
        for name, group in links.items()
    }


def _process(node: Any) -> orm.ProcessNode | None:
    return getattr(node, "creator", node)


def _kind(node: orm.Node) -> str:
    return getattr(node, "process_label", None) or type(node).__name__


def _text(node: orm.Node) -> str:
    from aiida import orm

    if isinstance(node, orm.BaseType):
        text = str(node.value)
    elif isinstance(node, orm.Dict | orm.List):
        text = json.dumps(node.get_dict() if isinstance(node, orm.Dict) else node.get_list(), ensure_ascii=False)
    else:
        name = node.label or getattr(node, "filename", "")
        text = ": ".join(dict.fromkeys(filter(None, (name, node.get_description())))) or _kind(node)
    return f"{text[:_LONGEST_VALUE]} …" if len(text) > _LONGEST_VALUE else text
