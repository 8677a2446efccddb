"""EAM potentials without LAMMPS, read and interpolated so that they give what LAMMPS gives."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator

from aiida_crystmatch.bands.neighbours import find_pairs
from aiida_crystmatch.errors import ParameterError

from .potential_files import EAM_FS, EAM_SINGLE, PairPotential, read_text

_EV_PER_UNIT = {"metal": 1.0, "real": 1 / 23.060549}
_HARTREE_BOHR = 27.2 * 0.529  # in eV Å, rounded as the format defines it


class Tables:
    """Functions on one even grid from 0, each a row of `values`: cubic pieces with slopes from finite differences."""

    def __init__(self, values: np.ndarray, spacing: float) -> None:
        slopes = np.gradient(values, axis=1)
        slopes[:, 2:-2] = (values[:, :-4] - values[:, 4:] + 8 * (values[:, 3:-1] - values[:, 1:-3])) / 12
        rise, left, right = np.diff(values), slopes[:, :-1], slopes[:, 1:]
        self._pieces = np.stack([values[:, :-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])
        self._spacing = spacing

    def __call__(self, rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and the slope of each row at its point. Past the grid, both are those of its end."""
        steps = points / self._spacing
        pieces = np.clip(steps, 0, self._pieces.shape[2] - 1).astype(int)
        t = np.minimum(steps - pieces, 1)
        a, b, c, d = self._pieces[:, rows, pieces]
        return a + t * (b + t * (c + t * d)), (b + t * (2 * c + 3 * t * d)) / self._spacing


@dataclass(frozen=True)
class EamTables:
    """The functions of a file of n elements, in eV and Å."""

    embedding: Tables  #: row i: the energy of element i in a density
    density: Tables  #: row n i + j: what element i gives to element j
    pair: Tables  #: row n i + j: the energy of the pair times its distance
    last_density: float  #: past it, the embedding energy is a straight line
    cutoff: float


def read_tables(name: str, text: str, style: str) -> EamTables:
    """Each table starts on a line of its own, and what is left of its last line is passed over."""
    lines = text.split("\n")
    units = re.search(r"(?:^|\s)UNITS:\s+(\S+)", lines[0])
    if units and units[1] not in _EV_PER_UNIT:
        raise ParameterError(f"{name} is in the units {units[1]}; give a file in metal or real units.")
    scale = _EV_PER_UNIT[units[1] if units else "metal"]
    rows = (words for line in lines[1 if style == EAM_SINGLE else 3 :] if (words := line.split("#")[0].split()))
    try:
        return _single(rows, scale) if style == EAM_SINGLE else _several(rows, scale, style == EAM_FS)
    except StopIteration:
        raise ParameterError(f"{name} ends before its tables do; give a whole file of the style {style}.") from None
    except ValueError as error:
        raise ParameterError(f"{name} is no file of the style {style} ({error}); check its ending.") from None


def _grids(rows: Iterator[list[str]]) -> tuple[int, float, int, float, float]:
    densities, density_step, distances, distance_step, cutoff = next(rows)[:5]
    return int(densities), float(density_step), int(distances), float(distance_step), float(cutoff)


def _table(rows: Iterator[list[str]], count: int) -> np.ndarray:
    words: list[str] = []
    while len(words) < count:
        words += next(rows)
    return np.array(words[:count], dtype=float)


def _single(rows: Iterator[list[str]], scale: float) -> EamTables:
    next(rows)
    densities, density_step, distances, distance_step, cutoff = _grids(rows)
    # LAMMPS puts these tables on a grid of its own, which is one point shorter.
    embedding, charge, density = [_table(rows, count)[None, :-1] for count in (densities, distances, distances)]
    return EamTables(
        Tables(scale * embedding, density_step),
        Tables(density, distance_step),
        Tables(scale * _HARTREE_BOHR * charge**2, distance_step),
        (densities - 1) * density_step,
        cutoff,
    )


def _several(rows: Iterator[list[str]], scale: float, density_by_pair: bool) -> EamTables:
    count = int(next(rows)[0])
    densities, density_step, distances, distance_step, cutoff = _grids(rows)
    embedding = np.empty((count, densities))
    density, pair = np.empty((2, count, count, distances))
    for element in range(count):
        next(rows)  # the atomic number, which is often wrong and never used
        embedding[element] = _table(rows, densities)
        density[element] = [_table(rows, distances) for _ in range(count if density_by_pair else 1)]
    for first, second in zip(*np.tril_indices(count), strict=True):
        pair[first, second] = pair[second, first] = _table(rows, distances)
    return EamTables(
        Tables(scale * embedding, density_step),
        Tables(density.reshape(-1, distances), distance_step),
        Tables(scale * pair.reshape(-1, distances), distance_step),
        (densities - 1) * density_step,
        cutoff,
    )


class Eam(BaseCalculator):
    """E = Σᵢ F(Σⱼ ρ(rᵢⱼ)) + ½ Σᵢⱼ φ(rᵢⱼ), from a file of the pair style eam, eam/alloy or eam/fs."""

    implemented_properties = ["energy", "free_energy", "forces", "stress"]  # noqa: RUF012

    def __init__(self, potential: str, style: str, elements: Sequence[str] | None = None) -> None:
        super().__init__()
        self._potential = PairPotential.from_files(potential, None, elements, style)
        self._tables = read_tables(Path(potential).name, read_text(potential), style)

    def calculate(self, atoms: Atoms, properties: Any, system_changes: Any) -> None:
        tables, size, symbols = self._tables, len(atoms), atoms.get_chemical_symbols()
        types = self._potential.types(symbols)
        labels = [*types.values()] if self._potential.style == EAM_SINGLE else self._potential.labels
        species = np.array([labels.index(types[symbol]) for symbol in symbols])
        cell, positions = atoms.cell.array, atoms.get_scaled_positions(wrap=False)
        pairs = find_pairs(cell, positions, tables.cutoff)
        first, second, vectors = pairs.first, pairs.second, pairs.vectors(cell, positions)
        distances = np.linalg.norm(vectors, axis=1)
        weights = np.where(first == second, 0.5, 1.0)  # an atom has its own copies on both sides
        forward, backward = (len(labels) * species[i] + species[j] for i, j in ((first, second), (second, first)))

        at_second, slope_at_second = tables.density(forward, distances)
        at_first, slope_at_first = tables.density(backward, distances)
        density = np.bincount(first, weights * at_first, size) + np.bincount(second, weights * at_second, size)
        embedding, embedding_slope = tables.embedding(species, density)
        embedding += embedding_slope * np.maximum(density - tables.last_density, 0)
        product, product_slope = tables.pair(forward, distances)
        pair = product / distances

        slopes = (product_slope - pair) / distances
        slopes += embedding_slope[first] * slope_at_first + embedding_slope[second] * slope_at_second
        pulls = (weights * slopes / distances)[:, None] * vectors
        forces = [np.bincount(first, pull, size) - np.bincount(second, pull, size) for pull in pulls.T]
        energy = float(embedding.sum() + weights @ pair)
        self.results = {
            "energy": energy,
            "free_energy": energy,
            "forces": np.array(forces, dtype=float).T,
            "stress": (vectors.T @ pulls).flat[[0, 4, 8, 5, 2, 1]] / atoms.get_volume(),
        }
