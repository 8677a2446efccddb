"""Molecules and polyanions: the finite groups of atoms that some kinds of bonds hold together."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from aiida_crystmatch.bonding import BONDED, NONMETALS, bond_length, connected_groups
from aiida_crystmatch.errors import ParameterError, StructureError, TooLargeError

from .crystal import Crystal

AUTO = "auto"
SHELL = 1.2  # a bond that is named may be this many times the shortest of its kind
MISFIT = 0.3  # Å; how much worse than the best a rigid motion may fit one unit onto another
MAX_CORRESPONDENCES = 50_000
Pair = tuple[str, str]


def parse_bonds(keep_bonds: Sequence[str]) -> list[Pair]:
    """The pairs of elements in texts such as "C-O", but for those that "auto" stands for."""
    from pymatgen.core import Element

    if isinstance(keep_bonds, str) or not all(isinstance(text, str) for text in keep_bonds):
        raise ParameterError(f"keep_bonds is {keep_bonds!r}; give a list, such as ['C-O'] or ['auto'].")
    pairs = []
    for text in (word for given in keep_bonds for word in given.split(",") if word != AUTO):
        symbols = sorted(re.split("[-–]", text.strip()))
        if len(symbols) != 2 or not all(map(Element.is_valid_symbol, symbols)):
            raise ParameterError(f"keep_bonds has {text!r}; give two elements, as in C-O, or auto.")
        pairs.append((symbols[0], symbols[1]))
    return pairs


@lru_cache(maxsize=16)
def covalent_pairs(crystal: Crystal) -> list[Pair]:
    """The pairs of non-metals that have a bond in this crystal."""
    pairs = itertools.combinations_with_replacement(sorted(set(crystal.elements) & NONMETALS), 2)
    return [pair for pair in pairs if len(_neighbours(crystal, pair, BONDED * bond_length(*pair))[0])]


def kept_pairs(initial: Crystal, final: Crystal, keep_bonds: Sequence[str]) -> tuple[Pair, ...]:
    """They make the same finite units of both crystals. "auto" adds the bonds between non-metals that both have."""
    pairs = set(parse_bonds(keep_bonds))
    if missing := sorted({symbol for pair in pairs for symbol in pair} - set(initial.elements)):
        raise ParameterError(f"keep_bonds names {missing[0]}, which {initial.formula} lacks; name its own elements.")
    if any(AUTO in text.split(",") for text in keep_bonds):
        pairs |= set(covalent_pairs(initial)) & set(covalent_pairs(final))
    kept = tuple(sorted(pairs))
    if kept:
        first, second = (unit_formulas(crystal, kept) for crystal in (initial, final))
        if sorted(first * len(final)) != sorted(second * len(initial)):
            raise StructureError(
                f"the bonds {bond_names(kept)} make {', '.join(sorted(set(first)))} in the initial phase and "
                f"{', '.join(sorted(set(second)))} in the final one, so no match keeps them; leave --keep-bonds out."
            )
    return kept


def bonds_of(elements: Collection[str], keep_bonds: Sequence[str]) -> list[str]:
    """Those of `keep_bonds` that a crystal of these elements can have."""
    words = [word for text in keep_bonds for word in text.split(",")]
    return [word for word in words if all(set(pair) <= set(elements) for pair in parse_bonds([word]))]


def bond_names(pairs: Sequence[Pair]) -> str:
    return ", ".join(map(bond_name, pairs))


def bond_name(pair: Pair) -> str:
    """As chemists write it: Si-O, C-H."""
    from pymatgen.core import Element

    return "-".join(sorted(pair, key=lambda symbol: (symbol == "H", Element(symbol).X)))


@lru_cache(maxsize=64)
def pair_bonds(crystal: Crystal, pair: Pair) -> np.ndarray:
    """Rows of an atom, another atom and that one's cell, with each bond of two elements from both its ends."""
    cutoff = BONDED * bond_length(*pair)
    bonds, lengths = _neighbours(crystal, pair, 2 * cutoff)
    return bonds[lengths <= max(cutoff, SHELL * lengths.min())] if len(bonds) else bonds


@lru_cache(maxsize=16)
def find_units(crystal: Crystal, pairs: tuple[Pair, ...]) -> list[np.ndarray]:
    """Each unit of the primitive cell as rows of an atom and its cell. An atom without such a bond is a unit too."""
    groups = connected_groups(len(crystal), _bonds(crystal, pairs))
    if groups is None:
        raise StructureError(
            f"the bonds {bond_names(pairs)} form an endless network in {crystal.space_group_symbol}, and only finite "
            f"units can be kept whole; count broken bonds instead, as with "
            f"--criterion bonds_broken_{'_'.join(pairs[0])}."
        )
    return groups


def unit_formulas(crystal: Crystal, pairs: tuple[Pair, ...]) -> list[str]:
    from pymatgen.core import Composition

    groups = (" ".join(crystal.elements[atom] for atom in unit[:, 0]) for unit in find_units(crystal, pairs))
    return [re.sub(r"(?<!\d)1(?!\d)| ", "", Composition(group).formula) for group in groups]


@lru_cache(maxsize=16)
def correspondences(initial: Crystal, final: Crystal, pairs: tuple[Pair, ...]) -> dict[tuple[int, int], np.ndarray]:
    """For each two units, the orders of the second one's atoms in which a proper motion lays them on the first's.

    Those are all 6 of a flat CO₃, but 12 of the 24 of a tetrahedron.
    """
    from networkx.algorithms.isomorphism import GraphMatcher

    found = {}
    first, second = (
        [_graph(crystal, pairs, unit) for unit in find_units(crystal, pairs)] for crystal in (initial, final)
    )
    for (i, (graph, points)), (j, (other, targets)) in itertools.product(enumerate(first), enumerate(second)):
        maps = GraphMatcher(graph, other, lambda a, b: a["species"] == b["species"]).isomorphisms_iter()
        orders = np.array(
            [[each[k] for k in range(len(points))] for each in itertools.islice(maps, MAX_CORRESPONDENCES)]
        )
        if len(orders) == MAX_CORRESPONDENCES:
            raise TooLargeError(
                f"a unit fits another in {MAX_CORRESPONDENCES} ways or more; keep fewer kinds of bonds."
            )
        if len(orders):
            proper, improper = (_misfits(points, sign * targets[orders]) for sign in (1, -1))
            found[i, j] = orders[proper <= np.minimum(proper.min(), improper) + MISFIT]
    return {key: orders for key, orders in found.items() if len(orders)}


def _bonds(crystal: Crystal, pairs: tuple[Pair, ...]) -> np.ndarray:
    return np.concatenate([pair_bonds(crystal, pair) for pair in pairs])


def _graph(crystal: Crystal, pairs: tuple[Pair, ...], unit: np.ndarray) -> tuple[object, np.ndarray]:
    """The bonds of a unit, and its Cartesian positions about its centre."""
    import networkx

    places, graph = {atom: place for place, atom in enumerate(unit[:, 0].tolist())}, networkx.Graph()
    graph.add_nodes_from((place, {"species": crystal.species[atom]}) for atom, place in places.items())
    graph.add_edges_from((places[a], places[b]) for a, b in _bonds(crystal, pairs)[:, :2].tolist() if a in places)
    points = (crystal.positions[unit[:, 0]] + unit[:, 1:]) @ crystal.lattice
    return graph, points - points.mean(axis=0)


def _misfits(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The root-mean-square distance to each set of targets after the best rotation (Kabsch)."""
    products = points.T @ targets
    values = np.linalg.svd(products, compute_uv=False)
    values[:, 2] *= np.sign(np.linalg.det(products))
    squares = (points**2).sum() + (targets**2).sum(axis=(1, 2)) - 2 * values.sum(axis=1)
    return np.sqrt(np.maximum(squares, 0) / len(points))


def _neighbours(crystal: Crystal, pair: Pair, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    atoms, others, cells, lengths = crystal.to_structure().get_neighbor_list(cutoff)
    first, second = (np.array(crystal.elements)[each] for each in (atoms, others))
    wanted = ((first == pair[0]) & (second == pair[1])) | ((first == pair[1]) & (second == pair[0]))
    return np.column_stack([atoms, others, np.rint(cells)]).astype(np.int64)[wanted], lengths[wanted]
