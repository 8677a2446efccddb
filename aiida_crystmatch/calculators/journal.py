"""Every force call of a job, kept so that a later job pays for none of them again.

A job asks the same questions on every run. So it goes on by running from the start, with the answers of the journal.
"""

from __future__ import annotations

from collections import deque
from pathlib import Path

import numpy as np

SAME_POINT = 1e-6  # Å; another processor may round differently

#: The energy, the forces and the 3×3 stress.
Answer = tuple[float, np.ndarray, np.ndarray]


def row_bytes(atoms: int) -> int:
    return 8 * (2 * 3 * (atoms + 3) + 1)


class Journal:
    """It answers from `file` as long as it is asked the same questions, and then adds to it.

    The file holds the cell, the positions, the energy, the forces and the stress of each call as little-endian doubles.
    """

    def __init__(self, file: Path, atoms: int) -> None:
        self._file, self._rows, self._asked = file, 0, 3 * (atoms + 3)
        width = row_bytes(atoms) // 8
        stored = np.fromfile(file, "<f8") if file.exists() else np.zeros(0)
        # A job that was killed may have left half a row.
        self._earlier = deque(stored[: len(stored) - len(stored) % width].reshape(-1, width))

    @property
    def to_replay(self) -> int:
        return len(self._earlier)

    def look_up(self, cell: np.ndarray, positions: np.ndarray) -> Answer | None:
        """The next answer, if it is to this question. If not, all the later ones are dropped too."""
        if not self._earlier:
            return None
        row = self._earlier.popleft()
        if np.abs(row[: self._asked] - np.append(cell, positions)).max() > SAME_POINT:
            self._earlier.clear()
            return None
        self._rows += 1
        return float(row[self._asked]), row[self._asked + 1 : -9].reshape(-1, 3).copy(), row[-9:].reshape(3, 3).copy()

    def add(self, cell: np.ndarray, positions: np.ndarray, answer: Answer) -> None:
        row = np.concatenate([cell, positions, *answer], axis=None).astype("<f8")
        with self._file.open("ab") as stream:
            stream.truncate(self._rows * row.nbytes)
            stream.write(row.tobytes())
        self._rows += 1
