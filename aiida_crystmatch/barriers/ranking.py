"""The table of barriers: its rows, and their order."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from aiida_crystmatch import columns
from aiida_crystmatch.columns import (
    BARRIER,
    BARRIER_NOTES,
    FLAGS,
    INDEX,
    REFINED,
    REFINED_STATUS,
    STATUS,
    VERIFIED,
    Group,
)
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.tasks.records import FAILED

from .coexistence import coexistence_findings
from .findings import UNSTABLE_ENDPOINT
from .verdict import RANKED, UNRANKED, status_in_words

Row = dict[str, Any]

_NUMBERS = columns.names(Group.BARRIER, Group.PATH, *columns.WITH_BARRIER)
#: What a row takes from its match.
OF_MATCH = tuple(name for name in columns.names(Group.MATCH) if name != columns.STRAIN_ENERGY)


def band_row(match: Mapping[str, Any], verdict: Mapping[str, Any]) -> Row:
    """From the columns of a match, and what `judge` made of its band."""
    row = {name: match[name] for name in OF_MATCH}
    row |= {name: verdict.get(name) for name in ("status", "converged", VERIFIED, *_NUMBERS, "notes")}
    return row | {"flags": ", ".join(verdict["flags"]), "exit_code": None}


def failed_row(match: Mapping[str, Any], exit_code: str, message: str) -> Row:
    """That of a match which has no band."""
    verdict = {"status": FAILED, "converged": False, VERIFIED: False, "flags": [], "notes": f"{exit_code}: {message}"}
    return band_row(match, dict.fromkeys(_NUMBERS) | verdict) | {"exit_code": exit_code}


def obstacle_row(match: Mapping[str, Any], phases: Mapping[str, Any]) -> Row:
    """That of a match for which the verdict on the `phases` ruled a band out."""
    obstacle = phases["obstacle"]
    if obstacle["exit_code"]:
        return failed_row(match, obstacle["exit_code"], obstacle["notes"])
    findings = coexistence_findings(phases[COEXISTENCE]) if COEXISTENCE in phases else {}
    findings[obstacle["flag"]] = obstacle["notes"]
    verdict = {"status": obstacle["status"], "flags": list(findings), "notes": "; ".join(findings.values())}
    return band_row(match, dict.fromkeys(_NUMBERS) | verdict | {"converged": False, VERIFIED: False})


def rank_rows(rows: Iterable[Row]) -> list[Row]:
    """The lowest barrier first. One that is not verified follows every one that is, however low it seems."""
    ordered = enumerate(sorted(rows, key=_place), 1)
    return [row | {"rank": rank if row["status"] in RANKED else None} for rank, row in ordered]


def lowest_rows(rows: Sequence[Row], count: int) -> list[Row]:
    """Those of a ranking that go on to a second calculator."""
    return [row for row in rows if row["rank"] is not None][:count]


def lowest_of_each_period(rows: Sequence[Row]) -> list[Row]:
    """The best ranked row of each period, the shortest period first."""
    best = {row["period"]: row for row in reversed(rows) if row["rank"] is not None}
    return [best[period] for period in sorted(best)]


def is_route(row: Row) -> bool:
    """Whether this barrier says how well a phase lasts. One that is no minimum does not last at all."""
    return row["rank"] is not None and UNSTABLE_ENDPOINT not in row["flags"]


def doubts_of(row: Row) -> dict[str, Any]:
    """The columns that go with a row's barrier into every other table."""
    words = {STATUS: row["status"], FLAGS: row["flags"] or None, BARRIER_NOTES: row["notes"] or None}
    return words | {name: row.get(name) for name in columns.names(*columns.WITH_BARRIER)}


def refined_columns(row: Row) -> dict[str, Any]:
    """Likewise, for a row under the second calculator."""
    status = ", ".join(filter(None, [status_in_words(row["status"], row[VERIFIED]), row["flags"]]))
    return {REFINED: None if row["rank"] is None else row[BARRIER], REFINED_STATUS: status}


def _place(row: Row) -> tuple[int, bool, float, int, int]:
    """Of barriers that agree as far as they are printed, that of the fewest steps is first."""
    group = -1 if row["status"] in RANKED else UNRANKED.index(row["status"].partition(":")[0])
    barrier = math.inf if row[BARRIER] is None else round(row[BARRIER], 2)
    return group, not row[VERIFIED], barrier, row["steps"] or 0, row[INDEX]


def notes_of(rows: Iterable[Row]) -> list[str]:
    """A line for each note, with the matches that share it."""
    matches: dict[str, list[str]] = {}
    for row in rows:
        if row["notes"]:
            matches.setdefault(row["notes"], []).append(str(row[INDEX]))
    return [f"{'Matches' if len(own) > 1 else 'Match'} {', '.join(own)}: {notes}" for notes, own in matches.items()]
