"""The cells and atoms that the page's player moves, packed for `assets/scene.js`."""

import base64
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aiida_crystmatch.analysis.criteria.bonds import find_bonds
from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.matching import Crystal, CSMList, SLMList
from aiida_crystmatch.matching.csm import displacements
from aiida_crystmatch.matching.supercell import stretched_cells

from .style import species_colours


def pack(values: ArrayLike, dtype: str) -> str:
    """The bytes of a JavaScript typed array, in Base64."""
    return base64.b64encode(np.asarray(values).astype(f"<{dtype}").tobytes()).decode()


def pack_scenes(matches: CSMList | SLMList) -> dict[str, Any]:
    """The mechanisms of all rows, with the ends of `CSM.endpoints`. An SLM has only its cells.

    From `cell_starts[row]`, `cells` holds the two cells in rows, and then the fractional sites; rows of one SLM share
    these. From `move_starts[row]`, `moves` holds the displacements in the first cell, in units of `step` Å.
    """
    if isinstance(matches, SLMList):
        return {"cells": pack(_cells(matches), "f4"), "cell_starts": pack(18 * np.arange(len(matches)), "u4")}
    matches = matches.compact()
    cells, lengths = _cells(matches.slms), 18 + 3 * matches.slms.period
    cell_starts, packed = np.cumsum(lengths) - lengths, np.empty(lengths.sum())
    moves = np.empty((len(matches.targets), 3))
    for rows, slm, tables in matches.blocks():
        number = matches.slm_index[rows[0]]
        sites, shifts = displacements(slm, tables, matches.metric)
        packed[cell_starts[number] :][: lengths[number]] = np.append(cells[number], sites)
        moves[matches.starts[rows, None] + np.arange(slm.period)] = shifts @ cells[number, 0]
    step = max(float(np.abs(moves).max()), 1.0) / np.iinfo(np.int16).max
    return {
        "cells": pack(packed, "f4"),
        "cell_starts": pack(cell_starts[matches.slm_index], "u4"),
        "moves": pack(np.rint(moves / step), "i2"),
        "move_starts": pack(3 * matches.starts, "u4"),
        "step": step,
        **_atoms(matches.initial, matches.final),
    }


def pack_path(band: Band, initial: Crystal, final: Crystal) -> dict[str, Any]:
    """A relaxed band of a match between these crystals: the cell and the fractional sites of each image.

    `swelling` is how much longer a bond may be at each end than in the crystal that was given.
    """
    names, repeat = list(dict.fromkeys(initial.species)), len(band.elements) // len(initial)
    # A band has its atoms grouped by element, and otherwise in the order of the match.
    order = sorted(range(len(initial)), key=lambda site: initial.elements.index(initial.elements[site]))
    volumes = np.abs(np.linalg.det(band.cells[[0, -1]])) / len(band.elements)
    return {
        "cells": pack(band.cells, "f4"),
        "sites": pack((band.positions - np.floor(band.positions[0] + 1e-5)).swapaxes(0, 1), "f4"),
        "kinds": np.repeat([names.index(initial.species[site]) for site in order], repeat).tolist(),
        "swelling": (1.03 * np.cbrt(volumes / [initial.volume_per_atom, final.volume_per_atom])).tolist(),
    }


def _cells(slms: SLMList) -> np.ndarray:
    return np.stack([stretched_cells(slms, power).swapaxes(1, 2) for power in (0, 1)], axis=1)


def _atoms(initial: Crystal, final: Crystal) -> dict[str, Any]:
    """How each species looks, the species of each primitive site, and the longest bond of each pair in each phase."""
    from ase.data import atomic_numbers, covalent_radii

    elements = dict(zip(initial.species, initial.elements, strict=True))
    names = list(elements)
    longest, shortest = np.zeros((2, len(names), len(names))), np.inf
    for table, crystal in zip(longest, (initial, final), strict=True):
        bonds, kinds = find_bonds(crystal), np.array([names.index(name) for name in crystal.species])
        vectors = crystal.positions[bonds[:, 1]] + bonds[:, 2:] - crystal.positions[bonds[:, 0]]
        lengths = np.linalg.norm(vectors @ crystal.lattice, axis=1)
        np.maximum.at(table, (kinds[bonds[:, 0]], kinds[bonds[:, 1]]), lengths + 0.01)
        shortest = min(shortest, lengths.min())
    sizes = np.sqrt([covalent_radii[atomic_numbers[element]] for element in elements.values()])
    largest = min(0.3 * shortest, 0.18 * initial.volume_per_atom ** (1 / 3))  # small, so that the arrows show
    looks = zip(names, species_colours(elements.values()), (largest * sizes / sizes.max()).tolist(), strict=True)
    return {
        "species": [{"name": name, "colour": colour, "radius": radius} for name, colour, radius in looks],
        "kinds": [names.index(name) for name in initial.species],
        "bonds": longest.tolist(),
    }
