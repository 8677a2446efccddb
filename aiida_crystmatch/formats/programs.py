"""The structure files of other programs, handed to the readers of libraries and checked afterwards."""

from __future__ import annotations

import contextlib
import io
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.errors import FormatError
from aiida_crystmatch.matching.limits import MAX_FRAME_ATOMS

from .espresso import BOHR
from .sites import add_notes, build_structure, check_atom_count, from_atoms, name_types

if TYPE_CHECKING:
    from ase import Atoms
    from pymatgen.core import Structure

_SAME_MASS = 0.002  # as a share; nickel and cobalt differ by twice as much


def read_with_ase(text: str, format: str, *, end: str | None = None, **options: Any) -> list[Structure]:
    """`end` is what the output of a finished run holds."""
    frames = [from_atoms(atoms) for atoms in _atoms(text, format, **options)]
    if end is not None and not re.search(end, text):
        return [add_notes(frame, "The run did not finish, so this may be no relaxed structure.") for frame in frames]
    return frames


def parse_vasprun(text: str) -> list[Structure]:
    if "<!ENTITY" in text:
        raise FormatError("it defines XML entities, which VASP never does; give the vasprun.xml as VASP wrote it.")
    return read_with_ase(re.sub(r"\A<\?xml[^>]*>", "", text.lstrip()), "vasp-xml", end="</modeling>")


def parse_castep_cell(text: str) -> list[Structure]:
    """ASE would ask a CASTEP on the PATH for its keywords, and passes over a symmetry that adds atoms."""
    blocks = re.findall(
        r"(?ims)^[ \t]*%block[ \t]+(?:lattice|positions)_(?:cart|abc|frac|abs)\b.*?%endblock[^\n]*", text
    )
    if re.search("(?i)mixture", "".join(blocks)):
        raise FormatError("it has mixed sites (MIXTURE); give an ordered cell, or a CIF with occupancies.")
    return read_with_ase("\n".join([*blocks, ""]), "castep-cell", calculator_args={"keyword_tolerance": 3})


def parse_lammps_data(text: str, types: Sequence[str] = ()) -> list[Structure]:
    """Without `types`, each element is told by its mass."""
    from ase.data import atomic_masses, chemical_symbols

    _check_count(text, r"(?m)^\s*([0-9]+)\s+atoms")
    (atoms,) = _atoms(text, "lammps-data")
    if not types and "masses" in atoms.arrays:
        misfits = np.abs(atoms.get_masses()[:, None] / atomic_masses[1:104] - 1)
        if misfits.min(axis=1).max() < _SAME_MASS or np.all(
            np.abs(atoms.get_masses() - atomic_masses[atoms.numbers]) < 0.06
        ):
            return [_renamed(atoms, [chemical_symbols[number + 1] for number in misfits.argmin(axis=1)])]
    return [_renamed(atoms, name_types(atoms.arrays["type"].tolist(), types))]


def parse_lammps_dump(text: str, types: Sequence[str] = ()) -> list[Structure]:
    """Its atoms are put in the order of their ids."""
    _check_count(text, r"ITEM: NUMBER OF ATOMS\s+([0-9]+)")
    if re.search(r"(?m)^ITEM: BOX BOUNDS(?!( +(xy|xz|yz|abc|origin|[pfsm]{2}))* *$)", text):
        raise FormatError("its BOX BOUNDS has words that LAMMPS does not write; give the dump as LAMMPS wrote it.")
    columns = " ".join(re.findall("ITEM: ATOMS(.*)", text)[:1]).split()
    frames = _atoms(text, "lammps-dump-text")
    if "id" not in columns and len(frames) > 1:
        raise FormatError(
            "its atoms have no id, so they cannot be followed from frame to frame; dump the column id too."
        )
    if not types and {"element", "mass"} & set(columns):
        return [_renamed(atoms, atoms.get_chemical_symbols()) for atoms in frames]
    return [_renamed(atoms, name_types(atoms.arrays.get("type", atoms.numbers).tolist(), types)) for atoms in frames]


def parse_phonopy(text: str) -> list[Structure]:
    """The unit cell of a phonopy.yaml, or the cell of a band.yaml or mesh.yaml."""
    import yaml

    wanted = re.findall(
        r"(?m)^(?:physical_unit|phonopy|unit_cell|lattice|points):.*\n(?:(?:[ \t-].*)?\n)*", text + "\n"
    )
    if re.search(r"[ \[]\*\w", "".join(wanted)):
        raise FormatError("its cell has YAML aliases, which phonopy never writes; give the file as phonopy wrote it.")
    document = yaml.safe_load("".join(wanted))
    cell, unit = document.get("unit_cell", document), document.get("physical_unit", {}).get("length")
    if unit is None and document.get("phonopy", {}).get("calculator", "vasp") != "vasp":
        raise FormatError(
            "it names no unit of length, which depends on the calculator; give the calculator's own file."
        )
    size = {"angstrom": 1.0, "au": BOHR}[str(unit or "angstrom").lower()]
    labels, positions = ([point[key] for point in cell["points"]] for key in ("symbol", "coordinates"))
    moments = [point.get("magnetic_moment", 0) for point in cell["points"]]
    lattice = size * np.array(cell["lattice"], dtype=float).reshape(3, 3)
    structure = build_structure(lattice, labels, np.reshape(positions, (len(labels), 3)), moments=moments)
    return [structure if unit else add_notes(structure, "It names no unit of length, so Å was assumed.")]


def _check_count(text: str, pattern: str) -> None:
    for count in re.findall(pattern, text):
        check_atom_count(float(count[:300]), MAX_FRAME_ATOMS)


def _renamed(atoms: Atoms, symbols: list[str]) -> Structure:
    pbc = atoms.pbc.tolist() if atoms.pbc.any() else [True] * 3
    return build_structure(atoms.cell[:], symbols, atoms.positions, cartesian=True, pbc=pbc)


def _atoms(text: str, format: str, **options: Any) -> list[Atoms]:
    """From a copy in an empty folder, since some readers look for other files beside theirs."""
    import ase.io

    lines = text.split("\n")
    if not any(map(str.strip, lines[1::2])):  # every line end was doubled on the way
        text = "\n".join(lines[::2])
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        file = Path(folder, "structure")
        file.write_text(text.encode("ascii", "replace").decode())
        return list(ase.io.read(file, ":", format=format, **options))
