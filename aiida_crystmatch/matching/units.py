"""Molecules, polyanions, chains and sheets: the units that some kinds of bonds hold together."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from aiida_crystmatch.bonding import BONDED, NONMETALS, bond_length, groups_and_dimensions
from aiida_crystmatch.errors import ParameterError, StructureError

from .crystal import Crystal

AUTO = "auto"
SHELL = 1.2  # a bond that is named may be this many times the shortest of its kind
LONG = 1.3  # times the sum of the covalent radii: a bond that is slightly long, as those to hydrogen often are
_SHAPES = ("{}", "chains of {}", "sheets of {}", "a network of {}")  # by the directions in which a unit is endless
_NETWORK = 3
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


@lru_cache(maxsize=64)
def covalent_pairs(crystal: Crystal, reach: float = BONDED) -> list[Pair]:
    """The pairs of non-metals that have a bond in this crystal, of up to `reach` times its usual length."""
    pairs = itertools.combinations_with_replacement(sorted(set(crystal.elements) & NONMETALS), 2)
    return [pair for pair in pairs if len(_neighbours(crystal, pair, reach * bond_length(*pair))[0])]


def kept_pairs(initial: Crystal, final: Crystal, keep_bonds: Sequence[str]) -> tuple[Pair, ...]:
    """They make the same units of both crystals. "auto" adds the bonds between non-metals that both have."""
    pairs = set(parse_bonds(keep_bonds))
    if missing := sorted({symbol for pair in pairs for symbol in pair} - set(initial.elements)):
        raise ParameterError(f"keep_bonds names {missing[0]}, which {initial.formula} lacks; name its own elements.")
    if crystal := _with_network(initial, final, pairs):
        raise StructureError(
            f"the bonds {bond_names(sorted(pairs))} form an endless network in {crystal.space_group_symbol}, and only "
            f"molecules, chains and sheets can be kept whole; count broken bonds instead, as with "
            f"--criterion bonds_broken_{'_'.join(min(pairs))}."
        )
    for pair in _shared_pairs(initial, final) if _has_auto(keep_bonds) else ():
        if not _with_network(initial, final, pairs | {pair}):
            pairs.add(pair)
    kept = tuple(sorted(pairs))
    if kept and (first := unit_shares(initial, kept)) != (second := unit_shares(final, kept)):
        raise StructureError(
            f"the bonds {bond_names(kept)} make {', '.join(sorted(first))} in the initial phase and "
            f"{', '.join(sorted(second))} in the final one, so no match keeps them; leave --keep-bonds out."
        )
    return kept


def describe_units(initial: Crystal, final: Crystal, keep_bonds: Sequence[str]) -> list[str]:
    """Sentences on the units that are kept whole, and on each bond that "auto" has passed over."""
    kept = kept_pairs(initial, final, keep_bonds)
    lines = ["No bond is kept."]
    if kept:
        lines = [f"Kept whole, by the bonds {bond_names(kept)}: {', '.join(sorted(unit_shares(initial, kept)))}."]
    for name, crystal in (("initial", initial), ("final", final)):
        for pair in covalent_pairs(crystal, LONG) if _has_auto(keep_bonds) else kept:
            lengths = np.sort(_neighbours(crystal, pair, LONG * bond_length(*pair))[1])
            left = lengths[len(pair_bonds(crystal, pair)) :] if pair in kept else lengths
            if not len(left):
                continue
            if pair in kept:
                why = "it is longer than the others"
            elif pair in _shared_pairs(initial, final):
                why = "such bonds form an endless network"
            else:
                why = "it is long" if pair not in covalent_pairs(crystal) else "the other phase has no such bond"
            lines.append(f"Note: {bond_name(pair)} at {left[0]:.2f} Å in the {name} phase is not kept, since {why}.")
    return lines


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
    """Rows of an atom, another atom and that one's cell, with each bond of two elements from both its ends.

    A hydrogen atom keeps its nearest neighbour even if that bond is slightly long.
    """
    cutoff = BONDED * bond_length(*pair)
    bonds, lengths = _neighbours(crystal, pair, 2 * cutoff)
    if not len(bonds):
        return bonds
    is_bond = lengths <= max(cutoff, SHELL * lengths.min())
    if "H" in pair:
        distances = crystal.to_structure().distance_matrix + np.diag([np.inf] * len(crystal))
        nearest = np.where(np.array(crystal.elements) == "H", distances.min(axis=1), 0)
        is_bond |= (lengths <= nearest[bonds[:, :2]].max(axis=1) + 1e-6) & (lengths <= LONG * bond_length(*pair))
    return bonds[is_bond]


def all_bonds(crystal: Crystal, pairs: Collection[Pair]) -> np.ndarray:
    return np.concatenate([pair_bonds(crystal, pair) for pair in sorted(pairs)])


@lru_cache(maxsize=64)
def find_units(crystal: Crystal, pairs: tuple[Pair, ...]) -> list[tuple[np.ndarray, int]]:
    """Each unit of the primitive cell as `groups_and_dimensions` gives it. An atom without a bond is a unit too."""
    return groups_and_dimensions(len(crystal), all_bonds(crystal, pairs))


def unit_shares(crystal: Crystal, pairs: tuple[Pair, ...]) -> dict[str, Fraction]:
    """The share of the atoms in each kind of unit, by its name."""
    from pymatgen.core import Composition

    counts: Counter[str] = Counter()
    for unit, dimension in find_units(crystal, pairs):
        composition = Composition(Counter(crystal.elements[atom] for atom in unit[:, 0]))
        if dimension:
            composition /= int(np.gcd.reduce([round(amount) for amount in composition.values()]))
        formula = composition.hill_formula if "C" in composition else composition.formula
        counts[_SHAPES[dimension].format(re.sub(r"(?<!\d)1(?!\d)| ", "", formula))] += len(unit)
    return {name: Fraction(count, len(crystal)) for name, count in counts.items()}


def _has_auto(keep_bonds: Sequence[str]) -> bool:
    return any(AUTO in text.split(",") for text in keep_bonds)


def _shared_pairs(initial: Crystal, final: Crystal) -> list[Pair]:
    """Those of one phase that the other has too, if perhaps slightly long. The shortest bonds come first."""
    either = {*covalent_pairs(initial), *covalent_pairs(final)}
    either |= {pair for pair in covalent_pairs(initial, LONG) if "H" in pair}
    both = either & set(covalent_pairs(initial, LONG)) & set(covalent_pairs(final, LONG))
    return sorted(both, key=lambda pair: (bond_length(*pair), pair))


def _with_network(initial: Crystal, final: Crystal, pairs: Collection[Pair]) -> Crystal | None:
    for crystal in (initial, final) if pairs else ():
        if any(dimension == _NETWORK for _, dimension in find_units(crystal, tuple(sorted(pairs)))):
            return crystal
    return None


def _neighbours(crystal: Crystal, pair: Pair, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    atoms, others, cells, lengths = crystal.to_structure().get_neighbor_list(cutoff)
    first, second = (np.array(crystal.elements)[each] for each in (atoms, others))
    wanted = ((first == pair[0]) & (second == pair[1])) | ((first == pair[1]) & (second == pair[0]))
    return np.column_stack([atoms, others, np.rint(cells)]).astype(np.int64)[wanted], lengths[wanted]
