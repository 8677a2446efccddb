"""Find the primitive cell and the space group of a structure, and make its symmetry exact.

Lattices have their vectors in rows and positions are fractional. Nothing here rotates or mirrors a crystal.
"""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
import spglib
from scipy.spatial import KDTree

from aiida_crystmatch.errors import StructureError


class Cell(NamedTuple):
    """A periodic structure as spglib takes it."""

    lattice: np.ndarray
    positions: np.ndarray
    numbers: np.ndarray


def reduce_cell(cell: Cell) -> Cell:
    """Re-choose the basis to be short and right-handed, and bring the atoms into it."""
    from ase.geometry import minkowski_reduce

    change = np.array(minkowski_reduce(cell.lattice)[1])
    if np.linalg.det(change @ cell.lattice) < 0:
        change = -change
    positions = cell.positions @ np.rint(np.linalg.inv(change))
    return Cell(change @ cell.lattice, positions - np.floor(positions + 1e-9), cell.numbers)


def periodic_tree(cell: Cell) -> KDTree:
    """A search tree of a reduced cell and its 26 neighbours; point k is an image of atom k % atoms."""
    images = np.array(list(itertools.product((0, -1, 1), repeat=3)))
    return KDTree((images[:, None] + cell.positions).reshape(-1, 3) @ cell.lattice)


def find_dataset(cell: Cell, symprec: float) -> spglib.SpglibDataset:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            dataset = spglib.get_symmetry_dataset(cell, symprec=symprec)  # type: ignore[arg-type]
        except spglib.SpglibError:
            dataset = None
    if dataset is None:
        raise StructureError(f"spglib finds no consistent symmetry at symprec {symprec:g} Å; try another symprec.")
    return dataset


def fold(cell: Cell, lattice: np.ndarray, groups: np.ndarray) -> Cell:
    """Average the atoms of each group into one atom of the smaller cell `lattice`."""
    change = np.rint(cell.lattice @ np.linalg.inv(lattice))
    positions = cell.positions @ change
    _, first, groups = np.unique(groups, return_index=True, return_inverse=True)
    positions -= np.rint(positions - positions[first][groups])
    total = np.zeros((len(first), 3))
    np.add.at(total, groups, positions)
    means = total / np.bincount(groups)[:, None]
    return reduce_cell(Cell(np.linalg.solve(change, cell.lattice), means, cell.numbers[first]))


def shrink(cell: Cell, symprec: float) -> Cell:
    """Divide a reduced cell by its translations, one at a time.

    spglib lists every operation of a supercell, which takes minutes for thousands of atoms. This does not.
    """
    from ase.geometry import minkowski_reduce
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    while (step := _translation(cell, symprec)) is not None:
        translation, images = step
        count = len(images)
        orbits, groups = connected_components(coo_array((np.ones(count), (np.arange(count), images)), (count, count)))
        order = count // orbits
        basis = _span(np.vstack([order * np.eye(3, dtype=int), np.rint(order * translation).astype(int)]))
        if np.any(np.bincount(groups) != order) or round(abs(np.linalg.det(basis))) != order**2:
            break
        cell = fold(cell, minkowski_reduce(basis @ cell.lattice / order)[0], groups)
    return cell


def _translation(cell: Cell, symprec: float) -> tuple[np.ndarray, np.ndarray] | None:
    """One translation that maps the crystal onto itself, with the image of each atom."""
    count = len(cell.numbers)
    tree = periodic_tree(cell)
    kinds, sizes = np.unique(cell.numbers, return_counts=True)
    rarest = cell.positions[cell.numbers == kinds[sizes.argmin()]]

    def occupants(points: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The atom of the given species at each point, or −1."""
        distances, found = tree.query(points % 1 @ cell.lattice, distance_upper_bound=symprec)
        return np.where(np.isfinite(distances) & (cell.numbers[found % count] == numbers), found % count, -1)

    candidates = rarest[1:] - rarest[0]
    while len(candidates):
        translation, candidates = candidates[0], candidates[1:]
        images = occupants(cell.positions + translation, cell.numbers)
        if images.min() >= 0:
            return translation, images
        # A translation takes atoms to atoms and holes to holes, so one misfit rules most candidates out.
        misfit = images.argmin()
        moved, number = cell.positions[misfit] + candidates, cell.numbers[misfit]
        candidates = candidates[(occupants(moved, number) >= 0) & (occupants(moved + translation, number) < 0)]
    return None


def _span(rows: np.ndarray) -> np.ndarray:
    """A basis of the lattice that the integer `rows` generate, by Euclid's algorithm."""
    rows = rows.copy()
    for k in range(3):
        for other in range(k + 1, len(rows)):
            while rows[other, k]:
                rows[k] -= rows[k, k] // rows[other, k] * rows[other]
                rows[[k, other]] = rows[[other, k]]
    return rows[:3]


def find_primitive(cell: Cell, symprec: float) -> tuple[Cell, spglib.SpglibDataset]:
    """The primitive cell, with its atoms sorted by species, and its symmetry."""
    while True:
        order = np.argsort(cell.numbers, kind="stable")
        cell = Cell(cell.lattice, cell.positions[order], cell.numbers[order])
        dataset = find_dataset(cell, symprec)
        if len(set(dataset.mapping_to_primitive)) == len(order):
            return cell, dataset
        cell = fold(cell, np.array(dataset.primitive_lattice), np.array(dataset.mapping_to_primitive))


def site_images(cell: Cell, rotations: np.ndarray, translations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write each operation in integers: R xᵢ + t = x[permutation[i]] + offset[i]."""
    moved = np.einsum("gab,ib->gia", rotations, cell.positions) + translations[:, None]
    permutations = periodic_tree(cell).query(moved % 1 @ cell.lattice)[1] % len(cell.numbers)
    return permutations, np.rint(moved - cell.positions[permutations]).astype(np.int64)


def symmetrise(cell: Cell, rotations: np.ndarray, permutations: np.ndarray, offsets: np.ndarray) -> Cell:
    """Average the metric and the positions over the group. The lattice is stretched, never rotated."""
    metric = np.mean(rotations.transpose(0, 2, 1) @ cell.lattice @ cell.lattice.T @ rotations, axis=0)
    inverse = np.linalg.inv(cell.lattice)
    squares, axes = np.linalg.eigh(inverse @ metric @ inverse.T)
    # These translations carry the centroid exactly, so the operations form an exact group.
    centre = cell.positions.mean(axis=0)
    translations = centre - rotations @ centre + offsets.mean(axis=1)
    images = cell.positions[permutations] + offsets - translations[:, None]
    positions = np.einsum("gab,gib->ia", np.linalg.inv(rotations), images) / len(rotations)
    return Cell(cell.lattice @ (axes * np.sqrt(squares)) @ axes.T, positions, cell.numbers)
