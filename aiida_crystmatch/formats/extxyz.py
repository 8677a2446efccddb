"""Extended XYZ. ASE's reader refuses labels such as Fe1, and trusts the count of atoms."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import FormatError
from aiida_crystmatch.kinds import KIND
from aiida_crystmatch.matching.limits import MAX_FRAME_ATOMS

from .sites import build_structure, check_atom_count, element, name_types, symbol_of, written_names
from .text import Line, leading_numbers, quote, split_lines, split_words

if TYPE_CHECKING:
    from pymatgen.core import Structure

_VALUE = r""""(?:\\.|[^"\\])*"|'[^']*'|\[\[[^=]*?\]\s*\]|\[[^=\]]*\]|\{[^=}]*\}|\S+"""
_NAMES, _MOMENTS = ("species", "element", "z", "type"), ("initial_magmoms", "magmoms", "magmom")
_UNUSED_TYPES = 1  # small numbers with no more gaps than this are types, and not atomic numbers
_PAIR = re.compile(rf'(?<!\S)"?(\w+)"?\s*=\s*({_VALUE})')


def parse_extxyz(text: str, types: Sequence[str] = ()) -> list[Structure]:
    """The frames of a file. `types` are the elements of the types 1, 2, …, if it has those."""
    lines, frames, at = split_lines(text), [], 0
    while at < len(lines):
        if lines[at].text.startswith("#"):
            at += 1
            continue
        if not re.fullmatch("[0-9]{1,18}", lines[at].text):
            raise lines[at].error("the number of atoms of a frame")
        count = int(lines[at].text)
        check_atom_count(count, MAX_FRAME_ATOMS)
        frames.append(_read_frame(lines[at + 1 : at + 2 + count], count, types))
        at += count + 2
    return frames


def format_extxyz(frame: Structure, title: str) -> str:
    """The text of one frame, not wrapped."""
    cell = " ".join(f"{value:.12f}" for value in frame.lattice.matrix.round(12).ravel() + 0.0)
    comment = title.replace('"', "'").replace("\\", "/")
    has_kinds = KIND in frame.site_properties
    columns = "species:S:1:pos:R:3" + (f":{KIND}:S:1" if has_kinds else "")
    lines = [str(len(frame)), f'Lattice="{cell}" Properties={columns} pbc="T T T" comment="{comment}"']
    for site, name, (x, y, z) in zip(frame, written_names(frame), frame.cart_coords.round(12) + 0.0, strict=True):
        lines.append(f"{site.specie.symbol:<2} {x:19.12f} {y:19.12f} {z:19.12f}" + (f" {name}" if has_kinds else ""))
    return "\n".join([*lines, ""])


def format_labelled(frame: Structure, labels: Mapping[str, np.ndarray]) -> str:
    """One frame with further columns of whole numbers."""
    cell = " ".join(f"{value:.8f}" for value in frame.lattice.matrix.ravel())
    columns = "".join(f":{name}:I:1" for name in labels)
    lines = [str(len(frame)), f'Lattice="{cell}" Properties=species:S:1:pos:R:3{columns} pbc="T T T"']
    rows = zip(frame.species, frame.cart_coords.tolist(), np.column_stack(list(labels.values())).tolist(), strict=True)
    lines += [f"{kind.symbol} {x:.6f} {y:.6f} {z:.6f} {' '.join(map(str, own))}" for kind, (x, y, z), own in rows]
    return "\n".join([*lines, ""])


def _read_frame(lines: Sequence[Line], count: int, types: Sequence[str]) -> Structure:
    header = "".join(line.text for line in lines[:1])
    pairs = {key.lower(): re.sub(r"""["'\[\]{}]""", " ", value) for key, value in _PAIR.findall(header)}
    if "lattice" not in pairs:
        raise FormatError('the XYZ file gives no cell; add Lattice="ax ay az bx by bz cx cy cz" to its second line.')
    if len(cell := leading_numbers(pairs["lattice"])) != 9:
        raise lines[0].error("a Lattice of nine numbers")
    flags = [word[0] not in "fF0" for word in re.findall(r"\w+", pairs.get("pbc", ""))]
    if len(lines) <= count:
        raise FormatError(f"a frame counts {count} atoms but has {len(lines) - 1}; it is cut short, so copy it again.")
    columns = _columns(pairs.get("properties", "species:S:1:pos:R:3"))
    name_key = next(key for key in _NAMES if key in columns)
    moment_key = next(
        (key for key in _MOMENTS if key in columns and columns[key].stop - columns[key].start in (1, 3)), None
    )
    names, kinds, positions, moments = [], [], [], []
    for line in lines[1:]:
        words = [word.strip("\"'") for word in split_words(line.text)]
        row = {key: " ".join(words[span]) for key, span in columns.items()}
        positions.append(leading_numbers(row["pos"]))
        if len(positions[-1]) != 3 or not row[name_key]:
            raise line.error("an atom with its three coordinates")
        names.append(row[name_key])
        kinds.append(row.get(KIND))
        moments.append([0, 0, 0, *leading_numbers(row.get(moment_key or "", ""))][-3:])
    if name_key != "z" and all(re.fullmatch("[0-9]{1,3}", name) for name in names):
        numbers = [int(name) for name in names]
        if types or name_key == "type" or max(numbers) <= len(set(numbers)) + _UNUSED_TYPES:
            names = name_types(numbers, types)
    names = [symbol_of(name) for name in names]
    return build_structure(
        np.reshape(cell, (3, 3)),
        [kind or name for kind, name in zip(kinds, names, strict=True)],
        positions,
        cartesian=True,
        species=[element(name) for name in names],
        labels_are_kinds=True,
        pbc=flags if len(flags) == 3 else [all(flags)] * 3,
        moments=moments,
    )


def _columns(properties: str) -> dict[str, slice]:
    """The words of each column in an atom's line."""
    spans, at = {}, 0
    for name, width in re.findall(r"([^:\s]+):[a-z]:([0-9]{1,4})", properties[:10_000].lower()):
        spans["pos" if name == "positions" else name], at = slice(at, at + int(width)), at + int(width)
    if "pos" not in spans or not spans.keys() & _NAMES:
        raise FormatError(f"Properties is {quote(properties)}; give species:S:1 and pos:R:3 among the columns.")
    return spans
