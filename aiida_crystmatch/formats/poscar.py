"""VASP's POSCAR, CONTCAR and XDATCAR. pymatgen's reader fails on three scale factors and invents missing species."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aiida_crystmatch.errors import FormatError
from aiida_crystmatch.kinds import MOVABLE

from .sites import add_notes, build_structure, check_atom_count, find_element, written_names
from .text import Line, leading_numbers, split_lines, split_words

if TYPE_CHECKING:
    from pymatgen.core import Structure

_POTCAR_SUFFIX = re.compile(r"(_(sv|pv|d|h|s|2|3|GW|AE|new))*_?(/.*)?$")
_CONFIGURATION = re.compile(r"(direct|cartesian)\s+configuration", re.IGNORECASE)


class _Header(NamedTuple):
    lattice: np.ndarray
    scale: np.ndarray
    names: list[str]  # empty in the format of VASP 4
    counts: list[int]


def has_poscar_cell(text: str) -> bool:
    """Whether the text starts with a scale factor and three vectors, after a title that can be anything."""
    return _find_cell(split_lines(text[:10_000], "#!")) is not None


def parse_poscar(text: str) -> list[Structure]:
    """The structure of a POSCAR, or the frames of an XDATCAR."""
    lines = split_lines(text, "#!")
    start = _find_cell(lines)
    if start is None:  # the header's own errors will name the line at fault
        start = int(bool(lines) and lines[0].number == 1)
    title = lines[start - 1].text if start else ""
    header, at = _read_header(lines, start)
    lines[at:] = _with_headings(lines[at - 1 :], sum(header.counts))
    comments = dict(enumerate((re.split("[#!]", f"{row}#")[1] for row in text.split("\n")), 1))
    is_trajectory = bool(_CONFIGURATION.match(_line(lines, at, "the word Direct or Cartesian").text))
    frames = []
    while True:
        frame, at = _read_frame(lines, at, header, title, comments)
        frames.append(frame)
        if at == len(lines):
            return frames
        if is_trajectory and _CONFIGURATION.match(lines[at].text):
            continue
        offset = _find_cell(lines[at : at + 8])
        if offset is None and is_trajectory:
            raise lines[at].error("a whole further frame")
        if offset is None or not (is_trajectory or _is_species_line(lines[at + offset + 4 :][:1])):
            return frames  # what follows is velocities or a charge density
        header, at = _read_header(lines, at + offset)


def format_poscar(frame: Structure, title: str, mode: str = "Direct") -> str:
    """The text of a POSCAR, or of an XDATCAR's frame: not wrapped, with the kinds in the order they first appear."""
    names = written_names(frame)
    order = sorted(range(len(frame)), key=lambda site: names.index(names[site]))
    counts, rows = Counter(names), _rows(frame.frac_coords[order])
    lines = [
        title,
        "1.0",
        *_rows(frame.lattice.matrix),
        *(" ".join(f"{word:>5}" for word in words) for words in (counts, counts.values())),
    ]
    if MOVABLE in frame.site_properties and mode == "Direct":
        flags = (" ".join("T" if flag else "F" for flag in frame[site].properties[MOVABLE]) for site in order)
        lines, rows = [*lines, "Selective dynamics"], [f"{row} {flag}" for row, flag in zip(rows, flags, strict=True)]
    return "\n".join([*lines, mode, *rows, ""])


def _rows(vectors: np.ndarray) -> list[str]:
    return [" ".join(f"{value:21.15f}" for value in vector) for vector in vectors.round(15) + 0.0]


def _find_cell(lines: Sequence[Line]) -> int | None:
    """The index of the scale line: most often 1, but a title may be empty or take several lines."""
    sizes = [len(leading_numbers(line.text)) for line in lines[:12]]
    for start in (1, 0, 2, 3, 4, 5):
        if sizes[start + 1 : start + 4] == [3, 3, 3] and sizes[start] in (1, 3):
            return start
    return None


def _is_species_line(lines: Sequence[Line]) -> bool:
    return any(all(map(find_element, line.text.split())) for line in lines)


def _line(lines: Sequence[Line], at: int, expected: str) -> Line:
    if at >= len(lines):
        raise FormatError(f"the file ends where {expected} should be; it is cut short, so copy or write it again.")
    return lines[at]


def _numbers(lines: Sequence[Line], at: int, sizes: Sequence[int], expected: str) -> list[float]:
    line = _line(lines, at, expected)
    values = leading_numbers(line.text)
    if len(values) not in sizes:
        raise line.error(expected)
    return values


def _read_header(lines: Sequence[Line], start: int) -> tuple[_Header, int]:
    scale = np.array(_numbers(lines, start, (1, 3), "the scale factor"))
    vectors = np.array([_numbers(lines, start + k, (3,), "a cell vector of three numbers") for k in (1, 2, 3)])
    if len(scale) == 1 and scale[0] < 0:
        scale = np.cbrt(-scale / (abs(np.linalg.det(vectors)) or 1))
    if not np.all(scale > 0):
        raise lines[start].error("a scale factor, three positive ones or a negative volume")
    at = start + 4
    names: list[str] = []
    while not leading_numbers((line := _line(lines, at, "the numbers of atoms")).text):
        if names and not _is_species_line([line]):
            raise line.error("the numbers of atoms")
        names += [_POTCAR_SUFFIX.sub("", word[:80]) for word in re.findall(r"[^\s,;]+", line.text)]
        at += 1
    counts: list[float] = []
    while not counts or len(counts) < len(names):  # VASP 6 breaks both lines after 20 species
        line = _line(lines, at, "the numbers of atoms")
        more = leading_numbers(line.text.replace(",", " "))
        counts += more
        if not more or any(count < 0 or count % 1 for count in more) or len(counts) > len(names) > 0:
            raise lines[at - (not more)].error(f"a whole number of atoms for each species ({' '.join(names[:20])})")
        at += 1
    check_atom_count(sum(counts))
    return _Header(vectors * scale, scale, names, [int(count) for count in counts]), at


def _with_headings(lines: Sequence[Line], count: int) -> list[Line]:
    """The lines after the first. The XDATCAR of VASP 5.2 has an empty line where later ones head each frame."""
    rows, starts = list(lines[1:]), range(0, len(lines) - 1, count)
    are_positions = all(len(leading_numbers(row.text)) == 3 for row in rows)
    if not (are_positions and all(lines[at + 1].number > lines[at].number + 1 for at in starts)):
        return rows
    return [
        row for at in starts for row in (Line(rows[at].number - 1, "Direct configuration="), *rows[at : at + count])
    ]


def _read_frame(
    lines: Sequence[Line], at: int, header: _Header, title: str, comments: Mapping[int, str]
) -> tuple[Structure, int]:
    expected = "the word Direct or Cartesian"
    is_selective = _line(lines, at, expected).text[0] in "sS"
    at += is_selective
    mode = _line(lines, at, expected).text.lower()
    if mode[0] not in "dfck" or mode.startswith("cry"):
        raise lines[at].error(expected)
    rows, values = _coordinate_rows(lines, at + 1, sum(header.counts))
    cartesian = mode[0] in "ck"
    positions = np.array(values) * (header.scale if cartesian else 1)
    tails = _tail_names(rows, comments)
    labels = _labels(header, tails, title)
    structure = build_structure(header.lattice, labels, positions, cartesian=cartesian, labels_are_kinds=True)
    if tails and [*map(find_element, tails)] != [*map(find_element, labels)]:
        add_notes(
            structure, "The names after the coordinates differ from the line of species, which VASP goes by, as we do."
        )
    flags = [[word.lstrip(".")[:1] not in "Ff" for word in split_words(row.text)[3:6]] for row in rows]
    if is_selective and all(len(each) == 3 for each in flags):
        structure.add_site_property(MOVABLE, flags)
    return structure, at + 1 + len(rows)


def _tail_names(rows: Sequence[Line], comments: Mapping[int, str]) -> list[str]:
    """The name after each atom's coordinates, or in its comment, if every one names an element."""
    names = []
    for row in rows:
        words = split_words(row.text)
        names += words[-1:] if len(words) in (4, 7) else comments.get(row.number, "").split()[:1]
    return names if len(names) == len(rows) and all(map(find_element, names)) else []


def _coordinate_rows(lines: Sequence[Line], at: int, count: int) -> tuple[Sequence[Line], list[list[float]]]:
    """Velocities look like positions, so only their number or an empty line tells the two apart."""
    values = []
    for line in lines[at : at + 2 * count + 1]:
        if len(numbers := leading_numbers(line.text)) < 3:
            break
        values.append(numbers[:3])
    found = len(values)
    if found < count and at + found < len(lines):
        raise lines[at + found].error(f"the three coordinates of atom {found + 1} of {count}")
    if found > count:
        steps = [lines[at + k].number - lines[at + k - 1].number for k in range(found)]
        gap = next((k for k in range(1, found) if steps[k] > steps[0]), None)
        found = gap or (count if found == 2 * count else found)
    if found != count:
        raise FormatError(
            f"the header counts {count} atoms, but the file has coordinates for {found}; "
            "it is cut short or miscounted, so copy it again or correct the counts."
        )
    return lines[at : at + count], values[:count]


def _labels(header: _Header, tails: list[str], title: str) -> list[str]:
    """Without a species line, the symbols stand after the coordinates or make up the title."""
    names = header.names
    if not names:
        if tails:
            return tails
        names = title.split()
        if len(names) != len(header.counts) or any(find_element(name) != name for name in names):
            raise FormatError(
                "the file does not name its species (the format of VASP 4); "
                "add a line with the element symbols above the numbers of atoms."
            )
    return [name for name, count in zip(names, header.counts, strict=True) for _ in range(count)]
