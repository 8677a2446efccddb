"""Each atom's neighbours in one frame, and where those same neighbours are in another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_SEARCHED = 24  # neighbours
_FEWEST, _MOST = 8, 18  # in a shell
_NEAR = 0.25  # of a shell's radius: how far an atom may be from where a pattern has it
_MISSING = 2  # of a shell's neighbours may be vacant
_KEPT_ORDERS = 8


class Frame(NamedTuple):
    cell: np.ndarray  #: a reduced one, with its vectors in rows
    points: np.ndarray  #: Cartesian


class Pattern(NamedTuple):
    """The surroundings of one atom."""

    kind: int
    kinds: np.ndarray
    before: np.ndarray  #: (neighbours, 3) in the first frame
    after: np.ndarray  #: the same neighbours in the last


def reduced_frame(cell: np.ndarray, points: np.ndarray) -> Frame:
    from ase.geometry import minkowski_reduce

    return Frame(np.array(minkowski_reduce(cell)[0]), points)


class Surroundings:
    """Finds the atoms of a first frame within a `reach` of its cell, and follows the vectors between them."""

    def __init__(self, first: Frame, last: Frame, kinds: np.ndarray, reach: float) -> None:
        from scipy.spatial import KDTree

        self.first, self.last, self.kinds = first, last, kinds
        inverse = np.linalg.inv(first.cell)
        inside, margins = first.points @ inverse % 1, reach * np.linalg.norm(inverse, axis=0)
        self.points = inside @ first.cell
        atoms, images = [], []
        for step in np.indices(2 * np.ceil(margins).astype(int) + 1).reshape(3, -1).T - np.ceil(margins):
            atoms.append(np.flatnonzero(np.all(np.abs(inside + step - 0.5) <= 0.5 + margins, axis=1)))
            images.append((inside[atoms[-1]] + step) @ first.cell)
        self._atoms, self._tree = np.concatenate(atoms), KDTree(np.concatenate(images))

    def nearest(self, atoms: np.ndarray, offset: np.ndarray | float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The atoms nearest to each of these, once it is moved by `offset`, and the vectors from it to them."""
        found = self._tree.query(self.points[atoms] + offset, k=list(range(1, count + 1)))[1]
        return self._atoms[found], self._tree.data[found] - self.points[atoms, None]

    def within(self, atom: int, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """Likewise about one atom, the nearest first."""
        found = np.array(self._tree.query_ball_point(self.points[atom], radius))
        vectors = self._tree.data[found] - self.points[atom]
        order = np.argsort(np.linalg.norm(vectors, axis=1), kind="stable")
        return self._atoms[found[order]], vectors[order]

    def followed(self, atoms: np.ndarray, others: np.ndarray, before: np.ndarray) -> np.ndarray:
        """The vectors between the same atoms in the last frame, each in the image nearest to what it was."""
        change = (self.last.points[others] - self.last.points[atoms] - before) @ np.linalg.inv(self.last.cell)
        return before + (change - np.rint(change)) @ self.last.cell


class Shells:
    """The neighbours of some atoms, which are compared with patterns."""

    def __init__(self, around: Surroundings, atoms: np.ndarray) -> None:
        others, before = (each[:, 1:] for each in around.nearest(atoms, 0.0, _SEARCHED + 1))
        self._own, self._kinds = around.kinds[atoms], around.kinds[others]
        self._before = before.astype(np.float32)
        self._after = around.followed(atoms[:, None], others, before).astype(np.float32)
        radii = np.median(np.linalg.norm(before, axis=2), axis=0)
        self.size = _FEWEST + int(np.argmax(radii[_FEWEST : _MOST + 1] / radii[_FEWEST - 1 : _MOST]))
        self.radius = float(radii[: self.size].mean())
        self._orders: list[tuple[Pattern, np.ndarray, np.ndarray, np.ndarray]] = []

    def pattern(self, row: int) -> Pattern:
        return Pattern(self._own[row], *(each[row, : self.size] for each in (self._kinds, self._before, self._after)))

    def misfits(self, pattern: Pattern) -> np.ndarray:
        """The root-mean-square distance of each atom's neighbours from a pattern's, in the last frame.

        It is infinite for an atom that had other surroundings in the first frame.
        """
        rows, places, found = self._aligned(pattern)
        misses = (np.take_along_axis(self._after[rows], places[..., None], axis=1) - pattern.after) * found[..., None]
        misses -= misses.sum(axis=1, keepdims=True) / found.sum(axis=1)[:, None, None] * found[..., None]
        values = np.full(len(self._own), np.inf)
        values[rows] = np.sqrt((misses**2).sum(axis=(1, 2)) / found.sum(axis=1))
        return values

    def averaged(self, pattern: Pattern, members: np.ndarray) -> Pattern:
        """The pattern without its noise, from the atoms of a mask that all have it."""
        rows, places, found = self._aligned(pattern)
        chosen = members[rows]
        counts = found[chosen].sum(axis=0)[:, None]
        means = [
            (np.take_along_axis(vectors[rows[chosen]], places[chosen, :, None], axis=1) * found[chosen, :, None]).sum(0)
            for vectors in (self._before, self._after)
        ]
        return pattern._replace(before=means[0] / np.maximum(counts, 1), after=means[1] / np.maximum(counts, 1))

    def _aligned(self, pattern: Pattern) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The atoms that began as the pattern does, the place of each of its neighbours there, and whether it is."""
        for known, rows, places, found in self._orders:
            gaps = np.linalg.norm(pattern.before[:, None] - known.before, axis=2)
            same = gaps.argmin(axis=1)
            is_alike = known.kind == pattern.kind and np.array_equal(known.kinds[same], pattern.kinds)
            if is_alike and gaps.min(axis=1).max() < _NEAR * self.radius / 2:
                return rows, places[:, same], found[:, same]
        rows = np.flatnonzero(self._own == pattern.kind)
        vectors, wanted = self._before[rows], pattern.before.astype(np.float32)
        squares = (vectors**2).sum(axis=2)[:, None] - 2 * wanted @ vectors.swapaxes(1, 2)
        places = squares.argmin(axis=2)
        found = squares.min(axis=2) + (wanted**2).sum(axis=1) < (_NEAR * self.radius) ** 2
        found &= np.take_along_axis(self._kinds[rows], places, axis=1) == pattern.kinds
        whole = found.sum(axis=1) >= len(wanted) - _MISSING
        self._orders = [(pattern, rows[whole], places[whole], found[whole]), *self._orders][:_KEPT_ORDERS]
        return self._orders[0][1:]
