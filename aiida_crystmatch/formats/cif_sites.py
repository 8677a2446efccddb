"""The sites that a CIF block lists: what each one is, where it lies, and its magnetic moment."""

from __future__ import annotations

import re
from collections import Counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aiida_crystmatch.bonding import bond_length
from aiida_crystmatch.errors import FormatError

from .sites import check_atom_count, element, find_element
from .text import quote, to_number

if TYPE_CHECKING:
    from pymatgen.core import Lattice

Block = dict[str, list[str]]  # the values of each tag; one unless it is in a loop

_NO_ATOM = re.compile(r"(va|vac|vacancy|vc|x|xx|du|dum|dummy|q|cg|cent)(?![a-z])", re.IGNORECASE)
_NEARLY_FULL, _MOST_ERROR = 0.015, 0.05  # of an occupancy
_TOO_CLOSE = 0.55  # of the sum of two covalent radii


class Site(NamedTuple):
    label: str
    symbol: str
    share: float
    position: np.ndarray
    moment: np.ndarray  #: in μB along the unit vectors of a, b and c


def numbers(block: Block, tag: str, count: int = 1, default: float | None = None) -> list[float]:
    if tag not in block and default is not None:
        return [default] * count
    words = block.get(tag, [])
    if len(words) != count:
        raise FormatError(f"{tag} has {len(words)} values in place of {count}; the CIF is cut short or lacks a value.")
    values = []
    for word in words:
        value = default if word in ("?", ".") else to_number(word.replace(",", "."))
        if word == "." and tag.startswith("_atom_site_fract"):  # old programs write zero so
            value = 0.0
        if value is None or abs(value) > 1e6:
            raise FormatError(f"{tag} is {quote(word)}; give a number of a sensible size.")
        values.append(value)
    return values


def stated_formula(block: Block) -> dict[str, float]:
    """The stated formula, if it is plain."""
    counts: Counter[str] = Counter()
    words = re.sub(r"(?<=[0-9a-z])(?=[A-Z])", " ", " ".join(block.get("_chemical_formula_sum", []))).split()
    for word in words:
        match = re.fullmatch(r"([A-Z][a-z]?)([0-9]{0,6}\.?[0-9]{1,6})?", word)
        if not match or not find_element(word):
            return {}
        counts[element(word)] += float(match[2] or 1)  # type: ignore[assignment]
    return {symbol: count for symbol, count in counts.items() if count}


def read_sites(block: Block, lattice: Lattice) -> tuple[list[Site], list[str]]:
    """The sites that hold atoms, and notes on what was left out or assumed."""
    labels = block.get("_atom_site_label") or block.get("_atom_site_id") or block.get("_atom_site_type_symbol", [])
    symbols = block.get("_atom_site_type_symbol", ["?"] * len(labels))
    if not labels or len(symbols) != len(labels):
        raise FormatError("the atoms lack an _atom_site_label or _atom_site_type_symbol; give each atom both.")
    check_atom_count(len(labels))
    notes: list[str] = []
    positions = _positions(block, lattice, len(labels), notes)
    shares = numbers(block, "_atom_site_occupancy", len(labels), default=1.0)
    flags, moments = dict(enumerate(block.get("_atom_site_calc_flag", []))), _moments(block)
    sites, empty = [], []
    for row, (label, symbol) in enumerate(zip(labels, symbols, strict=True)):
        name = label if symbol in "?." else symbol
        if flags.get(row, "").lower() == "dum" or _NO_ATOM.match(name):
            empty.append(label)
        elif shares[row]:
            found = _centre(name, symbol in "?.")
            if found:
                notes.append(f"{name} at site {label} is a group, of which only the {found} was read.")
            found = found or _element(name, symbol in "?.", stated_formula(block))
            sites.append(Site(label, found, shares[row], positions[row], moments.get(label, np.zeros(3))))
    if empty:
        notes.append(f"The dummy or vacant sites {', '.join(empty[:12])} are no atoms, and were left out.")
    if not sites:
        raise FormatError("every site is a dummy or empty; give a CIF with atoms.")
    if "_atom_site_type_symbol" not in block:
        sites = [_plausible(site, sites, lattice, notes) for site in sites]
    return _filled(sites, block, notes), notes


def _positions(block: Block, lattice: Lattice, count: int, notes: list[str]) -> np.ndarray:
    from ase.geometry import cellpar_to_cell

    if "_atom_site_fract_x" in block:
        return np.transpose([numbers(block, f"_atom_site_fract_{axis}", count) for axis in "xyz"])
    points = np.transpose([numbers(block, f"_atom_site_cartn_{axis}", count) for axis in "xyz"])
    for pattern in ("_atom_sites_fract_tran_matrix_{}{}", "_atom_sites_fract_transf_matrix[{}][{}]"):
        if pattern.format(1, 1) in block:
            return points @ np.array([[numbers(block, pattern.format(i, j))[0] for i in "123"] for j in "123"])
    if "_atom_sites_cartn_tran_matrix_11" in block:
        cell = [[numbers(block, f"_atom_sites_cartn_tran_matrix_{i}{j}")[0] for i in "123"] for j in "123"]
        return points @ np.linalg.pinv(cell)
    if not np.allclose(lattice.angles, 90):
        notes.append("Its Cartesian coordinates were taken to have x along a, and y in the plane of a and b.")
    return points @ np.linalg.inv(cellpar_to_cell(lattice.parameters))


def _filled(sites: list[Site], block: Block, notes: list[str]) -> list[Site]:
    """A refined occupancy that is one within its error is one, unless another atom shares the site."""
    errors = {}
    for label, word in zip(block.get("_atom_site_label", []), block.get("_atom_site_occupancy", []), strict=False):
        if found := re.fullmatch(r"[0-9]*\.([0-9]{1,9})\(([0-9]{1,3})\)", word):
            errors[label] = min(3 * int(found[2]) / 10 ** len(found[1]), _MOST_ERROR)
    places = Counter(tuple(site.position.round(3) % 1) for site in sites)
    rounded = []
    for row, site in enumerate(sites):
        is_alone = places[tuple(site.position.round(3) % 1)] == 1
        if is_alone and 0 < abs(site.share - 1) <= max(errors.get(site.label, 0), _NEARLY_FULL):
            sites[row] = site._replace(share=1.0)
            rounded.append(f"{site.share:g} of {site.label}")
    if rounded:
        notes.append(f"The occupancies {', '.join(rounded[:12])} were taken as 1.")
    return sites


def _moments(block: Block) -> dict[str, np.ndarray]:
    labels = block.get("_atom_site_moment_label", [])
    parts = [numbers(block, f"_atom_site_moment_crystalaxis_{axis}", len(labels), default=0.0) for axis in "xyz"]
    return dict(zip(labels, np.transpose(parts).reshape(-1, 3), strict=True))


def _centre(name: str, is_label: bool) -> str | None:
    """The atom that stands for a group such as NH4 or H2O. A label such as CO3 may be the third cobalt."""
    group = re.fullmatch("(NH[2-4]|NO[23]|CN|H[23]O|CO3|[PS]O4|OH)(?:[-+]|(?<=[0-9])[0-9][-+])?", name)
    if not group or (is_label and group[1] != "NH4") or name == "CO3+":
        return None
    return name.lstrip("H23")[0]


def _element(name: str, is_label: bool, formula: dict[str, float]) -> str:
    """A label such as HO1 or CA is read as its first letter if the stated formula has only that."""
    symbol = element(re.sub("^Wat", "O", name), suffixed=True)  # Wat is water in mineral databases, not tungsten
    return symbol[0] if is_label and formula and symbol not in formula and symbol[0] in formula else symbol


def _plausible(site: Site, sites: list[Site], lattice: Lattice, notes: list[str]) -> Site:
    """A label of two letters, such as HO1, is a light atom if it lies where no heavy one could."""
    if len(site.symbol) == 1 or site.symbol[0] not in "HCNO" or site.share < 1:
        return site
    distances = lattice.get_all_distances(site.position, [other.position for other in sites])[0]
    pairs = zip(sites, distances, strict=True)
    light = [(other, distance) for other, distance in pairs if len(other.symbol) == 1 and other.share == 1]
    if not any(0.5 < distance < _TOO_CLOSE * bond_length(site.symbol, other.symbol) for other, distance in light):
        return site
    notes.append(f"{site.label} lies too near another atom to be {site.symbol}, and was taken as {site.symbol[0]}.")
    return site._replace(symbol=site.symbol[0])
