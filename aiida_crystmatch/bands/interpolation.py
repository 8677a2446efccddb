"""Starting bands: from two endpoints, from another band, or in one fixed cell."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from aiida_crystmatch.errors import ParameterError, TooLargeError

from .band import Band
from .collisions import flag_collision
from .metric import BandMetric, arc_lengths, stretch
from .molecules import turn_units

if TYPE_CHECKING:
    from pymatgen.core import IStructure


DEFAULT_IMAGES = 7
MAX_IMAGES = 998  # with the endpoints, folders 000 to 999
MAX_CELLS = 1000


@dataclass(frozen=True, eq=False)
class Start:
    """A starting band before its images are laid: the arguments of `starting_band`."""

    ends: Band
    images: int = DEFAULT_IMAGES
    repair: bool = True


def band_between(
    start: IStructure,
    end: IStructure,
    images: int = DEFAULT_IMAGES,
    *,
    supercell: ArrayLike | None = None,
    repair: bool = True,
    align: bool = True,
) -> Band:
    """`paths.build_band` for two pymatgen structures."""
    check_images(images)
    return starting_band(band_ends(start, end, supercell, align=align), images, repair=repair)


def band_ends(start: IStructure, end: IStructure, supercell: ArrayLike | None = None, *, align: bool = True) -> Band:
    """The two endpoints of `build_band` alone."""
    ends = _grouped(repeat_band(Band.from_structures([start, end]), supercell))
    if align:
        drift = (ends.positions[1] - ends.positions[0]).mean(axis=0) * np.all(ends.movable)  # held atoms fix the origin
        cells = np.array([ends.cells[0], ends.cells[0] @ stretch(*ends.cells)])
        ends = replace(ends, cells=cells, positions=np.array([ends.positions[0], ends.positions[1] - drift]))
    return ends


def starting_band(ends: Band, images: int, *, repair: bool = True) -> Band:
    """The images of `build_band`, between the two of `ends`."""
    straight = _sample(ends, np.linspace(0, 1, images + 2))
    return flag_collision(turn_units(straight) if repair else straight, repair=repair)


def on_substrate(ends: Band, normal: np.ndarray) -> Band:
    """The same endpoints, with the plane of this Cartesian normal held as it is in the first."""
    held = replace(ends, plane=tuple(ends.cells[0] @ normal), on_substrate=True)
    metric = BandMetric.of(held)
    return metric.band(held, metric.points(held))


def outline(band: Band, enthalpies: ArrayLike) -> Band:
    """A path's tops and dips alone, each with one image on the way to the next: all that a new search needs of it."""
    rises = np.diff(np.asarray(enthalpies)) > 0
    turns = np.array([0, *(1 + np.flatnonzero(rises[:-1] != rises[1:])), len(band) - 1])
    return replace(_sample(band, np.interp(np.arange(2 * len(turns) - 1) / 2, range(len(turns)), turns)), followed=1)


def carry_band(path: Band, onto: Band) -> Band:
    """The same path between the endpoints of another band, such as those that another calculator gives."""
    if path.kinds != onto.kinds:
        raise ParameterError("the path has other atoms than the band; give both the same match and supercell.")
    metric = BandMetric.of(onto)
    points, ends = metric.points(path), metric.points(onto)
    lengths = arc_lengths(points)
    share = (lengths / lengths[-1])[:, None, None]
    return metric.band(onto, points + (1 - share) * (ends[0] - points[0]) + share * (ends[-1] - points[-1]))


def fill_band(band: Band, images: int) -> Band:
    """The same images, and as many more in the middle of the longest pieces as make `images` between the ends."""
    lengths, places = arc_lengths(BandMetric.of(band).points(band)), np.arange(len(band), dtype=float)
    while len(places) < images + 2:
        longest = int(np.diff(np.interp(places, np.arange(len(band)), lengths)).round(9).argmax())
        places = np.insert(places, longest + 1, places[longest : longest + 2].mean())
    return _sample(band, places)


def respace_band(band: Band, images: int) -> Band:
    """The same path with `images` evenly spaced images between its endpoints, which stay as they are."""
    lengths = arc_lengths(BandMetric.of(band).points(band))
    wanted = np.linspace(0, lengths[-1], check_images(images) + 2)
    places = np.interp(wanted, lengths, np.arange(len(band)))
    places[0], places[-1] = 0, len(band) - 1
    return _sample(band, places)


def repeat_band(band: Band, supercell: ArrayLike | None) -> Band:
    """The same path in a supercell, given as for `build_band`."""
    return _repeated(band, supercell_matrix(supercell))


def without_rotation(band: Band) -> Band:
    """The same images, each turned so that its cell is a pure stretch of the first, which keeps its frame."""
    return replace(band, cells=np.array([band.cells[0] @ stretch(band.cells[0], cell) for cell in band.cells]))


def lower_triangular(cells: np.ndarray) -> np.ndarray:
    """Each cell turned so that a lies along x and b in the xy plane, which is how VTST keeps a cell from turning."""
    turned = np.linalg.cholesky(cells @ np.swapaxes(cells, -1, -2))
    turned[..., 2, 2] *= np.sign(np.linalg.det(cells))
    return turned


def half_distorted_cell(initial: ArrayLike, final: ArrayLike) -> np.ndarray:
    """The cell that is as far from one cell as from the other, in the frame of the first; vectors are rows."""
    first = np.asarray(initial, dtype=float)
    return first @ stretch(first, np.asarray(final, dtype=float), 0.5)


def half_distorted_band(band: Band) -> Band:
    """The band's shuffle alone, with every image in the half-distorted cell: for codes that keep the cell fixed."""
    return replace(band, cells=np.tile(half_distorted_cell(band.cells[0], band.cells[-1]), (len(band), 1, 1)))


def check_images(images: object) -> int:
    if isinstance(images, bool) or not isinstance(images, Integral) or int(images) < 0:
        raise ParameterError(f"the number of images is {images!r}; give a whole number that is not negative.")
    if int(images) > MAX_IMAGES:
        raise TooLargeError(f"{images} images are past the limit of {MAX_IMAGES}; ask for fewer.")
    return int(images)


def supercell_size(supercell: ArrayLike | None) -> int:
    """How many cells it holds."""
    return round(np.linalg.det(supercell_matrix(supercell)))


def supercell_matrix(supercell: ArrayLike | None) -> np.ndarray:
    """A 3×3 integer matrix of positive determinant, from three repeats or nine entries."""
    try:
        matrix = np.array([1, 1, 1] if supercell is None else supercell, dtype=float)
        matrix = np.diag(matrix) if matrix.shape == (3,) else matrix.reshape(3, 3)
    except (TypeError, ValueError):
        matrix = np.zeros((3, 3))
    if not np.all(np.abs(matrix) <= MAX_CELLS) or np.any(matrix % 1) or np.linalg.det(matrix) < 0.5:
        raise ParameterError(
            f"the supercell is {supercell!r}; give three positive whole numbers, "
            f"or a 3×3 matrix of whole numbers with a positive determinant, none above {MAX_CELLS}."
        )
    if (cells := round(np.linalg.det(matrix))) > MAX_CELLS:
        raise TooLargeError(f"the supercell holds {cells} cells, past the limit of {MAX_CELLS}; choose a smaller one.")
    return matrix.astype(int)


def _repeated(band: Band, matrix: np.ndarray) -> Band:
    inverse, count = np.linalg.inv(matrix), round(np.linalg.det(matrix))
    # The old cell's vectors generate the group of translations within the new cell, here in units of 1/count.
    shifts = np.zeros((1, 3), dtype=int)
    for generator in np.rint(inverse * count).astype(int):
        multiples = np.unique(np.outer(np.arange(count), generator) % count, axis=0)
        shifts = np.unique((shifts[:, None] + multiples).reshape(-1, 3) % count, axis=0)
    positions = (band.positions @ inverse)[:, :, None] + shifts / count
    elements, kinds = (tuple(np.repeat(names, count).tolist()) for names in (band.elements, band.kinds))
    plane = None if band.plane is None else tuple(matrix @ band.plane)
    cells, positions = matrix @ band.cells, positions.reshape(len(band), -1, 3)
    movable = tuple(flags for flags in band.movable for _ in range(count))
    atoms: dict[str, Any] = {"elements": elements, "kinds": kinds, "movable": movable}
    return replace(
        band, cells=cells, positions=positions, plane=plane, load=band.load and band.load.in_supercell(matrix), **atoms
    )


def _grouped(band: Band) -> Band:
    order = np.lexsort([[names.index(name) for name in names] for names in (band.kinds, band.elements)])
    lists: dict[str, Any] = {name: getattr(band, name) for name in ("elements", "kinds", "movable")}
    ordered = {name: tuple(values[atom] for atom in order) for name, values in lists.items() if values}
    return replace(band, positions=band.positions[:, order], **ordered)  # type: ignore[arg-type]


def _sample(band: Band, places: np.ndarray) -> Band:
    """Images at fractional image numbers, linear in cell vectors and fractional positions."""
    before = np.minimum(places.astype(int), len(band) - 2)
    share = (places - before)[:, None, None]
    cells, positions = ((1 - share) * part[before] + share * part[before + 1] for part in (band.cells, band.positions))
    return replace(band, cells=cells, positions=positions)
