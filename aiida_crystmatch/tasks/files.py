"""The files of a job."""

from typing import Any

from aiida_crystmatch.bands.band import Band

JOB_FILE, RESULT_FILE, RESTART_FILE, JOURNAL_FILE = "job.json", "result.json", "restart.json", "calls.bin"
ESTIMATES_FILE, EARLIER_ESTIMATES_FILE = "estimates.jsonl", "earlier.jsonl"


def band_to_json(band: Band) -> dict[str, Any]:
    return {**band.description, "cells": band.cells.tolist(), "positions": band.positions.tolist()}
