"""Every force call of a job, kept so that a later job pays for none of them again.

A job asks the same questions on every run. So it goes on by running from the start, with the answers of the journal.
"""

from __future__ import annotations

import math
from collections import deque
from pathlib import Path

import numpy as np

SAME_POINT = 1e-6  # Å; another processor may round differently

#: The energy, the forces and the 3×3 stress. The energy of a call that failed is NaN.
Answer = tuple[float, np.ndarray, np.ndarray]


def read_rows(content: bytes) -> list[np.ndarray]:
    """Each call's number of atoms, cell, positions, energy, forces and stress, which are little-endian doubles."""
    stored, rows, start = np.frombuffer(content, "<f8", len(content) // 8), [], 0
    # A job that was killed may have left half a row.
    while start < len(stored) and (end := start + 6 * int(stored[start]) + 20) <= len(stored):
        rows.append(stored[start:end])
        start = end
    return rows


class Journal:
    """It answers from `file` as long as it is asked the same questions, and then adds to it."""

    def __init__(self, file: Path) -> None:
        self.file, self._bytes = file, 0
        self.rows = 0  #: those that were looked up or added
        self._earlier = deque(read_rows(file.read_bytes() if file.exists() else b""))
        # The failures that ended a job are tried anew, since their cause may have been cured.
        while self._earlier and math.isnan(_answer(self._earlier[-1])[0]):
            self._earlier.pop()

    @property
    def to_replay(self) -> int:
        return len(self._earlier)

    def look_up(self, cell: np.ndarray, positions: np.ndarray) -> Answer | None:
        """The next answer, if it is to this question. If not, all the later ones are dropped too."""
        if not self._earlier:
            return None
        row, question = self._earlier.popleft(), np.append(cell, positions)
        if row[0] != len(positions) or np.abs(row[1 : 1 + len(question)] - question).max() > SAME_POINT:
            self._earlier.clear()
            return None
        self._bytes, self.rows = self._bytes + row.nbytes, self.rows + 1
        return _answer(row)

    def skip(self, count: int) -> None:
        self._bytes += sum(self._earlier.popleft().nbytes for _ in range(count))
        self.rows += count

    def add(self, cell: np.ndarray, positions: np.ndarray, answer: Answer) -> None:
        row = np.concatenate([len(positions), cell, positions, *answer], axis=None).astype("<f8")
        with self.file.open("ab") as stream:
            stream.truncate(self._bytes)
            stream.write(row.tobytes())
        self._bytes, self.rows = self._bytes + row.nbytes, self.rows + 1


def _answer(row: np.ndarray) -> Answer:
    place = 3 * int(row[0]) + 10
    return float(row[place]), row[place + 1 : -9].reshape(-1, 3).copy(), row[-9:].reshape(3, 3).copy()
