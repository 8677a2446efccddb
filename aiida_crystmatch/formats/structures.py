"""Reading structures, whatever their format."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC, Crystal

from .poscar import is_poscar, parse_poscar
from .text import AnyPath, naming, read_text

if TYPE_CHECKING:
    from pymatgen.core import Structure


def read_structure(path: AnyPath) -> Structure:
    """The structure in a file."""
    from pymatgen.core import Structure

    with naming(path), warnings.catch_warnings(action="ignore"):
        text = read_text(path)
        if is_poscar(text):
            return parse_poscar(text)[0]
        return Structure.from_str(text, fmt="cif").remove_oxidation_states()


def read_crystal(path: AnyPath, symprec: float = DEFAULT_SYMPREC) -> Crystal:
    """The symmetrised primitive cell of the structure in a file; `symprec` is in Å."""
    structure = read_structure(path)
    with naming(path):
        return Crystal.from_structure(structure, symprec=symprec)
