"""SHELX's .res and .ins files, put into the terms of a CIF. ASE's and pymatgen's readers pass over their symmetry."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import FormatError
from aiida_crystmatch.kinds import MOMENT

from .cif import CELL_TAGS, parse_block
from .cif_symmetry import find_orbit, parse_operations
from .text import Line, leading_numbers, split_lines

if TYPE_CHECKING:
    from pymatgen.core import Structure

# By the number after LATT, which is negative if there is no inversion.
_CENTRINGS: dict[int, list[tuple[float, float, float]]] = {
    1: [],
    2: [(1 / 2, 1 / 2, 1 / 2)],
    3: [(2 / 3, 1 / 3, 1 / 3), (1 / 3, 2 / 3, 2 / 3)],
    4: [(0, 1 / 2, 1 / 2), (1 / 2, 0, 1 / 2), (1 / 2, 1 / 2, 0)],
    5: [(0, 1 / 2, 1 / 2)],
    6: [(1 / 2, 0, 1 / 2)],
    7: [(1 / 2, 1 / 2, 0)],
}
# The instructions that four numbers may follow, as they follow the label of an atom.
_COMMAND = re.compile(
    "ABIN|ACTA|AFIX|ANIS|BASF|BLOC|CELL|CGLS|CONN|DAMP|DEFS|FMAP|FRAG|FVAR|GRID|HKLF|L.S.|LATT|LIST|MERG|MOVE|OMIT|"
    "PLAN|REM|RESI|SFAC|SHEL|SIZE|SPEC|SUMP|SWAT|TITL|TWIN|UNIT|WGHT|WPDB|ZERR|Q[0-9]+",
    re.IGNORECASE,
)


def parse_shelx(text: str) -> list[Structure]:
    """AIRSS packs many structures into one file."""
    parts = re.split(r"(?im)^(?:HKLF|END)\b", text)
    return [_structure(part) for part in parts if re.search(r"(?im)^[ \t]*CELL\b", part)]


def _structure(text: str) -> Structure:
    from ase.geometry import cellpar_to_cell

    lines = split_lines(re.sub(r"=[ \t]*\n ", " ", re.sub(r"(?im)^(REM|TITL).*", "", text)), "!")
    cards: dict[str, list[str]] = {}
    for line in lines:
        cards.setdefault(line.text[:4].upper(), []).append(line.text[4:].strip())
    cell, latt = (leading_numbers(cards.get(name, [default])[0]) for name, default in (("CELL", ""), ("LATT", "1")))
    if len(cards.get("CELL", [])) > 1:
        raise FormatError("it has several cells before an END; end each structure with one.")
    if len(cell) != 7 or len(latt) != 1 or abs(latt[0]) not in _CENTRINGS:
        raise FormatError("it needs a CELL with seven numbers, and a LATT from -7 to 7; correct them.")
    elements = [word for card in cards.get("SFAC", []) for word in card.split() if word[0].isalpha()]
    variables = [value for card in cards.get("FVAR", []) for value in leading_numbers(card)]
    operations = _operations(["x,y,z", *cards.get("SYMM", [])], int(latt[0]))
    block = {tag: [repr(value)] for tag, value in zip(CELL_TAGS, cell[1:], strict=True)}
    block["_symmetry_equiv_pos_as_xyz"] = operations
    group, lattice = parse_operations(operations), cellpar_to_cell(cell[1:])
    # AIRSS lists every atom as full, and gives no free variables.
    has_factors = len(operations) > 1 and bool(variables or "UNIT" in cards)
    spins = []
    for line in lines:
        label, *rest = line.text.split(maxsplit=1)
        values = leading_numbers("".join(rest))
        if _COMMAND.fullmatch(label) or len(values) < 4:
            continue
        if values[0] not in range(1, len(elements) + 1):
            raise line.error("an atom with the number of its element in SFAC")
        *position, share = (_value(code, variables, line) for code in [*values, 11.0][1:5])
        spins.append(values[5] if len(values) == 6 else 0.0)
        if has_factors:  # a site's factor is its occupancy, over the operations that keep it in place
            share *= len(operations) / len(find_orbit(np.array(position), group, lattice))
        row = {"label": label, "type_symbol": elements[int(values[0]) - 1], "occupancy": f"{share:.3f}"}
        for tag, word in (row | {f"fract_{axis}": repr(x) for axis, x in zip("xyz", position, strict=True)}).items():
            block.setdefault(f"_atom_site_{tag}", []).append(word)
    structure = parse_block(block)
    # Where SHELX has an atom's displacement parameter, AIRSS has its spin.
    is_airss = re.search(r"(?m)^TITL.*\) +n +-", text) and not variables and len(structure) == len(spins)
    if is_airss and any(spins):
        structure.add_site_property(MOMENT, spins)
    return structure


def _operations(listed: list[str], latt: int) -> list[str]:
    rows = [text.split(",") for text in listed]
    if latt > 0:
        rows += [
            [re.sub("^(?![-+])", "+", part.strip()).translate(str.maketrans("+-", "-+")) for part in row]
            for row in rows
        ]
    shifts = [(0.0, 0.0, 0.0), *_CENTRINGS[abs(latt)]]
    return [
        ",".join(f"{part}+{step:.6f}" for part, step in zip(row, shift, strict=False))
        for shift in shifts
        for row in rows
    ]


def _value(code: float, variables: list[float], line: Line) -> float:
    """10 m + p is p if m is 0 or 1, and else p times the free variable m, or for a negative m times that less one."""
    number = round(code / 10)
    part = code - 10 * number
    if abs(number) <= 1:
        return part
    if abs(number) > len(variables):
        raise line.error("an atom whose free variables stand in FVAR")
    return part * (variables[number - 1] if number > 0 else variables[-number - 1] - 1)
