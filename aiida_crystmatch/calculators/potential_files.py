"""LAMMPS's potential files: which pair style reads one, and which elements it holds."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from aiida_crystmatch.errors import ParameterError

MEAM, MEAM_LIBRARY = "meam", "library.meam"
#: The pair style of each ending.
PAIR_STYLES = {
    ".meam": MEAM,
    ".meam.spline": "meam/spline",
    ".meam.sw.spline": "meam/sw/spline",
    ".tersoff": "tersoff",
    ".tersoff.mod": "tersoff/mod",
    ".tersoff.modc": "tersoff/mod/c",
    ".tersoff.zbl": "tersoff/zbl",
    ".sw": "sw",
    ".vashishta": "vashishta",
}
_LIBRARY_WORDS = 19  # of each entry of a MEAM library; the first is its label
_MOST_MEAM_ELEMENTS = 8  # that LAMMPS reads for one potential


def pair_style(filename: str) -> str | None:
    return next((style for ending, style in PAIR_STYLES.items() if filename.lower().endswith(ending)), None)


def is_meam_library(text: str) -> bool:
    """Whether a .meam file holds elements; the other kind holds settings, as in `rc = 4.0`."""
    return not any("=" in word for word in _words(text))


@dataclass(frozen=True)
class PairPotential:
    """A pair style with its files."""

    style: str
    files: tuple[str, ...]  #: the potential; for MEAM, the library and then any file of settings
    labels: tuple[str, ...]  #: the elements as the files name them; none if a file of one element does not name it
    chosen: tuple[str, ...] = ()  #: for MEAM: the entries of the library, in the order that the settings number them

    @classmethod
    def from_files(cls, potential: str, library: str | None, elements: Sequence[str] | None) -> PairPotential:
        names = [name for name in (potential, library) if name is not None]
        return cls.from_texts({n: Path(n).read_text("utf-8", "replace") for n in names}, potential, library, elements)

    @classmethod
    def from_texts(
        cls, texts: Mapping[str, str], potential: str, library: str | None, elements: Sequence[str] | None
    ) -> PairPotential:
        """`texts` holds the content of each file by its name; the others are the arguments of the calculator."""
        style = pair_style(potential)
        if style is None:
            raise ParameterError(f"{potential} names no pair style; end it in one of {', '.join(PAIR_STYLES)}.")
        if style == MEAM:
            return cls._meam(texts, potential, library, elements)
        if library is not None or elements is not None:
            raise ParameterError(f"only MEAM takes a library or elements, and {potential} is {style}; leave them out.")
        if style.endswith("spline"):
            heading = "".join(texts[potential].splitlines()[1:2]).split()
            return cls(style, (potential,), tuple(heading[2:]) if heading[:1] == [style] else ())
        labels = tuple(dict.fromkeys(word for word in _words(texts[potential]) if word[0].isalpha()))
        if not labels:
            raise ParameterError(f"{potential} names no element; give a file of LAMMPS's pair style {style}.")
        return cls(style, (potential,), labels)

    @classmethod
    def _meam(
        cls, texts: Mapping[str, str], potential: str, library: str | None, elements: Sequence[str] | None
    ) -> PairPotential:
        files = (potential,) if library is None else (library, potential)
        if not is_meam_library(texts[files[0]]):
            raise ParameterError(
                f"{files[0]} holds the settings of a MEAM potential; give its library of elements too, "
                f"as a file of the calculator or as {MEAM_LIBRARY} beside it."
            )
        labels = tuple(dict.fromkeys(word.strip("'\"") for word in _words(texts[files[0]])[::_LIBRARY_WORDS]))
        if elements is None:
            return cls(MEAM, files, labels)
        if isinstance(elements, str):
            elements = re.split(r"[\s,]+", elements.strip())
        if not isinstance(elements, list | tuple) or not all(label in labels for label in elements):
            raise ParameterError(f"elements is {elements!r}; give entries of {files[0]}: {', '.join(labels)}.")
        return cls(MEAM, files, labels, tuple(elements))

    def types(self, symbols: Collection[str]) -> dict[str, str]:
        """LAMMPS's atom types in their order, as element: label. Refuses elements that the files do not hold."""
        wanted = sorted(set(symbols))
        if not self.labels:
            if len(wanted) > 1:
                raise ParameterError(f"{self.files[0]} is for one element, not {', '.join(wanted)}; give another.")
            return {wanted[0]: wanted[0]}
        # A label such as Ni4 or SiS starts with its element.
        held = {re.sub(r"(?<=.)[^a-z].*", "", label): label for label in self.chosen}
        held = held or {label: label for label in self.labels if label.isalpha()}
        if missing := [symbol for symbol in wanted if symbol not in held]:
            raise ParameterError(
                f"{self.files[0]} lacks {', '.join(missing)} (it has {', '.join(sorted(held))}); "
                "give another potential."
            )
        if self.style == MEAM and not self.chosen and len(self.files) > 1:
            self._check_numbering(wanted)
        # A file of splines is read only if each of its elements is a type.
        return held if self.style.endswith("spline") else {symbol: held[symbol] for symbol in wanted}

    def coefficients(self, files: Sequence[str], symbols: Collection[str]) -> str:
        """The arguments of `pair_coeff * *`, with `files` in the place of our own."""
        labels = list(self.types(symbols).values())
        if self.style != MEAM:
            return " ".join([files[0], *labels])
        if len(files) == 1:
            return " ".join([files[0], *(self.chosen or labels), "NULL", *labels])
        return " ".join([files[0], *(self.chosen or self.labels), files[1], *labels])

    def _check_numbering(self, wanted: Sequence[str]) -> None:
        """Settings call elements 1, 2 and so on. A potential's own library has them in that order; a large one not."""
        if self.labels != tuple(label for label in self.labels if label.isalpha())[:_MOST_MEAM_ELEMENTS]:
            raise ParameterError(
                f"{self.files[1]} numbers its elements, and {self.files[0]} does not tell which is which; name its "
                f"entries in that order with the calculator's parameter elements={','.join(wanted)} or the like."
            )


def _words(text: str) -> list[str]:
    return re.sub("#.*", "", text).split()
