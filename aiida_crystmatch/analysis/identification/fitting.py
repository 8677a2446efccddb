"""Laying a frame over a crystal: which supercell its cell is, and which site each of its atoms is on."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aiida_crystmatch.errors import StructureError
from aiida_crystmatch.matching import Crystal, integers
from aiida_crystmatch.matching.symmetry import Cell

from .averaging import Neighbours, fold_noisy, spacing

if TYPE_CHECKING:
    from pymatgen.core import IStructure

MAX_DISTORTION = 0.1  # the largest principal strain of the cell, apart from its change of volume
MAX_OFFSET = 0.25  # of an averaged atom from its site, in units of the cube root of the volume per atom
_LARGEST_INDEX = 64


class Fit(NamedTuple):
    supercell: np.ndarray  #: the frame's cell vectors as columns of integers
    sites: np.ndarray  #: for each atom of the frame an atom of the crystal and its cell
    noise: float  #: the root-mean-square distance of the atoms from their sites, in Å
    strain: float  #: the largest principal strain of the frame's cell against the crystal's
    turn: np.ndarray  #: the rotation from the crystal's Cartesian frame to that of the frame


def fit_frame(frame: IStructure, crystal: Crystal) -> Fit:
    """Fit a frame in any orientation, with any origin and order of atoms, and with thermal noise and expansion."""
    names, known = [site.specie.symbol for site in frame], crystal.elements
    if set(frame.labels) == set(crystal.species):
        names, known = list(frame.labels), crystal.species
    if sorted(names) != sorted(known * (len(frame) // len(crystal))):
        raise StructureError(f"its atoms, {frame.formula}, do not fill whole cells of {len(crystal)} atoms")
    kinds = np.unique([*names, *known], return_inverse=True)[1]
    cell = Cell(frame.lattice.matrix, frame.frac_coords, kinds[: len(frame)])
    ideal = Neighbours(Cell(crystal.lattice, crystal.positions, kinds[len(frame) :]))
    average = fold_noisy(cell, len(crystal))[0]
    change, origin = _overlay(average, ideal)
    supercell = np.rint(cell.lattice @ np.linalg.inv(average.lattice)).astype(np.int64) @ change
    points = cell.positions @ supercell + origin
    atoms, misses = (part[:, 0] for part in ideal.find(points, cell.numbers))
    cells = np.rint(points + misses @ np.linalg.inv(crystal.lattice) - crystal.positions[atoms]).astype(np.int64)
    sites = np.column_stack([atoms, cells])
    numbers = integers.locate_sites(integers.hermite(supercell.T), sites)[0]
    if len(shared := np.flatnonzero(numbers == np.bincount(numbers).argmax())) > 1:
        raise StructureError(f"its atoms {shared[0] + 1} and {shared[1] + 1} are nearest to the same site")
    left, stretches, right = np.linalg.svd(np.linalg.solve(supercell @ crystal.lattice, cell.lattice).T)
    noise = float(np.sqrt(misses.var(axis=0).sum()))
    return Fit(supercell.T, sites, noise, float(np.abs(stretches - 1).max()), left @ right)


def _overlay(average: Cell, ideal: Neighbours) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and the shift that carry fractional coordinates of `average` best onto the ideal crystal's."""
    from pymatgen.core import Lattice

    crystal, index = ideal.cell, len(average.numbers) // len(ideal.cell.numbers)
    if index > _LARGEST_INDEX:
        raise StructureError(f"no cell of fewer than {len(average.numbers)} atoms repeats in it")
    scaled = average.lattice * spacing(crystal) / spacing(average)
    mappings = Lattice(crystal.lattice).find_all_mappings(Lattice(scaled), 0.12, 12, skip_rotation_matrix=True)
    changes = np.array([mapping[2] for mapping in mappings], dtype=np.int64).reshape(-1, 3, 3)
    changes = changes[integers.determinant(changes) == index]
    strains = np.linalg.svd(np.linalg.solve(changes @ crystal.lattice, scaled[None]), compute_uv=False) - 1
    near = np.abs(strains).max(axis=1) <= MAX_DISTORTION
    if not near.any():
        raise StructureError(f"its lattice differs by more than {MAX_DISTORTION:.0%} of strain")
    anchors = min(ideal.atoms.values(), key=len)
    first = int(np.argmax(average.numbers == crystal.numbers[anchors[0]]))
    changes, points = changes[near], average.positions @ changes[near]
    origins = crystal.positions[anchors] - points[:, None, first]
    for _ in range(2):
        misses = ideal.find(points[:, None] + origins[:, :, None], average.numbers)[1][..., 0, :]
        origins += misses.mean(axis=2) @ np.linalg.inv(crystal.lattice)
    squares = np.square(misses - misses.mean(axis=2, keepdims=True)).sum(axis=3) / spacing(crystal) ** 2
    misfits = squares.mean(axis=2) + np.square(strains[near]).sum(axis=1)[:, None]
    best = np.unravel_index(misfits.argmin(), misfits.shape)
    offset = np.sqrt(squares[best].max())
    if offset > MAX_OFFSET:
        raise StructureError(f"its atoms lie up to {offset * spacing(crystal):.2f} Å from the sites, noise apart")
    return changes[best[0]], origins[best]
