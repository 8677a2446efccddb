"""Canonical forms: the one member by which a class of congruent matches is known."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from . import integers
from .crystal import Crystal

if TYPE_CHECKING:
    from .kernels.congruence import Operations


@lru_cache(maxsize=16)
def operations(crystal: Crystal, proper: bool = True) -> Operations:
    """The proper operations of a crystal, or its improper ones."""
    from .kernels.congruence import Operations

    chosen = crystal.proper == proper
    return Operations(*(integers.dense(a[chosen]) for a in (crystal.rotations, crystal.permutations, crystal.offsets)))


def canonical_imts(initial: Crystal, final: Crystal, supercells: np.ndarray, *, mirror: bool = False) -> np.ndarray:
    """The canonical IMT of each pair (M_A, M_B), or of its mirror image."""
    from .kernels import sublattices

    imts = np.empty((len(supercells), 3, 3, 3), dtype=np.int64)
    rotations = operations(initial, not mirror).rotations, operations(final, not mirror).rotations
    sublattices.canonical_imts(integers.dense(supercells), *rotations, imts)
    return imts


def hermite_pair(imt: np.ndarray) -> np.ndarray:
    """(H_A, H_B·Q): the supercells in the basis that tables of targets refer to, for one IMT or a stack of them."""
    pair = imt[..., :2, :, :].astype(np.int64, order="C")
    pair[..., 1, :, :] @= imt[..., 2, :, :]
    return pair


def canonical_targets(
    initial: Crystal, final: Crystal, source: np.ndarray, imt: np.ndarray, tables: np.ndarray, *, mirror: bool = False
) -> np.ndarray:
    """Carry tables of targets, (n, period, 4), from the Hermite pair `source` to their canonical form on `imt`."""
    from .kernels.congruence import canonicalise_all

    tables = integers.dense(tables)
    both = operations(initial, not mirror), operations(final, not mirror)
    canonicalise_all(integers.dense(source[None]), integers.dense(imt[None]), *both, tables[None])
    return tables


def shortest_period(
    initial: Crystal, supercells: np.ndarray, sites: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The Hermite pair of a match's own SLM and its table there, from any supercells and any sites that fill them."""
    pair, table = _tabulate(initial, supercells, sites, targets)
    while True:
        h, image = pair
        sites, cosets = integers.supercell_sites(h, len(initial)), integers.determinant(h)
        steps, moves = sites[1:cosets, 1:], table[1:cosets] - table[0]
        # A translation t of the match moves every target by S·t. Test that on the first site before all others.
        hopeful = (moves[:, 0] == 0) & np.all(cosets * moves[:, 1:] == steps @ (image @ integers.adjugate(h)).T, axis=1)
        for step, move in zip(steps[hopeful], moves[hopeful], strict=True):
            if np.array_equal(_tabulate(initial, pair, sites + np.r_[0, step], table + move)[1], table):
                finer = integers.lattice_sum(h[None], np.outer(step, [1, 1, 1])[None], cosets)[0]
                cells = np.array([finer, image @ integers.adjugate(h) @ finer // cosets])
                pair, table = _tabulate(initial, cells, sites, table)
                break
        else:
            return pair, table


def _tabulate(
    initial: Crystal, supercells: np.ndarray, sites: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    first, second = supercells
    h = integers.hermite(first)
    image = second @ (integers.adjugate(first) @ h // integers.determinant(first))
    numbers, z = integers.locate_sites(h, sites)
    table = np.empty((len(initial) * integers.determinant(h), 4), dtype=np.int64)
    table[numbers, 0], table[numbers, 1:] = targets[:, 0], targets[:, 1:] - z @ image.T
    return np.array([h, image]), table
