"""The space group of a cell as it acts on forces, so that neither noise nor a falling mode leads out of it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Operation g takes atom i to atom `permutations[g, i]`, and a Cartesian row v to `v @ rotations[g]`."""

    rotations: np.ndarray
    permutations: np.ndarray

    def __post_init__(self) -> None:
        for name in ("rotations", "permutations"):
            object.__setattr__(self, name, np.array(getattr(self, name)))

    def project(self, vector: np.ndarray) -> np.ndarray:
        """The symmetric part of a flat change of atoms and strain."""
        rows, turned_back = vector.reshape(-1, 3), self.rotations.transpose(0, 2, 1)
        atoms = (rows[self.permutations] @ turned_back).mean(axis=0)
        return np.append(atoms, (self.rotations @ rows[-3:] @ turned_back).mean(axis=0))
