"""The bonds of a crystal, and how many of them a match keeps."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from aiida_crystmatch.bonding import BONDED
from aiida_crystmatch.errors import ParameterError, StructureError
from aiida_crystmatch.matching import CSM, SLM, Crystal, CSMList, congruence, integers
from aiida_crystmatch.matching.units import AUTO, LONG, Pair, covalent_pairs, kept_pairs, pair_bonds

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
    before, after = find_bonds(slm.initial), find_bonds(slm.final)
    return len(before) / len(slm.initial) - _kept(before, after, slm, tables)


def bonds_formed(slm: SLM, tables: np.ndarray) -> np.ndarray:
    """The mean number of neighbours that an atom gains."""
    before, after = find_bonds(slm.initial), find_bonds(slm.final)
    return len(after) / len(slm.final) - _kept(before, after, slm, tables)


def pair_bonds_broken(slm: SLM, tables: np.ndarray, pair: Pair) -> np.ndarray:
    """As `bonds_broken`, of two elements. Between non-metals the covalent bonds count, as in `keep_bonds`."""
    if missing := sorted(set(pair) - set(slm.initial.elements)):
        raise ParameterError(f"{slm.initial.formula} has no {missing[0]}; count the bonds of its own elements.")
    is_covalent = pair in covalent_pairs(slm.initial, LONG if "H" in pair else BONDED)
    before, after = (
        pair_bonds(each, pair) if is_covalent else _of_pair(each, pair) for each in (slm.initial, slm.final)
    )
    return len(before) / len(slm.initial) - _kept(before, after, slm, tables)


def _of_pair(crystal: Crystal, pair: Pair) -> np.ndarray:
    bonds = find_bonds(crystal)
    return bonds[np.all(np.sort(np.array(crystal.elements)[bonds[:, :2]], axis=1) == sorted(pair), axis=1)]


def broken_by_pair(csm: CSM) -> dict[Pair, float]:
    """For each two elements that are bonded in a compound's initial phase."""
    crystal = csm.slm.initial
    if len(set(crystal.elements)) == 1:
        return {}
    ends = np.array(crystal.elements)[find_bonds(crystal)[:, :2]].tolist()
    pairs = {(min(pair), max(pair)) for pair in ends} | set(covalent_pairs(crystal))
    return {pair: float(pair_bonds_broken(csm.slm, csm.targets[None], pair)[0]) for pair in sorted(pairs)}


def torn_units(matches: CSMList) -> list[Pair]:
    """The bonds of the units that both phases have, as far as any of these matches breaks them."""
    try:
        pairs = kept_pairs(matches.initial, matches.final, [AUTO])
    except StructureError:
        return []
    blocks = list(matches.blocks())
    return [pair for pair in pairs if any(pair_bonds_broken(slm, tables, pair).any() for _, slm, tables in blocks)]


def _kept(bonds: np.ndarray, after: np.ndarray, slm: SLM, tables: np.ndarray) -> np.ndarray:
    """The bonds of the initial crystal that become bonds of the final one, per atom."""
    h, image = congruence.hermite_pair(slm.imt)
    period = tables.shape[1]
    sites = integers.supercell_sites(h, len(slm.initial)).reshape(len(slm.initial), -1, 4)
    ends = sites[bonds[:, 1]] + np.pad(bonds[:, None, 2:], ((0, 0), (0, 0), (1, 0)))
    second, z = integers.locate_sites(h, ends.reshape(-1, 4))
    first = np.arange(period).reshape(len(slm.initial), -1)[bonds[:, 0]].ravel()
    codes, kept = _code(after[:, 0], after[:, 1], after[:, 2:]), []
    for part in np.array_split(tables, 1 + len(tables) * len(first) // 2**20):
        cells = part[:, second, 1:] + z @ image.T - part[:, first, 1:]
        kept.append(np.isin(_code(part[:, first, 0], part[:, second, 0], cells), codes).sum(axis=1))
    return np.concatenate(kept) / period


def _code(atoms: np.ndarray, others: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """One integer for each bond."""
    return (atoms.astype(np.int64) << 54) + (others.astype(np.int64) << 42) + cells @ np.array([2**28, 2**14, 1])
