"""Between `StructureData` and crystals."""

from __future__ import annotations

import json
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from aiida import orm

from aiida_crystmatch.errors import StructureError
from aiida_crystmatch.kinds import kind_properties
from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC, Crystal

if TYPE_CHECKING:
    from pymatgen.core import IStructure, Structure

_FIELDS = ("cell", "pbc1", "pbc2", "pbc3", "kinds", "sites")


def crystal_from_node(node: orm.StructureData, symprec: float = DEFAULT_SYMPREC, match_kinds: bool = False) -> Crystal:
    """The crystal of a node. Kinds such as Fe1 and Fe2 are one species unless `match_kinds` is set."""
    return _crystal(_content(node), symprec, match_kinds)


def structure_from_node(node: orm.StructureData) -> Structure:
    """An ordered, periodic node as a pymatgen structure, with the kind names as labels and nothing wrapped."""
    return _structure(_content(node))


def structure_to_node(structure: IStructure, *, keep_labels: bool = False) -> orm.StructureData:
    """An unstored node of an ordered structure. Its kinds are the elements, or else the sites' labels."""
    elements = [site.specie.symbol for site in structure]
    names = site_labels(structure) if keep_labels else elements
    kinds = dict(zip(names, elements, strict=True))
    if len(kinds) != len(set(zip(names, elements, strict=True))):
        raise StructureError("one label stands for two elements; give each its own.")
    node = orm.StructureData(cell=structure.lattice.matrix.tolist(), pbc=structure.lattice.pbc)
    for name, element in kinds.items():
        node.append_kind(orm.Kind(name=name, symbols=element))
    # append_site would take quadratic time in a large supercell.
    positions = structure.cart_coords.tolist()
    node.base.attributes.set("sites", [{"kind_name": n, "position": x} for n, x in zip(names, positions, strict=True)])
    return node


def kinds_of_node(node: orm.StructureData, match_kinds: bool = True) -> dict[str, str]:
    """The element of each kind, in the order of the node; without `match_kinds` the kinds are the elements."""
    used = set(node.get_site_kindnames())
    return {kind.name if match_kinds else kind.symbol: kind.symbol for kind in node.kinds if kind.name in used}


def site_labels(structure: IStructure) -> list[str]:
    """The label of each site, such as Fe1."""
    return [str(site.label) for site in structure]


def _content(node: orm.StructureData) -> str:
    """All that makes the structure, as a key for the cache: an unstored node can still change."""
    return json.dumps([node.base.attributes.get(name, None) for name in _FIELDS], default=np.ndarray.tolist)


@lru_cache(maxsize=64)
def _crystal(content: str, symprec: float, match_kinds: bool) -> Crystal:
    structure = _structure(content)
    return Crystal.from_structure(structure, symprec=symprec, species=site_labels(structure) if match_kinds else None)


def _structure(content: str) -> Structure:
    from pymatgen.core import Element, Structure

    cell, *periodic, kinds, sites = json.loads(content)
    if not all(periodic) or not np.any(cell):
        raise StructureError("the cell is not periodic in all three directions; matching needs a bulk crystal.")
    if not sites:
        raise StructureError("the structure has no atoms; give a crystal.")
    if not abs(np.linalg.det(cell)) > 1e-6:
        raise StructureError("the cell is flat; give three independent vectors, in Å.")
    names, elements = [site["kind_name"] for site in sites], {}
    for kind in kinds:
        shares = dict(zip(kind["symbols"], kind["weights"], strict=True))
        if sum(shares.values()) < 1 - 1e-6:
            shares["vacant"] = 1 - sum(shares.values())
        elements[kind["name"]] = element = max(shares, key=shares.__getitem__)
        if kind["name"] not in names:
            continue
        if shares[element] < 1 - 1e-6:
            parts = " and ".join(f"{100 * share:.4g} % {name}" for name, share in shares.items())
            raise StructureError(f"kind {kind['name']} is {parts}; matching needs an ordered structure.")
        if not Element.is_valid_symbol(element):
            raise StructureError(f"kind {kind['name']} is {element}, which is no element; name or remove it.")
    positions = [site["position"] for site in sites]
    symbols = [elements[name] for name in names]
    properties = kind_properties(names, symbols)
    return Structure(cell, symbols, positions, coords_are_cartesian=True, labels=names, site_properties=properties)
