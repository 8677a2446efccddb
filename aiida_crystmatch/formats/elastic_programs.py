"""Finding the stiffness in the whole output of a program, beside its compliances, moduli and tables of units."""

from __future__ import annotations

import contextlib
import re
from typing import NamedTuple

import numpy as np

from aiida_crystmatch.errors import CrystMatchError, FormatError

from .elastic_text import Constants, parse_tensor, stated_units
from .text import choose_index, leading_numbers, split_lines, to_number

_GULP = "GENERAL UTILITY LATTICE PROGRAM"
_BLOCK_LINES = 14  # a title, its rules and headings, and six rows
_TITLE = re.compile(r"^.{0,80}(elastic|stiffness).{0,120}$", re.IGNORECASE | re.MULTILINE)
_LAMMPS = re.compile(r"^[ \t]*Elastic Constant C([1-6])([1-6])(?:all)? *= *(\S+)(.*)$", re.MULTILINE)


class Found(NamedTuple):
    tensor: np.ndarray | Constants
    units: dict[float, str]
    axes: str | None = None
    notes: tuple[str, ...] = ()


def find_in_output(text: str, choice: str = "") -> Found | None:
    """None if the text is no such output. `choice` is the index of one among several tensors."""
    alone = _of_lammps(text) or _of_thermo_pw_data(text)
    parts = re.split(r"Output for configuration", text)[1:] if _GULP in text else []
    found = [alone] if alone else [each for part in parts or [text] for each in _below_titles(part, _GULP in text)]
    if found and choice:
        return found[choose_index(choice, len(found))]
    if any(not np.array_equal(each.tensor, found[0].tensor) for each in found[1:]):  # type: ignore[arg-type]
        raise FormatError(
            f"it holds {len(found)} tensors; choose one with @0 after its name for the first, or @-1 for the last."
        )
    return found[0] if found else None


def _of_lammps(text: str) -> Found | None:
    """The scripts in LAMMPS's examples/ELASTIC and ELASTIC_T print a line for each constant, in the axes of the box."""
    lines = _LAMMPS.findall(text)
    if not lines:
        return None
    constants: dict[tuple[int, int], float] = {}
    for first, second, word, _ in lines:
        if (value := to_number(word)) is None:
            raise FormatError(f"C{first}{second} is no number, so the run of LAMMPS failed; run it again.")
        entry = min(int(first), int(second)) - 1, max(int(first), int(second)) - 1
        if constants.setdefault(entry, value) != value:
            raise FormatError(f"it holds several values of C{first}{second}; keep only the run of this phase.")
    return Found(constants, stated_units("\n".join(f"C11 = 1{line[3]}" for line in lines)), "structure")


def _of_thermo_pw_data(text: str) -> Found | None:
    """Its output_el_con.dat has no words: the constants in kbar, four to a line, and then their inverse."""
    rows = [leading_numbers(line.text) for line in split_lines(text[:10_000])]
    values = np.array([value for row in rows for value in row])
    if len(values) != 72 or max(map(len, rows)) != 4 or min(map(len, rows)) < 2:
        return None
    stiffness, compliance = values.reshape(2, 6, 6)
    if not np.allclose(stiffness @ compliance, np.eye(6), atol=1e-3):
        return None
    return Found(stiffness, {0.1: "kbar"}, notes=("It was taken as the output_el_con.dat of thermo_pw.",))


def _below_titles(text: str, is_gulp: bool) -> list[Found]:
    """The tables whose titles name their unit, as ABINIT, GULP, thermo_pw and others print it."""
    found = []
    for title in _TITLE.finditer(text):
        name = title[0].lower()
        units = stated_units(re.sub(r"= *10 GPa\)", ")", title[0]))  # GULP's old unit is named twice
        if len(units) != 1 or "complian" in name:
            continue
        lines = text[title.end() : title.end() + 4000].split("\n")[:_BLOCK_LINES]
        rows = [at for at, line in enumerate(lines) if len(re.findall(r"[0-9]\.[0-9]", line)) >= 6]
        if (
            len(rows) < 6
            or rows[5] - rows[0] != 5
            or re.search("(?i)complian|stiffness|elastic", "\n".join(lines[: rows[0]]))
        ):
            if re.search(r"(?i)\bnan\b|\*{6}", "\n".join(lines[:10])) and "relaxed ion" in name:
                raise FormatError("its tensor of relaxed ions is no number, so the run failed; run it again.")
            continue
        with contextlib.suppress(CrystMatchError):
            table = parse_tensor("\n".join([title[0], *lines[: rows[5] + 1]]))
            found.append((f"{name} {' '.join(lines[: rows[0]])}".lower(), Found(table, units)))
    relaxed = [words for words, _ in found if "relaxed ion" in words and "displacement field" not in words]
    if relaxed:
        return [each for words, each in found if words == relaxed[0]]
    if len(found) == 1 and ("clamped ion" in found[0][0] or re.search("(?m)^ *Frozen ions", text)):
        return [found[0][1]._replace(notes=("These constants lack the relaxation of the ions.",))]
    if found and "elastic constant matrix" in found[0][0] and is_gulp:
        return [found[-1][1]]  # after the optimisation
    # With any other table of its kind beside it, it cannot be told which phase each belongs to.
    tables = len(re.findall(r"(?m)(?:^(?:[^\n.]*+\.){6}.*\n){6}", text + "\n"))
    is_output = re.search("(?i)complian|modul|conversion| bar\\b", text)
    return [found[0][1]] if len(found) == 1 and (tables == 1 or is_output) else []
