"""Every force call of a search, kept so that a later job pays for none of them again.

A search is the same on every run. So a job goes on by running it from the start, with the answers of the journal.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .metric import Metric
from .surface import Probe, Sample, Surface

SAME_POINT = 1e-6  # Å; another processor may round differently


class JournalledSurface(Surface):
    """A surface that answers from `file` as long as it is asked the same questions, and then adds to it.

    The file holds the point, the enthalpy and the gradient of each call as little-endian doubles. `before_call` is
    called before each new force call, and may raise.
    """

    def __init__(
        self, probe: Probe, metric: Metric, pressure: float, file: Path | None, before_call: Callable[[], None]
    ) -> None:
        super().__init__(probe, metric, pressure)
        self._file, self._before_call = file, before_call
        self._width = 2 * 3 * (metric.atoms + 3) + 1
        stored = np.fromfile(file, "<f8") if file is not None and file.exists() else np.zeros(0)
        # A job that was killed may have left half a row.
        self._earlier = deque(stored[: len(stored) - len(stored) % self._width].reshape(-1, self._width))

    @property
    def to_replay(self) -> int:
        return len(self._earlier)

    def sample(self, point: np.ndarray) -> Sample:
        if self._earlier and np.abs(self._earlier[0][: point.size] - point.ravel()).max() < SAME_POINT:
            row = self._earlier.popleft()
            self.samples += 1
            return Sample(row[: point.size].copy(), float(row[point.size]), row[point.size + 1 :].copy())
        self._earlier.clear()
        self._before_call()
        sample = super().sample(point)
        self._write(sample)
        return sample

    def _write(self, sample: Sample) -> None:
        if self._file is None:
            return
        row = np.concatenate([sample.point, [sample.enthalpy], sample.gradient]).astype("<f8")
        with self._file.open("ab") as stream:
            stream.truncate((self.samples - 1) * row.nbytes)
            stream.write(row.tobytes())
