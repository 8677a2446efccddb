"""One round of a survey over many matches, with a line in a file as soon as each is done."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .band import Band
from .estimates import ESTIMATES
from .job import ESTIMATES_FILE, JOURNAL_FILE, band_to_json
from .metric import Metric
from .stops import CalculatorCrashed, NotFinite, NotVerified, OutOfCalls
from .surface import Probe, Surface

MOST_CALLS = 4000  # of one match in one round
#: What became of a match in a round. Only the first two are the same on every run.
ESTIMATED, NO_PATH, LEFT_OUT, FAILED = "estimated", "no path", "left out", "failed"


def estimate_matches(
    job: Mapping[str, Any], probe_for: Callable[[dict[str, Any], int], Probe], on_crash: Callable[[], None]
) -> None:
    """Go through `matches` in order, until `max_calls` are used up."""
    number, calls_left = job["settings"]["round"], job["max_calls"] or math.inf
    for match in job["matches"]:
        if calls_left < 1:
            return
        ends, allowed = Band(**match["ends"]), min(calls_left, MOST_CALLS)
        probe = probe_for(match, int(allowed))
        record: dict[str, Any] = {"round": number, "key": match["key"], "status": ESTIMATED}
        try:
            estimate = ESTIMATES[number - 1](ends, Surface(probe, Metric.of(ends), job["pressure"]))
            record.update(barrier=estimate.barrier, enthalpies=estimate.enthalpies)
            if estimate.path is not None:
                record["path"] = band_to_json(estimate.path)
        except (NotVerified, OutOfCalls) as stop:
            record["status"] = LEFT_OUT if isinstance(stop, OutOfCalls) and allowed < MOST_CALLS else NO_PATH
        except (CalculatorCrashed, NotFinite, ValueError) as error:  # the last is from a cell that has collapsed
            record.update(status=FAILED, message=str(error))
            on_crash()
        record["calls"] = probe.calls + probe.replayed
        calls_left -= record["calls"]
        with Path(ESTIMATES_FILE).open("a", encoding="utf-8") as file:
            file.write(json.dumps(record) + "\n")
        Path(JOURNAL_FILE).unlink(missing_ok=True)
