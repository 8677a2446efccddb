"""What the library takes for a structure."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, TypeAlias

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.supplies import supplied

if TYPE_CHECKING:
    from ase import Atoms
    from pymatgen.core import IStructure

AnyStructure: TypeAlias = "IStructure | Atoms | str | os.PathLike[str]"


def as_structure(given: AnyStructure) -> IStructure:
    """A pymatgen structure from one, from ASE's atoms, or from the path of a file."""
    from ase import Atoms
    from pymatgen.core import IStructure

    if isinstance(given, IStructure):
        return given
    if not isinstance(given, Atoms | str | os.PathLike):
        raise ParameterError(
            f"a crystal cannot be made of a {type(given).__name__}; give a pymatgen Structure, ASE's Atoms or a path."
        )
    return supplied("from_atoms" if isinstance(given, Atoms) else "read_structure")(given)
