"""Miller indices in a crystal's conventional cell: reading them, writing them, and the vectors they stand for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import Crystal

_BRACKETS = ("()", "[]", "{}", "<>")


@dataclass(frozen=True, eq=False)
class Indices:
    """A plane (hkl) or a direction [uvw] of one crystal."""

    crystal: Crystal
    values: np.ndarray  #: always three; hexagonal ones are converted
    is_plane: bool

    @classmethod
    def parse(cls, text: str, crystal: Crystal) -> Indices:
        """Read "(1-10)", "[1 -1 10]" or "[11-20]". Braces and angle brackets give one member of their family."""
        text = without_label(text)
        if text[0] + text[-1] not in _BRACKETS:
            raise ParameterError(f"the brackets of {text} do not match; write a plane as (111), a direction as [110].")
        inner, is_plane = text[1:-1].strip(), text[0] in "({"
        numbers = re.findall(r"-?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]\d\d)?", inner)
        if "." not in inner and not (re.search(r"[\s,]", inner) and len(numbers) in (3, 4)):
            numbers = re.findall(r"-?\d", inner)
        if "".join(numbers) != re.sub(r"[\s,]", "", inner) or len(numbers) not in (3, 4):
            raise ParameterError(f"{text} has not three indices or four; write them as in [1-10] or [1 -1 10].")
        values = np.array(numbers, dtype=float)
        if not 1e-9 < np.abs(values).max() < 1e9:
            raise ParameterError(f"{text} is no plane and no direction; give small indices that are not all zero.")
        if len(values) == 4:
            if not is_hexagonal(crystal):
                raise ParameterError(
                    f"{text} has four indices, but its phase is {crystal.space_group_symbol}, which is not hexagonal; "
                    "put the initial phase on the left, and spaces between indices above 9."
                )
            if abs(values[:3].sum()) > 1e-9:
                raise ParameterError(f"the first three indices of {text} must add up to zero; check their signs.")
            values = values[[0, 1, 3]] - (0 if is_plane else values[2] * np.array([1, 1, 0]))
        return cls(crystal, values, is_plane)

    def __str__(self) -> str:
        values = np.rint(self.values).astype(int)
        if is_hexagonal(self.crystal):
            u, v, w = values
            values = np.array([u, v, -u - v, w] if self.is_plane else [2 * u - v, 2 * v - u, -u - v, 3 * w])
            values //= np.gcd.reduce(values)
        inner = (" " if np.abs(values).max() > 9 else "").join(map(str, values))
        return f"({inner})" if self.is_plane else f"[{inner}]"

    @property
    def vector(self) -> np.ndarray:
        """The Cartesian unit vector along the direction, or normal to the plane."""
        return unit(self.values @ basis(self.crystal, self.is_plane))


def plain_indices(text: str) -> str:
    """The text with the minus signs, overbars and angle brackets of print spelt as on a keyboard."""
    text = re.sub("[−–—‑]", "-", unicodedata.normalize("NFKC", text)).translate(str.maketrans("⟨⟩〈〉", "<><>"))
    barred = "(?:\\d[\u0304\u0305])+"

    def spell(bracket: re.Match[str]) -> str:
        if len(bracket[0].replace(",", " ").split()) in (3, 4):  # spaces part the indices, so 1̄5̄ is one
            return re.sub(rf"(?<!\d){barred}\d*", lambda word: "-" + re.sub(r"\D", "", word[0]), bracket[0])
        return re.sub("(\\d)[\u0304\u0305]", r"-\1", bracket[0])

    return re.sub(r"[^()\[\]{}<>]+", spell, text)


def without_label(text: str) -> str:
    """Plain indices, less the letter or name of a phase that follows their bracket, as in {225}γ."""
    return re.sub(r"(?<=[)\]}>])\s*_?[^\W\d_][\w'′]*$", "", plain_indices(text).strip())


def basis(crystal: Crystal, is_plane: bool) -> np.ndarray:
    """The rows that indices multiply: the conventional cell or the file's, or its reciprocal for planes."""
    cell = (crystal.conventional if crystal.file_axes is None else crystal.file_axes) @ crystal.lattice
    return np.linalg.inv(cell).T if is_plane else cell


def is_hexagonal(crystal: Crystal) -> bool:
    """Whether the conventional cell has hexagonal axes, as trigonal crystals do too."""
    if crystal.file_axes is None:
        return 143 <= crystal.space_group_number <= 194
    a, b, c = basis(crystal, False)
    return bool(np.allclose([b @ b, -2 * a @ b, a @ a + a @ c, a @ a + b @ c], a @ a))


def describe_axes(crystal: Crystal) -> str:
    """The cell that indices refer to."""
    a, b, c = cell = basis(crystal, False)
    lengths = ", ".join(
        f"{name} = {length:.3f}" for name, length in zip("abc", np.linalg.norm(cell, axis=1), strict=True)
    )
    angles = zip("αβγ", angle_between(np.array([b, a, a]), np.array([c, c, b])), strict=True)
    oblique = "".join(f", {name} = {angle:.2f}°" for name, angle in angles if abs(angle - 90) > 0.005)
    return f"{lengths} Å{oblique}"


def has_axes(crystal: Crystal, cell: np.ndarray) -> bool:
    """Whether indices in this cell, with its vectors in rows, name the same planes and directions up to symmetry."""
    own = basis(crystal, False)
    if crystal.is_layer:
        own, cell = own[:2], cell[:2]
    images = own @ laue_rotations(crystal)
    return bool(np.abs(np.concatenate([images, -images]) - cell).max(axis=(1, 2)).min() < 0.1 + crystal.symprec)


def laue_rotations(crystal: Crystal) -> np.ndarray:
    """The proper rotations of the Laue group, in Cartesian coordinates."""
    signed = crystal.rotations * np.where(crystal.proper, 1, -1)[:, None, None]
    return crystal.lattice.T @ np.unique(signed, axis=0) @ np.linalg.inv(crystal.lattice.T)


def number_families(crystal: Crystal, normals: Sequence[np.ndarray]) -> list[int]:
    """A number from 1 for each unit normal, which those share that the crystal's symmetry makes of each other."""
    families: list[np.ndarray] = []
    numbers = []
    for normal in normals:
        known = [np.abs(family @ normal).max() > 1 - 1e-9 for family in families]
        if not any(known):
            families.append(laue_rotations(crystal) @ normal)
        numbers.append([*known, True].index(True) + 1)
    return numbers


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def angle_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """In degrees, and accurate near 0 and 180."""
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second), axis=-1), (first * second).sum(axis=-1)))


def miller_text(crystal: Crystal, is_plane: bool, vector: np.ndarray) -> str:
    """The indices of a normal or a direction: whole numbers up to 12 where they are exact, and else three decimals."""
    values = vector @ np.linalg.inv(basis(crystal, is_plane))
    values = values / np.abs(values).max()
    values *= np.sign(values[np.abs(values) > 1e-6][0])
    for factor in range(1, 13):
        if np.abs(factor * values - np.rint(factor * values)).max() < 1e-4:
            return str(Indices(crystal, factor * values, is_plane))
    inner = " ".join(f"{value:.3f}".rstrip("0").rstrip(".") for value in values.round(3) + 0.0)
    return f"({inner})" if is_plane else f"[{inner}]"
