"""The network of a long search in a file beside its journal, so that the next job need not replay every call."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np

from aiida_crystmatch.calculators.journal import Journal
from aiida_crystmatch.calculators.probe import Probe

from .route_finder import RouteFinder

LEAST_SECONDS = 5.0  # between two files; replaying less than that costs nothing
_MOST_SHARE = 0.05  # of the time, for writing them


def checkpoint_file(journal: Path) -> Path:
    return journal.with_suffix(".npz")


class Checkpoints:
    """When a file is written changes no result: the journal gives the calls that came after it."""

    def __init__(self, finder: RouteFinder, probe: Probe, journal: Journal) -> None:
        self._finder, self._probe, self._journal = finder, probe, journal
        self._file, self._due = checkpoint_file(journal.file), time.monotonic() + LEAST_SECONDS

    def resume(self) -> None:
        if not self._file.exists():
            return
        with np.load(self._file) as saved:
            if self._probe.skip_to(int(saved["rows"])):
                self._finder.restore(saved)
            else:
                self._file.unlink()

    def write_if_due(self) -> None:
        if (start := time.monotonic()) < self._due:
            return
        partial = self._file.with_suffix(".partial.npz")
        np.savez(partial, rows=self._journal.rows, **self._finder.save())
        partial.replace(self._file)
        self._due = time.monotonic() + max(LEAST_SECONDS, (time.monotonic() - start) / _MOST_SHARE)
