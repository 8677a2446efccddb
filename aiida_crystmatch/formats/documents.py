"""JSON from pymatgen, ASE and the Materials Project, read as plain data: classes that it names are never imported."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.errors import CrystMatchError, FormatError

from .sites import build_structure, element, occupants, symbol_of

if TYPE_CHECKING:
    from pymatgen.core import Structure


def load_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise FormatError(f"the JSON is damaged or cut short{where}; save it again.") from None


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
        return [frame for item in walk(document) for frame in _frames(item)]
    except CrystMatchError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise FormatError(
            "a structure needs a lattice with a 3×3 matrix, and sites with species and positions; "
            "write it again with pymatgen's Structure.to or ASE's write."
        ) from None


def _frames(item: dict[str, Any]) -> list[Structure]:
    if item.keys() >= {"lattice", "sites"}:
        return [_structure(item)]
    if item.keys() >= {"lattice", "species", "coords"}:
        return _trajectory(item)
    if item.keys() >= {"cell", "numbers", "positions"}:
        pbc = np.broadcast_to(_array(item.get("pbc", True)).ravel(), 3).tolist()
        labels = [symbol_of(f"{number:g}") for number in _array(item["numbers"])]
        positions = _array(item["positions"]).reshape(len(labels), 3)
        moments = _array(item["initial_magmoms"]).reshape(len(labels), -1) if "initial_magmoms" in item else None
        cell = _array(item["cell"]).reshape(3, 3)
        return [build_structure(cell, labels, positions, cartesian=True, pbc=pbc, moments=moments)]
    return []


def _array(value: Any) -> np.ndarray:
    """Nested lists, or an array as ASE or monty wraps it."""
    while isinstance(value, dict):
        value = value["__ndarray__"][2] if "__ndarray__" in value else value.get("array") or value["data"]
    return np.array(value, dtype=float)


def _trajectory(item: dict[str, Any]) -> list[Structure]:
    """The frames of pymatgen's Trajectory."""
    labels = [element(kind if isinstance(kind, str) else kind["element"]) for kind in item["species"]]
    positions = _array(item["coords"]).reshape(-1, len(labels), 3)
    if item.get("coords_are_displacement"):
        positions = _array(item["base_positions"]).reshape(len(labels), 3) + positions.cumsum(axis=0)
    cells = np.broadcast_to(_array(item["lattice"]).reshape(-1, 3, 3), (len(positions), 3, 3))
    return [build_structure(cell, labels, frame) for cell, frame in zip(cells, positions, strict=True)]


def _structure(item: dict[str, Any]) -> Structure:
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
    pbc, moments = item["lattice"].get("pbc", [True] * 3), [_moment(site) for site in item["sites"]]
    return build_structure(cell, labels, positions, cartesian=key == "xyz", species=species, pbc=pbc, moments=moments)


def _moment(site: dict[str, Any]) -> list[float]:
    """A site's moment, or the spin of its species, as a vector."""
    moment = (site.get("properties") or {}).get("magmom") or site["species"][0].get("spin") or 0
    values = _array(moment.get("moment", moment) if isinstance(moment, dict) else moment).ravel().tolist()
    return values if len(values) == 3 else [0, 0, values[0]]
