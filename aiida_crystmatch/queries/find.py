"""What was searched, and which candidates, barriers and fronts were found. No query here opens an array."""

import inspect
import json
from collections.abc import Sequence
from typing import Any

from aiida import orm
from aiida.common import LinkType

from aiida_crystmatch import columns
from aiida_crystmatch.calculations.outcomes import IS_SEARCH, MATCH_PROCESS
from aiida_crystmatch.columns import ACTIVATION_VOLUME, BARRIER, FLAGS, STATUS, VERIFIED, Group
from aiida_crystmatch.data import BarrierData, CandidateData, CsmListData, SlmListData
from aiida_crystmatch.settings import PHASES, QUERY_LIMITS, SETTINGS, ValueType, lists_all_csms

from .filters import SpaceGroup, all_of, at_most, find_group, transition_filters
from .table import Table

_TRANSITION = ("formula", "initial_space_group", "final_space_group")
_LIMITS = [
    name for name, each in SETTINGS.items() if each.is_limit and each.kind is not ValueType.FLAG and not each.choices
]
_LATER_LIMITS = [
    name for name in _LIMITS if SETTINGS[name].kind is ValueType.NAMES
]  # the released columns keep their places
_MATCH, _HEIGHT, _PATH = (
    columns.names(Group.MATCH, Group.ORIENTATION),
    columns.names(Group.BARRIER),
    columns.names(Group.PATH),
)
_LISTS = ("slms", "oriented_slms", "representatives", "csms")  # each is made from the one before
_LEAST = ("least_rmss", "least_strain_energy_gpa", "least_distance_angstrom")
_BAND = ("pressure_gpa", "calculator", "method")
# As text: the QueryBuilder would inspect every value in a dictionary, which takes longer than the query.
_ATTRIBUTES: Any = {"attributes": {"cast": "t"}}
_RETURNS = {"type": {"in": [LinkType.RETURN.value, LinkType.CREATE.value]}}
_OUR_WORKFLOWS = [MATCH_PROCESS, "aiida.workflows:crystmatch.batch", "aiida.workflows:crystmatch.pairs"]


def find_searches(
    *,
    formula: str | None = None,
    space_groups: SpaceGroup | Sequence[SpaceGroup] = (),
    group: orm.Group | str | None = None,
) -> Table:
    """Which transitions were searched, to what limits, and how many matches they have.

    A row is a `CrystMatchWorkChain` that has a list, a pair of a screening, or a list that a calcfunction made by
    itself. `space_groups` holds one or two, by number or symbol, in either order. `group` keeps its members, and what
    they returned.
    """
    filters, kinds = all_of(transition_filters(formula, space_groups)), (SlmListData, CsmListData)
    query = _searches(group, project=["id", "attributes.process_state", "attributes.exit_status"])
    query.append(
        kinds,
        with_incoming="search",
        filters=filters,
        project="attributes",
        edge_filters=_RETURNS,
        edge_project="label",
    )
    rows: dict[int, dict[str, Any]] = {}
    for pk, state, status, attributes, label in sorted(query.all(), key=lambda found: _LISTS.index(found[-1])):
        row = rows.setdefault(pk, {"node": pk, "state": state, "exit_status": status})
        row |= _list_row(label, attributes)

    def created(**settings: Any) -> orm.QueryBuilder:
        query = _members(group).append(kinds, tag="list", filters=filters, **_joined(group), **settings)
        return query.append(orm.CalcFunctionNode, with_outgoing="list", tag="creator")

    ours = {"process_type": {"in": _OUR_WORKFLOWS}}
    called = created(project="id").append(orm.WorkChainNode, with_outgoing="creator", filters=ours)
    within = set(called.all(flat=True))
    for pk, kind, attributes in created(project=["id", "node_type", "attributes"]).all():
        if pk not in within:
            label = "csms" if lists_all_csms(attributes["limits"]) else "representatives"
            if kind == SlmListData.class_node_type:
                label = "slms"
            rows[pk] = {"node": pk, "state": "finished", "exit_status": 0} | _list_row(label, attributes)
    for pk, phase, label in _phase_labels(group):
        if pk in rows:
            rows[pk][phase] = label or None
    first = [name for name in _LIMITS if name not in _LATER_LIMITS]
    names = ("node", *_TRANSITION, *first, *_LISTS, *_LEAST, "state", "exit_status", *PHASES, *_LATER_LIMITS)
    return Table(names, (rows[pk] for pk in sorted(rows)))


def _phase_labels(group: orm.Group | str | None) -> list[tuple[int, str, str]]:
    """Each search with a port and the label of its structure there, which for a file is its name."""
    query = _searches(group, project="id")
    ports = {"label": {"in": list(PHASES)}}
    query.append(orm.StructureData, with_outgoing="search", project="label", edge_filters=ports, edge_project="label")
    return [(pk, port, label) for pk, label, port in query.all()]


def _with_limits(function: Any) -> Any:
    """Show each limit of the queries as an argument of its own, in the place of `**limits`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    limits = [own[0].replace(name=name, annotation=float | None, default=None) for name in QUERY_LIMITS]
    function.__signature__ = signature.replace(parameters=[*own, *limits])
    return function


@_with_limits
def find_candidates(
    *,
    formula: str | None = None,
    space_groups: SpaceGroup | Sequence[SpaceGroup] = (),
    group: orm.Group | str | None = None,
    **limits: float | None,
) -> Table:
    """The candidates within all the given limits, each with the lowest of its converged barriers, the oldest first.

    A verified barrier goes before any that is not. The limits, such as `max_rmss` and `max_barrier`, are in GPa, Å,
    degrees and meV/atom. A candidate that lacks a quantity is not within a limit on it. The other arguments are those
    of `find_searches`.
    """
    if unknown := sorted(limits.keys() - QUERY_LIMITS.keys()):
        raise TypeError(f"find_candidates has no argument {unknown[0]!r}; its limits are {', '.join(QUERY_LIMITS)}.")
    low = at_most({name: limit for name, limit in limits.items() if QUERY_LIMITS[name] == BARRIER})
    conditions = transition_filters(formula, space_groups)
    conditions += at_most({name: limit for name, limit in limits.items() if QUERY_LIMITS[name] != BARRIER})
    barriers = _lowest_barriers(low, all_of(conditions))
    if low:
        conditions.append({"id": {"in": list(barriers) or [0]}})
    filters = all_of(conditions)
    query = orm.QueryBuilder().append(CandidateData, filters=filters, project=["id", _ATTRIBUTES])
    candidates = {}
    for pk, text in query.all():
        attributes = json.loads(text)
        candidates[pk] = {name: attributes[name] for name in (*_TRANSITION, *attributes["column_names"])}

    # A worker that died while it stored a selection has left a part of it, which the next try stored again.
    query = orm.QueryBuilder().append(orm.CalcFunctionNode, filters={"attributes.process_state": "killed"}, tag="cut")
    for pk in query.append(CandidateData, with_incoming="cut", project="id").all(flat=True):
        candidates.pop(pk, None)

    query = _searches(group, project="id")
    query.append(CandidateData, with_incoming="search", filters=filters, edge_filters=_RETURNS, project="id")
    searches = {pk: search for search, pk in sorted(query.all())}
    if group is not None:
        members = _members(group).append(CandidateData, project="id", **_joined(group)).all(flat=True)
        candidates = {pk: candidates[pk] for pk in candidates.keys() & {*searches, *members}}

    further = sorted(set().union(*candidates.values()).difference(_TRANSITION, _MATCH))
    names = ("node", *_TRANSITION, *_MATCH, *further, *_HEIGHT, *_BAND, "barrier_node", "search_node")
    names += (*_PATH, VERIFIED, STATUS, FLAGS, ACTIVATION_VOLUME)
    rows = (
        barriers.get(pk, {}) | candidates[pk] | {"node": pk, "search_node": searches.get(pk)}
        for pk in sorted(candidates)
    )
    return Table(list(dict.fromkeys(names)), rows)


def find_fronts(
    *,
    formula: str | None = None,
    space_groups: SpaceGroup | Sequence[SpaceGroup] = (),
    group: orm.Group | str | None = None,
) -> Table:
    """Every front of every search, under either calculator. The arguments are those of `find_searches`."""
    labels = {**_RETURNS, "label": {"in": ["fronts", "refined_fronts"]}}
    filters = all_of(transition_filters(formula, space_groups))
    query = _searches(group, project="id")
    query.append(orm.Dict, with_incoming="search", filters=filters, edge_filters=labels, project=["id", "attributes"])
    tables = {
        pk: table | {"search_node": search} for search, pk, table in sorted(query.all(), key=lambda found: found[:2])
    }
    of_match = (name for name in columns.names(Group.MATCH) if name != columns.STRAIN_ENERGY)
    names = ("search_node", *_TRANSITION, *of_match, *columns.names(Group.FRONT), columns.PRESSURE, "calculator")
    return Table(names, (table | row for table in tables.values() for row in table["rows"]))


def _lowest_barriers(low: list[dict[str, Any]], filters: dict[str, Any]) -> dict[int, dict[str, Any]]:
    """By the pk of each candidate that meets `filters`: the columns of its lowest converged barrier that is `low`."""
    query = orm.QueryBuilder().append(
        BarrierData, filters=all_of([{"attributes.converged": True}, *low]), project=["id", _ATTRIBUTES], tag="barrier"
    )
    query.append(orm.CalcFunctionNode, with_outgoing="barrier", tag="record")
    query.append(CandidateData, with_outgoing="record", filters=filters, project="id")
    barriers: dict[int, dict[str, Any]] = {}
    bands = [_barrier_row(barrier, json.loads(text)) | {"node": pk} for barrier, text, pk in query.all()]
    for row in sorted(bands, key=_preference):
        barriers.setdefault(row["node"], row)
    return barriers


def _barrier_row(pk: int, attributes: dict[str, Any]) -> dict[str, Any]:
    row = {name: attributes.get(name) for name in (*_HEIGHT, *_PATH, *_BAND, ACTIVATION_VOLUME)}
    row |= {STATUS: attributes.get("status"), FLAGS: ", ".join(attributes.get("flags", ())) or None}
    return row | {"barrier_node": pk, VERIFIED: attributes.get(VERIFIED, False)}


def _preference(row: dict[str, Any]) -> tuple[bool, float, int]:
    return not row[VERIFIED], row[BARRIER], row["barrier_node"]


def _members(group: orm.Group | str | None) -> orm.QueryBuilder:
    query = orm.QueryBuilder()
    return query if group is None else query.append(orm.Group, filters={"id": find_group(group).pk}, tag="group")


def _joined(group: orm.Group | str | None) -> dict[str, Any]:
    return {} if group is None else {"with_group": "group"}


def _searches(group: orm.Group | str | None, project: str | list[str]) -> orm.QueryBuilder:
    return _members(group).append(orm.ProcessNode, filters=IS_SEARCH, tag="search", project=project, **_joined(group))


def _list_row(label: str, attributes: dict[str, Any]) -> dict[str, Any]:
    summary = {name: attributes[name] for name in (*_TRANSITION, *_LEAST) if name in attributes}
    return summary | attributes["limits"] | {label: attributes["count"]}
