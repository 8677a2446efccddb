"""Extended XYZ. ASE's reader refuses labels such as Fe1, and trusts the count of atoms."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import FormatError, StructureError
from aiida_crystmatch.kinds import KIND

from .sites import build_structure, check_atom_count, element, symbol_of, written_names
from .text import Line, leading_numbers, quote, split_lines, split_words

if TYPE_CHECKING:
    from pymatgen.core import Structure

_VALUE = r""""(?:\\.|[^"\\])*"|'[^']*'|\[\[[^=]*?\]\s*\]|\[[^=\]]*\]|\{[^=}]*\}|\S+"""
_PAIR = re.compile(rf'(?<!\S)"?(\w+)"?\s*=\s*({_VALUE})')


def parse_extxyz(text: str) -> list[Structure]:
    """The frames of a file."""
    lines, frames, at = split_lines(text), [], 0
    while at < len(lines):
        if lines[at].text.startswith("#"):
            at += 1
            continue
        if not re.fullmatch("[0-9]{1,18}", lines[at].text):
            raise lines[at].error("the number of atoms of a frame")
        count = int(lines[at].text)
        check_atom_count(count)
        frames.append(_read_frame(lines[at + 1 : at + 2 + count], count))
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


def _read_frame(lines: Sequence[Line], count: int) -> Structure:
    header = "".join(line.text for line in lines[:1])
    pairs = {key.lower(): re.sub(r"""["'\[\]{}]""", " ", value) for key, value in _PAIR.findall(header)}
    if "lattice" not in pairs:
        raise FormatError('the XYZ file gives no cell; add Lattice="ax ay az bx by bz cx cy cz" to its second line.')
    if len(cell := leading_numbers(pairs["lattice"])) != 9:
        raise lines[0].error("a Lattice of nine numbers")
    if re.search("[fF0]", pairs.get("pbc", "")):
        raise StructureError(f"pbc is {quote(pairs['pbc'])}; matching needs a crystal that is periodic in x, y and z.")
    if len(lines) <= count:
        raise FormatError(f"a frame counts {count} atoms but has {len(lines) - 1}; it is cut short, so copy it again.")
    name_at, position_at, kind_at = _columns(pairs.get("properties", "species:S:1:pos:R:3"))
    names, kinds, positions = [], [], []
    for line in lines[1:]:
        words = split_words(line.text)
        position = leading_numbers(" ".join(words[position_at : position_at + 3]))
        if len(position) != 3 or max(name_at, kind_at) >= len(words):
            raise line.error("an atom with its three coordinates")
        names.append(symbol_of(words[name_at].strip("\"'")))
        kinds.append(symbol_of(words[kind_at].strip("\"'")))
        positions.append(position)
    lattice, species = np.reshape(cell, (3, 3)), [element(name) for name in names]
    return build_structure(lattice, kinds, positions, cartesian=True, species=species, labels_are_kinds=True)


def _columns(properties: str) -> tuple[int, int, int]:
    """Where an atom's name, its position and its kind start in its line."""
    starts, at = {}, 0
    for name, width in re.findall(r"([^:\s]+):[a-z]:([0-9]{1,4})", properties[:10_000].lower()):
        starts[name], at = at, at + int(width)
    name_at = starts.get("species", starts.get("element", starts.get("z")))
    position_at = starts.get("pos", starts.get("positions"))
    if name_at is None or position_at is None:
        raise FormatError(f"Properties is {quote(properties)}; give species:S:1 and pos:R:3 among the columns.")
    return name_at, position_at, starts.get(KIND, name_at)
