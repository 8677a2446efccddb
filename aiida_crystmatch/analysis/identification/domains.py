"""The parts of a simulation that each transformed in one way, found from every atom's neighbours in two frames.

Atoms whose neighbours all moved alike form a lattice. Its cell, averaged over them, is a small pair of frames without
noise or defects. The surroundings of that cell's atoms then decide for every atom whether it belongs to the part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .shells import Frame, Pattern, Shells, Surroundings

LEAST_SHARE = 0.01  # of the atoms, for a part
_REACH = 6.0  # in the radius of a shell: the longest vector of a part's lattice
_TIGHTEST, _LOOSEST = (
    0.02,
    0.12,
)  # likewise, the misfit up to which an atom belongs; the noise decides between them
_SAME_PLACE = 0.22  # likewise
_SEEDS, _SAMPLE, _CENTRES, _MOST_TRIES = 16, 2000, 200, 40
_OFTEN = 0.4  # of the atoms of a part must have a neighbour at a vector, for that to be one of its crystal


class Part(NamedTuple):
    """One period of a transition, as two frames in the orientation of the simulation."""

    cells: np.ndarray  #: (2, 3, 3) with the vectors in rows
    points: np.ndarray  #: (2, atoms, 3) Cartesian, and not wrapped
    kinds: np.ndarray

    def patterns(self, size: int) -> list[Pattern]:
        """For each atom, of its nearest neighbours."""
        radius = 2.5 * np.cbrt(abs(np.linalg.det(self.cells[0])) / len(self.kinds))
        reach = np.ceil(radius * np.linalg.norm(np.linalg.inv(self.cells[0]), axis=0)).astype(int) + 1
        steps = np.indices(2 * reach + 1).reshape(3, -1).T - reach
        points = (self.points[:, None] + (steps @ self.cells)[:, :, None]).reshape(2, -1, 3)
        found = []
        for atom, kind in enumerate(self.kinds):
            vectors = points - self.points[:, atom, None]
            near = np.argsort(np.linalg.norm(vectors[0], axis=1), kind="stable")[1 : size + 1]
            found.append(Pattern(kind, self.kinds[near % len(self.kinds)], vectors[0, near], vectors[1, near]))
        return found


def find_parts(
    first: Frame, last: Frame, kinds: np.ndarray, normal: np.ndarray | None = None
) -> tuple[list[Part], np.ndarray]:
    """The parts, and for each atom the number of its own from 1, or 0. A layer has the `normal` of its box."""
    spacing = np.cbrt(abs(np.linalg.det(first.cell)) / len(kinds))
    radius = Shells(Surroundings(first, last, kinds, 3 * spacing), _spread(np.arange(len(kinds)), _SAMPLE)).radius
    around = Surroundings(first, last, kinds, (_REACH + 1) * radius)
    shells = Shells(around, np.arange(len(kinds)))
    labels, best, is_open = np.zeros(len(kinds), dtype=int), np.full(len(kinds), np.inf), np.ones(len(kinds), bool)
    parts: list[Part] = []
    for _ in range(_MOST_TRIES):
        if (commonest := _commonest(around, np.flatnonzero(is_open), LEAST_SHARE / 4 * len(kinds))) is None:
            break
        pattern, tolerance = commonest
        members = shells.misfits(pattern) < tolerance
        is_new, is_open = members & is_open, is_open & ~members
        if (part := _average(around, is_new, members, radius, normal)) is None:
            continue
        misfits = np.min([shells.misfits(each) for each in part.patterns(shells.size)], axis=0)
        own = misfits < tolerance
        # The boundaries between lamellae form a lattice too, whose cell holds those lamellae again.
        if np.count_nonzero(own & (labels == 0)) >= max(LEAST_SHARE * len(kinds), 0.7 * own.sum()):
            parts.append(part)
            labels[own & (misfits < best)] = len(parts)
            best, is_open = np.where(own, np.minimum(best, misfits), best), is_open & ~own
    return parts, labels


def _spread(values: np.ndarray, most: int) -> np.ndarray:
    """Up to so many of them. The golden section keeps out of step with the order in which a crystal lists its atoms."""
    if len(values) <= most:
        return values
    return values[np.unique((np.arange(most) * 0.6180339887498949 % 1 * len(values)).astype(int))]


def _commonest(around: Surroundings, atoms: np.ndarray, least: float) -> tuple[Pattern, float] | None:
    """The pattern that most of these atoms have, and the misfit that its noise allows; None if it has too few."""
    if len(atoms) < max(least, 4):
        return None
    sample = _spread(atoms, _SAMPLE)
    shells = Shells(around, sample)
    seeds = [shells.pattern(row) for row in _spread(np.arange(len(sample)), _SEEDS)]
    tolerance = _LOOSEST * shells.radius
    pattern = max(seeds, key=lambda seed: np.maximum(1 - shells.misfits(seed) / tolerance, 0).sum())
    for _ in range(4):
        if not (members := (misfits := shells.misfits(pattern)) < tolerance).any():
            return None
        noise = float(np.quantile(misfits[members], 0.3))
        tolerance = float(np.clip(2.4 * noise, _TIGHTEST * shells.radius, _LOOSEST * shells.radius))
        pattern = shells.averaged(pattern, misfits < tolerance)
    return (pattern, tolerance) if members.sum() >= max(least * len(sample) / len(atoms), 4) else None


def _average(
    around: Surroundings, centres: np.ndarray, members: np.ndarray, radius: float, normal: np.ndarray | None
) -> Part | None:
    """The cell and the atoms that most of the `centres` have about them; None if the `members` form no lattice."""
    atoms, near = _spread(np.flatnonzero(centres), _CENTRES), _SAME_PLACE * radius
    if len(atoms) < 4:
        return None

    def partners(offset: np.ndarray, allowed: np.ndarray) -> np.ndarray | None:
        """The vector near `offset` in both frames, if enough centres have an allowed atom there."""
        for _ in range(2):
            others, vectors = (each[:, 0] for each in around.nearest(atoms, offset, 1))
            found = allowed[others] & (np.linalg.norm(vectors - offset, axis=1) < near)
            if found.mean() < _OFTEN:
                return None
            offset = vectors[found].mean(axis=0)
        after = around.followed(atoms[found], others[found], vectors[found])
        misses = np.linalg.norm(after - np.median(after, axis=0), axis=1)
        return np.array([offset, after[misses <= max(near, np.median(misses))].mean(axis=0)])

    pool = [around.within(atom, _REACH * radius) for atom in _spread(atoms, 4)]
    others, offsets = (np.concatenate(each) for each in zip(*pool, strict=True))
    order = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")
    others, offsets = others[order], offsets[order]
    vectors = [] if normal is None else [np.array([normal, normal])]
    for offset in offsets[members[others]]:
        spanned = np.linalg.qr(np.reshape([each[0] for each in vectors], (-1, 3)).T)[0]
        if (
            np.linalg.norm(offset - spanned @ spanned.T @ offset) > near
            and (both := partners(offset, members)) is not None
        ):
            vectors.append(both)
        if len(vectors) == 3:
            break
    else:
        return None
    cells = np.stack(vectors[::-1], axis=1)
    cells[:, 0] *= np.sign(np.linalg.det(cells[0]))
    if np.linalg.det(cells[1]) < 0.3 * np.linalg.det(cells[0]):
        return None
    points, kinds, inverse = [np.zeros((2, 3))], [around.kinds[atoms[0]]], np.linalg.inv(cells[0])
    farthest = np.linalg.norm(cells[0], axis=1).sum() / 2 + near
    for other, offset in zip(others, offsets, strict=True):
        if np.linalg.norm(offset) > farthest:
            break
        gaps = (offset - np.array(points)[:, 0]) @ inverse
        is_new = np.linalg.norm((gaps - np.rint(gaps)) @ cells[0], axis=1).min() > 1.5 * near
        if is_new and (both := partners(offset, around.kinds == around.kinds[other])) is not None:
            points.append(both)
            kinds.append(around.kinds[other])
    return Part(cells, np.stack(points, axis=1), np.array(kinds))
