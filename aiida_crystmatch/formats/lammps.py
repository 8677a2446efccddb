"""LAMMPS's data files and dumps. ASE reads their geometry; what element a type is, is decided here."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import FormatError
from aiida_crystmatch.matching.limits import MAX_FRAME_ATOMS

from .espresso import BOHR
from .programs import read_atoms
from .sites import add_notes, build_structure, check_atom_count, find_element, name_types, note_unfinished
from .text import to_number

if TYPE_CHECKING:
    from ase import Atoms
    from pymatgen.core import Structure

_SAME_MASS = 0.002  # as a share; nickel and cobalt differ by twice as much
_LENGTHS = {"nano": 10.0, "electron": BOHR, "micro": 1e4, "cgs": 1e8, "si": 1e10}  # in Å, by the style of units
_NAME_THEM = "name the element of each type after the file's name, as in FILE@Cu,Zr."


def parse_data(text: str, types: Sequence[str] = ()) -> list[Structure]:
    """Without `types`, each element is told by its type's label, by the comment on its mass, or by that mass."""
    _check_count(text, r"(?m)^\s*([0-9]+)\s+atoms")
    numbers = {row[1]: row[0] for row in _section(text, "Atom Type Labels") if len(row) > 1}
    if numbers:  # a label stands for its number in the first, second or third column
        head, title, body = re.split(r"(?m)^([ \t]*Atom Type Labels.*)", text, maxsplit=1)
        body = re.sub(r"#.*|\S+", lambda word: numbers.get(word[0], word[0]), body)
        text = head + title + body
    (atoms,) = read_atoms(text, "lammps-data")
    kinds = atoms.arrays["type"].tolist()
    if types or not (numbers or _section(text, "Masses")):
        return [_structure(atoms, name_types(kinds, types), text)]
    hints = {int(number): label for label, number in numbers.items()}
    masses = {}
    for number, mass, *comment in _section(text, "Masses"):
        masses[int(number)] = to_number(mass)
        hints.setdefault(int(number), "".join(comment[1:2]))
    return [_by_mass(atoms, kinds, masses, hints, text)]


def parse_dump(text: str, types: Sequence[str] = ()) -> list[Structure]:
    """Its atoms are put in the order of their ids."""
    _check_count(text, r"ITEM: NUMBER OF ATOMS\s+([0-9]+)")
    whole = _without_cut_frame(text)
    if re.search(r"(?m)^ITEM: BOX BOUNDS(?!( +(xy|xz|yz|abc|origin|[pfsm]{2}))* *$)", whole):
        raise FormatError("its BOX BOUNDS has words that LAMMPS does not write; give the dump as LAMMPS wrote it.")
    columns = " ".join(re.findall("ITEM: ATOMS(.*)", whole)[:1]).split()
    images = read_atoms(whole, "lammps-dump-text")
    if "id" not in columns and len(images) > 1:
        raise FormatError(
            "its atoms have no id, so they cannot be followed from frame to frame; dump the column id too."
        )
    return note_unfinished([_dumped(atoms, columns, types, text) for atoms in images], len(whole) < len(text))


def _dumped(atoms: Atoms, columns: list[str], types: Sequence[str], text: str) -> Structure:
    kinds = atoms.arrays.get("type", atoms.numbers).tolist()
    if types or not {"element", "mass"} & set(columns):
        return _structure(atoms, name_types(kinds, types), text)
    if "element" not in columns:
        rows = [row.split() for row in text.partition("ITEM: ATOMS")[2].partition("ITEM:")[0].split("\n")[1:]]
        at = columns.index("mass")
        if "type" in columns:
            masses = {int(row[columns.index("type")]): to_number(row[at]) for row in rows if row}
        else:  # ASE has numbered each atom by the element of the nearest mass
            given = np.array(sorted({float(row[at]) for row in rows if row}))
            pairs = set(zip(kinds, atoms.get_masses(), strict=True))
            masses = {kind: float(given[np.abs(given - mass).argmin()]) for kind, mass in pairs}
        return _by_mass(atoms, kinds, masses, {}, text)
    structure = _structure(atoms, atoms.get_chemical_symbols(), text)
    if set(atoms.numbers) == {6}:
        if len(set(kinds)) > 1:
            raise FormatError(f"all its types are called C, which is LAMMPS's default name; {_NAME_THEM}")
        add_notes(
            structure, "Its atoms are called C, which is also LAMMPS's default; if they are not, add @ and theirs."
        )
    return structure


def _by_mass(
    atoms: Atoms, kinds: list[int], masses: dict[int, float | None], hints: dict[int, str], text: str
) -> Structure:
    used = sorted(set(kinds))
    # Static calculations often give every type the same round mass.
    values = {masses.get(kind) or 1 for kind in used}
    is_dummy = values == {1} or (len(used) > 1 and len(values) == 1 and min(values) % 1 == 0)
    elements = {kind: _element(kind, None if is_dummy else masses.get(kind), hints.get(kind, "")) for kind in used}
    structure = _structure(atoms, [elements[kind] for kind in kinds], text)
    if len(set(elements.values())) < len(used):
        add_notes(structure, f"Its types were read as {', '.join(elements.values())}, of which some are one element.")
    return structure


def _element(kind: int, mass: float | None, hint: str) -> str:
    from ase.data import atomic_masses, atomic_numbers, chemical_symbols

    named = find_element(hint)
    if named and (mass is None or abs(atomic_masses[atomic_numbers[named]] - mass) < 1):
        return named
    if mass is None:
        raise FormatError(f"type {kind} has no name, and no mass that tells its element; {_NAME_THEM}")
    misfits = np.abs(atomic_masses[1:97] - mass)
    rounding = 0.5 if mass % 1 == 0 else 0.06
    fitting = [
        chemical_symbols[at + 1] for at in np.argsort(misfits) if misfits[at] <= max(rounding, _SAME_MASS * mass)
    ]
    if not fitting or (len(fitting) > 1 and mass % 1 == 0) or (named == hint and named[0] != fitting[0][0]):
        doubt = f"fits {' and '.join(fitting) or 'no element'}" + (f", though it is called {hint}" if named else "")
        raise FormatError(f"the mass {mass:g} of type {kind} {doubt}; {_NAME_THEM}")
    return fitting[0]


def _structure(atoms: Atoms, symbols: list[str], text: str) -> Structure:
    style = re.match(r"LAMMPS data file.*units = (\w+)|(?s:.*?)ITEM: UNITS\s+(\w+)", text[:1000])
    units = (style[1] or style[2]) if style else "metal"
    size, pbc = _LENGTHS.get(units, 1.0), atoms.pbc.tolist() if atoms.pbc.any() else [True] * 3
    structure = build_structure(size * atoms.cell[:], symbols, size * atoms.positions, cartesian=True, pbc=pbc)
    return add_notes(structure, "Its units are lj, and its lengths were taken as Å.") if units == "lj" else structure


def _section(text: str, title: str) -> list[list[str]]:
    """The words of each row of a section, among which a # is one."""
    found = re.search(rf"(?m)^[ \t]*{title}[ \t]*(?:#.*)?\n((?:\s*[0-9#].*)+)", text)
    rows = [row.replace("#", " # ").split() for row in found[1].splitlines()] if found else []
    return [row for row in rows if row and row[0] != "#"]


def _without_cut_frame(text: str) -> str:
    start = text.rfind("ITEM: TIMESTEP")
    count = re.search(r"ITEM: NUMBER OF ATOMS\s+([0-9]+)", text[max(start, 0) :])
    header, *rows = text[max(start, 0) :].partition("ITEM: ATOMS")[2].strip().split("\n")
    rows = [row for row in rows if row.strip()]
    is_whole = count and len(rows) >= int(count[1]) and len(rows[-1].split()) >= len(header.split())
    if not is_whole and "ITEM: ATOMS" not in text[: max(start, 0)]:
        raise FormatError("its only frame is cut short; copy the dump again.")
    return text if is_whole else text[:start]


def _check_count(text: str, pattern: str) -> None:
    for count in re.findall(pattern, text):
        check_atom_count(float(count[:300]), MAX_FRAME_ATOMS)
