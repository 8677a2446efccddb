"""The crystal in a snapshot: a supercell with thermal noise is folded along its translations, which averages it."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import StructureError, TooLargeError
from aiida_crystmatch.matching import Crystal, integers, limits, symmetry
from aiida_crystmatch.matching.symmetry import Cell

from .unwrapping import nearest_images

if TYPE_CHECKING:
    from pymatgen.core import IStructure

# The root-mean-square misfit up to which a translation counts, in units of the cube root of the volume per atom.
# The larger is about that of a crystal at its melting point; few atoms could meet it by chance.
HOT, WARM, FEW_ATOMS = 0.3, 0.15, 48
LEAST_MISFIT = 0.05  # Å that a translation may always have
NOISY_SYMPREC = (0.2, 0.5)  # Å; the range of the loosest symprec, whose lower end allows for a fluctuating cell
_CANDIDATES, _SAMPLE = 1500, 96


class Neighbours:
    """Finds the nearest atoms of a given kind in a reduced cell."""

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self.atoms = {kind: np.flatnonzero(cell.numbers == kind) for kind in np.unique(cell.numbers)}
        self.trees = {
            kind: symmetry.periodic_tree(Cell(cell.lattice, cell.positions[atoms], cell.numbers[atoms]))
            for kind, atoms in self.atoms.items()
        }

    def find(self, points: np.ndarray, kinds: np.ndarray, count: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """For fractional points (…, n, 3) of n kinds: the atoms (…, n, count), and the Cartesian vectors to them."""
        places = points % 1 @ self.cell.lattice
        atoms, vectors = np.empty((*points.shape[:-1], count), dtype=int), np.empty((*points.shape[:-1], count, 3))
        for kind, tree in self.trees.items():
            own = places[..., kinds == kind, :]
            found = tree.query(own, k=list(range(1, count + 1)))[1]
            atoms[..., kinds == kind, :] = self.atoms[kind][found % len(self.atoms[kind])]
            vectors[..., kinds == kind, :, :] = tree.data[found] - own[..., None, :]
        return atoms, vectors


def spacing(cell: Cell) -> float:
    """The cube root of the volume per atom, in Å."""
    return float(np.cbrt(abs(np.linalg.det(cell.lattice)) / len(cell.numbers)))


def fold_noisy(cell: Cell, multiple_of: int = 1) -> tuple[Cell, float]:
    """The smallest cell that repeats within the noise, and the uncertainty of its averaged positions in Å.

    The best translation goes first. It shows the noise, which each folding lowers by a known factor; a later
    translation that fits much worse than that is a near symmetry of the crystal, and no true one.
    """
    cell, atoms, noise = symmetry.reduce_cell(cell), len(cell.numbers), np.nan
    most = spacing(cell) * (HOT if atoms >= FEW_ATOMS else WARM)
    while len(cell.numbers) > multiple_of and (step := _fold_once(cell, most, multiple_of)) is not None:
        cell, misfit = step
        noise = misfit if np.isnan(noise) else noise
        most = min(most, max(LEAST_MISFIT, noise * min(1.5, 4 * np.sqrt(len(cell.numbers) / atoms))))
    return cell, float(noise * np.sqrt(len(cell.numbers) / atoms))


def _fold_once(cell: Cell, most: float, multiple_of: int) -> tuple[Cell, float] | None:
    from ase.geometry import minkowski_reduce
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    neighbours, count, inverse = Neighbours(cell), len(cell.numbers), np.linalg.inv(cell.lattice)
    rarest = cell.positions[min(neighbours.atoms.values(), key=len)]
    if len(rarest) == 1:
        return None
    shifts = rarest[1:] - rarest[0] - nearest_images(rarest[1:] - rarest[0], cell.lattice)
    shifts = shifts[np.argsort(np.linalg.norm(shifts @ cell.lattice, axis=1))[:_CANDIDATES]]
    sample = np.unique(np.linspace(0, count - 1, _SAMPLE).astype(int))
    for _ in range(2):
        misses = neighbours.find(cell.positions[sample] + shifts[:, None], cell.numbers[sample])[1][:, :, 0]
        shifts += misses.mean(axis=1) @ inverse
    misfits = np.sqrt(misses.var(axis=1).sum(axis=1))
    for best in np.argsort(misfits)[: min(np.count_nonzero(misfits <= most), 24)]:
        images = _pair_off(neighbours, shifts[best])
        if images is None:
            continue
        orbits, groups = connected_components(coo_array((np.ones(count), (np.arange(count), images)), (count, count)))
        order = count // orbits
        if order == 1 or np.any(np.bincount(groups) != order) or orbits % multiple_of:
            continue
        # Over an orbit the steps add up to a vector of the cell, which is `order` times the translation.
        steps = cell.positions[images] - cell.positions
        whole = np.rint((steps - np.rint(steps - shifts[best]))[groups == 0].sum(axis=0)).astype(int)
        finer = integers.lattice_sum(np.outer(whole, [1, 1, 1])[None], np.zeros((1, 3, 3), dtype=int), order)[0]
        if integers.determinant(finer) == order**2:
            lattice = minkowski_reduce(finer.T @ cell.lattice / order)[0]
            return symmetry.fold(cell, np.array(lattice), groups), float(misfits[best])
    return None


def _pair_off(neighbours: Neighbours, shift: np.ndarray) -> np.ndarray | None:
    """The atom that each one is shifted onto, with every atom hit once."""
    from scipy.optimize import linear_sum_assignment

    cell = neighbours.cell
    atoms, vectors = neighbours.find(cell.positions + shift, cell.numbers, 4)
    images = atoms[:, 0].copy()
    contested = np.bincount(images, minlength=len(images)) != 1
    rows, columns = np.flatnonzero(contested[images]), np.flatnonzero(contested)
    if len(rows) > 0.1 * len(images):
        return None
    costs = np.where(atoms[rows, :, None] == columns, np.square(vectors[rows]).sum(axis=2)[..., None], 1e6).min(axis=1)
    chosen = linear_sum_assignment(costs)
    images[rows] = columns[chosen[1]]
    return images if costs[chosen].sum() < 1e6 else None


def find_crystal(frame: IStructure, symprec: float, layer: bool = False) -> Crystal:
    """The crystal that a frame shows. If it has noise, that of its average, at the symprec that the noise calls for."""
    from pymatgen.core import Structure

    with suppress(TooLargeError):
        crystal = Crystal.from_structure(frame, symprec=symprec, layer=layer)
        # Noise leaves no symmetry, or a part of it that changes with the tolerance.
        if crystal.space_group_number > 2:
            tighter = Crystal.from_structure(frame, symprec=max(symprec / 3, 1e-8), layer=layer)
            if _order(tighter) == _order(crystal):
                return crystal
    cell, uncertainty = fold_noisy(Cell(frame.lattice.matrix, frame.frac_coords, np.array(frame.atomic_numbers)))
    if len(cell.numbers) > limits.MAX_PRIMITIVE_ATOMS:
        raise StructureError(
            f"no cell of {limits.MAX_PRIMITIVE_ATOMS} atoms or fewer repeats in it; it may be molten or still "
            "transforming, or hold vacancies or several domains. Give a frame in which it is one crystal."
        )
    average = Structure(cell.lattice, cell.numbers.tolist(), cell.positions)
    loosest = np.mean(NOISY_SYMPREC) if np.isnan(uncertainty) else np.clip(6 * uncertainty, *NOISY_SYMPREC)
    return most_symmetric(average, symprec, float(loosest), layer)


def most_symmetric(average: IStructure, symprec: float, loosest: float, layer: bool) -> Crystal:
    """The crystal with the most symmetry at any tolerance from `symprec` up to the `loosest`."""
    os.environ.setdefault("SPGLIB_WARNING", "OFF")  # At loose tolerances it prints every attempt that it gives up.
    found = []
    for tolerance in np.geomspace(symprec, max(symprec, loosest), 8):
        with suppress(StructureError):
            found.append(Crystal.from_structure(average, symprec=float(f"{tolerance:.2g}"), layer=layer))
    return max(found, key=_order) if found else Crystal.from_structure(average, symprec=symprec, layer=layer)


def _order(crystal: Crystal) -> float:
    """Symmetry operations per atom."""
    return len(crystal.rotations) / len(crystal)
