"""CIF. pymatgen's reader sorts and wraps the sites, and goes on in P1 where it does not know a space group."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import CrystMatchError, FormatError, StructureError

from .cif_checks import contradictions, has_formula, stated_size
from .cif_sites import Block, Site, numbers, read_sites
from .cif_symmetry import CifOperations, find_orbit, operations_in_question, orbit_moments
from .sites import (
    add_notes,
    build_structure,
    check_atom_count,
    occupants,
    same_structure,
    written_names,
)
from .text import choose_index, quote

if TYPE_CHECKING:
    from pymatgen.core import Lattice, Structure

_TOKEN = re.compile(r"""^;((?s:.*?))^;|#.*|'(.{0,2048}?)'(?!\S)|"(.{0,2048}?)"(?!\S)|(\S+)""", re.MULTILINE)
CELL_TAGS = [f"_cell_length_{axis}" for axis in "abc"] + [
    f"_cell_angle_{angle}" for angle in ("alpha", "beta", "gamma")
]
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
            if tag == CELL_TAGS[0] and tag in block:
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


def choose_block(text: str, choice: str, file_name: str) -> list[Structure]:
    """The structure of the block that is chosen by its name or index, or else the only one."""
    blocks = find_blocks(text)
    names = ", ".join(name for name, _ in blocks[:20]) + (", …" if len(blocks) > 20 else "")
    if choice:
        named = [(name, block) for name, block in blocks if choice.lower() in (name.lower(), f"data_{name.lower()}")]
        blocks = named or [blocks[choose_index(choice, len(blocks), f"a block ({names}), or ")]]
    if len(blocks) == 1:
        return [parse_block(blocks[0][1])]
    try:
        first = parse_block(blocks[0][1])
        if all(same_structure(first, parse_block(block)) for _, block in blocks[1:]):
            return [first]
    except CrystMatchError:
        pass  # the user may well want another block
    raise FormatError(
        f"it holds differing structures in the blocks {names}; choose one by its name, "
        f"as in {file_name}@{blocks[0][0] or 0}, or by its index, as in {file_name}@1 for the second."
    )


def parse_block(block: Block) -> Structure:
    """The full cell of a block, with z along c and x in the plane of a and c."""
    lattice = _lattice(block)
    sites, notes = read_sites(block, lattice)
    groups = operations_in_question(block, lattice)
    choices = {name: _expand(sites, group, lattice) for name, group in groups.items()}
    fitting = [name for name, structure in choices.items() if has_formula(structure, block)]
    if not fitting:
        raise StructureError(
            f"the atoms add up to {next(iter(choices.values())).formula}, but _chemical_formula_sum is "
            f"{quote(block['_chemical_formula_sum'][0])}; the file is cut short or its symmetry is wrong. "
            "Correct the atoms, or remove the formula."
        )
    first, *others = [name for name in fitting if len(choices[name]) == stated_size(block)] or fitting
    if not all(_differ_by_a_shift(choices[first], choices[other]) for other in others):
        options = " or ".join(f"{name} ({structure.formula})" for name, structure in choices.items())
        raise FormatError(
            f"the symmetry is ambiguous: it can be {options}, which are different crystals. "
            "Write the right one as _symmetry_space_group_name_H-M or _Hall, or list all symmetry operations."
        )
    return add_notes(choices[first], *notes, *contradictions(choices[first], groups[first], block))


def format_cif(frame: Structure, title: str) -> str:
    """The text of a CIF in P1."""
    # Lengths and angles describe a right-handed cell: invert a left-handed basis, or the crystal would be mirrored.
    positions = frame.frac_coords * np.sign(np.linalg.det(frame.lattice.matrix))
    lines = [
        f"# {title}".encode("ascii", "replace").decode(),
        "# CIF cannot keep unwrapped atoms: most programs move them into the cell, which makes another mechanism.",
        "# Nor does it keep the cell's orientation. Use the POSCAR files or extended XYZ for a calculation.",
        f"data_{frame.formula.replace(' ', '')}",
        *(f"{tag} {value:.10f}" for tag, value in zip(CELL_TAGS, frame.lattice.parameters, strict=True)),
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


def _lattice(block: Block) -> Lattice:
    from pymatgen.core import Lattice

    lengths = [numbers(block, tag)[0] for tag in CELL_TAGS[:3]]
    angles = [numbers(block, tag, default=90.0)[0] for tag in CELL_TAGS[3:]]  # the default of the CIF dictionary
    cosines = np.cos(np.radians(angles))
    if min(*lengths, *angles) < 0.1 or max(angles) >= 180 or 1 - cosines @ cosines + 2 * cosines.prod() < 1e-8:
        raise StructureError(f"the lengths {lengths} and angles {angles} make a flat cell or none; correct them.")
    return Lattice.from_parameters(*lengths, *angles)


def _expand(sites: list[Site], group: CifOperations, lattice: Lattice) -> Structure:
    """Apply the operations. A site that is listed again as an image of itself counts once."""
    positions = np.empty((0, 3))
    labels: list[str] = []
    shares: list[dict[str, float]] = []
    moments = np.empty((0, 3))
    for label, symbol, share, position, moment in sites:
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
        moments = np.concatenate([moments, orbit_moments(moment, orbit, group, lattice.matrix)])
        labels += [label] * len(orbit)
        shares += [{symbol: share}] * len(orbit)
    species = [occupants(held, label) for held, label in zip(shares, labels, strict=True)]
    return build_structure(lattice.matrix, labels, positions, species=species, moments=moments)


def _differ_by_a_shift(first: Structure, second: Structure) -> bool:
    if len(first) != len(second):
        return False
    for origin in second.frac_coords[:192]:  # the orbit of the first site
        moved = second.copy()
        moved.translate_sites(range(len(moved)), first.frac_coords[0] - origin)
        if same_structure(first, moved):
            return True
    return False
