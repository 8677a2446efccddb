"""ABINIT's input, and the variables that its output echoes. ASE's reader knows no repeats, fractions or defaults."""

from __future__ import annotations

import itertools
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.errors import FormatError

from .espresso import BOHR
from .sites import add_notes, build_structure, check_atom_count, symbol_of
from .text import quote, to_number

if TYPE_CHECKING:
    from pymatgen.core import Structure

_POSITIONS = ("xred", "xcart", "xangst")
_GEOMETRY = ("acell", "rprim", "angdeg", "scalecart", "natom", "typat", "znucl", "spinat", *_POSITIONS)
_UNITS = dict.fromkeys(("angstr", "angstrom", "angstroms", "ang"), 1 / BOHR) | {"nm": 10 / BOHR, "bohr": 1, "au": 1}
# What builds or changes a structure in ways that are not followed here, unless it is 0.
_UNREAD = (
    rf"({'|'.join(_GEOMETRY)})([0-9]*[:+*?].*|_\w+img[0-9]*)"
    r"|(natrd|nobj|xyzfile|structure|include|mixalch|ntypalch|vacnum|random_atpos)[0-9]*"
)


def parse_abinit(text: str) -> list[Structure]:
    """The structure of each dataset; of an output, after the computation."""
    echoes = re.split(r"-outvars: echo values of .*", text)
    is_output = len(echoes) > 1
    given = _variables(re.split("={60}", echoes[-1])[0] if is_output else text)
    for name, words in given.items():
        changes_cell = (name.startswith("brvltt") and words == ["-1"]) or name.startswith("supercell_latt")
        if (re.fullmatch(_UNREAD, name) and words != ["0"]) or (changes_cell and not is_output):
            raise FormatError(f"its structure depends on {name}; give an ordered structure that is listed in full.")
    frames = [_structure(dataset) for dataset in _datasets(given)]
    if len(echoes) == 2:
        for frame in frames:
            add_notes(frame, "The run did not finish, so this is the structure that it began with.")
    return frames


def _datasets(given: dict[str, list[str]]) -> list[dict[str, list[str]]]:
    """The variables as each dataset sees them: one with its number overrules one without."""
    if not any(name.rstrip("0123456789") in _GEOMETRY and name[-1].isdigit() for name in given):
        return [given]
    count = int(_values(given, "ndtset", 1, [0])[0])
    if not 0 < count < 10_000 or ("udtset" in given and "jdtset" not in given):
        raise FormatError("its structure depends on datasets that it does not list; give ndtset, and jdtset.")
    datasets = []
    for number in _values(given, "jdtset", count, list(range(1, count + 1))):
        own = {name: given[f"{name}{number:g}"] for name in _GEOMETRY if f"{name}{number:g}" in given}
        overruled = _POSITIONS if own.keys() & set(_POSITIONS) else ()
        datasets.append({name: words for name, words in given.items() if name not in overruled} | own)
    return datasets


def _structure(given: dict[str, list[str]]) -> Structure:
    from pymatgen.io.abinit.abiobjects import lattice_from_abivars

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
    name = next((name for name in _POSITIONS if name in given), "xred")
    positions = _values(given, name, 3 * count, [0] * 3 if count == 1 else None).reshape(-1, 3)
    moments = _values(given, "spinat", 3 * count).reshape(-1, 3) if len(given.get("spinat", ())) == 3 * count else None
    positions = positions * BOHR if name == "xcart" else positions
    return build_structure(cell, labels, positions, cartesian=name != "xred", moments=moments)


def _variables(text: str) -> dict[str, list[str]]:
    variables: dict[str, list[str]] = {}
    words: list[str] = []
    for word in re.sub("[#!].*|=|(?m:^[-P](?= ))", " ", text).lower().split():
        if word[0].isalpha() and word not in _UNITS and not word.startswith("sqrt("):
            words = variables[word] = []
        else:
            words.append(word)
    for before, name in itertools.pairwise(variables):
        if before.startswith(("acell", "xcart")) and name.isalpha() and len(name) < 5 and not variables[name]:
            raise FormatError(f"the unit {quote(name)} of {before} is unknown; give bohr, angstrom or nm.")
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
    size = next((_UNITS[word] for word in given[name] if word in _UNITS and name != "xangst"), 1)
    return np.array(values[:count]) * size
