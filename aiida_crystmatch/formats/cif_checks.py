"""Holding a structure against what its CIF states of it: formula, Z, density, volume and space group."""

from __future__ import annotations

from typing import TYPE_CHECKING

import spglib

from .cif_sites import Block, stated_formula
from .cif_symmetry import CifOperations, stated_number
from .text import quote, to_number

if TYPE_CHECKING:
    from pymatgen.core import Structure

_DENSITY, _AMOUNT = 0.04, 0.03  # the shares by which a stated value may be off


def has_formula(structure: Structure, block: Block) -> bool:
    """False if atoms are missing or in excess. X-rays may miss hydrogen, and users substitute elements."""
    stated, found = stated_formula(block), structure.composition.get_el_amt_dict()
    if not structure.is_ordered or set(found) - set(stated) - {"H"} or any(count % 1 for count in stated.values()):
        return True
    return len({round(found.get(symbol, 0) / count, 6) for symbol, count in stated.items() if symbol != "H"}) <= 1


def stated_size(block: Block) -> float:
    """The number of sites in the cell by their multiplicities or by Z; zero if the block tells neither."""
    words = block.get("_atom_site_symmetry_multiplicity") or block.get("_atom_site_site_symmetry_multiplicity", [])
    by_formula = _number(block, "_cell_formula_units_z") * sum(stated_formula(block).values())
    return sum(to_number(word) or 0 for word in words) or by_formula


def contradictions(structure: Structure, group: CifOperations, block: Block) -> list[str]:
    """A sentence for each statement that the structure does not bear out."""
    notes, stated, found = [], stated_formula(block), structure.composition.get_el_amt_dict()
    heavy = [symbol for symbol in stated if symbol in found and symbol != "H"]
    units = found[heavy[0]] / stated[heavy[0]] if heavy else 0
    gaps = {symbol: found.get(symbol, 0) - units * stated.get(symbol, 0) for symbol in stated.keys() | found.keys()}
    off = sorted(symbol for symbol, gap in gaps.items() if abs(gap) > _AMOUNT * max(found.get(symbol, 0), units))
    if stated and off:
        formula = quote(block["_chemical_formula_sum"][0])
        missing = ": hydrogen is missing, as X-rays often leave it" if off == ["H"] and gaps["H"] < 0 else ""
        notes.append(f"The atoms add up to {structure.formula}, but the stated formula is {formula}{missing}.")
    elif units and (count := _number(block, "_cell_formula_units_z")):
        atoms = [count * each for each in (sum(found.values()) / units, _atoms_of_structural_formula(block))]
        if all(abs(sum(found.values()) - each) > _AMOUNT * each for each in atoms):
            notes.append(f"The cell holds {units:g} formula units, but the stated Z is {count:g}; check its symmetry.")
    for name, tag, value, unit in (
        ("density", "_exptl_crystal_density_diffrn", float(structure.density), "g/cm³"),
        ("volume", "_cell_volume", structure.volume, "Å³"),
    ):
        if (given := _number(block, tag)) and abs(value / given - 1) > _DENSITY:
            notes.append(
                f"Its {name} is {value:.4g} {unit}, but the stated one is {given:g}; check the cell and atoms."
            )
    return notes + _other_group(structure, group, stated_number(block))


def _atoms_of_structural_formula(block: Block) -> float:
    """pymatgen's Z counts this formula, and its `_chemical_formula_sum` is that of the whole cell."""
    from pymatgen.core import Composition

    try:
        return Composition(block.get("_chemical_formula_structural", [""])[0][:200]).num_atoms
    except ValueError:
        return 0


def _other_group(structure: Structure, group: CifOperations, stated: int | None) -> list[str]:
    if stated is None or group.signs is not None:
        return []
    try:
        rotations = group.rotations.round().astype("intc")
        found = spglib.get_spacegroup_type_from_symmetry(rotations, group.translations, structure.lattice.matrix, 1e-3)
    except spglib.SpglibError:
        found = None
    if found is None or found.number == stated:
        return []
    return [f"It was read in the space group {found.number} ({found.international_short}), but also states {stated}."]


def _number(block: Block, tag: str) -> float:
    return sum(to_number(word) or 0 for word in block.get(tag, [])[:1])
