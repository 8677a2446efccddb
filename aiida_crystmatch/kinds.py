"""Kinds, such as Fe1 and Fe2: atoms of one element that are told apart, as the sublattices of an antiferromagnet.

A pymatgen structure carries them in the site property `kind_name`, as AiiDA has it. Its labels may be mere site names.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pymatgen.core import IStructure

KIND = "kind_name"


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
