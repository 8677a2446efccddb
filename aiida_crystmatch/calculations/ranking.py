"""The table of barriers."""

import math
from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from aiida_crystmatch.data.barrier import BarrierData
from aiida_crystmatch.data.candidate import CandidateData

FORMAT_VERSION = 1
FAILED = "failed"
# Only the first two are barriers of the transition that was asked for; the others follow them, without a rank.
_ORDER = {"converged": 0, "no saddle": 0, "other phase": 1, "unconverged": 2, FAILED: 3}


@calcfunction
def rank_barriers(failures: orm.Dict, **nodes: Any) -> orm.Dict:
    """One row for each `candidate_KEY`, from its `barrier_KEY` or from `failures[KEY]`; the lowest barrier first."""
    keys = [name.removeprefix("candidate_") for name in nodes if name.startswith("candidate_")]
    rows = [_row(key, nodes[f"candidate_{key}"], nodes.get(f"barrier_{key}"), failures.get(key, {})) for key in keys]
    rows.sort(key=_place)
    for rank, row in enumerate(rows, 1):
        row["rank"] = None if _ORDER[row["status"]] else rank
    return orm.Dict({"format_version": FORMAT_VERSION, "rows": rows})


def _place(row: dict[str, Any]) -> tuple[int, float, int]:
    barrier = row["barrier_mev_per_atom"]
    return _ORDER[row["status"]], math.inf if barrier is None else round(barrier, 3), row["index"]


def _row(key: str, candidate: CandidateData, barrier: BarrierData | None, failure: dict[str, str]) -> dict[str, Any]:
    row = {name: getattr(candidate, name) for name in ("index", "multiplicity", "period", "rmss", "distance_angstrom")}
    row.update(key=key, exit_code=failure.get("exit_code"), process_uuid=failure.get("process_uuid"))
    if barrier is None:
        numbers = dict.fromkeys(("barrier_mev_per_atom", "reverse_barrier_mev_per_atom"))
        notes = f"{failure['exit_code']}: {failure['message']}"
        return {**row, **numbers, "status": FAILED, "converged": False, "flags": "", "notes": notes}
    names = ("status", "converged", "barrier_mev_per_atom", "reverse_barrier_mev_per_atom", "notes")
    return {**row, **{name: getattr(barrier, name) for name in names}, "flags": ", ".join(barrier.flags)}
