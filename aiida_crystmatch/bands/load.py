"""A uniaxial dead load: a constant force along one lattice direction, whose work no rotation changes.

A constant Cauchy stress has no potential at a finite strain (Ghasemi, Xiao and Gao, doi:10.1063/1.5113716).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Load(NamedTuple):
    direction: Sequence[float]  #: in the vectors of a band's cells; it has the length 1 in the unloaded initial phase
    work: float  #: σV₀ in eV/atom, with tension positive
    words: str  #: such as "2 GPa along [001]"
    #: For a thin plate in a large crystal: the Cartesian direction that the crystal around it keeps the force in.
    along: Sequence[float] | None = None

    def act_on(self, cell: np.ndarray, atoms: int) -> tuple[float, np.ndarray]:
        """Its part of a cell's enthalpy, −σV₀(|Fn| − 1), and the derivative of that by a strain of the cell."""
        line = np.asarray(self.direction) @ cell
        along = line / np.linalg.norm(line) if self.along is None else np.asarray(self.along)
        return -atoms * self.work * float(line @ along - 1), -atoms * self.work * np.outer(line, along)

    def in_supercell(self, matrix: np.ndarray) -> Load:
        return self._replace(direction=tuple(np.linalg.solve(matrix.T, self.direction).tolist()))
