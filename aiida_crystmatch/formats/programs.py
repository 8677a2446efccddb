"""The structure files of other programs, handed to the readers of libraries and checked afterwards."""

from __future__ import annotations

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import FormatError
from aiida_crystmatch.kinds import KIND

from .espresso import BOHR
from .sites import add_notes, build_structure, element, from_atoms, note_unfinished
from .text import quote

if TYPE_CHECKING:
    from ase import Atoms
    from pymatgen.core import Structure

LENGTH_UNITS = {"angstrom": 1.0, "bohr": BOHR}
# The unit of length in which phonopy works with each program, from its manual.
_PHONOPY_UNITS = {
    **dict.fromkeys(("vasp", "aims", "lammps", "pwmat", "crystal", "cp2k", "castep"), "angstrom"),
    **dict.fromkeys(("abinit", "qe", "wien2k", "elk", "siesta", "dftbp", "turbomole", "fleur", "abacus"), "bohr"),
}


def parse_aims(text: str) -> list[Structure]:
    """A geometry.in. A species such as Cr_up is a kind."""
    return _with_species(text, "aims", re.findall(r"(?m)^[ \t]*atom(?:_frac)?(?:[ \t]+\S+){3}[ \t]+([^\s#]+)", text))


def parse_aims_output(text: str) -> list[Structure]:
    names = re.findall(r"(?m)^ *\| *[0-9]+: Species +(\S+)", text)
    return note_unfinished(_with_species(text, "aims-output", names), "Have a nice day" not in text)


def _with_species(text: str, format: str, names: list[str]) -> list[Structure]:
    """ASE knows only the symbols of elements."""
    for name in set(names):
        if element(name, suffixed=True) != name:
            text = re.sub(rf"(?<!\S){re.escape(name)}(?![^\s#])", element(name, suffixed=True), text)
    frames = [from_atoms(atoms) for atoms in read_atoms(text, format)]
    for frame in frames:
        if len(set(names[: len(frame)])) > len(frame.composition):
            frame.add_site_property(KIND, names[: len(frame)])
            for site, name in zip(frame, names, strict=False):
                site.label = name
    return frames


def parse_xsf(text: str) -> list[Structure]:
    """DIM-GROUP is the older way to say how many axes are periodic."""
    for dimensions, word in enumerate(("MOLECULE", "POLYMER", "SLAB", "CRYSTAL")):
        text = re.sub(rf"(?m)^[ \t]*DIM-GROUP\s+{dimensions}[ \t]+[0-9]+", word, text)
    return [from_atoms(atoms) for atoms in read_atoms(text, "xsf")]


def parse_phonopy(text: str, unit: str = "") -> list[Structure]:
    """The unit cell of a phonopy.yaml, or the cell of a band.yaml or mesh.yaml."""
    import yaml

    wanted = re.findall(
        r"(?m)^(?:physical_unit|length_unit|calculator|phonopy|unit_cell|lattice|points):.*\n(?:(?:[ \t-].*)?\n)*",
        text + "\n",
    )
    if re.search(r"[ \[]\*\w", "".join(wanted)):
        raise FormatError("its cell has YAML aliases, which phonopy never writes; give the file as phonopy wrote it.")
    document = yaml.safe_load("".join(wanted))
    cell = document.get("unit_cell", document)
    stated = document.get("physical_unit", {}).get("length") or document.get("length_unit")
    program = document.get("phonopy", document).get("calculator")
    if stated or program:
        own = {"au": "bohr"}.get(str(stated).lower(), str(stated).lower()) if stated else _PHONOPY_UNITS.get(program)
        if unit and own in LENGTH_UNITS and own != unit:
            raise FormatError(f"its lengths are in {own}; remove @{unit}.")
        unit = unit or own or ""
        if unit not in LENGTH_UNITS:
            raise FormatError(f"the unit of {quote(stated or program)} is unknown; add @bohr or @angstrom to its name.")
    size = LENGTH_UNITS[unit or "angstrom"]
    labels, positions = ([point[key] for point in cell["points"]] for key in ("symbol", "coordinates"))
    moments = [point.get("magnetic_moment", 0) for point in cell["points"]]
    lattice = size * np.array(cell["lattice"], dtype=float).reshape(3, 3)
    structure = build_structure(lattice, labels, np.reshape(positions, (len(labels), 3)), moments=moments)
    if not unit:
        add_notes(structure, "It names no unit of length, so Å was assumed; for bohr, add @bohr to its name.")
    return [structure]


def read_atoms(text: str, format: str) -> list[Atoms]:
    """From a copy in an empty folder, since some readers look for other files beside theirs."""
    import ase.io

    lines = text.split("\n")
    if not any(map(str.strip, lines[1::2])):  # every line end was doubled on the way
        text = "\n".join(lines[::2])
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        file = Path(folder, "structure")
        file.write_text(text.encode("ascii", "replace").decode())
        return list(ase.io.read(file, ":", format=format))
