"""The symmetry that a match keeps all along its straight path."""

from __future__ import annotations

import warnings
from functools import cache

import numpy as np
import spglib

from aiida_crystmatch.matching import CSM, SLM, congruence, integers
from aiida_crystmatch.matching.csm import displacements
from aiida_crystmatch.matching.metric import ShuffleMetric
from aiida_crystmatch.matching.supercell import stretched_cells


def under_own_slm(csm: CSM) -> CSM:
    """The match in its shortest period, for one that is listed under a larger SLM."""
    slm = csm.slm
    sites = integers.supercell_sites(slm.imt[0], len(slm.initial))
    metric = {"weights": csm.metric.weights, "norm": csm.metric.norm, "elastic": slm.as_list.elastic}
    return CSM.from_sites(slm.initial, slm.final, congruence.hermite_pair(slm.imt), sites, csm.targets, **metric)  # type: ignore[arg-type]


def shared_rotations(slm: SLM) -> np.ndarray:
    """The numbers of the initial crystal's operations whose matrix R makes S·R·S⁻¹ a matrix of the final crystal."""
    first, second = slm.supercells
    gradient = second @ integers.adjugate(first)
    before, after = (gradient @ slm.initial.rotations).reshape(-1, 9), (slm.final.rotations @ gradient).reshape(-1, 9)
    return np.flatnonzero((before[:, None] == after).all(axis=2).any(axis=1))


def kept_operations(slm: SLM, tables: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The operations of the initial crystal that fit both supercells, and which of them each table keeps.

    They come as matrices and translations in the reduced supercell's basis, and a (tables, operations) mask.
    An operation is kept if it carries the displacement of every atom to that of the atom's image.
    """
    initial, h, cell = slm.initial, integers.dense(slm.imt[0]), slm.supercells[0]
    shared, volume = shared_rotations(slm), integers.determinant(cell)
    scaled = integers.adjugate(cell) @ initial.rotations[shared] @ cell
    fits = ~(scaled % volume).any(axis=(1, 2))
    shared, matrices = shared[fits], scaled[fits] // volume
    sites = integers.supercell_sites(h, len(initial))
    steps = sites[: len(sites) // len(initial), 1:]
    images = np.empty((len(shared), len(steps), len(sites), 4), dtype=np.int64)
    images[..., 0] = initial.permutations[shared][:, None, sites[:, 0]]
    turned = initial.offsets[shared][:, sites[:, 0]] + sites[:, 1:] @ initial.rotations[shared].swapaxes(1, 2)
    images[..., 1:] = turned[:, None] + steps[:, None]
    permutations = integers.locate_sites(h, images)[0].reshape(-1, len(sites))
    matrices = np.repeat(matrices, len(steps), axis=0)

    start, moves = displacements(slm, tables, ShuffleMetric.for_crystal(initial, "equal", 2))
    firsts = np.abs(moves[:, permutations[:, 0]] - np.einsum("gab,nb->nga", matrices, moves[:, 0]))
    kept = firsts.max(axis=2) < 1e-7
    for operation in np.flatnonzero(kept.any(axis=0)):
        hopeful = moves[kept[:, operation]]
        misfit = np.abs(hopeful[:, permutations[operation]] - hopeful @ matrices[operation].T)
        kept[kept[:, operation], operation] = misfit.max(axis=(1, 2)) < 1e-7
    return matrices, start[permutations[:, 0]] - matrices @ start[0], kept


def path_space_groups(slm: SLM, tables: np.ndarray) -> np.ndarray:
    """The number of the space group that all images on the way share with both ends."""
    matrices, translations, kept = kept_operations(slm, tables)
    numbers, traces = np.ones(len(tables), dtype=np.int64), np.trace(matrices, axis1=1, axis2=2)
    known: dict[bytes, int] = {}
    for row in np.flatnonzero(kept.sum(axis=1) > 1):
        mask = kept[row]
        if np.count_nonzero(traces[mask] == 3) > 1:  # The larger supercell may hide rotations.
            own = under_own_slm(CSM(slm, tables[row], np.nan, ShuffleMetric.for_crystal(slm.initial, "equal", 2)))
            numbers[row] = path_space_groups(own.slm, own.targets[None])[0]
        elif sorted(traces[mask]) == [-3, 3]:
            numbers[row] = 2
        else:
            if mask.tobytes() not in known:
                cell = stretched_cells(slm.as_list, 0.5)[0].T
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", DeprecationWarning)
                    found = spglib.get_spacegroup_type_from_symmetry(matrices[mask], translations[mask], cell)
                assert found is not None, "the operations form an exact group"
                known[mask.tobytes()] = found.number
            numbers[row] = known[mask.tobytes()]
    return numbers


@cache
def space_group_symbols() -> dict[int, str]:
    """The short Hermann-Mauguin symbol of each space group, in its standard setting."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        types = [spglib.get_spacegroup_type(hall_number) for hall_number in range(530, 0, -1)]
    return {kind.number: kind.international_short for kind in types if kind is not None}
