"""The input and output of Quantum ESPRESSO's pw.x. ASE's reader refuses every ibrav but 0, and drops labels."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import FormatError
from aiida_crystmatch.kinds import MOMENT

from .sites import add_notes, build_structure, check_atom_count, element
from .text import Line, leading_numbers, quote, split_lines, split_words, to_number

if TYPE_CHECKING:
    from pymatgen.core import Structure

BOHR = 0.529177210903  # Å

_SETTING = re.compile(
    r"\b(ibrav|nat|celldm\([1-6]\)|starting_magnetization\([0-9]+\)|a|b|c|cos(?:ab|ac|bc)|space_group)=([^\s,/]*)"
)
_ARRAY = re.compile(
    r"\b(celldm|starting_magnetization)(?:\(([0-9]{1,2})(?::[0-9]*)?\))?=((?:[-+.0-9][-+.0-9de*]*(?![^ ,])[ ,]*)+)"
)
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def parse_pw_input(text: str) -> Structure:
    """The structure of an input file, in the axes that pw.x gives it."""
    lines = split_lines(re.sub(r"""'[^'\n]*'|"[^"\n]*\"""", "''", text), "#!")
    settings = _system(" ".join(line.text for line in lines).lower())
    if settings.get("space_group"):
        raise FormatError("the atoms are given by space_group; give the output of pw.x, which lists them all.")
    for name in ("ibrav", "nat"):
        if name not in settings or settings[name] % 1:
            raise FormatError(f"&SYSTEM has no whole number {name}; give the complete input of pw.x.")
    check_atom_count(settings["nat"])
    alat = settings.get("celldm(1)", 0) * BOHR or settings.get("a", 0)
    if settings["ibrav"]:
        cell = alat * _bravais_cell(int(settings["ibrav"]), _shape(settings, alat))
    else:
        cell = _read_cell(lines, _find_card(lines, "CELL_PARAMETERS"), alat)
    alat = alat or float(np.linalg.norm(cell[0]))
    structure = _read_atoms(lines, _find_card(lines, "ATOMIC_POSITIONS"), int(settings["nat"]), cell, alat)
    at = next((at for at, line in enumerate(lines) if line.text.upper().startswith("ATOMIC_SPECIES")), len(lines))
    species = [line.text.split()[0] for line in lines[at + 1 : at + 1 + len(set(structure.labels))]]
    shares = {name: settings.get(f"starting_magnetization({number})", 0) for number, name in enumerate(species, 1)}
    if any(shares.values()):  # shares of the valence electrons, of which only the sign is kept
        structure.add_site_property(MOMENT, [float(np.sign(shares.get(str(label), 0))) for label in structure.labels])
    return structure


def parse_pw_output(text: str) -> list[Structure]:
    """The first structure of the last run in an output file, and that after each step."""
    start = max(text.rfind("Program PWSCF"), 0)
    text = "\n" * text.count("\n", 0, start) + text[start:]
    alat = BOHR * _printed(text, r"celldm\(1\)= *(\S+)", 1)[0][0]
    count = int(_printed(text, r"number of atoms/cell *= *(\S+)", 1)[0][0])
    check_atom_count(count)
    cell = alat * np.array(_printed(text, r"a\([123]\) = \((.*)\)", 3, width=3))
    positions = alat * np.array(_printed(text, r"tau\( *[0-9]+\) = \((.*)\)", count, width=3))
    labels = re.findall(r"(?<!\S)(\S+) +tau\( *[0-9]+\) = \(", text)[:count]
    if len(labels) != count:
        raise FormatError("an atom in the list of pw.x has no name; copy the output again.")
    frames, lines = [_structure(cell, labels, positions, cartesian=True)], split_lines(text)
    notes, cells = _how_it_ended(text), 0
    for at, line in enumerate(lines):
        if re.match(r"CELL_PARAMETERS *(\(|$)", line.text):
            cell, cells = _read_cell(lines, at, alat), cells + 1
        elif re.match(r"ATOMIC_POSITIONS *(\(|$)", line.text):
            if 0 < cells < len(frames):
                notes.append(f"The positions in line {line.number} have no cell, so the step before them is the last.")
                break
            frames.append(_read_atoms(lines, at, count, cell, alat))
    return [add_notes(frame, *notes) for frame in frames]


def _how_it_ended(text: str) -> list[str]:
    failure = re.search(
        r"Error in routine.*|convergence NOT achieved.*|The maximum number of steps.*|bfgs failed.*"
        r"|Maximum CPU time exceeded",
        text,
    )
    if failure:
        return [f"The run failed or did not converge ({quote(failure[0])}), so this may be no relaxed structure."]
    if not re.search("JOB DONE|End final coordinates", text):
        return ["The run did not finish, so this may be no relaxed structure."]
    return []


def _printed(text: str, pattern: str, count: int, width: int = 1) -> list[list[float]]:
    rows = [leading_numbers(found) for found in re.findall(pattern, text)[:count]]
    if [len(row) for row in rows] != [width] * count:
        raise FormatError("this output of pw.x lacks the cell or some atoms; it failed early, so give its input.")
    return rows


def _system(text: str) -> dict[str, float]:
    namelist = re.split(r"/|&", " ".join(text.partition("&system")[2].split()), maxsplit=1)[0]
    settings = {}
    for name, word in _SETTING.findall(_ARRAY.sub(_spelt_out, re.sub(r" ?([=(]) ?| (?=\))", r"\1", namelist))):
        if (value := to_number(word)) is None:
            raise FormatError(f"{name} is {quote(word)} in &SYSTEM; give a number.")
        settings[name] = value
    return settings


def _spelt_out(array: re.Match[str]) -> str:
    """An array, such as celldm=6.06,2*0, as one assignment for each of its values. An empty value is passed over."""
    values: list[str] = []
    for word in re.split(r" ?, ?| ", array[3].strip(" ,")):
        count, _, value = word.rpartition("*")
        values += [value] * (int(count) if re.fullmatch("[0-9]{1,2}", count) else 1)
    return "".join(f"{array[1]}({k})={value}," for k, value in enumerate(values, int(array[2] or 1)) if value)


def _shape(settings: Mapping[str, float], alat: float) -> list[float]:
    """celldm(2) to celldm(6)."""
    if alat <= 0:
        raise FormatError("&SYSTEM gives no lattice parameter; set celldm(1) or A, as pw.x needs for this ibrav.")
    if settings.get("celldm(1)"):
        return [settings.get(f"celldm({k})", 0) for k in range(2, 7)]
    ab, ac, bc = (settings.get(f"cos{axes}", 0) for axes in ("ab", "ac", "bc"))
    return [settings.get("b", 0) / alat, settings.get("c", 0) / alat, bc if settings["ibrav"] == 14 else ab, ac, ab]


def _bravais_cell(ibrav: int, shape: Sequence[float]) -> np.ndarray:
    """The vectors in units of a, as the manual of pw.x (INPUT_PW, from version 6.5) defines them."""
    b, c, cos4, cos5, cos6 = np.array(shape)
    sin4, sin5, sin6 = np.sqrt(1 - np.array([cos4, cos5, cos6]) ** 2)
    tx, ty, tz = np.sqrt([(1 - cos4) / 2, (1 - cos4) / 6, (1 + 2 * cos4) / 3])
    u, v = (tz - 8**0.5 * ty) / 3**0.5, (tz + 2**0.5 * ty) / 3**0.5
    cy = (cos4 - cos5 * cos6) / sin6
    cells: dict[int, list[list[float]]] = {
        1: [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        2: [[-0.5, 0, 0.5], [0, 0.5, 0.5], [-0.5, 0.5, 0]],
        3: [[0.5, 0.5, 0.5], [-0.5, 0.5, 0.5], [-0.5, -0.5, 0.5]],
        -3: [[-0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0.5, 0.5, -0.5]],
        4: [[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, c]],
        5: [[tx, -ty, tz], [0, 2 * ty, tz], [-tx, -ty, tz]],
        -5: [[u, v, v], [v, u, v], [v, v, u]],
        6: [[1, 0, 0], [0, 1, 0], [0, 0, c]],
        7: [[0.5, -0.5, c / 2], [0.5, 0.5, c / 2], [-0.5, -0.5, c / 2]],
        8: [[1, 0, 0], [0, b, 0], [0, 0, c]],
        9: [[0.5, b / 2, 0], [-0.5, b / 2, 0], [0, 0, c]],
        -9: [[0.5, -b / 2, 0], [0.5, b / 2, 0], [0, 0, c]],
        91: [[1, 0, 0], [0, b / 2, -c / 2], [0, b / 2, c / 2]],
        10: [[0.5, 0, c / 2], [0.5, b / 2, 0], [0, b / 2, c / 2]],
        11: [[0.5, b / 2, c / 2], [-0.5, b / 2, c / 2], [-0.5, -b / 2, c / 2]],
        12: [[1, 0, 0], [b * cos4, b * sin4, 0], [0, 0, c]],
        -12: [[1, 0, 0], [0, b, 0], [c * cos5, 0, c * sin5]],
        13: [[0.5, 0, -c / 2], [b * cos4, b * sin4, 0], [0.5, 0, c / 2]],
        -13: [[0.5, b / 2, 0], [-0.5, b / 2, 0], [c * cos5, 0, c * sin5]],
        14: [[1, 0, 0], [b * cos6, b * sin6, 0], [c * cos5, c * cy, c * np.sqrt(sin5**2 - cy**2)]],
    }
    if ibrav not in cells:
        raise FormatError(f"ibrav is {ibrav:g}, which pw.x does not know; correct it, or use 0 and CELL_PARAMETERS.")
    if not abs(np.linalg.det(cells[ibrav])) > 1e-9:
        raise FormatError(f"the lengths and cosines in &SYSTEM make no cell for ibrav {ibrav}; give all that it needs.")
    return np.array(cells[ibrav])


def _find_card(lines: Sequence[Line], name: str) -> int:
    found = [at for at, line in enumerate(lines) if line.text.upper().startswith(name)]
    if len(found) != 1:
        raise FormatError(f"the card {name} stands {len(found)} times; give the input of one structure, with one.")
    return found[0]


def _unit(card: Line, alat: float, default: str) -> float:
    """The length that a card's numbers count, in Å."""
    option = re.findall("[a-z_]+", card.text.lower())[1:] or [default]
    if option[0] == "alat":
        alat = BOHR * sum(leading_numbers(card.text.partition("=")[2].rstrip(")"))[:1]) or alat
    length = {"alat": alat, "bohr": BOHR, "angstrom": 1.0}.get(option[0], 0)
    if length <= 0:
        raise card.error("a card in angstrom, bohr, crystal, or alat with celldm(1) or A")
    return length


def _rows(lines: Sequence[Line], at: int, count: int, skip: int) -> np.ndarray:
    """The three numbers after `skip` words in each line of a card."""
    rows = []
    for line in lines[at + 1 : at + 1 + count]:
        rows.append([_evaluate(word) for word in split_words(line.text)[skip : skip + 3]])
        if len(rows[-1]) != 3 or None in rows[-1]:
            raise line.error(f"row {len(rows)} of the {count} in {lines[at].text.split()[0]}")
    if len(rows) != count:
        raise FormatError(f"the card in line {lines[at].number} has {len(rows)} of {count} rows; it is cut short.")
    return np.array(rows)


def _read_cell(lines: Sequence[Line], at: int, alat: float) -> np.ndarray:
    return _rows(lines, at, 3, 0) * _unit(lines[at], alat, "alat" if alat else "bohr")


def _read_atoms(lines: Sequence[Line], at: int, count: int, cell: np.ndarray, alat: float) -> Structure:
    positions = _rows(lines, at, count, 1)
    for line in lines[at + 1 + count :][:1]:
        if re.match(r"[A-Za-z]\S{0,2}(\s+[-+.0-9/]+){3}", line.text):
            raise FormatError(f"line {line.number} holds one more atom than nat = {count}; correct nat.")
    labels = [split_words(line.text)[0] for line in lines[at + 1 : at + 1 + count]]
    if re.search(r"crystal\b", lines[at].text.lower()):
        return _structure(cell, labels, positions, cartesian=False)
    return _structure(cell, labels, positions * _unit(lines[at], alat, "alat"), cartesian=True)


def _structure(cell: np.ndarray, labels: list[str], positions: np.ndarray, *, cartesian: bool) -> Structure:
    species = [element(label, suffixed=True) for label in labels]
    return build_structure(cell, labels, positions, cartesian=cartesian, species=species, labels_are_kinds=True)


def _evaluate(word: str) -> float | None:
    """A number, or the arithmetic that pw.x allows in a position, such as 1/2*3^(-1/2)."""

    def value(node: ast.expr) -> float:
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](value(node.left), value(node.right))
        if isinstance(node, ast.UnaryOp):
            return _OPERATORS[type(node.op)](value(node.operand))
        return float(ast.literal_eval(node))

    if (number := to_number(word)) is not None or not re.fullmatch(r"[-+*/^().0-9]{1,80}", word):
        return number
    try:
        return value(ast.parse(word.replace("^", "**"), mode="eval").body)
    except (SyntaxError, ArithmeticError, ValueError, TypeError, KeyError):
        return None
