"""What a job of a survey writes of each match: one line of JSON."""

import json
from typing import Any

#: What became of a match in a round.
ESTIMATED, NO_PATH, LEFT_OUT, FAILED = "estimated", "no path", "left out", "failed"
SETTLED = (ESTIMATED, NO_PATH)  #: those that are the same on every run


def parse_records(text: str) -> list[dict[str, Any]]:
    """A job that was killed may have left half a line."""
    return [json.loads(line) for line in text.split("\n")[:-1]]
