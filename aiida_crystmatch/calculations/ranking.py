"""The table of barriers."""

import math
from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from aiida_crystmatch import columns
from aiida_crystmatch.columns import BARRIER, INDEX, STRAIN_ENERGY, VERIFIED, Group
from aiida_crystmatch.data.barrier import RANKED, BarrierData
from aiida_crystmatch.data.candidate import CandidateData

FORMAT_VERSION = 2
FAILED = "failed"
#: The statuses that another run may improve on.
UNFINISHED = ("unconverged", FAILED)
# These are no barriers of the transition that was asked for; they follow the others in this order, without a rank.
_UNRANKED = ("other phase", *UNFINISHED)
_NUMBERS = columns.names(Group.BARRIER, Group.PATH)


@calcfunction
def rank_barriers(failures: orm.Dict, **nodes: Any) -> orm.Dict:
    """One row for each `candidate_KEY`, from its `barrier_KEY` or from `failures[KEY]`; the lowest barrier first.

    A barrier that is not verified follows every one that is, however low it seems.
    """
    keys = [name.removeprefix("candidate_") for name in nodes if name.startswith("candidate_")]
    rows = [_row(key, nodes[f"candidate_{key}"], nodes.get(f"barrier_{key}"), failures.get(key, {})) for key in keys]
    rows.sort(key=_place)
    for rank, row in enumerate(rows, 1):
        row["rank"] = rank if row["status"] in RANKED else None
    return orm.Dict({"format_version": FORMAT_VERSION, "rows": rows})


def _place(row: dict[str, Any]) -> tuple[int, bool, float, int, int]:
    """Of barriers that agree as far as they are printed, that of the fewest steps is first."""
    group = -1 if row["status"] in RANKED else _UNRANKED.index(row["status"])
    barrier = math.inf if row[BARRIER] is None else round(row[BARRIER], 2)
    return group, not row[VERIFIED], barrier, row["steps"] or 0, row[INDEX]


def _row(key: str, candidate: CandidateData, barrier: BarrierData | None, failure: dict[str, str]) -> dict[str, Any]:
    row = {name: candidate.columns[name] for name in columns.names(Group.MATCH) if name != STRAIN_ENERGY}
    row.update(key=key, exit_code=failure.get("exit_code"), process_uuid=failure.get("process_uuid"))
    if barrier is None:
        row |= dict.fromkeys(_NUMBERS)
        notes = f"{failure['exit_code']}: {failure['message']}"
        return {**row, "status": FAILED, "converged": False, VERIFIED: False, "flags": "", "notes": notes}
    names = ("status", "converged", VERIFIED, *_NUMBERS, "notes")
    return {**row, **{name: getattr(barrier, name) for name in names}, "flags": ", ".join(barrier.flags)}
