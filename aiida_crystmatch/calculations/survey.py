"""The calcfunctions at both ends of a survey: which matches take part, and the table of their estimates."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import supercell_size
from aiida_crystmatch.barriers.race import ROUNDS, Race, rank_correlation
from aiida_crystmatch.columns import ESTIMATE, FORCE_CALLS, ROUND, SAME_PATH
from aiida_crystmatch.data import CsmListData
from aiida_crystmatch.errors import CrystMatchError, TooLargeError
from aiida_crystmatch.tasks.records import ESTIMATED, FAILED, LEFT_OUT

from .band import trajectory_from_band
from .estimate import match_keys, read_records
from .outcomes import exit_code

FORMAT_VERSION = 2
MAX_MATCHES = 100_000
Records = dict[tuple[int, str], dict[str, Any]]


@calcfunction
def plan_survey(
    matches: CsmListData, selection: orm.Dict, band: orm.Dict, columns: orm.ArrayData | None = None
) -> orm.ArrayData | ExitCode:
    """The `rows` that meet the selection, in its order; the `first` that each repeats or mirrors; and its `atoms`."""
    table = {} if columns is None else dict(columns.get_iterarrays())
    classes: list[tuple[int, int]] = []
    try:
        csms, chooser = matches.get_csms(), _chooser(selection)
        for pair in chooser.classes(csms, table):
            if len(classes) == MAX_MATCHES:
                raise TooLargeError(f"a survey takes at most {MAX_MATCHES} matches; choose fewer with conditions.")
            classes.append(pair)
    except CrystMatchError as error:
        return exit_code(error)
    rows, first = np.array(classes, dtype=int).reshape(-1, 2).T
    cells = supercell_size(band.get("supercell"))
    return orm.ArrayData({"rows": rows, "first": first, "atoms": csms.period[rows] * cells})


def _chooser(selection: orm.Dict) -> Selection:
    given = selection.get_dict()
    return Selection.from_mapping(given if given.get("method") == "index" else {"count": 5, **given})


def start_race(plan: orm.ArrayData, selection: orm.Dict) -> Race:
    rows, first, atoms = (plan.get_array(name) for name in ("rows", "first", "atoms"))
    chooser = _chooser(selection)
    sizes = dict(zip(rows.tolist(), atoms.tolist(), strict=True))
    return Race(rows[rows == first].tolist(), sizes, chooser.count or len(chooser.indices))


def latest_records(sources: Iterable[orm.SinglefileData]) -> Records:
    """By round and key. A job that goes on with a match counts the earlier calls of that match too."""
    return {(record["round"], record["key"]): record for node in sources for record in read_records(node)}


def fill_race(race: Race, entered: Sequence[Sequence[int]], keys: Mapping[int, str], records: Records) -> None:
    """Give a race the estimates of the rows that entered each round."""
    found = [{row: records.get((number, keys[row]), {}) for row in rows} for number, rows in enumerate(entered, 1)]
    race.estimates = [{row: each for row, each in rows.items() if each.get("status") == ESTIMATED} for rows in found]


@calcfunction
def tabulate_survey(
    matches: CsmListData, selection: orm.Dict, plan: orm.ArrayData, course: orm.Dict, **sources: orm.SinglefileData
) -> dict[str, Any]:
    """The columns `estimates`, the `summary`, the `finalists` as a selection, and the `paths` that they start from.

    :param course: For each round the rows `wanted`, those `entered` and the failed jobs; `budget` and `spent`.
    :param sources: The estimates of the jobs, the oldest first.
    """
    race, rounds = start_race(plan, selection), course["rounds"]
    keys, entered = match_keys(matches.get_csms(), race.rows), [each["entered"] for each in rounds]
    records = latest_records(sources[name] for name in sorted(sources))
    fill_race(race, entered, keys, records)
    table = {name: np.full(matches.count, np.nan) for name in (ESTIMATE, ROUND, SAME_PATH)}
    table[FORCE_CALLS] = np.zeros(matches.count)
    summaries = []
    before: dict[int, float] = {}
    for number, (each, found) in enumerate(zip(rounds, race.estimates, strict=True), 1):
        own = {row: records[number, keys[row]] for row in each["entered"] if (number, keys[row]) in records}
        barriers = {row: record["barrier"] for row, record in found.items()}
        for row, record in own.items():
            table[FORCE_CALLS][row] += record["calls"]
        for row, barrier in barriers.items():
            table[ESTIMATE][row], table[ROUND][row] = barrier, number
        failures = {row: record["message"] for row, record in own.items() if record["status"] == FAILED}
        failures |= {row: message for rows, message in each["failed_jobs"] for row in rows if row not in own}
        reached = {row for row, record in own.items() if record["status"] != LEFT_OUT} | failures.keys()
        summaries.append(
            {
                "name": ROUNDS[number - 1].name,
                "matches": len(barriers),
                "force_calls": sum(record["calls"] for record in own.values()),
                "left_out": each["wanted"] - len(reached),
                "failed": len(failures),
                "first_failure": next((f"match {row}: {message}" for row, message in failures.items()), None),
                "correlation": rank_correlation(before, barriers),
            }
        )
        before = barriers
    twins = race.same_paths()
    for row, first in zip(plan.get_array("rows"), plan.get_array("first"), strict=True):
        table[ESTIMATE][row], table[ROUND][row] = table[ESTIMATE][first], table[ROUND][first]
        if first != row or first in twins:
            table[SAME_PATH][row] = twins.get(first, first)

    wanted = race.finalists()
    finalists = wanted if course["budget"] is None else race.affordable(wanted, course["budget"] - course["spent"])
    summary = {"format_version": FORMAT_VERSION, "matches": len(plan.get_array("rows")), "distinct": len(race.rows)}
    summary |= {"rounds": summaries, "bands_left_out": len(wanted) - len(finalists)}  # type: ignore[dict-item]
    summary |= {"budget": course["budget"], "force_calls": course["spent"]}
    outputs: dict[str, Any] = {"estimates": orm.ArrayData(table), "summary": orm.Dict(summary)}
    if finalists:
        outputs["finalists"] = orm.Dict({"method": "index", "indices": finalists})
    for row in finalists:
        if path := race.estimates[-1].get(row, {}).get("path"):
            outputs[f"paths.match_{row}"] = trajectory_from_band(Band(**path))
    return outputs
