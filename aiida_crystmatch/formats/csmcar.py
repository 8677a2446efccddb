"""The CSMCAR file of the program crystmatch, read by the description in its manual."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aiida_crystmatch.errors import FormatError

from .elastic_text import parse_tensor
from .sites import find_element
from .text import AnyPath, Line, leading_numbers, naming, read_text, split_lines, split_words

_BLOCKS = ("initial elastic tensor", "final elastic tensor", "atomic weights", "orientation relationship")


@dataclass(frozen=True, eq=False)
class Csmcar:
    """The blocks of a CSMCAR; None for each that it lacks."""

    initial_elastic: np.ndarray | None  #: (6, 6) ordered xx yy zz yz zx xy, in the unit of the energy limit
    final_elastic: np.ndarray | None
    weights: dict[str, float] | None  #: by species
    orientation: str | None  #: as in "[1 0 0]||[-1 0 0], [0 1 1]||[0 1 -1]"


def read_csmcar(path: AnyPath) -> Csmcar:
    """The blocks of a CSMCAR as they stand. `read_elastic` with `phase` checks a tensor against its crystal."""
    with naming(path):
        return parse_csmcar(read_text(path))


def is_csmcar(text: str) -> bool:
    return any(_title(line) in _BLOCKS for line in split_lines(text[:100_000], "#"))


def parse_csmcar(text: str) -> Csmcar:
    initial, final, weights, orientation = _split(text)
    return Csmcar(
        initial_elastic=_tensor(initial) if initial else None,
        final_elastic=_tensor(final) if final else None,
        weights=_weights(weights) if weights else None,
        orientation=_orientation(orientation) if orientation else None,
    )


def _title(line: Line) -> str:
    return " ".join(line.text.lower().rstrip(":").split())


def _split(text: str) -> list[list[Line]]:
    blocks: dict[str, list[Line]] = {}
    for line in split_lines(text, "#"):
        title = _title(line)
        if title.startswith("axes:"):  # our own addition, for read_elastic
            continue
        if title in blocks:
            raise FormatError(f"line {line.number} opens the block '{title}' a second time; keep one.")
        if title in _BLOCKS:
            blocks[title] = []
        elif not blocks or re.fullmatch(r"[a-z ]{4,}:", line.text.lower()):
            raise line.error(f"the title of a block ({', '.join(f'{name}:' for name in _BLOCKS)})")
        else:
            blocks[next(reversed(blocks))].append(line)
    if not any(blocks.values()):
        raise FormatError("every block of the CSMCAR is empty or commented out; fill one in, or leave the file out.")
    return [blocks.get(title, []) for title in _BLOCKS]


def _rows(lines: Sequence[Line], count: int, what: str) -> Sequence[Line]:
    if len(lines) != count:
        raise FormatError(f"the block from line {lines[0].number} has {len(lines)} rows; give {what}.")
    return lines


def _tensor(lines: Sequence[Line]) -> np.ndarray:
    rows = {line.number: line.text for line in lines}
    tensor = parse_tensor("\n".join(rows.get(number, "") for number in range(1, lines[-1].number + 1)))
    if isinstance(tensor, dict):
        raise lines[0].error("the first of six rows, each an axis label such as XX and six numbers,")
    return tensor


def _weights(lines: Sequence[Line]) -> dict[str, float]:
    first, second = _rows(lines, 2, "a row of species and a row of their weights")
    species, weights = split_words(first.text), leading_numbers(second.text)
    if not species or not all(map(find_element, species)) or len(set(species)) < len(species):
        raise first.error("a row of species, each named once,")
    if not len(species) == len(weights) == len(split_words(second.text)) or min(weights) <= 0:
        raise second.error(f"{len(species)} positive weights")
    return dict(zip(species, weights, strict=True))


def _orientation(lines: Sequence[Line]) -> str:
    pairs = []
    for line in _rows(lines, 2, "two rows such as 1 0 0 || -1 0 0"):
        sides = [re.sub(r"[\[\],]", " ", side) for side in re.split(r"\|\||∥|‖|//", line.text)]
        vectors = [leading_numbers(side) for side in sides]
        if [len(side.split()) for side in sides] != [3, 3] or not all(len(v) == 3 and any(v) for v in vectors):
            raise line.error("two directions such as 1 0 0 || -1 0 0")
        pairs.append("||".join(f"[{' '.join(f'{index + 0.0:.12g}' for index in vector)}]" for vector in vectors))
    return ", ".join(pairs)
