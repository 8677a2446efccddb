"""Reading structures and trajectories: the format is found from the content, never from the name."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

from aiida_crystmatch.errors import CrystMatchError, FormatError, StructureError
from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC, Crystal

from . import cif, documents, espresso, extxyz, poscar
from .sites import build_structure, check_periodic, same_structure
from .text import AnyPath, naming, quote, read_text

if TYPE_CHECKING:
    from pymatgen.core import Structure

POSCAR_PAIR = ("POSCAR_I", "POSCAR_F")

_SIGNS = {
    "json": r"\A\s*(\{|\[\s*\{)",
    "cif": r"^[ \t]*(_cell[_.]length_a|_atom_site[_.]\w+|data_\S*[ \t]*$)",
    "pw input": r"^[ \t]*&system\b",
    "pw output": r"^[ \t]*(Program PWSCF|bravais-lattice index)",
    "xyz": r"\A\s*+(#.*\n\s*+)*+[0-9]+[ \t]*\n(?![ \t]*[-+.0-9]+\s)",
    "poscar": r"^[ \t]*(direct|cartesian)[ \t]*($|conf)",
}


def read_structure(path: AnyPath) -> Structure:
    """The structure in a file, with the file's axes, order of sites, labels and unwrapped coordinates.

    Of a relaxation by pw.x it is the last. Where another file holds several, `path` ends in @ and the name of a CIF
    block or the index of a frame, from 0, with -1 for the last.
    """
    with naming(path):
        kind, frames = _read(path)
        if kind != "pw output" and not all(same_structure(frames[0], frame) for frame in frames[1:]):
            raise FormatError(
                f"it holds {len(frames)} structures; choose one with {Path(path).name}@0 for the first, "
                "@1 for the second or @-1 for the last."
            )
    return frames[-1]


def read_crystal(path: AnyPath, symprec: float = DEFAULT_SYMPREC) -> Crystal:
    """The symmetrised primitive cell of `read_structure(path)`, in the file's axes; `symprec` is in Å."""
    structure = read_structure(path)
    with naming(path):
        return Crystal.from_structure(structure, symprec=symprec)


def read_frames(path: AnyPath) -> list[Structure]:
    """The frames of a trajectory, of a folder of images or of a POSCAR pair, with their coordinates as they stand."""
    with naming(path):
        frames = _read(path)[1]
        for index, frame in enumerate(frames):
            if frame.species_and_occu != frames[0].species_and_occu:
                raise StructureError(
                    f"frame {index} ({frame.formula}) has other atoms than frame 0 ({frames[0].formula}), or has them "
                    "in another order; list the same atoms in the same order in every frame."
                )
    return frames


def image_folders(folder: Path) -> list[Path]:
    """VTST's 00, 01, … in a folder, in order."""
    found = [path for path in folder.iterdir() if re.fullmatch("[0-9]{2}|[1-9][0-9]{2}", path.name)]
    return sorted(found, key=lambda path: int(path.name))


def _read(name: AnyPath) -> tuple[str, list[Structure]]:
    path, choice = Path(name), ""
    if "@" in path.name[1:] and not path.exists():
        stem, _, choice = path.name.rpartition("@")
        path = path.parent / stem
    if path.is_dir():
        kind, frames = "folder", _read_folder(path)
    elif _is_ase_trajectory(path):
        kind, frames = "traj", _read_ase_trajectory(path)
    else:
        text = read_text(path)
        kind = _find_format(text)
        if kind == "cif":
            return kind, [_choose_block(text, choice, path.name)]
        frames = _parse(kind, text)
    if not frames:
        raise FormatError("it holds no periodic structure; give one, such as pymatgen's Structure.to writes.")
    return kind, [frames[_index(choice, len(frames))]] if choice else frames


def _find_format(text: str) -> str:
    if poscar.has_poscar_cell(text):
        return "poscar"
    for kind, sign in _SIGNS.items():
        if re.search(sign, text, re.IGNORECASE | re.MULTILINE):
            return kind
    raise FormatError(
        f"it starts with {quote(text[:200])} and is no whole structure in a format that is known; "
        "give a POSCAR, CIF, extended XYZ, JSON of pymatgen or ASE, or the input or output of pw.x."
    )


def _parse(kind: str, text: str) -> list[Structure]:
    if kind == "json":
        return documents.find_structures(documents.load_json(text))
    if kind == "pw input":
        return [espresso.parse_pw_input(text)]
    return {"poscar": poscar.parse_poscar, "xyz": extxyz.parse_extxyz, "pw output": espresso.parse_pw_output}[kind](
        text
    )


def _index(choice: str, count: int, blocks: str = "") -> int:
    if not re.fullmatch("-?[0-9]{1,18}", choice) or not -count <= int(choice) < count:
        raise FormatError(f"it has no structure {quote(choice)}; after the @, give {blocks}0 to {count - 1}, or -1.")
    return int(choice)


def _choose_block(text: str, choice: str, file_name: str) -> Structure:
    blocks = cif.find_blocks(text)
    names = ", ".join(name for name, _ in blocks[:20]) + (", …" if len(blocks) > 20 else "")
    if choice:
        named = [(name, block) for name, block in blocks if choice.lower() in (name.lower(), f"data_{name.lower()}")]
        blocks = named or [blocks[_index(choice, len(blocks), f"a block ({names}), or ")]]
    if len(blocks) == 1:
        return cif.parse_block(blocks[0][1])
    try:
        first = cif.parse_block(blocks[0][1])
        if all(same_structure(first, cif.parse_block(block)) for _, block in blocks[1:]):
            return first
    except CrystMatchError:
        pass  # the user may well want another block
    raise FormatError(
        f"it holds differing structures in the blocks {names}; choose one by its name, "
        f"as in {file_name}@{blocks[0][0] or 0}, or by its index, as in {file_name}@1 for the second."
    )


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
            images = [(atoms, atoms.get_chemical_symbols()) for atoms in trajectory]
    except Exception as error:  # ASE checks nothing, so damage can raise anything
        raise FormatError(f"ASE cannot read this trajectory ({quote(error)}); copy or write it again.") from None
    check_periodic(atoms.pbc.all() for atoms, _ in images)
    return [build_structure(atoms.cell[:], symbols, atoms.positions, cartesian=True) for atoms, symbols in images]
