"""JSON from pymatgen and the Materials Project, read as plain data: the classes that it names are never imported."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.errors import CrystMatchError, FormatError, StructureError

from .sites import build_structure, element, occupants

if TYPE_CHECKING:
    from pymatgen.core import Structure


def load_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"the JSON is damaged or cut short ({error}); save it again.") from None


def walk(document: Any) -> Iterator[dict[str, Any]]:
    """Every object in a document, in the order of the file."""
    stack = [document]
    while stack:
        item = stack.pop()
        if isinstance(item, dict):
            yield item
            stack += reversed(item.values())
        elif isinstance(item, list):
            stack += reversed(item)


def find_structures(document: Any) -> list[Structure]:
    """The `structure` of a record that has one, or else every structure in the document."""
    if isinstance(document, dict) and isinstance(document.get("structure"), dict):
        document = document["structure"]
    try:
        return [_structure(item) for item in walk(document) if "lattice" in item and "sites" in item]
    except CrystMatchError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise FormatError(
            "a structure needs a lattice with a 3×3 matrix, and sites with species and abc; "
            "write it again with pymatgen's Structure.to."
        ) from None


def _structure(item: dict[str, Any]) -> Structure:
    if not all(item["lattice"].get("pbc", [True])):
        raise StructureError("the cell is not periodic in all three directions; matching needs a bulk crystal.")
    labels, species = [], []
    for site in item["sites"]:
        shares: dict[str, float] = {}
        for kind in site["species"]:
            symbol = element(kind["element"])
            shares[symbol] = shares.get(symbol, 0) + float(kind.get("occu", 1))
        label = str(site.get("label") or "")
        is_own = label and not re.search("[-+:,]", label)  # pymatgen's default label carries charges and spins
        labels.append(label if is_own else next(iter(shares), "?"))
        species.append(occupants(shares, labels[-1]))
    key = "abc" if all("abc" in site for site in item["sites"]) else "xyz"
    cell = np.array(item["lattice"]["matrix"], dtype=float).reshape(3, 3)
    positions = np.array([site[key] for site in item["sites"]], dtype=float).reshape(len(labels), 3)
    return build_structure(cell, labels, positions, cartesian=key == "xyz", species=species)
