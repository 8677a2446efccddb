"""The newest thing of some kinds that a user stored."""

from collections.abc import Sequence

from aiida import orm

from aiida_crystmatch.calculations.outcomes import IS_SEARCH
from aiida_crystmatch.data import BarrierData

_PROCESSES = {
    "screening": "aiida.workflows:crystmatch.screen",
    "pressure series": "aiida.workflows:crystmatch.pressure_series",
}
_IDENTIFY = "aiida.calculations:crystmatch.identify_match"
_IDENTIFIED = {"identified match": "match", "list of shuffles": "shuffles"}  # the outputs of `identify_match`


def find_newest(kinds: Sequence[str]) -> orm.Node | None:
    """The newest "search", "screening", "pressure series", "identified match", "list of shuffles" or "barrier".

    A process is as old as the one that called it, and of two kinds that are equally old the first named is taken. So
    a series goes before its own searches if `kinds` names it before them.
    """
    found = [node for node in map(_newest, kinds) if node is not None]
    return max(found, key=_launch, default=None)


def _newest(kind: str) -> orm.Node | None:
    query = orm.QueryBuilder()
    if kind == "search":
        query.append(orm.ProcessNode, filters=IS_SEARCH, tag="found")
    elif kind in _PROCESSES:
        query.append(orm.WorkChainNode, filters={"process_type": _PROCESSES[kind]}, tag="found")
    elif kind in _IDENTIFIED:
        query.append(orm.CalcFunctionNode, filters={"process_type": _IDENTIFY}, tag="creator")
        query.append(orm.Data, with_incoming="creator", edge_filters={"label": _IDENTIFIED[kind]}, tag="found")
    else:
        query.append(BarrierData, tag="found")
    return query.order_by({"found": {"id": "desc"}}).first(flat=True)


def _launch(node: orm.Node) -> int:
    """The pk of the process that the user started, and from which this node came."""
    process = node.creator if isinstance(node, orm.Data) else node
    while process is not None and process.caller is not None:
        process = process.caller
    return (process or node).pk or 0
