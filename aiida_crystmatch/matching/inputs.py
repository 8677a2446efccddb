"""What the library takes for a crystal."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, TypeAlias

from .crystal import Crystal
from .layers import in_one_box
from .preparation import as_one_kind, make_crystal
from .structures import as_structure

if TYPE_CHECKING:
    from ase import Atoms
    from pymatgen.core import IStructure

AnyCrystal: TypeAlias = "Crystal | IStructure | Atoms | str | os.PathLike[str]"


def as_crystal(given: AnyCrystal, **options: Any) -> Crystal:
    """The crystal of a structure, of atoms or of a file; `options` are those of `make_crystal`."""
    return given if isinstance(given, Crystal) else make_crystal(as_structure(given), **options)


def as_crystals(initial: AnyCrystal, final: AnyCrystal, **options: Any) -> tuple[Crystal, Crystal]:
    """Two phases as they are matched: as layers in one box, if both are layers."""
    phases = [phase if isinstance(phase, Crystal) else as_structure(phase) for phase in (initial, final)]
    options = as_one_kind([phase for phase in phases if not isinstance(phase, Crystal)], options)
    return in_one_box(*(as_crystal(phase, **options) for phase in phases))
