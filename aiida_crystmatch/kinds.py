"""Kinds, such as Fe1 and Fe2: atoms of one element that are told apart, as the sublattices of an antiferromagnet.

A pymatgen structure carries them in the site property `kind_name`, as AiiDA has it. Its labels may be mere site names.
"""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pymatgen.core import IStructure

KIND, MOMENT, MOVABLE = "kind_name", "magmom", "selective_dynamics"  # site properties
_LEAST_MOMENT = 0.2  # μB
_PARALLEL = 0.95  # the cosine of 18°


def kinds_of(structure: IStructure) -> list[str]:
    """The kind of each site of an ordered structure, which is its element unless it has another."""
    return [str(site.properties.get(KIND) or site.specie.symbol) for site in structure]


def kind_properties(kinds: Sequence[str], elements: Sequence[str]) -> dict[str, Any]:
    """The `site_properties` of a structure with these kinds."""
    return {} if list(kinds) == list(elements) else {KIND: list(kinds)}


def plain_names(kinds: Sequence[str], elements: Sequence[str], longest: int = 12) -> dict[str, str]:
    """For each kind, in order, a name that another program can read: its own, or else its element and a number."""
    element_of = dict(zip(kinds, elements, strict=True))
    names: dict[str, str] = {}
    for kind, element in element_of.items():
        if len(kind) <= longest and re.fullmatch(rf"{element}([0-9_][A-Za-z0-9_]*)?", kind):
            names[kind] = kind
        else:
            numbered = (f"{element}{number}" for number in itertools.count(1))
            names[kind] = next(name for name in numbered if name not in element_of and name not in names.values())
    return names


def site_labels(structure: IStructure) -> list[str]:
    """The label of each site, such as Fe1. An element whose magnetic moments point apart has Fe_up and Fe_down."""
    labels = [str(site.label) for site in structure]
    elements = _main_elements(structure)
    directions = _directions(structure)
    ways = Counter(label for label, _ in set(zip(labels, directions, strict=True)))
    split = {element for element, label in zip(elements, labels, strict=True) if ways[label] > 1}
    rows = zip(labels, elements, directions, strict=True)
    return [element + direction if element in split else label for label, element, direction in rows]


def has_moments(structure: IStructure) -> bool:
    return any(_directions(structure))


def moments_of(structure: IStructure, species: Sequence[str] | None = None) -> dict[str, float]:
    """The mean moment of each species, by default each element; none unless each species has one collinear spin."""
    directions = _directions(structure)
    if not any(directions) or not set(directions) <= {"", "_up", "_down"}:
        return {}
    signed: dict[str, list[float]] = {}
    for site, name, direction in zip(structure, species or _main_elements(structure), directions, strict=True):
        size = float(np.linalg.norm(np.array(site.properties[MOMENT], dtype=float))) if direction else 0.0
        signed.setdefault(name, []).append(-size if direction == "_down" else size)
    if any(len(set(np.sign(moments))) > 1 for moments in signed.values()):
        return {}
    return {name: round(float(np.mean(moments)), 6) for name, moments in signed.items() if any(moments)}


def _main_elements(structure: IStructure) -> list[str]:
    return [max(site.species, key=site.species.__getitem__).symbol for site in structure]


def _directions(structure: IStructure) -> list[str]:
    """The first moment's axis has _up and _down, and any other direction a number; a site without a moment has none."""
    if MOMENT not in structure.site_properties:
        return [""] * len(structure)
    found: list[np.ndarray] = []
    names = []
    for site in structure:
        moment = np.ravel(0.0 if site.properties.get(MOMENT) is None else site.properties[MOMENT]).astype(float)
        moment = moment if len(moment) == 3 else np.array([0, 0, moment[0]])
        if (size := np.linalg.norm(moment)) < _LEAST_MOMENT:
            names.append("")
            continue
        if not found:
            axis = moment / size * np.sign(moment[np.abs(moment).round(6).argmax()])
            found += [axis, -axis]
        number = next((k for k, known in enumerate(found) if known @ moment > _PARALLEL * size), len(found))
        if number == len(found):
            found.append(moment / size)
        names.append(("_up", "_down")[number] if number < 2 else f"_{number + 1}")
    return names
