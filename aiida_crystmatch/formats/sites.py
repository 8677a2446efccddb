"""What every structure reader shares: elements from names, and a checked pymatgen structure from arrays."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from aiida_crystmatch.errors import FormatError, StructureError, TooLargeError
from aiida_crystmatch.kinds import KIND, MOMENT, kinds_of, plain_names
from aiida_crystmatch.matching.crystal import check_periodic
from aiida_crystmatch.matching.layers import complete_cell
from aiida_crystmatch.matching.limits import MAX_FRAME_ATOMS, MAX_INPUT_ATOMS

from .text import quote

if TYPE_CHECKING:
    from ase import Atoms
    from pymatgen.core import IStructure, Structure

_NOTES = "notes"
_HEAVIEST = 99
_OCCUPANCY_TOLERANCE = 1.5e-3


@functools.lru_cache(maxsize=1024)
def find_element(name: str) -> str | None:
    """The element in a name such as Fe, FE, Fe1, Fe2+ or Fe_pv, or else None."""
    from pymatgen.core import Element

    letters = re.match("[A-Za-z]*", name)[0]  # type: ignore[index]
    symbol = (letters[:2] if re.fullmatch("[A-Z][a-z][A-Z]", letters) else letters).capitalize()
    if symbol in ("D", "T"):
        return "H"
    if not Element.is_valid_symbol(symbol):
        return None
    # NH4, NO3 and CN are groups, and no crystal has been made of nihonium.
    return symbol if Element(symbol).Z <= _HEAVIEST or letters.startswith(symbol) else None


def element(name: str, *, suffixed: bool = False) -> str:
    """As `find_element`, for a name that has to hold one. If `suffixed`, a letter may follow it, as in Ow or Feu."""
    symbol = find_element(name)
    if symbol is None and suffixed and (match := re.match("([A-Za-z]{1,2})[A-Za-z](?![A-Za-z])", name)):
        symbol = find_element(match[1])
    if symbol is None:
        raise FormatError(f"{quote(name)} names no element; start each atom's name with its symbol, as in Fe or Fe1.")
    return symbol


def symbol_of(name: str) -> str:
    """The symbol for an atomic number; any other name stays."""
    from ase.data import chemical_symbols

    is_number = re.fullmatch("[0-9]{1,3}", name) and int(name) < len(chemical_symbols)
    return chemical_symbols[int(name)] if is_number else name


def check_atom_count(count: float, most: int = MAX_INPUT_ATOMS) -> None:
    """Refuse a count before anything of that size is made."""
    if count > most:
        raise TooLargeError(f"the cell has {count:.9g} atoms, past the limit of {most}; give a smaller cell.")
    if count < 1:
        raise StructureError("the structure has no atoms; give a crystal.")


def occupants(shares: Mapping[str, float], label: str) -> dict[str, float]:
    """What a site holds, with a sum that is one but for rounding made one."""
    total = sum(shares.values())
    if not 0 < total <= 1 + _OCCUPANCY_TOLERANCE or min(shares.values()) < 0:
        raise StructureError(
            f"the occupancies at site {label} ({', '.join(shares)}) add up to {total:.4g}; "
            "remove atoms that overlap there, or correct the occupancies."
        )
    return {symbol: share / (total if total > 1 - _OCCUPANCY_TOLERANCE else 1) for symbol, share in shares.items()}


def build_structure(
    lattice: ArrayLike,
    labels: Sequence[str],
    positions: ArrayLike,
    *,
    cartesian: bool = False,
    species: Sequence[str | dict[str, float]] | None = None,
    labels_are_kinds: bool = False,
    pbc: Sequence[object] = (True, True, True),
    moments: ArrayLike | None = None,
) -> Structure:
    """A structure with its sites as given; without `species`, each label names its element."""
    from pymatgen.core import Lattice, Structure

    check_atom_count(len(labels), MAX_FRAME_ATOMS)
    check_periodic(pbc)
    cell, coordinates = complete_cell(lattice, pbc), np.array(positions, dtype=float)
    if not (np.all(np.abs(cell) < 1e9) and np.all(np.abs(coordinates) < 1e9)):
        raise StructureError("a cell vector or a position is huge or no number; check the values and their unit.")
    if abs(np.linalg.det(cell)) < 1e-9 * max(1.0, np.linalg.norm(cell, axis=1).prod()):
        raise StructureError("the cell is flat (it has no volume); give three independent vectors, in Å.")
    species = species or [element(label) for label in labels]
    periodic = Lattice(cell, (bool(pbc[0]), bool(pbc[1]), bool(pbc[2])))
    structure = Structure(periodic, species, coordinates, coords_are_cartesian=cartesian, labels=list(labels))
    if labels_are_kinds and len(set(labels)) > len(structure.composition):
        structure.add_site_property(KIND, list(labels))
    if moments is not None and np.isfinite(moments).all() and np.any(moments):
        structure.add_site_property(MOMENT, np.array(moments, dtype=float).tolist())
    return structure


def from_atoms(atoms: Atoms) -> Structure:
    """ASE's atoms as a checked pymatgen structure, with their initial magnetic moments."""
    if not atoms.cell.rank >= 2:
        raise StructureError("the atoms have no cell; give a crystal.")
    pbc, moments = atoms.pbc.tolist(), atoms.get_initial_magnetic_moments()
    return build_structure(
        atoms.cell[:], atoms.get_chemical_symbols(), atoms.positions, cartesian=True, pbc=pbc, moments=moments
    )


def add_notes(structure: Structure, *notes: str) -> Structure:
    """Attach sentences on what a file left doubtful."""
    if notes:
        structure.properties[_NOTES] = list(dict.fromkeys([*notes_on(structure), *notes]))
    return structure


def note_unfinished(frames: list[Structure], is_unfinished: bool) -> list[Structure]:
    if is_unfinished:
        for frame in frames:
            add_notes(frame, "The run did not finish, so its last whole step may be no relaxed structure.")
    return frames


def notes_on(structure: IStructure) -> list[str]:
    """The sentences on what was doubtful, or left out, in the file that a structure was read from."""
    return list(structure.properties.get(_NOTES, []))


def name_types(types: Sequence[int], elements: Sequence[str]) -> list[str]:
    """The elements of LAMMPS's types, from those that were given after the file's name."""
    if not elements or min(types) < 1 or max(types) > len(elements):
        raise FormatError(
            f"its atoms have the types {min(types)} to {max(types)} and no elements, and a type is no atomic number; "
            "name the element of each type after the file's name, as in FILE@Cs,Cl."
        )
    return [elements[number - 1] for number in types]


def written_names(frame: Structure) -> list[str]:
    """The kind of each site, as it can stand in a file."""
    kinds = kinds_of(frame)
    names = plain_names(kinds, [site.specie.symbol for site in frame])
    return [names[kind] for kind in kinds]


def same_structure(first: Structure, second: Structure) -> bool:
    """Whether two structures have one cell and the same atoms in it, in any order and up to lattice vectors."""
    if len(first) != len(second) or not np.allclose(first.lattice.matrix, second.lattice.matrix, atol=1e-4):
        return False
    one, other = (
        sorted((site.species_string, *((site.frac_coords + 1e-7).round(5) % 1).round(5)) for site in structure)
        for structure in (first, second)
    )
    return one == other
