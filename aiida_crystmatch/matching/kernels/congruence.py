"""The canonical form of a CSM, in integers alone.

Site α·det(H_A) + c of a supercell is atom α of the initial crystal in the cell `coset(H_A, c)`. A CSM is a table of
each site's target: an atom of the final crystal and its cell. A site H_A·z further on has its target N·z further
on, where N = H_B·Q.
"""

from typing import NamedTuple

import numpy as np

from .compiler import kernel, step, subroutine
from .lattices import coset, locate
from .matrices import apply, compare, determinant, load, plus, row, solve_integer, times


class Operations(NamedTuple):
    """Space-group operations, as in `Crystal`."""

    rotations: np.ndarray
    permutations: np.ndarray
    offsets: np.ndarray


class SiteGroup(NamedTuple):
    """The pairs of operations that carry one SLM to another, and the translations of the initial crystal."""

    final: Operations
    partners: np.ndarray  #: the final crystal's operation in each pair
    images: np.ndarray  #: (pairs, period, 4) where each site goes, and how far its target is then moved back
    sums: np.ndarray  #: (cosets, cosets, 4) the sum of two cosets, and how far its target is moved on
    turned: np.ndarray  #: work space


@subroutine
def find_group(source: np.ndarray, imt: np.ndarray, initial: Operations, final: Operations) -> SiteGroup:
    """The pairs that carry the SLM `source`, (H_A, N), to `imt`: their matrices agree in the supercells' bases."""
    h, image = load(imt[0]), times(load(imt[1]), load(imt[2]))
    source_h, source_image = load(source[0]), load(source[1])
    cosets = determinant(h)
    period = cosets * initial.permutations.shape[1]
    partners, count = np.empty(len(initial.rotations), np.int64), 0
    images, sums = np.empty((len(partners), period, 4), np.int64), np.empty((cosets, cosets, 4), np.int64)
    for g in range(len(initial.rotations)):
        rotation = load(initial.rotations[g])
        fits, change = solve_integer(h, times(rotation, source_h))
        for partner in range(len(final.rotations) if fits else 0):
            if compare(times(load(final.rotations[partner]), source_image), times(image, change)) != 0:
                continue
            for site in range(period):
                atom = site // cosets
                moved = plus(row(initial.offsets[g], atom), 1, apply(rotation, coset(source_h, site % cosets)))
                number, z = locate(h, moved)
                images[count, site, 0] = initial.permutations[g, atom] * cosets + number
                images[count, site, 1], images[count, site, 2], images[count, site, 3] = apply(image, z)
            partners[count] = partner
            count += 1
    for i in range(cosets):
        for j in range(cosets):
            sums[i, j, 0], z = locate(h, plus(coset(h, i), 1, coset(h, j)))
            sums[i, j, 1], sums[i, j, 2], sums[i, j, 3] = apply(image, z)
    return SiteGroup(final, partners[:count], images, sums, np.empty((period, 4), np.int64))


@step
def _offer(table: np.ndarray, sums: np.ndarray, best: np.ndarray, order: int) -> int:
    """Compare `table`, translated by one coset and with its first target in cell 0, with `best`; keep the lesser.

    Return the sign of the comparison. A negative `order` takes the table unseen.
    """
    cosets, origin = len(sums), sums[0, 0]
    for base in range(0, len(table), cosets):
        for c in range(cosets):
            site = base + sums[c, 0]
            for n in range(4):
                value = table[site, n] + sums[c, n] - table[origin, n] if n else table[site, 0]
                order = order or value - best[base + c, n]
                if order > 0:
                    return order
                best[base + c, n] = value
    return order


@step
def canonicalise(group: SiteGroup, targets: np.ndarray, best: np.ndarray) -> bool:
    """Write the least image of `targets` under the group to `best`. True if it has a shorter period than its SLM."""
    final, turned, shorter = group.final, group.turned, False
    for g in range(len(group.partners)):
        partner = group.partners[g]
        rotation = load(final.rotations[partner])
        for i in range(len(targets)):
            atom, site = targets[i, 0], group.images[g, i, 0]
            cell = apply(rotation, (targets[i, 1], targets[i, 2], targets[i, 3]))
            turned[site, 0] = final.permutations[partner, atom]
            for n in range(3):
                turned[site, 1 + n] = cell[n] + final.offsets[partner, atom, n] - group.images[g, i, 1 + n]
        # Two translations of one table agree only if their difference leaves the match as it is.
        holds_best = False
        for t in range(len(group.sums)):
            order = _offer(turned, group.sums[t], best, -int(g + t == 0))
            shorter = shorter or (order == 0 and holds_best)
            holds_best = holds_best or order <= 0
    return shorter


@kernel
def canonicalise_all(
    sources: np.ndarray, imts: np.ndarray, initial: Operations, final: Operations, tables: np.ndarray
) -> None:
    """Replace each table in `tables[k]`, of a CSM on the SLM `sources[k]`, by its canonical form on `imts[k]`."""
    best = np.empty((tables.shape[2], 4), np.int64)
    for k in range(len(tables)):
        group = find_group(sources[k], imts[k], initial, final)
        for table in tables[k]:
            canonicalise(group, table, best)
            for i in range(len(best)):
                for n in range(4):
                    table[i, n] = best[i, n]
