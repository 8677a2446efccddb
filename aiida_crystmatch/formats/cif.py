"""CIF. pymatgen's reader sorts and wraps the sites, and goes on in P1 where it does not know a space group."""

from __future__ import annotations

import re
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import FormatError, StructureError

from .cif_symmetry import Operations, find_orbit, operations_in_question
from .sites import build_structure, check_atom_count, element, find_element, occupants, same_structure, written_names
from .text import quote, to_number

if TYPE_CHECKING:
    from pymatgen.core import Lattice, Structure

Block = dict[str, list[str]]  # the values of each tag; one unless it is in a loop

_TOKEN = re.compile(r"""^;((?s:.*?))^;|#.*|'(.{0,2048}?)'(?!\S)|"(.{0,2048}?)"(?!\S)|(\S+)""", re.MULTILINE)
_CELL = [f"_cell_length_{axis}" for axis in "abc"] + [f"_cell_angle_{angle}" for angle in ("alpha", "beta", "gamma")]
_SAME_SITE = 0.05  # Å


def find_blocks(text: str) -> list[tuple[str, Block]]:
    """The data blocks that hold atoms, with their names. Tags are in lower case, with mmCIF's dots as underscores."""
    blocks: list[tuple[str, Block]] = [("", {})]
    columns: list[list[str]] = []
    in_header, count = False, 0
    for match in _TOKEN.finditer(text):
        word = (match[4] or "").lower()
        if word.startswith("data_"):
            blocks.append((match[4][5:], {}))
            columns, in_header = [], False
        elif word == "loop_":
            columns, in_header, count = [], True, 0
        elif word.startswith("_"):
            tag, block = word.replace(".", "_"), blocks[-1][1]
            if tag == _CELL[0] and tag in block:
                raise FormatError(f"{tag} stands twice in one block; start each structure with a line data_NAME.")
            block[tag] = []
            columns, count = [*columns, block[tag]] if in_header else [block[tag]], 0
        elif match.lastindex and columns:
            columns[count % len(columns)].append(match[match.lastindex].strip())
            in_header, count = False, count + 1
    found = [(name, block) for name, block in blocks if {"_atom_site_fract_x", "_atom_site_cartn_x"} & set(block)]
    if not found:
        raise FormatError("the CIF lists no atoms (_atom_site_fract_x); it is cut short or holds no structure.")
    return found


def parse_block(block: Block) -> Structure:
    """The full cell of a block, with z along c and x in the plane of a and c."""
    lattice = _lattice(block)
    sites = _sites(block)
    choices = {name: _expand(sites, group, lattice) for name, group in operations_in_question(block, lattice).items()}
    fitting = [structure for structure in choices.values() if _has_formula(structure, block)]
    if not fitting:
        raise StructureError(
            f"the atoms add up to {next(iter(choices.values())).formula}, but _chemical_formula_sum is "
            f"{quote(block['_chemical_formula_sum'][0])}; the file is cut short or its symmetry is wrong. "
            "Correct the atoms, or remove the formula."
        )
    fitting = [structure for structure in fitting if len(structure) == _stated_size(block)] or fitting
    if not all(_differ_by_a_shift(fitting[0], other) for other in fitting[1:]):
        options = " or ".join(f"{name} ({structure.formula})" for name, structure in choices.items())
        raise FormatError(
            f"the symmetry is ambiguous: it can be {options}, which are different crystals. "
            "Write the right one as _symmetry_space_group_name_H-M or _Hall, or list all symmetry operations."
        )
    return fitting[0]


def format_cif(frame: Structure, title: str) -> str:
    """The text of a CIF in P1."""
    # Lengths and angles describe a right-handed cell: invert a left-handed basis, or the crystal would be mirrored.
    positions = frame.frac_coords * np.sign(np.linalg.det(frame.lattice.matrix))
    lines = [
        f"# {title}".encode("ascii", "replace").decode(),
        "# CIF cannot keep unwrapped atoms: most programs move them into the cell, which makes another mechanism.",
        "# Nor does it keep the cell's orientation. Use the POSCAR files or extended XYZ for a calculation.",
        f"data_{frame.formula.replace(' ', '')}",
        *(f"{tag} {value:.10f}" for tag, value in zip(_CELL, frame.lattice.parameters, strict=True)),
        "_symmetry_space_group_name_H-M 'P 1'",
        "_symmetry_Int_Tables_number 1",
        "loop_\n_symmetry_equiv_pos_as_xyz\n'x, y, z'\nloop_",
        *(f"_atom_site_{tag}" for tag in ("label", "type_symbol", "fract_x", "fract_y", "fract_z", "occupancy")),
    ]
    rows = zip(frame, written_names(frame), positions.round(12) + 0.0, strict=True)
    for number, (site, name, (x, y, z)) in enumerate(rows, 1):
        label = f"{name}{number}" if name == site.specie.symbol else f"{name}_{number}"
        lines.append(f"{label} {site.specie.symbol} {x:.12f} {y:.12f} {z:.12f} 1")
    return "\n".join([*lines, ""])


def _numbers(block: Block, tag: str, count: int = 1, default: float | None = None) -> list[float]:
    if tag not in block and default is not None:
        return [default] * count
    words = block.get(tag, [])
    if len(words) != count:
        raise FormatError(f"{tag} has {len(words)} values in place of {count}; the CIF is cut short or lacks a value.")
    values = []
    for word in words:
        value = default if word in ("?", ".") else to_number(word.replace(",", "."))
        if value is None or abs(value) > 1e6:
            raise FormatError(f"{tag} is {quote(word)}; give a number of a sensible size.")
        values.append(value)
    return values


def _lattice(block: Block) -> Lattice:
    from pymatgen.core import Lattice

    lengths = [_numbers(block, tag)[0] for tag in _CELL[:3]]
    angles = [_numbers(block, tag, default=90.0)[0] for tag in _CELL[3:]]  # the default of the CIF dictionary
    cosines = np.cos(np.radians(angles))
    if min(*lengths, *angles) < 0.1 or max(angles) >= 180 or 1 - cosines @ cosines + 2 * cosines.prod() < 1e-8:
        raise StructureError(f"the lengths {lengths} and angles {angles} make a flat cell or none; correct them.")
    return Lattice.from_parameters(*lengths, *angles)


def _sites(block: Block) -> list[tuple[str, str, float, np.ndarray]]:
    """The label, element, occupancy and position of each site that is listed."""
    if "_atom_site_fract_x" not in block:
        raise FormatError("the atoms have only Cartesian coordinates; save the CIF with fractional ones.")
    labels = block.get("_atom_site_label") or block.get("_atom_site_type_symbol", [])
    symbols = block.get("_atom_site_type_symbol", labels)
    if not labels or len(symbols) != len(labels):
        raise FormatError("the atoms lack an _atom_site_label or _atom_site_type_symbol; give each atom both.")
    check_atom_count(len(labels))
    positions = np.transpose([_numbers(block, f"_atom_site_fract_{axis}", len(labels)) for axis in "xyz"])
    shares = _numbers(block, "_atom_site_occupancy", len(labels), default=1.0)
    # Wat is water in mineral databases, not tungsten.
    names = [re.sub("^Wat", "O", label if name in "?." else name) for label, name in zip(labels, symbols, strict=True)]
    return [
        (label, element(name, suffixed=True), share, position)
        for label, name, share, position in zip(labels, names, shares, positions, strict=True)
        if share
    ]


def _expand(sites: list[tuple[str, str, float, np.ndarray]], group: Operations, lattice: Lattice) -> Structure:
    """Apply the operations. A site that is listed again as an image of itself counts once."""
    positions = np.empty((0, 3))
    labels: list[str] = []
    shares: list[dict[str, float]] = []
    for label, symbol, share, position in sites:
        orbit = find_orbit(position, group, lattice.matrix)
        steps = positions - orbit[0]
        there = np.flatnonzero(np.linalg.norm((steps - np.rint(steps)) @ lattice.matrix, axis=1) < _SAME_SITE)
        if len(there):
            shared = shares[there[0]]  # one dictionary serves the whole orbit
            if not share == shared.get(symbol) == 1:
                shared[symbol] = shared.get(symbol, 0) + share
            continue
        check_atom_count(len(labels) + len(orbit))
        positions = np.concatenate([positions, orbit])
        labels += [label] * len(orbit)
        shares += [{symbol: share}] * len(orbit)
    species = [occupants(held, label) for held, label in zip(shares, labels, strict=True)]
    return build_structure(lattice.matrix, labels, positions, species=species)


def _formula(block: Block) -> Counter[str]:
    """The stated formula, if it is plain and whole."""
    counts: Counter[str] = Counter()
    for word in " ".join(block.get("_chemical_formula_sum", [])).split():
        match = re.fullmatch("([A-Z][a-z]?)([1-9][0-9]{0,5})?", word)
        if not match or not find_element(word):
            return Counter()
        counts[element(word)] += int(match[2] or 1)
    return counts


def _has_formula(structure: Structure, block: Block) -> bool:
    """False if atoms are missing or in excess. X-rays may miss hydrogen, and users substitute elements."""
    stated, found = _formula(block), structure.composition.get_el_amt_dict()
    if not structure.is_ordered or set(found) - set(stated) - {"H"}:
        return True
    return len({round(found.get(symbol, 0) / count, 6) for symbol, count in stated.items() if symbol != "H"}) <= 1


def _stated_size(block: Block) -> float:
    """The number of sites in the cell by their multiplicities or by Z; zero if the block tells neither."""
    words = block.get("_atom_site_symmetry_multiplicity") or block.get("_atom_site_site_symmetry_multiplicity", [])
    units = sum(to_number(word) or 0 for word in block.get("_cell_formula_units_z", []))
    return sum(to_number(word) or 0 for word in words) or units * _formula(block).total()


def _differ_by_a_shift(first: Structure, second: Structure) -> bool:
    if len(first) != len(second):
        return False
    for origin in second.frac_coords[:192]:  # the orbit of the first site
        moved = second.copy()
        moved.translate_sites(range(len(moved)), first.frac_coords[0] - origin)
        if same_structure(first, moved):
            return True
    return False
