"""Between `StructureData` and crystals."""

from __future__ import annotations

import json
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from aiida import orm

from aiida_crystmatch.errors import StructureError
from aiida_crystmatch.kinds import kind_properties, site_labels
from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC, Crystal, check_periodic
from aiida_crystmatch.matching.layers import complete_cell, is_layer
from aiida_crystmatch.matching.preparation import make_crystal
from aiida_crystmatch.matching.structures import AnyStructure, as_structure

if TYPE_CHECKING:
    from pymatgen.core import Structure

#: The extra of a structure that holds the notes on its file.
NOTES = "crystmatch_notes"
_FIELDS = ("cell", "pbc1", "pbc2", "pbc3", "kinds", "sites")


def crystal_from_node(
    node: orm.StructureData, symprec: float = DEFAULT_SYMPREC, match_kinds: bool = False, **options: Any
) -> Crystal:
    """The crystal of a node. Kinds such as Fe1 and Fe2 are one species unless `match_kinds` is set.

    `options` are those of `matching.as_crystal`.
    """
    return _crystal(_content(node), symprec, match_kinds, json.dumps(options, sort_keys=True))


def structure_from_node(node: orm.StructureData) -> Structure:
    """A periodic node as a pymatgen structure, with the kind names as labels and nothing wrapped."""
    return _structure(_content(node))


def looks_like_layer(node: orm.StructureData) -> bool:
    return _is_layer(_content(node))


def structure_to_node(structure: AnyStructure, *, keep_labels: bool = False) -> orm.StructureData:
    """An unstored node of a structure, of ASE's atoms or of a file. Its kinds are the elements or the labels."""
    structure = as_structure(structure)
    contents = [tuple((kind.symbol, share) for kind, share in site.species.items()) for site in structure]
    names = site_labels(structure) if keep_labels else [*map(_kind_name, contents)]
    kinds = dict(zip(names, contents, strict=True))
    if len(kinds) != len(set(zip(names, contents, strict=True))):
        raise StructureError("one label stands for two elements; give each its own.")
    node = orm.StructureData(cell=structure.lattice.matrix.tolist(), pbc=structure.lattice.pbc)
    for name, content in kinds.items():
        symbols, weights = zip(*content, strict=True)
        node.append_kind(orm.Kind(name=name, symbols=symbols, weights=weights))
    # append_site would take quadratic time in a large supercell.
    positions = structure.cart_coords.tolist()
    node.base.attributes.set("sites", [{"kind_name": n, "position": x} for n, x in zip(names, positions, strict=True)])
    return node


def _kind_name(content: tuple[tuple[str, float], ...]) -> str:
    return "".join(symbol if share == 1 else f"{symbol}{100 * share:g}" for symbol, share in content)


def kinds_of_node(node: orm.StructureData, match_kinds: bool = True) -> dict[str, str]:
    """The element of each kind, in the order of the node; without `match_kinds` the kinds are the elements."""
    used = set(node.get_site_kindnames())
    for kind in (kind for kind in node.kinds if kind.name in used and (kind.is_alloy or kind.has_vacancies)):
        raise StructureError(f"a calculator needs the real atoms, and {kind.name} is disordered; give an ordered cell.")
    return {kind.name if match_kinds else kind.symbol: kind.symbol for kind in node.kinds if kind.name in used}


def _content(node: orm.StructureData) -> str:
    """All that makes the structure, as a key for the cache: an unstored node can still change."""
    return json.dumps([node.base.attributes.get(name, None) for name in _FIELDS], default=np.ndarray.tolist)


@lru_cache(maxsize=2048)  # the structures of a screening
def _crystal(content: str, symprec: float, match_kinds: bool, options: str) -> Crystal:
    return make_crystal(_structure(content), symprec, match_kinds, **json.loads(options))


@lru_cache(maxsize=64)
def _is_layer(content: str) -> bool:
    return is_layer(_structure(content))


def _structure(content: str) -> Structure:
    from pymatgen.core import Element, Lattice, Structure

    cell, *periodic, kinds, sites = json.loads(content)
    check_periodic(periodic if np.any(cell) else ())
    if not sites:
        raise StructureError("the structure has no atoms; give a crystal.")
    cell = complete_cell(cell, periodic)
    if not abs(np.linalg.det(cell)) > 1e-6:
        raise StructureError("the cell is flat; give three independent vectors, in Å.")
    names = [site["kind_name"] for site in sites]
    shares = {kind["name"]: dict(zip(kind["symbols"], kind["weights"], strict=True)) for kind in kinds}
    for name in dict.fromkeys(names):
        for symbol in (symbol for symbol in shares[name] if not Element.is_valid_symbol(symbol)):
            raise StructureError(f"kind {name} is {symbol}, which is no element; name or remove it.")
        shares[name] = {symbol: 1 if share > 1 - 1e-6 else share for symbol, share in shares[name].items()}
    species, positions = [shares[name] for name in names], [site["position"] for site in sites]
    properties = kind_properties(names, [next(iter(each)) for each in species])
    lattice = Lattice(cell, tuple(periodic))
    return Structure(lattice, species, positions, coords_are_cartesian=True, labels=names, site_properties=properties)
