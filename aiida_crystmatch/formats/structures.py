"""Reading structures and trajectories: the format is found from the content, never from the name."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from aiida_crystmatch.errors import CrystMatchError, FileNote, FormatError, StructureError
from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC, Crystal
from aiida_crystmatch.matching.limits import MAX_INPUT_ATOMS
from aiida_crystmatch.matching.preparation import make_crystal

from . import abinit, castep, cif, documents, espresso, extxyz, lammps, poscar, programs, shelx, vasp
from .sites import find_element, from_atoms, notes_on, same_structure
from .text import AnyPath, choose_index, naming, quote, read_text

if TYPE_CHECKING:
    from pymatgen.core import Structure

POSCAR_PAIR = ("POSCAR_I", "POSCAR_F")


class Format(NamedTuple):
    name: str
    sign: str  #: what its text holds, in any case
    parse: Callable[..., list[Structure]]
    is_run: bool = False  #: whether its frames are the steps of a calculation, of which the last is the result
    has_types: bool = False  #: whether `parse` takes the elements of LAMMPS's types
    has_unit: bool = False  #: whether `parse` takes a unit of length
    frame_start: str | None = None  #: what each frame of a trajectory begins with


_POSCAR = Format("POSCAR", r"^[ \t]*(direct|cartesian)[ \t]*($|conf)", poscar.parse_poscar)
_CIF = Format("CIF", r"^[ \t]*(_cell[_.]length_a|_atom_site[_.]\w+|data_\S*[ \t]*$)", cif.choose_block)
_GEOM = Format("CASTEP .geom", r"<-- h[ \t]*$", castep.parse_geom, is_run=True)
_LAMMPS_DATA = Format("LAMMPS data", r"[0-9.][ \t]+(xlo[ \t]+xhi|avec\b)", lammps.parse_data, has_types=True)
#: The first whose sign is found reads a file. An output comes before the input that it may repeat.
FORMATS = (
    Format("JSON", r"\A\s*(\{|\[\s*\{)", lambda text: documents.find_structures(documents.load_json(text))),
    Format("vasprun.xml", r"\A\s*(<\?xml[^>]*>\s*)?<modeling>", vasp.parse_vasprun, is_run=True),
    Format("OUTCAR", r"\A\s*vasp\.[0-9](?s:.*)ions per type", vasp.parse_outcar, is_run=True),
    _CIF,
    Format("pw.x input", r"^[ \t]*&system\b", lambda text: [espresso.parse_pw_input(text)]),
    Format("pw.x output", r"^[ \t]*(Program PWSCF|bravais-lattice index)", espresso.parse_pw_output, is_run=True),
    Format("CASTEP output", r"^ \| +CCC +AA +SSS", castep.parse_output, is_run=True),
    _GEOM,
    Format("CASTEP .cell", r"^[ \t]*%block[ \t]+\w", castep.parse_cell),
    Format(
        "FHI-aims output",
        r"Invoking FHI-aims|^ +\| Number of atoms +:",
        programs.parse_aims_output,
        is_run=True,
    ),
    Format("FHI-aims geometry.in", r"^[ \t]*lattice_vector[ \t]", programs.parse_aims),
    Format(
        "LAMMPS dump",
        r"^ITEM: NUMBER OF ATOMS",
        lammps.parse_dump,
        has_types=True,
        frame_start="^ITEM: TIMESTEP",
    ),
    _LAMMPS_DATA,
    Format("XSF", r"^[ \t]*PRIMVEC", programs.parse_xsf),
    Format("SHELX", r"^CELL[ \t]+[0-9.](?s:.*)^SFAC\b", shelx.parse_shelx),
    Format("phonopy", r"^[ \t]*points:\s*- symbol:", programs.parse_phonopy, has_unit=True),
    Format("ABINIT", r"^[^#!\n]*\bznucl\b", abinit.parse_abinit),
    Format(
        "extended XYZ",
        r"\A\s*+(#.*\n\s*+)*+[0-9]+[ \t]*\n(?![ \t]*[-+.0-9]+\s)",
        extxyz.parse_extxyz,
        has_types=True,
        frame_start=r"^[ \t]*[0-9]+[ \t]*$",
    ),
    _POSCAR,
)


def read_structure(path: AnyPath) -> Structure:
    """The structure in a file, with the file's axes, order of sites, labels and unwrapped coordinates.

    Of a relaxation it is the last. Where another file holds several, `path` ends in @ and the name of a CIF block or
    the index of a frame, from 0, with -1 for the last. The elements of LAMMPS's types follow an @ too, as in @Cs,Cl,
    and so does the unit of a phonopy file that names none, as in @bohr.
    What is doubtful in a file is warned of as a `FileNote`, and `notes_on` gives the same sentences.
    """
    with naming(path):
        is_run, frames = _read(path)
        if not is_run and not all(same_structure(frames[0], frame) for frame in frames[1:]):
            raise FormatError(
                f"it holds {len(frames)} structures; choose one with {Path(path).name}@0 for the first, "
                "@1 for the second or @-1 for the last."
            )
    _warn(path, frames[-1:])
    return frames[-1]


def read_crystal(path: AnyPath, symprec: float = DEFAULT_SYMPREC) -> Crystal:
    """The symmetrised primitive cell of `read_structure(path)`, in the file's axes; `symprec` is in Å."""
    structure = read_structure(path)
    with naming(path):
        return make_crystal(structure, symprec)


def read_frames(path: AnyPath, *, ends_of_large: bool = False) -> list[Structure]:
    """The frames of a trajectory, of a folder of images or of a POSCAR pair, with their coordinates as they stand.

    With `ends_of_large`, a LAMMPS dump or an extended XYZ file of over 20,000 atoms gives only its first and its last.
    """
    with naming(path):
        frames = _read(path, ends_of_large)[1]
        for index, frame in enumerate(frames):
            if frame.species_and_occu != frames[0].species_and_occu:
                raise StructureError(
                    f"frame {index} ({frame.formula}) has other atoms than frame 0 ({frames[0].formula}), or has them "
                    "in another order; list the same atoms in the same order in every frame."
                )
    _warn(path, frames)
    return frames


def _warn(path: AnyPath, frames: list[Structure]) -> None:
    for note in dict.fromkeys(note for frame in frames for note in notes_on(frame)):
        warnings.warn(f"{os.fspath(path)}: {note}", FileNote, stacklevel=3)


def image_folders(folder: Path) -> list[Path]:
    """VTST's 00, 01, … in a folder, in order."""
    found = [path for path in folder.iterdir() if re.fullmatch("[0-9]{2}|[1-9][0-9]{2}", path.name)]
    return sorted(found, key=lambda path: int(path.name))


def _read(name: AnyPath, ends_of_large: bool = False) -> tuple[bool, list[Structure]]:
    """The frames, and whether they are the steps of a calculation."""
    path, choice, unit, is_run = Path(name), "", "", False
    types: list[str] = []
    while "@" in path.name[1:] and not path.exists() and not (choice and types):
        stem, _, suffix = path.name.rpartition("@")
        if not unit and suffix.lower() in programs.LENGTH_UNITS:
            unit = suffix.lower()
        elif not types and all(find_element(word) == word for word in suffix.split(",")):
            types = suffix.split(",")
        elif not choice:
            choice = suffix
        else:
            break
        path = path.parent / stem
    if unit and (path.is_dir() or _is_ase_trajectory(path)):
        raise FormatError(f"it has its own unit of length; remove @{unit}.")
    if path.is_dir():
        frames = _read_folder(path)
    elif _is_ase_trajectory(path):
        frames = _read_ase_trajectory(path)
    else:
        text = read_text(path)
        format = _find_format(text)
        if unit and not format.has_unit:
            raise FormatError(f"a {format.name} has its own unit of length; remove @{unit}.")
        if format is _CIF:  # a block may have the name of an element
            return False, format.parse(text, choice or ",".join(types), path.name)
        if types and not format.has_types:
            raise FormatError(f"a {format.name} names its own elements; after the @, give only the index of a frame.")
        if ends_of_large and not choice:
            text = _ends_of_large(text, format)
        is_run, frames = format.is_run, _parse(format, text, types or unit)
    if not frames:
        raise FormatError("it holds no whole periodic structure; if a run wrote it, give that run's input.")
    return is_run, [frames[choose_index(choice, len(frames))]] if choice else frames


def _ends_of_large(text: str, format: Format) -> str:
    count = re.search(r"(?m)^[ \t]*([0-9]{1,9})[ \t]*\n(?=ITEM: BOX|.*(?i:lattice) *=)", text[:10_000])
    if format.frame_start is None or count is None or int(count[1]) <= MAX_INPUT_ATOMS:
        return text
    starts = [found.start() for found in re.finditer(format.frame_start, text, re.MULTILINE)]
    return text if len(starts) < 3 else text[: starts[1]] + text[starts[-1] :]


def _find_format(text: str) -> Format:
    # The first rows of these two can look like the cell of a POSCAR.
    for format in _GEOM, _LAMMPS_DATA:
        if re.search(format.sign, text[:10_000].partition("\n")[2], re.MULTILINE):
            return format
    if poscar.has_poscar_cell(text):
        return _POSCAR
    for format in FORMATS:
        if re.search(format.sign, text, re.IGNORECASE | re.MULTILINE):
            return format
    raise FormatError(
        f"it starts with {quote(text[:200])} and is no whole structure in a format that is known; give a POSCAR, CIF, "
        "extended XYZ, JSON, XSF or SHELX file, or one of VASP, pw.x, ABINIT, CASTEP, FHI-aims, LAMMPS or phonopy."
    )


def _parse(format: Format, text: str, option: list[str] | str) -> list[Structure]:
    try:
        return format.parse(text, option) if option else format.parse(text)
    except CrystMatchError:
        raise
    except Exception:  # a library's reader checks little, so damage can raise anything
        raise FormatError(
            f"it looks like the format {format.name}, but cannot be read: it is cut short, damaged or unusual; "
            "copy it again, or convert it to a POSCAR or a CIF."
        ) from None


def _read_folder(folder: Path) -> list[Structure]:
    images = image_folders(folder)
    if not images and all((folder / name).is_file() for name in POSCAR_PAIR):
        return [read_structure(folder / name) for name in POSCAR_PAIR]
    if not images:
        raise FormatError("this is a folder without images 00, 01, …; give a file in it, or the folder of a band.")
    frames = []
    for index, image in enumerate(images):
        if int(image.name) != index:
            raise FormatError(f"image {index:02d} is missing; a band needs every folder from 00 to its last.")
        relaxed = image / "CONTCAR"
        frames.append(
            read_structure(relaxed if relaxed.is_file() and relaxed.read_bytes().strip() else image / "POSCAR")
        )
    return frames


def _is_ase_trajectory(path: Path) -> bool:
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        return file.read(8) in (b"- of Ulm", b"AFFormat")


def _read_ase_trajectory(path: Path) -> list[Structure]:
    from ase.io.trajectory import TrajectoryReader

    try:
        with path.open("rb") as file, TrajectoryReader(file) as trajectory:
            images = [atoms for atoms in trajectory if atoms.get_chemical_symbols()]
    except Exception:  # ASE checks nothing, so damage can raise anything
        raise FormatError("ASE cannot read this trajectory, so it is damaged; copy or write it again.") from None
    return [from_atoms(atoms) for atoms in images]
