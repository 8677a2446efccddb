"""How the pairs of a screening have ended, and the nodes that its table is made from."""

from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm

from aiida_crystmatch.barriers.ranking import is_route
from aiida_crystmatch.calculations.outcomes import is_answer, outputs_of_search
from aiida_crystmatch.calculations.screening import FAILED, NO_BARRIER, NO_MATCH, OK, WAITING
from aiida_crystmatch.columns import FRONT_NOTES, FRONT_STATUS
from aiida_crystmatch.engine import causes

#: The extra of a screening that holds the UUID of its `plan`, its `selection` and its `endings` so far.
SO_FAR = "crystmatch_so_far"


def gather(endings: Sequence[Mapping[str, Any] | None]) -> tuple[list[dict[str, Any]], dict[str, orm.Data]]:
    """The outcomes and the nodes that `tabulate_screening` takes.

    An ending has a `status` and a `cause`, or a `search_uuid`. Beside that, a `cause` says why it got no calculator.
    """
    outcomes: list[dict[str, Any]] = []
    nodes: dict[str, orm.Data] = {}
    for number, ending in enumerate(endings):
        if ending is None or "search_uuid" not in ending:
            outcomes.append({"status": WAITING, "cause": None, "search_uuid": None, **(ending or {})})
            continue
        search = orm.load_node(uuid=ending["search_uuid"])
        outcome, found = _inspect(search)
        if outcome["status"] == OK and "ranking" not in found:
            outcome |= _without_ranking(search, found, ending.get("cause"))
        outcomes.append(outcome)
        nodes |= {f"pair_{number}_{name}": node for name, node in found.items()}
    return outcomes, nodes


def _without_ranking(search: Any, found: Mapping[str, Any], cause: str | None) -> dict[str, Any]:
    """The status and cause of a pair that lacks figures which were asked for."""
    if cause is None and "barriers" in search.inputs:
        cause = "the budget left no calls for a band; raise it."
    elif "fronts" in found and not (first := found["fronts"]["rows"][0])["rank"]:
        cause = f"{first[FRONT_STATUS]}: {first[FRONT_NOTES]}."
    return {} if cause is None else {"status": NO_BARRIER, "cause": cause}


def _inspect(search: Any) -> tuple[dict[str, Any], dict[str, orm.Data]]:
    """How a search ended, and those of its outputs that the table is made from."""
    outputs = outputs_of_search(search)
    found = dict(outputs.get("candidates", {}))
    if search.is_finished_ok:
        status, cause = OK, None
    elif is_answer(search):
        status, cause = NO_MATCH, causes.cause(search)
    else:
        status, cause = NO_BARRIER if found else FAILED, causes.cause(search)
    if status != FAILED:
        found["matches"] = outputs.get("csms", outputs["representatives"])
    if "fronts" in outputs:
        found["fronts"] = outputs["fronts"]
    if "refined_ranking" in outputs:
        found["refined"] = outputs["refined_ranking"]
    if "ranking" in outputs:
        found["ranking"] = outputs["ranking"]
        rows = found["ranking"]["rows"]
        if unranked := [row for row in rows if not is_route(row)]:
            first = unranked[0]
            status = NO_BARRIER if len(unranked) == len(rows) else OK
            cause = f"{len(unranked)} of {len(rows)} bands gave no barrier. Match {first['index']}: {first['status']}"
            cause += f" ({first['notes']})" if first["notes"] else "."
            if any(verdict["obstacle"] for verdict in found["ranking"].get("phases", [])):
                cause = f"{first['notes']}."
    return {"status": status, "cause": cause, "search_uuid": search.uuid}, found
