"""LAMMPS's potential files: which pair style reads one, and which elements it holds."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from aiida_crystmatch.errors import ParameterError

MEAM, MEAM_LIBRARY = "meam", "library.meam"
EAM_SINGLE, EAM_FS = "eam", "eam/fs"
EAM_STYLES = (EAM_SINGLE, "eam/alloy", EAM_FS)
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
_SAME_MASS = 0.1  # u


def pair_style(filename: str) -> str | None:
    return next((style for ending, style in PAIR_STYLES.items() if filename.lower().endswith(ending)), None)


def read_text(file: str | Path) -> str:
    """Comments may be in any encoding."""
    return Path(file).read_bytes().decode(errors="replace")


def is_meam_library(text: str) -> bool:
    """Whether a .meam file holds elements; the other kind holds settings, as in `rc = 4.0`."""
    return not any("=" in word for word in _words(text))


@dataclass(frozen=True)
class PairPotential:
    """A pair style with its files."""

    style: str
    files: tuple[str, ...]  #: the potential; for MEAM, the library and then any file of settings
    labels: tuple[str, ...]  #: the elements as the files name them; none if a file of one element does not name it
    chosen: tuple[str, ...] = ()  #: the labels that the user named; for MEAM, in the order of the settings
    library_alone: bool = False  #: whether the user wants a compound from a MEAM library without settings

    @classmethod
    def from_files(
        cls,
        potential: str,
        library: str | None,
        elements: Sequence[str] | None,
        style: str | None = None,
        library_alone: bool = False,
    ) -> PairPotential:
        potential, library = str(potential), None if library is None else str(library)
        texts = {name: read_text(name) for name in (potential, library) if name is not None}
        return cls.from_texts(texts, potential, library, elements, style, library_alone)

    @classmethod
    def from_texts(
        cls,
        texts: Mapping[str, str],
        potential: str,
        library: str | None,
        elements: Sequence[str] | None,
        style: str | None = None,
        library_alone: bool = False,
    ) -> PairPotential:
        """`texts` holds the content of each file by its name; the others are the arguments of the calculator."""
        style = style or pair_style(potential)
        if style not in (*PAIR_STYLES.values(), *EAM_STYLES):
            raise ParameterError(f"{potential} names no pair style; end it in one of {', '.join(PAIR_STYLES)}.")
        assert style is not None
        if style != MEAM and library is not None:
            raise ParameterError(f"only MEAM takes a library, and {potential} is {style}; leave it out.")
        if not isinstance(library_alone, bool):
            raise ParameterError(f"library_alone is {library_alone!r}; give true or false.")
        files = (potential,) if library is None else (library, potential)
        labels = _labels(files[0], texts[files[0]], style)
        if isinstance(elements, str):
            elements = re.split(r"[\s,]+", elements.strip())
        if elements is None:
            elements = ()
        if not isinstance(elements, list | tuple) or not all(label in labels for label in elements):
            raise ParameterError(f"elements is {elements!r}; give entries of {files[0]}: {', '.join(labels)}.")
        return cls(style, files, labels, tuple(elements), library_alone)

    def types(self, symbols: Collection[str]) -> dict[str, str]:
        """LAMMPS's atom types in their order, as element: label. Refuses what the files do not hold or leave open."""
        wanted = sorted(set(symbols))
        if len(wanted) > 1 and (not self.labels or self.style == EAM_SINGLE):
            raise ParameterError(f"{self.files[0]} is for one element, not {', '.join(wanted)}; give another.")
        if not self.labels:
            return {wanted[0]: wanted[0]}
        offered = self.chosen if self.style == MEAM and self.chosen else self.labels
        if missing := sorted(set(wanted) - set(map(_element, offered))):
            raise ParameterError(
                f"{self.files[0]} lacks {', '.join(missing)} (it has {', '.join(sorted(offered))}); "
                "give another potential."
            )
        if self.style == MEAM:
            self._check_meam(wanted)
        types = {symbol: self._label(symbol) for symbol in wanted}
        # A file of splines is read only if each of its elements is a type.
        return {_element(label): label for label in self.labels} | types if self.style.endswith("spline") else types

    def coefficients(self, files: Sequence[str], symbols: Collection[str]) -> str:
        """The arguments of `pair_coeff * *`, with `files` in the place of our own."""
        labels = list(self.types(symbols).values())
        if self.style == EAM_SINGLE:
            words = [files[0]]
        elif self.style != MEAM:
            words = [files[0], *labels]
        else:
            words = [files[0], *(self.chosen or labels), files[1] if len(files) > 1 else "NULL", *labels]
        return " ".join(map(_quoted, words))

    def _label(self, symbol: str) -> str:
        named = [label for label in dict.fromkeys(self.chosen) if _element(label) == symbol]
        if len(named) > 1:
            raise ParameterError(f"elements names {symbol} as {' and '.join(named)}; give one label for each element.")
        if not named and symbol not in self.labels:
            labels = [label for label in self.labels if _element(label) == symbol]
            raise ParameterError(
                f"{self.files[0]} has {symbol} only as {', '.join(labels)}; say which to take with the calculator's "
                f"parameter elements, as in 'elements={labels[0]}'."
            )
        return named[0] if named else symbol

    def _check_meam(self, wanted: Sequence[str]) -> None:
        """Settings call elements 1, 2 and so on, and nothing in either file says which is which."""
        if len(self.files) > 1 and not self.chosen and len(self.labels) > 1:
            raise ParameterError(
                f"{self.files[1]} numbers its elements, and {self.files[0]} does not tell which is which; name them "
                "in that order with the calculator's parameter elements=FIRST,SECOND,… The order is that of the "
                f"pair_coeff line that was published with the potential. The entries are {', '.join(self.labels)}."
            )
        if len(self.files) == 1 and len(wanted) > 1 and not self.library_alone:
            raise ParameterError(
                f"{self.files[0]} describes pure elements, and LAMMPS would make up the bonds between "
                f"{' and '.join(wanted)}; give the compound's file of settings as the potential, or accept those "
                "bonds with the calculator's parameter library_alone=true."
            )


def _labels(name: str, text: str, style: str) -> tuple[str, ...]:
    if style == MEAM:
        if not is_meam_library(text):
            raise ParameterError(
                f"{name} holds the settings of a MEAM potential; give its library of elements too, "
                f"as a file of the calculator or as {MEAM_LIBRARY} beside it."
            )
        return tuple(dict.fromkeys(word.strip("'\"") for word in _words(text)[::_LIBRARY_WORDS]))
    if style == EAM_SINGLE:
        return _elements_of_single_eam(name, _first_words(text, 1))
    if style in EAM_STYLES:
        count, *symbols = _first_words(text, 3) or [""]
        if count != str(len(symbols)):
            raise ParameterError(f"{name} does not list its elements in line 4; give an eam/alloy or eam/fs file.")
        return tuple(symbols)
    if style.endswith("spline"):
        heading = "".join(text.splitlines()[1:2]).split()
        return tuple(heading[2:]) if heading[:1] == [style] else ()
    labels = tuple(dict.fromkeys(word for word in _words(text) if word[0].isalpha()))
    if not labels:
        raise ParameterError(f"{name} names no element; give a file of LAMMPS's pair style {style}.")
    return labels


def _elements_of_single_eam(name: str, heading: Sequence[str]) -> tuple[str, ...]:
    """Such a file has an atomic number and a mass, but no symbol. Either may be wrong, so both count."""
    from ase.data import atomic_masses, chemical_symbols

    try:
        number, mass = map(float, heading[:2])
    except ValueError:
        raise ParameterError(f"{name} has no atomic number and mass in line 2; give a file of the style eam.") from None
    return tuple(
        symbol
        for index, symbol in enumerate(chemical_symbols[1:], 1)
        if index == number or abs(atomic_masses[index] - mass) < _SAME_MASS
    )


def _first_words(text: str, comments: int) -> list[str]:
    """Those of the first line that has any, after so many lines of comments."""
    return next(filter(None, map(_words, text.split("\n")[comments:])), [])


def _element(label: str) -> str:
    """A label such as Ni4, SiS or Si(D) starts with its element."""
    return re.sub(r"(?<=.)[^a-z].*", "", label)


def _quoted(word: str) -> str:
    """Within quotes, LAMMPS takes $, # and & as text."""
    if set(word) & set("\"'\n"):
        raise ParameterError(f"LAMMPS cannot be given {word!r}, which has a quote; rename it in the potential's file.")
    return f'"{word}"'


def _words(text: str) -> list[str]:
    return re.sub("#.*", "", text).split()
