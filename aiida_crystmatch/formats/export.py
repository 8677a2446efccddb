"""Writing the frames of a mechanism for other programs. Coordinates are never wrapped."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.bands.interpolation import lower_triangular
from aiida_crystmatch.errors import FormatError, ParameterError, StructureError

from .cif import format_cif
from .extxyz import format_extxyz
from .output import check_file, open_whole
from .poscar import format_poscar
from .structures import POSCAR_PAIR, image_folders
from .text import AnyPath, naming, quote

if TYPE_CHECKING:
    from pymatgen.core import Structure

EXPORT_FORMATS = ("poscar", "cif", "extxyz", "xdatcar", "vtst")
MAX_IMAGE_FOLDERS = 1000

_PAIRS = {"poscar": POSCAR_PAIR, "cif": ("initial.cif", "final.cif")}
_BETWEEN = {"poscar": "POSCAR_{}", "cif": "image_{}.cif"}  # the frames between the pair, numbered from 001


def check_writable(path: AnyPath, overwrite: bool = False, *, format: str | None = None) -> None:
    """Raise the error that writing would, and write nothing. `format` is that of `write_frames`, or None for a file."""
    with naming(path):
        _check(Path(path), overwrite, format)


def write_frames(
    frames: Iterable[Structure],
    path: AnyPath,
    format: str,
    *,
    title: str = "",
    overwrite: bool = False,
    every_frame: bool = False,
) -> list[Path]:
    """Write frames with the same atoms in one of `EXPORT_FORMATS`, and return the files.

    "extxyz" and "xdatcar" make the file `path`, and the others a folder; "poscar" and "cif" hold the first and the
    last frame, and with `every_frame` a numbered file for each of the others. For VASP the atoms are grouped by
    kind, in the same way in every frame, and "vtst" turns each cell to have a along x and b in the xy plane.
    """
    target, images = Path(path), list(frames)
    with naming(path):
        _check(target, overwrite, str(format))
        _check_frames(images)
        line = " ".join("".join(c if c.isprintable() else " " for c in title).split())[:200] or images[0].formula
        texts = _texts(images, target, format, line, every_frame)
        for file, text in texts.items():
            with open_whole(file) as stream:
                stream.write(text)
        for file in set(_frames_between(target, format)) - texts.keys():
            file.unlink()
        for image in image_folders(target) if format == "vtst" else []:
            if int(image.name) >= len(images):
                (image / "POSCAR").unlink(missing_ok=True)
                image.rmdir()
    return list(texts)


def _check(path: Path, overwrite: bool, format: str | None) -> None:
    if format is not None and format not in EXPORT_FORMATS:
        raise ParameterError(f"the format {quote(format)} is unknown; choose from {', '.join(EXPORT_FORMATS)}.")
    if format in _PAIRS:
        for name in [*_PAIRS[format], *(file.name for file in _frames_between(path, format))]:
            check_file(path / name, overwrite, f"its {name}")
    elif format == "vtst":
        for image in image_folders(path) if path.is_dir() else []:
            _check_image(image, overwrite)
        check_file(path / "00" / "POSCAR", overwrite)
    else:
        check_file(path, overwrite)


def _frames_between(folder: Path, format: str) -> list[Path]:
    """The numbered frames that an earlier path left."""
    return sorted(folder.glob(_BETWEEN[format].format("[0-9]" * 3))) if format in _BETWEEN else []


def _check_image(image: Path, overwrite: bool) -> None:
    """Results beside a new POSCAR would pass for those of the new band, and they are not ours to delete."""
    if image.is_symlink() or not image.is_dir():
        raise FormatError(f"its {image.name} is a link or a file, not an image's folder; move it, or write elsewhere.")
    if results := sorted(file.name for file in image.iterdir() if file.name != "POSCAR"):
        raise FormatError(
            f"it exists already and holds results, such as {image.name}/{results[0]}, which are never deleted; "
            "move them away, or choose another folder."
        )
    if not overwrite:
        raise FormatError(f"its {image.name} exists already; choose another name, or allow replacing it (--overwrite).")
    check_file(image / "POSCAR", overwrite, f"its {image.name}/POSCAR")


def _check_frames(frames: Sequence[Structure]) -> None:
    if not frames or not len(frames[0]):
        raise StructureError("there are no frames or no atoms to write; give at least one structure.")
    for index, frame in enumerate(frames):
        if not frame.is_ordered or _symbols(frame) != _symbols(frames[0]):
            raise StructureError(f"frame {index} is disordered or has other atoms than frame 0; give the same in each.")
        if not (np.isfinite(frame.lattice.matrix).all() and np.isfinite(frame.frac_coords).all()):
            raise StructureError(f"frame {index} has a cell or a position that is no number; check what made it.")


def _symbols(frame: Structure) -> list[str]:
    return [site.specie.symbol for site in frame]


def _upright(frame: Structure) -> Structure:
    from pymatgen.core import Lattice

    turned = frame.copy()
    turned.lattice = Lattice(lower_triangular(frame.lattice.matrix))
    return turned


def _texts(frames: Sequence[Structure], path: Path, format: str, title: str, every_frame: bool) -> dict[Path, str]:
    if format == "extxyz":
        return {path: "".join(format_extxyz(frame, title) for frame in frames)}
    if format == "xdatcar":
        texts = (format_poscar(frame, title, f"Direct configuration= {k:5d}") for k, frame in enumerate(frames, 1))
        return {path: "".join(texts)}
    if format == "vtst":
        if len(frames) > MAX_IMAGE_FOLDERS:
            raise ParameterError(f"{len(frames)} images are past the limit of {MAX_IMAGE_FOLDERS} folders; give fewer.")
        return {
            path / f"{index:02d}" / "POSCAR": format_poscar(_upright(frame), title)
            for index, frame in enumerate(frames)
        }
    write = format_cif if format == "cif" else format_poscar
    first, last = _PAIRS[format]
    between = range(1, len(frames) - 1) if every_frame else ()
    numbers = {first: 0, **{_BETWEEN[format].format(f"{number:03d}"): number for number in between}, last: -1}
    return {path / name: write(frames[number], title) for name, number in numbers.items()}
