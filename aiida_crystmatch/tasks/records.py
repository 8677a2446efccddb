"""What a task leaves behind: a record, which is a mapping that JSON can hold.

Every record has a `status`, a `message` and its `force_calls`. The rest is as far as its task came.
"""

import json
from typing import Any

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.calculators.stops import STOPS, NotVerified, OutOfCalls

Record = dict[str, Any]

#: The status of a task, unless it is the name of a `Stop`. It has `FAILED` if its program did not run.
RUNNING, FINISHED, FAILED = "running", "finished", "failed"

#: What became of a match in a round of a survey, unless it has `FAILED`.
ESTIMATED, NO_PATH, TOO_LONG, LEFT_OUT, INTERRUPTED = "estimated", "no path", "too long", "left out", "interrupted"
MOST_ESTIMATE_CALLS = 4000  # of one match in one round


def band_to_json(band: Band) -> dict[str, Any]:
    return {**band.description, "cells": band.cells.tolist(), "positions": band.positions.tolist()}


def why_it_stopped(record: Record) -> str:
    """The sentence of a task that ended in a `Stop`."""
    return STOPS[record["status"]].sentence.format(message=record["message"])


def as_estimate(record: Record) -> Record:
    """The record of an `EstimateTask` as a survey keeps it."""
    statuses = {FINISHED: ESTIMATED, NotVerified.__name__: NO_PATH}
    statuses[OutOfCalls.__name__] = LEFT_OUT if record["force_calls"] < MOST_ESTIMATE_CALLS else TOO_LONG
    estimate = {"status": statuses.get(record["status"], FAILED), "calls": record["force_calls"]}
    if estimate["status"] == FAILED:
        estimate["message"] = why_it_stopped(record)
    return estimate | {name: record[name] for name in ("barrier", "enthalpies", "path") if name in record}


def is_answer_within(estimate: Record, max_calls: int) -> bool:
    """Whether a task that is allowed so many calls would end as this one did."""
    if estimate["status"] == LEFT_OUT:
        return estimate["calls"] == max_calls
    return estimate["status"] in (ESTIMATED, NO_PATH, TOO_LONG) and estimate["calls"] <= max_calls


def parse_records(text: str) -> list[Record]:
    """One for each line. A job that was killed may have left half a line."""
    return [json.loads(line) for line in text.split("\n")[:-1]]
