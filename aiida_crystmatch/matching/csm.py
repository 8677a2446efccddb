"""Crystal-structure matches: one, and a list of them between two crystals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from aiida_crystmatch.errors import ParameterError, StructureError
from aiida_crystmatch.kinds import kind_properties
from aiida_crystmatch.supplies import supplied

from . import congruence, frames, integers
from .crystal import Crystal, check_composition
from .layers import LAYER
from .metric import ShuffleMetric, Weights
from .rows import chosen_rows, freeze
from .slm import SLM, SLMList
from .supercell import fractional, stretched_cells

if TYPE_CHECKING:
    import pandas
    from ase import Atoms
    from pymatgen.core import Structure


class Ends(NamedTuple):
    """The two ends of a match as plain arrays, the start first. Atom i goes to atom i."""

    cells: np.ndarray  #: (2, 3, 3) in Å, with the vectors in rows
    positions: np.ndarray  #: (2, period, 3) fractional, and not wrapped
    elements: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class CSMList:
    """Crystal-structure matches, each the canonical member of its class.

    Row i sends site k of its supercell (`integers.supercell_sites` of H_A) to `targets[starts[i] + k]`:
    an atom of the final crystal and that atom's cell.
    """

    slms: SLMList
    slm_index: np.ndarray  #: each row's place in `slms`
    distance: np.ndarray  #: Å
    starts: np.ndarray
    targets: np.ndarray
    metric: ShuffleMetric

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def from_targets(
        cls, slms: SLMList, slm_index: np.ndarray, distance: np.ndarray, targets: np.ndarray, metric: ShuffleMetric
    ) -> CSMList:
        """A list whose rows have their targets one after the other."""
        periods = slms.period[slm_index]
        return cls(slms, slm_index, distance, np.cumsum(periods) - periods, targets, metric)

    @classmethod
    def join(cls, parts: Sequence[CSMList]) -> CSMList:
        """One list of the rows of several between the same two crystals."""
        if any(part.metric != parts[0].metric for part in parts):
            raise ParameterError("the lists differ in weights or norm; bring them to one with with_metric().")
        parts = [part.compact() for part in parts]
        firsts = np.cumsum([0] + [len(part.slms) for part in parts])
        return cls.from_targets(
            SLMList.join([part.slms for part in parts]),
            np.concatenate([part.slm_index + first for part, first in zip(parts, firsts, strict=False)]),
            np.concatenate([part.distance for part in parts]),
            np.concatenate([part.targets for part in parts]),
            parts[0].metric,
        )

    def __len__(self) -> int:
        return len(self.distance)

    def __iter__(self) -> Iterator[CSM]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        return f"<CSMList of {len(self)}: {self.initial!r} to {self.final!r}>"

    def _repr_html_(self) -> str:
        return frames.to_html(self)

    def to_dataframe(self) -> pandas.DataFrame:
        """A row for each match, with the columns of the command's CSV file."""
        return frames.to_dataframe(self)

    @overload
    def __getitem__(self, key: int | np.integer) -> CSM: ...
    @overload
    def __getitem__(self, key: slice | np.ndarray | list[int]) -> CSMList: ...
    def __getitem__(self, key: Any) -> CSM | CSMList:
        if isinstance(key, int | np.integer):
            slm, start = self.slms[int(self.slm_index[key])], self.starts[key]
            return CSM(slm, self.targets[start : start + slm.period], float(self.distance[key]), self.metric)
        rows = chosen_rows(key, len(self))
        return replace(self, slm_index=self.slm_index[rows], distance=self.distance[rows], starts=self.starts[rows])

    @property
    def initial(self) -> Crystal:
        return self.slms.initial

    @property
    def final(self) -> Crystal:
        return self.slms.final

    @property
    def multiplicity(self) -> np.ndarray:
        return self.slms.multiplicity[self.slm_index]

    @property
    def period(self) -> np.ndarray:
        return self.slms.period[self.slm_index]

    @property
    def rmss(self) -> np.ndarray:
        return self.slms.rmss[self.slm_index]

    @property
    def strain_energy(self) -> np.ndarray:
        """GPa; NaN without elastic tensors."""
        return self.slms.strain_energy[self.slm_index]

    @property
    def deformation_gradient(self) -> np.ndarray:
        return self.slms.deformation_gradient[self.slm_index]

    def compact(self) -> CSMList:
        """The same rows, without the SLMs and targets of the list that they were taken from."""
        used, slm_index = np.unique(self.slm_index, return_inverse=True)
        periods = self.period
        gaps, targets = self.starts - (np.cumsum(periods) - periods), self.targets[: periods.sum()]
        if gaps.any():
            targets = self.targets[np.repeat(gaps, periods) + np.arange(periods.sum())]
        return CSMList.from_targets(self.slms[used], slm_index, self.distance, targets, self.metric)

    def blocks(self, size: int = 4096) -> Iterator[tuple[np.ndarray, SLM, np.ndarray]]:
        """The rows in blocks of one SLM: their numbers, the SLM, and their targets, (rows, period, 4)."""
        order = np.argsort(self.slm_index, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(self.slm_index[order])) + 1):
            for first in range(0, len(group), size):
                rows = group[first : first + size]
                slm = self.slms[int(self.slm_index[rows[0]])]
                yield rows, slm, self.targets[self.starts[rows, None] + np.arange(slm.period)]

    def with_metric(self, *, weights: Weights = "equal", norm: float = 2) -> CSMList:
        """The same matches, with their distances under other weights or another norm."""
        metric, distance = ShuffleMetric.for_crystal(self.initial, weights, norm), np.empty(len(self))
        for rows, slm, tables in self.blocks():
            distance[rows] = _distances(slm, tables, metric)
        return replace(self, distance=distance, metric=metric)

    def find(self, csm: CSM) -> int | None:
        """The first row that is congruent to `csm`, or None."""
        if (csm.slm.initial, csm.slm.final) != (self.initial, self.final):
            raise ParameterError("the match is between other cells than this list; build it on the list's crystals.")
        rows = np.flatnonzero((self.slms.keys == csm.slm.as_list.keys[0])[self.slm_index])
        for site, target in enumerate(csm.targets):
            rows = rows[np.all(self.targets[self.starts[rows] + site] == target, axis=1)]
        return int(rows[0]) if len(rows) else None


@dataclass(frozen=True, eq=False, repr=False)
class CSM:
    """One crystal-structure match."""

    slm: SLM
    targets: np.ndarray  #: (period, 4), as in `CSMList`
    distance: float  #: Å
    metric: ShuffleMetric

    @classmethod
    def from_sites(
        cls,
        initial: Crystal,
        final: Crystal,
        supercells: np.ndarray,
        sites: np.ndarray,
        targets: np.ndarray,
        *,
        weights: Weights = "equal",
        norm: float = 2,
        elastic: np.ndarray | None = None,
    ) -> CSM:
        """The class of a match given in any supercell, under its own SLM.

        `supercells` is (M_A, M_B). Row i of `sites` is an atom of `initial` and its cell, and it becomes
        row i of `targets`, an atom of `final` and its cell. `elastic` is as in `SLMList`.
        """
        check_composition(initial, final)
        supercells, sites, targets = map(integers.dense, (supercells, sites, targets))
        if np.prod(integers.determinant(supercells)) <= 0:
            raise StructureError("the two supercells differ in hand or one is flat; no deformation relates them.")
        for crystal, cell, chosen in zip((initial, final), supercells, (sites, targets), strict=True):
            numbers = np.sort(integers.locate_sites(integers.hermite(cell), chosen)[0])
            if not np.array_equal(numbers, np.arange(len(crystal) * abs(int(integers.determinant(cell))))):
                raise StructureError(f"the atoms do not fill each site of {crystal.space_group_symbol} exactly once.")
        if not np.array_equal(np.array(initial.species)[sites[:, 0]], np.array(final.species)[targets[:, 0]]):
            raise StructureError("an atom changes its species; give the atoms of both ends in the same order.")
        pair, table = congruence.shortest_period(initial, supercells, sites, targets)
        slm = SLMList.from_supercells(initial, final, pair[None], elastic)[0]
        tables = congruence.canonical_targets(initial, final, pair, slm.imt, table[None])
        metric = ShuffleMetric.for_crystal(initial, weights, norm)
        return cls(slm, tables[0].astype(np.int16), float(_distances(slm, tables, metric)[0]), metric)

    def __repr__(self) -> str:
        return f"<CSM multiplicity {self.multiplicity}, RMSS {self.rmss:.4f}, distance {self.distance:.4f} Å>"

    def _repr_html_(self) -> str:
        return supplied("player_frame")(self)

    @property
    def as_list(self) -> CSMList:
        """The list of this match alone."""
        index, distance = np.zeros(1, dtype=int), np.array([self.distance])
        return CSMList.from_targets(self.slm.as_list, index, distance, self.targets, self.metric)

    @property
    def multiplicity(self) -> int:
        return self.slm.multiplicity

    @property
    def period(self) -> int:
        return self.slm.period

    @property
    def rmss(self) -> float:
        return self.slm.rmss

    @property
    def strain_energy(self) -> float:
        return self.slm.strain_energy

    @property
    def imt(self) -> np.ndarray:
        """H_A, H_B and Q."""
        return self.slm.imt

    @property
    def deformation_gradient(self) -> np.ndarray:
        return self.slm.deformation_gradient

    @property
    def pct(self) -> tuple[np.ndarray, np.ndarray]:
        """The permutation p and the translations t: site i becomes site p[i] of H_B's supercell, plus H_B·t[i]."""
        return integers.locate_sites(self.imt[1], self.targets)

    @property
    def key(self) -> bytes:
        """Between the same two crystals, equal keys mean congruent matches."""
        return self.slm.as_list.keys[0].tobytes() + self.targets.astype("<i2").tobytes()

    def mirror_image(self) -> CSM | None:
        """The match that a mirror makes of this one, which may be itself; None if a phase is chiral."""
        initial, final = self.slm.initial, self.slm.final
        if initial.is_chiral or final.is_chiral:
            return None
        pair = congruence.hermite_pair(self.imt)
        imt = congruence.canonical_imts(initial, final, pair[None], mirror=True)[0]
        slm = SLMList.from_supercells(initial, final, congruence.hermite_pair(imt)[None], self.slm.as_list.elastic)[0]
        tables = congruence.canonical_targets(initial, final, pair, imt, self.targets[None], mirror=True)
        return replace(self, slm=slm, targets=tables[0].astype(np.int16))

    def endpoints(self) -> tuple[Structure, Structure]:
        """The two ends in one supercell. Atom i goes to atom i; nothing is wrapped and there is no rotation.

        The start is in the initial crystal's frame. The end has the overall shift that gives `distance`.
        """
        from pymatgen.core import Structure

        ends, initial = self.arrays(), self.slm.initial
        labels = _repeated(initial.species, self.period)
        names: dict[str, Any] = {"labels": labels, "site_properties": kind_properties(labels, ends.elements)}
        if initial.is_layer:
            names["properties"] = {LAYER: self.slm.supercells[0, 2].tolist()}
        start, end = (Structure(ends.cells[side], ends.elements, ends.positions[side], **names) for side in (0, 1))
        return start, end

    def arrays(self) -> Ends:
        """What `endpoints` holds, without the cost of pymatgen: for a criterion that is measured on a large list."""
        slm, initial = self.slm, self.slm.initial
        supercells = slm.supercells
        inverses = np.linalg.inv(supercells).swapaxes(1, 2)
        first, last = supercells[0].T @ initial.lattice, supercells[1].T @ slm.final.lattice
        axes, stretches, _ = np.linalg.svd(np.linalg.solve(first, last))
        sites = integers.supercell_sites(slm.imt[0], len(initial))
        start = (initial.positions[sites[:, 0]] + sites[:, 1:]) @ inverses[0]
        moves = (slm.final.positions[self.targets[:, 0]] + self.targets[:, 1:]) @ inverses[1] - start
        middle = first @ (axes * np.sqrt(stretches)) @ axes.T
        shift = self.metric.best_shifts((moves @ middle)[None], self.metric.site_weights(initial, len(sites)))[0]
        start -= np.floor(start + 1e-9)
        cells = np.array([first, first @ (axes * stretches) @ axes.T])
        positions = np.array([start, start + moves + np.linalg.solve(middle.T, shift)])
        return Ends(cells, positions, _repeated(initial.elements, len(sites)))

    def to_atoms(self) -> tuple[Atoms, Atoms]:
        """The two ends of `endpoints` as ASE's atoms."""
        from ase import Atoms

        cells, positions, elements = self.arrays()
        start, end = (Atoms(elements, cell=cells[end], scaled_positions=positions[end], pbc=True) for end in (0, 1))
        return start, end


def _repeated(names: Sequence[str], period: int) -> list[str]:
    """Those of a primitive cell's atoms, for each site of its supercell."""
    return [name for name in names for _ in range(period // len(names))]


def displacements(slm: SLM, tables: np.ndarray, metric: ShuffleMetric) -> tuple[np.ndarray, np.ndarray]:
    """The sites of the reduced supercell, and how each table moves them at its best shift. Both are fractional."""
    first, second = slm.supercells
    start = fractional(slm.initial, integers.supercell_sites(slm.imt[0], len(slm.initial)), first)
    cell = stretched_cells(slm.as_list, 0.5)[0].T
    moves = (fractional(slm.final, tables, second) - start) @ cell
    moves += metric.best_shifts(moves, metric.site_weights(slm.initial, slm.period))[:, None]
    return start - np.floor(start + 1e-9), moves @ np.linalg.inv(cell)


def _distances(slm: SLM, tables: np.ndarray, metric: ShuffleMetric) -> np.ndarray:
    lengths = np.linalg.norm(displacements(slm, tables, metric)[1] @ stretched_cells(slm.as_list, 0.5)[0].T, axis=2)
    return (lengths**metric.norm @ metric.site_weights(slm.initial, slm.period)) ** (1 / metric.norm)
