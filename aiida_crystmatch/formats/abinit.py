"""ABINIT's input, and the variables that its output echoes. ASE's reader knows no repeats, fractions or defaults."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.errors import FormatError

from .espresso import BOHR
from .sites import add_notes, build_structure, check_atom_count, symbol_of
from .text import quote, to_number

if TYPE_CHECKING:
    from pymatgen.core import Structure

_GEOMETRY = ("acell", "rprim", "angdeg", "scalecart", "natom", "typat", "znucl", "xred", "xcart", "xangst", "spinat")
_ANGSTROM = ("angstr", "angstrom", "angstroms", "ang")


def parse_abinit(text: str) -> list[Structure]:
    """Of an output, the structure after the computation."""
    from pymatgen.io.abinit.abiobjects import lattice_from_abivars

    echoes = re.split(r"-outvars: echo values of .*", text)
    given = _variables(re.split("={60}", echoes[-1])[0] if len(echoes) > 1 else text)
    for name in given:
        if re.fullmatch(rf"({'|'.join(_GEOMETRY)})[0-9:+*?]+|natrd|nobj|xyzfile|structure", name):
            raise FormatError(f"its structure depends on {name}; give an input that lists one structure in full.")
    count = int(_values(given, "natom", 1, [1])[0])
    check_atom_count(count)
    shape: dict[str, Any] = {"acell": _values(given, "acell", 3, [1] * 3)}
    if "angdeg" in given and "rprim" not in given:
        shape["angdeg"] = _values(given, "angdeg", 3)
    else:
        shape["rprim"] = _values(given, "rprim", 9, np.eye(3).ravel().tolist())
    cell = lattice_from_abivars(**shape).matrix * _values(given, "scalecart", 3, [1] * 3)
    types = _values(given, "typat", count, [1] * count)
    if min(types) < 1:
        raise FormatError("typat counts from 1; correct it.")
    numbers = _values(given, "znucl", int(max(types)))
    labels = [symbol_of(f"{numbers[int(kind) - 1]:g}") for kind in types]
    name = next((name for name in ("xred", "xcart", "xangst") if name in given), "xred")
    positions = _values(given, name, 3 * count, [0] * 3 if count == 1 else None).reshape(-1, 3)
    moments = _values(given, "spinat", 3 * count).reshape(-1, 3) if len(given.get("spinat", ())) == 3 * count else None
    positions = positions * BOHR if name == "xcart" else positions
    structure = build_structure(cell, labels, positions, cartesian=name != "xred", moments=moments)
    return (
        [add_notes(structure, "The run did not finish, so this is the structure that it began with.")]
        if len(echoes) == 2
        else [structure]
    )


def _variables(text: str) -> dict[str, list[str]]:
    variables: dict[str, list[str]] = {}
    words: list[str] = []
    for word in re.sub("[#!].*|=|(?m:^[-P](?= ))", " ", text).lower().split():
        if word[0].isalpha() and word not in (*_ANGSTROM, "bohr", "au") and not word.startswith("sqrt("):
            words = variables[word] = []
        else:
            words.append(word)
    return variables


def _values(given: dict[str, list[str]], name: str, count: int, default: list[float] | None = None) -> np.ndarray:
    """The first `count` values of a variable, with lengths in bohr."""
    if name not in given and default is not None:
        return np.array(default, dtype=float)
    values: list[float] = []
    for word in given.get(name, []):
        if word[0].isalpha() and not word.startswith("sqrt("):
            continue
        repeat, star, number = word.rpartition("*")
        root = re.fullmatch(r"(-?)sqrt\((.+)\)", number)
        parts = [to_number(part) for part in (root[2] if root else number).split("/", 1)]
        if None in parts or 0 in parts[1:] or not re.fullmatch("[0-9]{0,5}", repeat):
            raise FormatError(f"{name} has {quote(word)}; give numbers.")
        value = float(np.divide.reduce(parts))  # type: ignore[arg-type]
        values += [float(f"{root[1]}1") * abs(value) ** 0.5 if root else value] * (int(repeat or count) if star else 1)
    if len(values) < count:
        raise FormatError(f"{name} has {len(values)} of its {count} values; give the whole input of ABINIT.")
    return np.array(values[:count]) / (BOHR if set(given[name]) & set(_ANGSTROM) and name != "xangst" else 1)
