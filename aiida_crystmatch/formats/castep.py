"""CASTEP's .cell, .geom and .castep files. ASE's readers pass over units and spins, and refuse many outputs."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import FormatError

from .espresso import BOHR
from .sites import add_notes, build_structure, note_unfinished, symbol_of
from .text import quote, to_number

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pymatgen.core import Structure

_UNITS = {"ang": 1.0, "a": 1.0, "bohr": BOHR, "a0": BOHR, "nm": 10.0, "cm": 1e8, "m": 1e10}
_MIXED = "it has mixed sites (MIXTURE); give an ordered cell, or a CIF with occupancies."
_EVENT = re.compile(
    r"Real Lattice *\((?P<unit>\w+)\).*\n(?P<cell>(?:.*\n){3})"
    r"|Fractional coordinates of atoms.*\n.*\n.*\n(?P<atoms>(?: *x +[A-Z].*\n)+) *xxxxx"
    r"|Initial magnetic.*\n.*\n.*\n(?P<spins>(?: *\| *[A-Z].*\n)+)"
    r"|(?P<step>finished iteration|^Final (?:free )?energy)",
    re.MULTILINE,
)


def parse_cell(text: str) -> list[Structure]:
    from ase.geometry import cellpar_to_cell

    text = re.sub("[#!;].*", "", text)
    kind, size, rows = _block(text, "lattice", ("cart", "abc"))
    numbers = _numbers([word for row in rows for word in row.split()], 9 if kind == "cart" else 6, "the lattice")
    cell = size * (np.reshape(numbers, (3, 3)) if kind == "cart" else cellpar_to_cell(numbers))
    kind, size, rows = _block(text, "positions", ("frac", "abs"))
    atoms = [row.split(maxsplit=4) for row in rows]
    positions = size * np.array([_numbers(atom[1:4], 3, "an atom") for atom in atoms])
    spins = [_spin("".join(atom[4:])) for atom in atoms]
    moments: ArrayLike = [spin[0] if len(spin) == 1 else spin for spin in spins]
    if any(len(spin) == 3 for spin in spins):
        moments = [[0, 0, *spin][-3:] for spin in spins]
    structure = _structure(cell, [atom[0] for atom in atoms], positions, cartesian=kind == "abs", moments=moments)
    if re.search(r"(?i)%block\s+positions_\w+_(product|intermediate)", text):
        add_notes(structure, "It also holds a product or an intermediate of a reaction; this is the reactant.")
    return [structure]


def parse_geom(text: str) -> list[Structure]:
    """The steps of a .geom or .md file, which is in atomic units. A step is whole once its forces begin."""
    steps = re.split(r"<-- E\b", text)[1:]
    frames = []
    for step in steps:
        if "<-- F" in step:
            cell, atoms = (re.findall(rf"(?m)^(.*)<-- {mark}[ \t]*$", step) for mark in "hR")
            lattice = BOHR * np.reshape(_numbers(" ".join(cell).split(), 9, "the lattice"), (3, 3))
            positions = BOHR * np.array([_numbers(atom.split()[2:], 3, "an atom") for atom in atoms])
            frames.append(_structure(lattice, [atom.split()[0] for atom in atoms], positions, cartesian=True))
    return note_unfinished(frames, len(frames) < len(steps))


def parse_output(text: str) -> list[Structure]:
    """The steps of the last run that printed a structure. CASTEP prints only the part of it that has changed."""
    runs = re.split(r"(?m)^ \| +CCC +AA +SSS", text)
    run = next((run for run in reversed(runs) if "Fractional coordinates of atoms" in run), "")
    if re.search(r"(?im)^ *x +Mixture", run):
        raise FormatError(_MIXED)
    end_of_step = "finished" if "finished iteration" in run else "Final"
    state: dict[str, str] = {}
    steps = []
    for event in _EVENT.finditer(run):
        if not event["step"]:
            state |= {name: value for name, value in event.groupdict().items() if value}
        elif event["step"].startswith(end_of_step):
            steps.append(dict(state))
    has_ended = re.search("Total time|Final Enthalpy", run) is not None
    if has_ended or not steps:
        steps.append(state)
    distinct = [step for step, before in zip(steps, [None, *steps], strict=False) if step != before]
    frames = [_printed(step) for step in distinct if step.keys() >= {"cell", "atoms"}]
    return note_unfinished(frames, "Total time" not in runs[-1])


def _printed(step: dict[str, str]) -> Structure:
    rows = [_numbers(row.split()[:3], 3, "the lattice") for row in step["cell"].splitlines()]
    atoms = [row.split() for row in step["atoms"].splitlines()]
    positions = [_numbers(atom[3:6], 3, "an atom") for atom in atoms]
    spins = [row.split() for row in step.get("spins", "").replace("|", " ").splitlines()]
    is_collinear = len(spins) == len(atoms) and all(len(row) in (4, 5) for row in spins)
    moments = [_numbers(row[3:4], 1, "a moment")[0] for row in spins] if is_collinear else None
    return _structure(_size(step["unit"]) * np.array(rows), [atom[1] for atom in atoms], positions, moments=moments)


def _structure(
    cell: ArrayLike, names: list[str], positions: ArrayLike, cartesian: bool = False, moments: ArrayLike | None = None
) -> Structure:
    """A species such as Fe:1 is a kind."""
    labels = [symbol_of(name).capitalize().replace(":", "_") for name in names]
    return build_structure(cell, labels, positions, cartesian=cartesian, moments=moments, labels_are_kinds=True)


def _block(text: str, name: str, kinds: tuple[str, str]) -> tuple[str, float, list[str]]:
    """Which of the two kinds of a block the file has, its unit in Å, and its rows."""
    found = re.findall(rf"(?ims)^[ \t]*%block[ \t]+{name}_({'|'.join(kinds)})\b(.*?)^[ \t]*%endblock", text)
    if len(found) != 1:
        raise FormatError(
            f"it has {len(found)} whole blocks {name}_{kinds[0]} or {name}_{kinds[1]}; give a .cell file with one."
        )
    kind, rows = found[0][0].lower(), [row.strip() for row in found[0][1].split("\n") if row.strip()]
    if rows and rows[0].isalnum() and rows[0][0].isalpha():
        return kind, 1.0 if kind == "frac" else _size(rows[0]), rows[1:]
    return kind, 1.0, rows


def _size(unit: str) -> float:
    if unit.lower() not in _UNITS:
        raise FormatError(f"the unit {quote(unit)} is unknown; give lengths in ang, bohr or nm.")
    return _UNITS[unit.lower()]


def _numbers(words: list[str], count: int, what: str) -> list[float]:
    # Fortran drops the E from an exponent of three digits.
    values = [to_number(re.sub(r"(?<=[0-9])(?=-[0-9]{3}$)", "e", word.rstrip(","))) for word in words]
    if len(values) != count or None in values:
        raise FormatError(f"{what} has {quote(' '.join(words))} in place of {count} numbers; correct it.")
    return values  # type: ignore[return-value]


def _spin(tail: str) -> list[float]:
    """The moment among the keywords after an atom's position: one number, or three."""
    spin = [0.0]
    tail = re.sub(r"(?i)label[\s=:]+\S+", "", tail)
    for keyword, value in re.findall(r"(?i)([a-z]+)((?:[^a-z]|(?<=[0-9.])[de])*)", tail):
        words = re.sub("[=:(),]", " ", value).split()
        if keyword.lower() == "mixture":
            raise FormatError(_MIXED)
        if keyword.lower() not in ("spin", "magmom"):
            raise FormatError(f"an atom has the keyword {quote(keyword)}, which is not understood; remove it.")
        spin = _numbers(words, 3 if len(words) == 3 else 1, "a spin")
    return spin
