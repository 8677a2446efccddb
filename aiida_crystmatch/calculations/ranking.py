"""The table of barriers as a calcfunction."""

from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from aiida_crystmatch.barriers.ranking import band_row, failed_row, rank_rows

FORMAT_VERSION = 2


@calcfunction
def rank_barriers(failures: orm.Dict, **nodes: Any) -> orm.Dict:
    """One row for each `candidate_KEY`, from its `barrier_KEY` or from `failures[KEY]`; the lowest barrier first."""
    rows = []
    for key in (name.removeprefix("candidate_") for name in nodes if name.startswith("candidate_")):
        match, failure = nodes[f"candidate_{key}"].columns, failures.get(key, {})
        if f"barrier_{key}" in nodes:
            row = band_row(match, nodes[f"barrier_{key}"].base.attributes.all)
        else:
            row = failed_row(match, failure["exit_code"], failure["message"])
        rows.append(row | {"key": key, "process_uuid": failure.get("process_uuid")})
    return orm.Dict({"format_version": FORMAT_VERSION, "rows": rank_rows(rows)})
