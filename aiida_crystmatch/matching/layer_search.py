"""The searches between two layers: sublattice matches in their plane, and shuffles that never cross the vacuum."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from aiida_crystmatch.errors import TooLargeError

from . import limits
from .crystal import Crystal
from .layers import thickness, with_height
from .slm import SLMList

_MOST_PAIRS = 30_000_000  # of vectors, for one supercell
_LEAST_SEARCHED_HEIGHT = 12.0  # Å


def layer_slms(initial: Crystal, final: Crystal, multiplicity: int, max_rmss: float) -> SLMList:
    """All of one multiplicity. One that reverses the sense of the plane also turns the layer upside down."""
    period = multiplicity * math.lcm(len(initial), len(final))
    first, second = period // len(initial), period // len(final)
    planes = initial.lattice[:2], final.lattice[:2]
    pairs = [np.empty((0, 2, 3, 3), dtype=np.int64)]
    for width in (k for k in range(1, first + 1) if first % k == 0):
        for skew in range(first // width):
            cell = _reduced(np.array([[width, skew], [0, first // width]]), planes[0])
            images = _images(cell @ planes[0], planes[1], second, max_rmss)
            both = np.zeros((len(images), 2, 3, 3), dtype=np.int64)
            both[:, 0, :2, :2], both[:, 1, :2, :2] = cell.T, images.swapaxes(1, 2)
            both[..., 2, 2] = np.sign(np.linalg.det(both[..., :2, :2]))
            pairs.append(both)
    slms = SLMList.from_supercells(initial, final, np.concatenate(pairs))
    return slms[np.unique(slms.keys, return_index=True)[1]]


def _reduced(rows: np.ndarray, plane: np.ndarray) -> np.ndarray:
    """Lagrange's reduction of two integer rows."""
    while True:
        rows = rows[np.argsort(np.linalg.norm(rows @ plane, axis=1), kind="stable")]
        short, long = rows @ plane
        if abs(short @ long) <= short @ short / 2 + 1e-9:
            return rows
        rows[1] -= round(short @ long / (short @ short)) * rows[0]


def _images(cell: np.ndarray, plane: np.ndarray, index: int, max_rmss: float) -> np.ndarray:
    """Every two integer rows of a lattice that span `index` of its cells, and are `cell` within the strain."""
    strain, lengths = math.sqrt(2) * max_rmss, np.linalg.norm(cell, axis=1)
    reach = ((1 + strain) * lengths[1] * np.linalg.norm(np.linalg.pinv(plane), axis=0)).astype(int)
    rows = np.indices(2 * reach + 1).reshape(2, -1).T - reach
    sizes = np.linalg.norm(rows @ plane, axis=1)
    first, second = (rows[np.abs(sizes / length - 1) <= strain] for length in lengths)
    if len(first) * len(second) > _MOST_PAIRS:
        raise TooLargeError(f"the limit of {_MOST_PAIRS:,} trial cells is passed; lower max_multiplicity or max_rmss.")
    one, other = np.nonzero(np.abs(np.outer(first[:, 0], second[:, 1]) - np.outer(first[:, 1], second[:, 0])) == index)
    images = np.stack([first[one], second[other]], axis=1)
    stretches = np.linalg.svd(np.linalg.pinv(cell) @ (images @ plane), compute_uv=False)[:, :2]
    return images[np.sqrt(np.mean((stretches - 1) ** 2, axis=1)) <= max_rmss + limits.TOLERANCE]


def for_shuffles(slms: SLMList) -> SLMList:
    """Layers in a box so tall that sending some atoms through the vacuum makes any shuffle longer.

    The moves along the normal differ by at most both thicknesses together, so twice that is enough.
    """
    if not slms.initial.is_layer:
        return slms
    height = max(2 * (thickness(slms.initial) + thickness(slms.final)) + 1, _LEAST_SEARCHED_HEIGHT)
    return replace(slms, initial=with_height(slms.initial, height), final=with_height(slms.final, height))


def stays_in_layer(tables: np.ndarray) -> np.ndarray:
    """Which tables of targets keep all atoms in one copy of the final layer."""
    return np.all(tables[:, :, 3] == tables[:, :1, 3], axis=1)
