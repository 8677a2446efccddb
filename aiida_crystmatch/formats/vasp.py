"""The structures in VASP's OUTCAR and vasprun.xml. ASE's readers need energies, and miss machine-learned steps."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from aiida_crystmatch.errors import FormatError

from .sites import build_structure, check_atom_count, note_unfinished
from .text import leading_numbers

if TYPE_CHECKING:
    from pymatgen.core import Structure

_MISPRINTS = {"X": "Xe", "r": "Zr"}  # as some POTCARs name them
# Finite differences displace the atoms, so that the last step is not the result.
_DISPLACES = re.compile(r'IBRION(?:">| *=) *[5-8]\b')
_CELL, _STEP, _START = "direct lattice vectors", "TOTAL-FORCE", "position of ions in fractional coordinates"


def parse_outcar(text: str) -> list[Structure]:
    """The whole steps of the last run, or else the structure that it started from."""
    text = re.split(r"(?m)^(?= ?vasp\.[0-9])", text)[-1]
    labels = _labels(text)
    if not labels:
        raise FormatError("its POTCARs and its ions per type do not fit; give the OUTCAR from its first line on.")
    frames, cell = [], None
    for found in [] if _DISPLACES.search(text) else re.finditer(rf"{_CELL}|{_STEP}.*\n\s*", text):
        if found[0] == _CELL:
            cell = _rows(text, found.end(), 3)
        elif cell and (positions := _rows(text, found.end(), len(labels))):
            frames.append(build_structure(cell, labels, positions, cartesian=True))
    if not frames and (start := starting_structure(text)):
        frames = [start]
    return note_unfinished(frames, "General timing" not in text)


def starting_structure(outcar: str) -> Structure | None:
    """None unless the file has its header."""
    labels = _labels(outcar)
    # Before the dimensions of its arrays, VASP prints the primitive cell that it found.
    text = outcar.partition("ions per type =")[2]
    if not labels or _CELL not in text or _START not in text:
        return None
    cell, positions = _rows(text, text.find(_CELL), 3), _rows(text, text.find(_START), len(labels))
    return build_structure(cell, labels, positions) if cell and positions else None


def parse_vasprun(text: str) -> list[Structure]:
    """The whole steps, or else the structure that it started from. A run that was cut off is no valid XML."""
    atoms = re.search(r'(?s)<array name="atoms".*?</array>', text)
    labels = [_MISPRINTS.get(name, name) for name in re.findall(r"<rc>\s*<c>\s*(\w+)", atoms[0] if atoms else "")]
    check_atom_count(len(labels))
    blocks: dict[str, list[str]] = {}
    for part in text.split("</structure>")[:-1]:
        head, _, body = part.rpartition("<structure")[2].partition(">")
        blocks.setdefault(head.strip().removeprefix("name=").strip('"'), []).append(body)
    steps = blocks.get("initialpos", []) if "" not in blocks or _DISPLACES.search(text) else blocks[""]
    frames = [
        build_structure(_array(step, "basis", 3), labels, _array(step, "positions", len(labels))) for step in steps
    ]
    return note_unfinished(frames, "</modeling>" not in text)


def _array(structure: str, name: str, count: int) -> list[list[float]]:
    body = structure.partition(f'<varray name="{name}"')[2].partition("</varray>")[0]
    rows = [leading_numbers(row) for row in re.findall("<v>([^<]*)</v>", body)]
    if len(rows) != count or any(len(row) != 3 for row in rows):
        raise FormatError(f"a structure lacks {count} rows of three numbers as its {name}; give the CONTCAR instead.")
    return rows


def _labels(outcar: str) -> list[str]:
    """The element of each atom. VASP lists the POTCARs, and then names each again."""
    counts = [int(count) for count in leading_numbers(outcar.partition("ions per type =")[2].partition("\n")[0])]
    names = [_MISPRINTS.get(name, name) for name in re.findall(r"VRHFIN *= *([A-Za-z]+)", outcar)]
    if len(names) != len(counts):
        names = re.findall(r"POTCAR: +\S+ +([A-Z][a-z]?)", outcar)[: len(counts)]
    if not names or len(names) != len(counts) or min(counts) < 1:
        return []
    check_atom_count(sum(counts))
    return [name for name, count in zip(names, counts, strict=True) for _ in range(count)]


def _rows(text: str, start: int, count: int) -> list[list[float]] | None:
    """The first three numbers of the whole lines below the one at `start`."""
    lines = [line for line in text[start : start + 200 * (count + 2)].split("\n")[1:-1] if line.strip()][:count]
    rows = [values for line in lines if len(values := leading_numbers(line)[:3]) == 3]
    return rows if len(rows) == count else None
