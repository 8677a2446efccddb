"""The geometry of an SLM's supercell: its stretch, its sites, and the half-distorted cell that shuffles live in."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from . import integers
from .crystal import Crystal
from .metric import ShuffleMetric
from .slm import SLMList

if TYPE_CHECKING:
    from .kernels.assignment import Problem


def stretched_cells(slms: SLMList, power: float) -> np.ndarray:
    """The reduced initial supercells, in columns, after the stretch √(SᵀS) to this power and no rotation."""
    _, stretches, axes = np.linalg.svd(slms.deformation_gradient)
    stretch = axes.swapaxes(1, 2) * stretches[:, None] ** power @ axes
    return stretch @ slms.initial.lattice.T @ slms.supercells[:, 0]


def fractional(crystal: Crystal, sites: np.ndarray, supercell: np.ndarray) -> np.ndarray:
    """The coordinates of sites (atom and cell) in a supercell's basis."""
    return (crystal.positions[sites[..., 0]] + sites[..., 1:]) @ np.linalg.inv(supercell).swapaxes(-1, -2)


def problems(slms: SLMList, metric: ShuffleMetric) -> tuple[Problem, np.ndarray]:
    """For SLMs of one period: the kernels' stacked input, and each lattice of shifts in units of supercell / period."""
    from .kernels.assignment import Problem

    period, supercells, imt = int(slms.period[0]), slms.supercells, slms.imt.astype(np.int64)
    scaled = period * integers.adjugate(supercells) // integers.determinant(supercells)[..., None, None]
    grids = integers.lattice_sum(scaled[:, 0], scaled[:, 1], period)
    cells = stretched_cells(slms, 0.5)
    frames, shifts = _triangular(cells @ (grids @ integers.reductions(cells, grids)) / period)
    sites = integers.supercell_sites(imt[:, 1], len(slms.final))
    columns = (
        frames.swapaxes(1, 2) @ cells,
        _triangular(cells)[1],
        shifts,
        fractional(slms.initial, integers.supercell_sites(imt[:, 0], len(slms.initial)), supercells[:, 0]),
        fractional(slms.final, sites, supercells[:, 1]),
        sites,
        supercells[:, 1],
    )
    kinds = np.repeat(np.unique(slms.initial.species, return_inverse=True)[1], period // len(slms.initial))
    blocks = np.stack([np.searchsorted(kinds, kinds, "left"), np.searchsorted(kinds, kinds, "right")], axis=1)
    shared = metric.site_weights(slms.initial, period), blocks, metric.norm
    return Problem._make((*map(np.ascontiguousarray, columns), *shared)), grids


def _triangular(bases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """QR with a positive diagonal."""
    frames, triangles = np.linalg.qr(bases)
    signs = np.sign(np.diagonal(triangles, axis1=1, axis2=2))
    return frames * signs[:, None], triangles * signs[:, :, None]
