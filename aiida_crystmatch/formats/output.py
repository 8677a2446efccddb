"""Writing files: nothing is replaced unasked, and a file is either whole or not there."""

import csv
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from aiida_crystmatch.errors import FormatError

from .text import AnyPath, naming

_CHUNK_ROWS = 50_000


def write_csv(path: AnyPath, columns: Mapping[str, Sequence[Any] | np.ndarray], *, overwrite: bool = False) -> None:
    """Write a header and the rows. NaN and None are empty, and floats have ten significant digits.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    with naming(path):
        sizes = {name: len(column) for name, column in columns.items()}
        if len(set(sizes.values())) != 1:
            raise FormatError(f"the columns have the lengths {sizes}; give one or more, all of the same length.")
        check_file(Path(path), overwrite)
        with open_whole(Path(path)) as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(_cell, columns))
            for start in range(0, max(sizes.values()), _CHUNK_ROWS):
                chunk = [_cells(column[start : start + _CHUNK_ROWS]) for column in columns.values()]
                writer.writerows(zip(*chunk, strict=True))


def check_file(path: Path, overwrite: bool, subject: str = "it") -> None:
    """Refuse a file that is in the way or cannot be made."""
    if path.is_dir():
        raise FormatError(f"{subject} is a folder; give the name of a file.")
    if path.is_file() and not overwrite:
        raise FormatError(f"{subject} exists already; choose another name, or allow replacing it (--overwrite).")
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if nearest != path and not nearest.is_dir():
        raise FormatError(f"{nearest} is a file, where a folder is needed; choose another path.")
    if not os.access(nearest, os.W_OK):
        raise FormatError(f"there is no permission to write to {nearest}; choose another path.")


@contextmanager
def open_whole(path: Path) -> Iterator[TextIO]:
    """Write under another name, which becomes `path` only if all went well. Devices and pipes are written directly."""
    is_stream = path.exists() and not path.is_file()
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    if not is_stream:
        target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with (path if is_stream else draft).open("w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
        if not is_stream:
            draft.replace(target)
    finally:
        if not is_stream:
            draft.unlink(missing_ok=True)


def _cells(column: Sequence[Any] | np.ndarray) -> list[Any]:
    if type(column) is np.ndarray and column.dtype.kind == "f":
        return [f"{value:.10g}" if value == value else "" for value in (column + 0.0).tolist()]
    if type(column) is np.ndarray and column.dtype.kind in "iub":
        return column.tolist()
    return [_cell(value) for value in (column.tolist() if isinstance(column, np.ndarray) else column)]


def _cell(value: Any) -> str:
    if value is None or type(value).__name__ == "NAType":  # pandas' missing value
        return ""
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return f"{float(value) + 0.0:.10g}" if value == value else ""
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")  # the csv module quotes only its own line end
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@＝＋－＠")) or text.startswith("\t") else text
