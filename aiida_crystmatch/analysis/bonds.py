"""The bonds of a crystal, and how many of them a match keeps."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from aiida_crystmatch.matching import SLM, Crystal, congruence, integers

SHELL_GAP = 1.12  # below the 1.155 between the first two shells of bcc, above the 1.105 within the first of cadmium
SHELL_WIDTH = 1.3


@lru_cache(maxsize=16)
def find_bonds(crystal: Crystal) -> np.ndarray:
    """Rows of an atom, another atom and that one's cell, with each bond from both its ends.

    Two atoms are bonded if either is in the other's first shell. That shell ends at the first step of `SHELL_GAP`
    between successive distances, or else at `SHELL_WIDTH` times the shortest.
    """
    structure = crystal.to_structure()
    shortest_vector = np.linalg.norm(crystal.lattice, axis=1).min()
    nearest = np.where(np.eye(len(crystal)), shortest_vector, structure.distance_matrix).min(axis=1)
    atoms, others, cells, lengths = structure.get_neighbor_list(SHELL_WIDTH * nearest.max() + 1e-6)
    reach = np.empty(len(crystal))
    for atom in range(len(crystal)):
        own = np.sort(lengths[atoms == atom])
        own = np.append(own[own <= SHELL_WIDTH * own[0]], np.inf)
        reach[atom] = own[np.argmax(own[1:] > SHELL_GAP * own[:-1])]
    bonded = lengths <= np.maximum(reach[atoms], reach[others]) + 1e-6
    return np.column_stack([atoms, others, np.rint(cells)]).astype(np.int64)[bonded]


def bonds_broken(slm: SLM, tables: np.ndarray) -> np.ndarray:
    """The mean number of neighbours that an atom loses."""
    return _lost(slm.initial, slm, tables)


def bonds_formed(slm: SLM, tables: np.ndarray) -> np.ndarray:
    """The mean number of neighbours that an atom gains."""
    return _lost(slm.final, slm, tables)


def _lost(crystal: Crystal, slm: SLM, tables: np.ndarray) -> np.ndarray:
    """The bonds of one of the two crystals that the other lacks, per atom."""
    h, image = congruence.hermite_pair(slm.imt)
    bonds, period = find_bonds(slm.initial), tables.shape[1]
    sites = integers.supercell_sites(h, len(slm.initial)).reshape(len(slm.initial), -1, 4)
    ends = sites[bonds[:, 1]] + np.pad(bonds[:, None, 2:], ((0, 0), (0, 0), (1, 0)))
    second, z = integers.locate_sites(h, ends.reshape(-1, 4))
    first = np.arange(period).reshape(len(slm.initial), -1)[bonds[:, 0]].ravel()
    after = find_bonds(slm.final)
    codes, kept = _code(after[:, 0], after[:, 1], after[:, 2:]), []
    for part in np.array_split(tables, 1 + len(tables) * len(first) // 2**20):
        cells = part[:, second, 1:] + z @ image.T - part[:, first, 1:]
        kept.append(np.isin(_code(part[:, first, 0], part[:, second, 0], cells), codes).sum(axis=1))
    return (len(find_bonds(crystal)) * period // len(crystal) - np.concatenate(kept)) / period


def _code(atoms: np.ndarray, others: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """One integer for each bond."""
    return (atoms.astype(np.int64) << 54) + (others.astype(np.int64) << 42) + cells @ np.array([2**28, 2**14, 1])
