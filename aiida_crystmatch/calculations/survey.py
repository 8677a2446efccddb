"""The calcfunctions at both ends of a survey: which matches take part, and the table of their estimates."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, calcfunction

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.band_options import BandOptions
from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.barriers.plan import Plan, Records, phase_calls
from aiida_crystmatch.barriers.survey import DEFAULT_BANDS, Entrants, bands_wanted
from aiida_crystmatch.data import CsmListData
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.tasks.records import FAILED, FINISHED

from .band import trajectory_from_band
from .estimate import match_keys, read_records
from .outcomes import exit_code

FORMAT_VERSION = 2


@calcfunction
def plan_survey(
    matches: CsmListData, selection: orm.Dict, band: orm.Dict, columns: orm.ArrayData | None = None
) -> orm.ArrayData | ExitCode:
    """The `rows` that meet the selection, in its order; the `first` that each repeats or mirrors; and its `atoms`."""
    table = {} if columns is None else dict(columns.get_iterarrays())
    try:
        options = BandOptions.from_mapping(band.get_dict())
        entrants = Entrants.of(matches.get_csms(), _chooser(selection), options, table)
    except CrystMatchError as error:
        return exit_code(error)
    return orm.ArrayData({"rows": entrants.rows, "first": entrants.first, "atoms": entrants.atoms})


def _chooser(selection: orm.Dict) -> Selection:
    given = selection.get_dict()
    return Selection.from_mapping(given if given.get("method") == "index" else {"count": DEFAULT_BANDS, **given})


def stored_plan(entrants: orm.ArrayData, selection: orm.Dict, budget: int | None) -> Plan:
    """The plan of a survey, from the result of `plan_survey`."""
    arrays = dict(entrants.get_iterarrays())
    return Plan(survey=Entrants(**arrays, bands=bands_wanted(_chooser(selection))), budget=budget)


def distinct_rows(plan: Plan) -> list[int]:
    assert plan.survey is not None
    return list(plan.survey.race().rows)


def stored_records(
    course: Mapping[str, Any], keys: Mapping[int, str], sources: Iterable[orm.SinglefileData]
) -> Records:
    """The records of a survey. Its failures are those of `course`; those in a source may be of an earlier run."""
    rows, estimates = {key: row for row, key in keys.items()}, defaultdict(list)
    for record in (record for node in sources for record in read_records(node)):
        if record["key"] in rows and record["status"] != FAILED:
            estimates[record["round"], rows[record["key"]]].append(record)
    for failure in course["failures"]:
        estimates[failure["round"], failure["row"]].append({**failure, "status": FAILED})
    phases = {name: {"status": FINISHED, "force_calls": calls} for name, calls in course["phase_calls"].items()}
    return Records(phases, estimates)


@calcfunction
def tabulate_survey(
    matches: CsmListData, selection: orm.Dict, plan: orm.ArrayData, course: orm.Dict, **sources: orm.SinglefileData
) -> dict[str, Any]:
    """The columns `estimates`, the `summary`, the `finalists` as a selection, and the `paths` that they start from.

    :param course: The `budget`, the `phase_calls`, and the round, row, calls and message of the `failures`.
    :param sources: The estimates of the jobs.
    """
    survey = stored_plan(plan, selection, course["budget"])
    keys = match_keys(matches.get_csms(), distinct_rows(survey))
    records = stored_records(course.get_dict(), keys, (sources[name] for name in sorted(sources)))
    ended = survey.course(records)
    summary = {"format_version": FORMAT_VERSION, **ended.summary()}
    summary |= {"budget": survey.budget, "force_calls": phase_calls(records) + ended.calls}
    outputs: dict[str, Any] = {"estimates": orm.ArrayData(ended.columns(matches.count)), "summary": orm.Dict(summary)}
    if ended.finalists:
        outputs["finalists"] = orm.Dict({"method": "index", "indices": ended.finalists})
    for row in ended.finalists:
        if path := ended.path(row):
            outputs[f"paths.match_{row}"] = trajectory_from_band(Band(**path))
    return outputs
