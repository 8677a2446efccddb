"""Sublattice matches: one, and a list of them between two crystals."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from aiida_crystmatch.errors import ParameterError

from . import frames, integers
from .congruence import canonical_imts, hermite_pair
from .crystal import Crystal
from .rows import chosen_rows, freeze

if TYPE_CHECKING:
    import pandas

COLUMNS = ("imt", "reduction", "rmss", "strain_energy")


@dataclass(frozen=True, eq=False, repr=False)
class SLMList:
    """Sublattice matches, each the canonical member of its class. Integer matrices have lattice vectors in columns."""

    initial: Crystal
    final: Crystal
    imt: np.ndarray  #: (n, 3, 3, 3) the paper's H_A, H_B and Q, in the crystals' primitive bases
    reduction: np.ndarray  #: (n, 3, 3) the unimodular T for which H_A·T is a reduced supercell
    rmss: np.ndarray
    strain_energy: np.ndarray  #: GPa; NaN without elastic tensors
    elastic: np.ndarray | None  #: (2, 6, 6) the symmetrised tensors behind `strain_energy`

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def from_supercells(
        cls, initial: Crystal, final: Crystal, supercells: np.ndarray, elastic: np.ndarray | None = None
    ) -> SLMList:
        """The classes of the given pairs (M_A, M_B), in their order."""
        from .kernels.strain import measure_all

        imt = canonical_imts(initial, final, supercells)
        reduction = integers.reductions(initial.lattice.T, imt[:, 0])
        strains = np.empty((2, len(imt)))
        gradients = _gradients(initial, final, _supercells(imt, reduction))
        measure_all(gradients, np.full((2, 6, 6), np.nan) if elastic is None else np.array(elastic), strains)
        if initial.is_layer:  # over its two axes
            strains[0] *= math.sqrt(3 / 2)
        return cls(initial, final, imt.astype(np.int32), reduction.astype(np.int32), strains[0], strains[1], elastic)

    @classmethod
    def join(cls, parts: Sequence[SLMList]) -> SLMList:
        """One list of the rows of several between the same two crystals."""
        if any((part.initial, part.final) != (parts[0].initial, parts[0].final) for part in parts):
            raise ParameterError("the lists are between different crystals; only lists of one pair can be joined.")
        columns: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS}
        return replace(parts[0], **columns)

    def __len__(self) -> int:
        return len(self.imt)

    def __iter__(self) -> Iterator[SLM]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        return f"<SLMList of {len(self)}: {self.initial!r} to {self.final!r}>"

    def _repr_html_(self) -> str:
        return frames.to_html(self)

    def to_dataframe(self) -> pandas.DataFrame:
        """A row for each match, with the columns of the command's CSV file."""
        return frames.to_dataframe(self)

    @overload
    def __getitem__(self, key: int | np.integer) -> SLM: ...
    @overload
    def __getitem__(self, key: slice | np.ndarray | list[int]) -> SLMList: ...
    def __getitem__(self, key: Any) -> SLM | SLMList:
        if isinstance(key, int | np.integer):
            return SLM(self._take(np.array([key])))
        return self._take(chosen_rows(key, len(self)))

    def _take(self, rows: np.ndarray) -> SLMList:
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})

    @property
    def period(self) -> np.ndarray:
        """Atoms in each supercell."""
        return len(self.initial) * np.diagonal(self.imt[:, 0], axis1=1, axis2=2).prod(axis=1, dtype=np.int64)

    @property
    def multiplicity(self) -> np.ndarray:
        return self.period // math.lcm(len(self.initial), len(self.final))

    @property
    def supercells(self) -> np.ndarray:
        """(n, 2, 3, 3) the reduced supercells M_A and M_B, with S·C_A·M_A = C_B·M_B."""
        return _supercells(self.imt, self.reduction)

    @property
    def deformation_gradient(self) -> np.ndarray:
        """(n, 3, 3) S, from Cartesian columns in the initial crystal's frame to those in the final one's."""
        return _gradients(self.initial, self.final, self.supercells)

    @cached_property
    def coarsest(self) -> SLMList:
        """Row for row, the SLM with the same deformation gradient and the least multiplicity, μ₀.

        Its sublattice is all of L_A ∩ S⁻¹L_B: in the supercell's basis, the dual of what the rows of M_A and M_B span.
        """
        cells = self.supercells
        rows = cells.swapaxes(2, 3)
        dual = integers.lattice_sum(rows[:, 0], rows[:, 1], integers.determinant(cells[:, 0]))
        index = integers.determinant(dual)
        finer = np.flatnonzero(index != 1)
        if not len(finer):
            return replace(self)
        cells = cells[finer] @ integers.adjugate(dual[finer]).swapaxes(1, 2)[:, None] // index[finer, None, None, None]
        order = np.arange(len(self))
        order[finer] = len(self) + np.arange(len(finer))
        return SLMList.join([self, SLMList.from_supercells(self.initial, self.final, cells, self.elastic)])[order]

    def gradients(self) -> SLMList:
        """One SLM for each distinct deformation gradient, the coarsest, in the order of first appearance."""
        return self.coarsest[np.sort(np.unique(self.coarsest.keys, return_index=True)[1])]

    @property
    def keys(self) -> np.ndarray:
        """One opaque value a row; between the same two crystals, equal keys mean congruent SLMs."""
        return np.ascontiguousarray(self.imt, dtype="<i4").reshape(-1, 27).view("V108")[:, 0]


@dataclass(frozen=True, eq=False, repr=False)
class SLM:
    """One sublattice match. The properties are those of `SLMList`."""

    as_list: SLMList  #: the list of this match alone

    def __repr__(self) -> str:
        return f"<SLM multiplicity {self.multiplicity}, RMSS {self.rmss:.4f}>"

    @property
    def initial(self) -> Crystal:
        return self.as_list.initial

    @property
    def final(self) -> Crystal:
        return self.as_list.final

    @property
    def imt(self) -> np.ndarray:
        return self.as_list.imt[0]

    @property
    def supercells(self) -> np.ndarray:
        return self.as_list.supercells[0]

    @property
    def deformation_gradient(self) -> np.ndarray:
        return self.as_list.deformation_gradient[0]

    @property
    def multiplicity(self) -> int:
        return int(self.as_list.multiplicity[0])

    @property
    def period(self) -> int:
        return int(self.as_list.period[0])

    @property
    def rmss(self) -> float:
        return float(self.as_list.rmss[0])

    @property
    def strain_energy(self) -> float:
        return float(self.as_list.strain_energy[0])


def _supercells(imt: np.ndarray, reduction: np.ndarray) -> np.ndarray:
    return hermite_pair(imt) @ reduction[:, None]


def _gradients(initial: Crystal, final: Crystal, cells: np.ndarray) -> np.ndarray:
    return final.lattice.T @ cells[:, 1] @ np.linalg.inv(initial.lattice.T @ cells[:, 0])
