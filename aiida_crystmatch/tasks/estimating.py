"""One round of a survey over many matches, with a line in a file as soon as each is done."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.calculators.probe import Probe
from aiida_crystmatch.calculators.stops import CalculatorCrashed, NotFinite, NotVerified, OutOfCalls
from aiida_crystmatch.saddles.estimates import ESTIMATES
from aiida_crystmatch.saddles.surface import Surface

from .files import EARLIER_ESTIMATES_FILE, ESTIMATES_FILE, JOURNAL_FILE, band_to_json
from .records import ESTIMATED, FAILED, LEFT_OUT, NO_PATH, SETTLED, parse_records

MOST_CALLS = 4000  # of one match in one round


def estimate_matches(
    job: Mapping[str, Any], probe_for: Callable[[dict[str, Any], int], Probe], on_crash: Callable[[], None]
) -> None:
    """Go through `matches` in order, until `max_calls` are used up. What the job before has settled is taken over."""
    number, calls_left, earlier = job["settings"]["round"], job["max_calls"] or math.inf, _settled_before()
    for match in job["matches"]:
        if calls_left < 1:
            return
        if match["key"] in earlier and earlier[match["key"]]["calls"] <= calls_left:
            calls_left -= earlier[match["key"]]["calls"]
            _append(earlier[match["key"]])
            continue
        ends, allowed = Band(**match["ends"]), min(calls_left, MOST_CALLS)
        probe = probe_for(match, int(allowed))
        record: dict[str, Any] = {"round": number, "key": match["key"], "status": ESTIMATED}
        try:
            estimate = ESTIMATES[number - 1](ends, Surface(probe, BandMetric.of(ends), job["pressure"]))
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
        _append(record)
        Path(JOURNAL_FILE).unlink(missing_ok=True)


def _settled_before() -> dict[str, dict[str, Any]]:
    file = Path(EARLIER_ESTIMATES_FILE)
    records = parse_records(file.read_text(encoding="utf-8")) if file.exists() else []
    return {record["key"]: record for record in records if record["status"] in SETTLED}


def _append(record: Mapping[str, Any]) -> None:
    with Path(ESTIMATES_FILE).open("a", encoding="utf-8") as file:
        file.write(json.dumps(record) + "\n")
