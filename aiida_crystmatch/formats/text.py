"""From a user's file to clean lines and numbers: the one place that decodes."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import os
import re
import unicodedata
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from aiida_crystmatch.errors import CrystMatchError, FormatError, TooLargeError

MAX_FILE_BYTES = 2**30

AnyPath = str | os.PathLike[str]

_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_PACKED |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}
_MOST_LAYERS = 4  # of compression, one within the other
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPESET = str.maketrans("−–—‐‑‘’“”", "-----''\"\"", "\ufeff\u200b\u200e\u200f\u2060\xad")
_DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\([0-9.]+\))?(?:[eEdD]([-+]?[0-9]+))?(?:\([0-9]+\))?(?:/([1-9][0-9]*))?")


class Line(NamedTuple):
    """A line that is not empty, with its number in the file."""

    number: int
    text: str

    def error(self, expected: str) -> FormatError:
        return FormatError(f"line {self.number} is {quote(self.text)}, where {expected} should be; correct it.")


@contextmanager
def naming(path: AnyPath) -> Iterator[None]:
    """Put the file's name in front of our errors, and make those of the operating system ours, and keep warnings in."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except CrystMatchError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None
    except OSError as error:
        raise FormatError(
            f"{os.fspath(path)}: {error.strerror or error}; check the path and its permissions."
        ) from None


def read_text(path: AnyPath) -> str:
    """The text of a file, unpacked and decoded, with plain line ends, spaces, signs and digits."""
    data = _read_bytes(Path(path))
    text = re.sub("\x1b\\[[0-9;]*[mK]", "", _decode(data).rstrip("\0\x1a"))  # a coloured grep leaves its codes
    if "\0" in text or data.startswith((b"PK\x03\x04", b"%PDF")):
        raise FormatError("this is not a text file; if it is a workbook, a document or an archive, save it as text.")
    if not text.isascii():
        # Composed as they are, superscripts would run into the digits before them.
        text = unicodedata.normalize("NFKC", re.sub("[⁻⁺⁰¹²³⁴-⁹]+", r"^\g<0>", text)).translate(_TYPESET)
    if not text.strip():
        raise FormatError("the file is empty; if a calculation was to write it, check that it finished.")
    return re.sub("\r\r?\n|[\r\x85\u2028\u2029]", "\n", text)


def split_lines(text: str, comments: str = "") -> list[Line]:
    """The lines that hold something before any of the characters `comments`."""
    if comments:
        text = re.sub(f"[{comments}].*", "", text)
    return [Line(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def to_number(word: str) -> float | None:
    """The finite value of a word such as 1.5, 1.5d-3, 7.096(2) or 1/3, or else None."""
    match = _NUMBER.fullmatch(word) if len(word) < 100 else None
    if not match:
        return None
    value = float(f"{match[1]}e{match[2] or 0}") / int(match[3] or 1)
    return value if math.isfinite(value) else None


def split_words(line: str) -> list[str]:
    """Split at spaces, semicolons and commas; the only comma of a number between spaces is a decimal one."""
    words = []
    for word in re.sub(r"(?<=[0-9])(?=-[0-9]+\.)", " ", line).replace(";", " ").split():  # Fortran's columns may touch
        word = word.strip(",")
        words += [word.replace(",", ".")] if word.count(",") == 1 and "." not in word else word.split(",")
    return [word for word in words if word]


def leading_numbers(line: str) -> list[float]:
    """The numbers that a line starts with."""
    values = []
    for word in split_words(line):
        if (value := to_number(word)) is None:
            break
        values.append(value)
    return values


def quote(text: object) -> str:
    """A short, printable quotation for a message."""
    words = " ".join(str(text).split())
    return repr(words if len(words) <= 60 else words[:57] + "...")


def _read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        data = _read_all(file)
    for _ in range(_MOST_LAYERS):
        if (unpack := next((opener for magic, opener in _PACKED.items() if data.startswith(magic)), None)) is None:
            break
        try:
            data = _read_all(unpack(io.BytesIO(data)))
        except (EOFError, OSError, zlib.error, lzma.LZMAError):
            raise FormatError("the compressed data is damaged or cut short; copy the file again.") from None
    return data


def _read_all(stream: Any) -> bytes:
    data = bytearray()
    while len(data) <= MAX_FILE_BYTES and (chunk := stream.read(2**20)):
        data += chunk
    if len(data) > MAX_FILE_BYTES:
        raise TooLargeError(f"the file holds more than {MAX_FILE_BYTES:,} bytes; cut out the part that is needed.")
    return bytes(data)


def _decode(data: bytes) -> str:
    """Numbers and symbols are ASCII, so the guess at a legacy code page changes only titles and comments."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def choose_index(choice: str, count: int, blocks: str = "") -> int:
    """The structure or tensor that the text after an @ chooses among `count`."""
    if not re.fullmatch("-?[0-9]{1,18}", choice) or not -count <= int(choice) < count:
        raise FormatError(f"it has no entry {quote(choice)}; after the @, give {blocks}0 to {count - 1}, or -1.")
    return int(choice)
