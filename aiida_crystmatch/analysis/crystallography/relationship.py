"""Orientation relationships, read as people write them."""

from __future__ import annotations

import difflib
import re
from dataclasses import dataclass, replace

import numpy as np

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import Crystal
from aiida_crystmatch.matching.inputs import AnyCrystal, as_crystals

from .indices import Indices, angle_between, laue_rotations, plain_indices, unit

# The bcc indices are those that also hold for a tetragonal martensite with c along the Bain axis.
NAMED_ORIENTATIONS = {
    "bain": "[001]fcc||[001]bcc, [110]||[100]",
    "kurdjumov-sachs": "(111)fcc||(011)bcc, [-101]||[-1-11]",
    "nishiyama-wassermann": "(111)fcc||(011)bcc, [1-10]||[100]",
    "pitsch": "(010)fcc||(101)bcc, [101]||[-111]",
    "burgers": "(110)bcc||(0001)hcp, [1-11]||[11-20]",
    "watanabe-blaschko": "[001]B1||[110]B2, [110]||[001]",
    "okai-fujiwara-onodera": "[100]B1||[111]B2, [111]||[100]",
}
MAX_MISFIT = 1.0  # degrees by which the angles within the two phases may differ

_LATTICES = {"fcc": {"cF"}, "bcc": {"cI", "tI", "cP"}, "hcp": {"hP"}, "b1": {"cF"}, "b2": {"cP"}}
_TERM = r"([(\[{<][^()\[\]{}<>|]*[)\]}>])(?:\s*_?(?!and\b)([^\W\d_][^\W_]*))?"
_EXAMPLE = "(111)||(110), [1-10]||[1-11]"


@dataclass(frozen=True, eq=False, repr=False)
class OrientationRelationship:
    """How two crystals lie to each other, with all symmetry images. Build it with `parse_orientation`."""

    text: str
    initial: Crystal
    final: Crystal
    #: (images, 3, 3) rotations from the initial crystal's frame to the final one's. A single parallelism leaves a
    #: turn about itself free, and has the outer products of its two unit vectors instead.
    images: np.ndarray
    is_complete: bool  #: False for a single parallelism

    def __repr__(self) -> str:
        return f"<OrientationRelationship {self.text}>"


def parse_orientation(text: str, initial: AnyCrystal, final: AnyCrystal) -> OrientationRelationship:
    """Read a name in `NAMED_ORIENTATIONS`, or parallelisms such as "(111)||(110), [1-10]||[1-11]".

    Indices are in the conventional cells, with the initial phase on the left. A name holds in either direction.
    """
    if not isinstance(text, str) or len(text) > 1000:
        raise ParameterError(f"the orientation relationship is no short text; give a name, or one like {_EXAMPLE}.")
    initial, final = as_crystals(initial, final)
    try:
        pairs = _split(_plain(text))
        if _is_reversed(pairs, initial, final):
            pairs = [(right, left) for left, right in pairs]
        is_labelled = any(label for pair in pairs for _, label in pair)  # a name or a label speaks of standard cells
        phases = [replace(phase, file_axes=None) if is_labelled else phase for phase in (initial, final)]
        images = _images([(left[0], right[0]) for left, right in pairs], *phases)
    except ParameterError as error:
        raise ParameterError(f"orientation {text!r}: {error}") from None
    images = np.einsum("gab,nbc,hcd->nghad", laue_rotations(final), images, laue_rotations(initial)).reshape(-1, 3, 3)
    distinct = np.unique(images.round(7) + 0.0, axis=0, return_index=True)[1]
    return OrientationRelationship(text, initial, final, images[distinct], len(pairs) > 1)


def _plain(text: str) -> str:
    """The text with one spelling for parallels, minus signs and overbars, and with a name spelt out."""
    text = re.sub("∥|‖|//", "||", plain_indices(text))
    if "||" in text:
        return text
    name = "-".join(re.split(r"[\s_-]+", text.strip().lower()))
    if name not in NAMED_ORIENTATIONS:
        close = difflib.get_close_matches(name, NAMED_ORIENTATIONS, n=1)
        raise ParameterError(
            f"this is no known name{f' (is {close[0]} meant?)' if close else ''}; "
            f"choose from {', '.join(NAMED_ORIENTATIONS)}, or write it out as in {_EXAMPLE}."
        )
    return NAMED_ORIENTATIONS[name]


def _split(text: str) -> list[tuple[tuple[str, str], tuple[str, str]]]:
    """The pairs of terms, each its brackets and its label. "[001][110] || [110][001]" is two pairs."""
    terms = re.findall(_TERM, text)
    shape = re.sub(r"[\s,;&]|and", "", re.sub(_TERM, "\0", text))
    if terms and shape == "\0||\0" * (len(terms) // 2):
        pairs = list(zip(terms[::2], terms[1::2], strict=True))
    elif terms and shape == "||".join(["\0" * (len(terms) // 2)] * 2):
        pairs = list(zip(terms[: len(terms) // 2], terms[len(terms) // 2 :], strict=True))
    else:
        pairs = []
    if not 1 <= len(pairs) <= 3:
        raise ParameterError(f"it cannot be read; give one to three parallelisms, as in {_EXAMPLE}.")
    return pairs


def _is_reversed(pairs: list[tuple[tuple[str, str], tuple[str, str]]], initial: Crystal, final: Crystal) -> bool:
    """Whether the labels, such as fcc and bcc, put the final phase on the left."""
    labels = [(side, label) for pair in pairs for side, (_, label) in enumerate(pair) if label]
    for _, label in labels:
        if label.lower() not in _LATTICES:
            raise ParameterError(
                f"which phase {label} is cannot be told; leave the labels out and put the initial phase on the left, "
                "or label with fcc, bcc, hcp, B1 or B2."
            )
    lattices = _lattice(initial), _lattice(final)
    for reverse in (False, True):
        if all(lattices[side ^ reverse] in _LATTICES[label.lower()] for side, label in labels):
            return reverse
    raise ParameterError(
        f"it is about {' and '.join(dict.fromkeys(label for _, label in labels))}, but the phases are "
        f"{initial.space_group_symbol} and {final.space_group_symbol}; write it out in their own indices."
    )


def _lattice(crystal: Crystal) -> str:
    """Pearson's two letters, for the crystal families that labels name."""
    number = crystal.space_group_number
    family = "c" if number >= 195 else "h" if number >= 143 else "t" if number >= 75 else "?"
    return family + crystal.space_group_symbol[0]


def _images(pairs: list[tuple[str, str]], initial: Crystal, final: Crystal) -> np.ndarray:
    """The rotations that make the first pair parallel and the others as nearly so as can be."""
    vectors = [(Indices.parse(left, initial).vector, Indices.parse(right, final).vector) for left, right in pairs]
    if len(pairs) == 1:
        image = np.outer(vectors[0][1], vectors[0][0])
        return np.array([image, -image])

    def members(row: int, side: int) -> np.ndarray:
        if pairs[row][side][0] in "([":
            return vectors[row][side][None]
        family = laue_rotations((initial, final)[side]) @ vectors[row][side]
        return np.concatenate([family, -family])

    def combinations(side: int) -> tuple[np.ndarray, np.ndarray]:
        """The frames that the first two terms span, and the angles between the terms."""
        first, second = np.broadcast_arrays(members(0, side)[:, None], members(1, side))
        if pairs[0][side][0] in "{<" and pairs[1][side][0] in "{<":
            first, second = first[:1], second[:1]
        first, second = first.reshape(-1, 3), second.reshape(-1, 3)
        angles = angle_between(first, second)
        kept = np.abs(angles - 90) < 90 - MAX_MISFIT
        if not kept.any():
            raise ParameterError(f"{pairs[0][side]} and {pairs[1][side]} lie along one line; give two that do not.")
        if len(angles) > 1 and (pairs[0][side][0] in "({") != (pairs[1][side][0] in "({"):
            kept = np.abs(angles - 90) < MAX_MISFIT  # Of a family, the directions within the plane are meant.
            if not kept.any():
                raise ParameterError(f"no direction of {pairs[0][side]}, {pairs[1][side]} lies within the plane.")
        normal = unit(np.cross(first[kept], second[kept]))
        return np.stack([first[kept], normal, np.cross(first[kept], normal)], axis=-1), angles[kept]

    (before, angles), (after, others) = combinations(0), combinations(1)
    misfits = np.abs(angles[:, None] - others)
    if misfits.min() > MAX_MISFIT:
        one, other = np.unravel_index(misfits.argmin(), misfits.shape)
        is_sign = abs(angles[one] + others[other] - 180) < MAX_MISFIT
        raise ParameterError(
            f"{pairs[0][0]} and {pairs[1][0]} make {angles[one]:.2f}° in the initial phase, but {pairs[0][1]} and "
            f"{pairs[1][1]} make {others[other]:.2f}° in the final one; "
            + ("reverse the signs of one of them." if is_sign else "check the indices and their signs.")
        )
    rows, columns = np.nonzero(misfits < misfits.min() + 1e-6)
    rotations = after[columns] @ before[rows].swapaxes(1, 2)
    if len(pairs) == 3:
        turned = np.einsum("nab,mb->nma", rotations, members(2, 0))[:, :, None]
        off = (90 - np.abs(angle_between(turned, members(2, 1)) - 90)).min(axis=(1, 2))
        if off.min() > MAX_MISFIT:
            raise ParameterError(
                f"the first two parallelisms leave {pairs[2][0]} and {pairs[2][1]} {off.min():.2f}° apart; "
                "check the indices, or give only two."
            )
        rotations = rotations[off <= MAX_MISFIT]
    return rotations
