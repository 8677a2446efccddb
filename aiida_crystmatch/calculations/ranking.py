"""The table of barriers as a calcfunction."""

from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from aiida_crystmatch.barriers.ranking import band_row, failed_row, obstacle_row, rank_rows

FORMAT_VERSION = 2


@calcfunction
def rank_barriers(failures: orm.Dict, **nodes: Any) -> orm.Dict:
    """One row for each `candidate_KEY`, from its `barrier_KEY`, from `failures[KEY]`, or from the verdict `phases_KEY`.

    The `rows` have the lowest barrier first, and `phases` holds each distinct verdict.
    """
    rows = []
    for key in (name.removeprefix("candidate_") for name in nodes if name.startswith("candidate_")):
        match, failure = nodes[f"candidate_{key}"].columns, failures.get(key, {})
        if f"barrier_{key}" in nodes:
            row = band_row(match, nodes[f"barrier_{key}"].base.attributes.all)
        elif failure:
            row = failed_row(match, failure["exit_code"], failure["message"])
        else:
            row = obstacle_row(match, nodes[f"phases_{key}"].get_dict())
        rows.append(row | {"key": key, "process_uuid": failure.get("process_uuid")})
    verdicts = {node.uuid: node.get_dict() for name, node in sorted(nodes.items()) if name.startswith("phases_")}
    return orm.Dict({"format_version": FORMAT_VERSION, "rows": rank_rows(rows), "phases": list(verdicts.values())})
