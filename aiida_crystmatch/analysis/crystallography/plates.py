"""The misfit energy of a thin plate of the final phase, which is held in its plane and free across it.

At small strains it is Khachaturyan's B(n). Unlike that, it is exactly 0 on an invariant plane at any shear.
"""

from __future__ import annotations

import numpy as np

from aiida_crystmatch.columns import PLATE_ENERGY, PLATE_PLANE
from aiida_crystmatch.errors import ElasticError
from aiida_crystmatch.matching import CSMList, SLMList
from aiida_crystmatch.ranges import MEV_PER_GPA_A3

from .indices import basis, unit

_FIRST, _SECOND = np.array([0, 1, 2, 1, 2, 0]), np.array([0, 1, 2, 2, 0, 1])
_GRID, _HALVINGS, _CHUNK = 150, 8, 500
_RING = np.array([(np.cos(angle), np.sin(angle)) for angle in np.linspace(0, 2 * np.pi, 6, endpoint=False)])


def isotropic(shear_modulus: float, poisson: float) -> np.ndarray:
    """The Voigt matrix of an isotropic solid."""
    voigt = np.diag([2.0, 2, 2, 1, 1, 1]) * shear_modulus
    voigt[:3, :3] += 2 * shear_modulus * poisson / (1 - 2 * poisson)
    return voigt


def plate_energy(gradients: np.ndarray, normals: np.ndarray, voigt: np.ndarray) -> np.ndarray:
    """In GPa. The `normals` are in the initial phase, and broadcast with the gradients; `voigt` is the final one's."""
    inverse = np.linalg.inv(gradients)
    axes = _axes_within(unit(np.einsum("...a,...ab->...b", normals, inverse)))
    before = axes @ np.swapaxes(inverse, -1, -2)
    squared = before @ np.swapaxes(before, -1, -2)
    root = np.sqrt(squared[..., 0, 0] * squared[..., 1, 1] - squared[..., 0, 1] ** 2)
    size = np.sqrt(squared[..., 0, 0] + squared[..., 1, 1] + 2 * root)
    strain = np.stack(
        [(squared[..., 0, 0] + root) / size - 1, (squared[..., 1, 1] + root) / size - 1, 2 * squared[..., 0, 1] / size],
        -1,
    )
    # The stresses that lie within the plane, and the compliance that answers them.
    one, other = axes[..., [0, 1, 0], :], axes[..., [0, 1, 1], :]
    stresses = (one[..., _FIRST] * other[..., _SECOND] + one[..., _SECOND] * other[..., _FIRST]) * [[0.5], [0.5], [1]]
    compliance = stresses @ np.linalg.inv(voigt) @ np.swapaxes(stresses, -1, -2)
    return np.maximum((strain * np.linalg.solve(compliance, strain[..., None])[..., 0]).sum(axis=-1) / 2, 0)


def _axes_within(normals: np.ndarray) -> np.ndarray:
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=-1)]))
    return np.stack([first, np.cross(normals, first)], axis=-2)


def best_plates(
    gradients: np.ndarray, voigt: np.ndarray, normals: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """For each gradient, the least energy in GPa and its normal.

    The search goes downhill from each of its `normals`, and halves its steps eight times.
    """
    normals = _starts(gradients, voigt) if normals is None else normals
    for step in 0.25 * 0.5 ** (np.arange(2 * _HALVINGS) // 2):
        around = unit(normals[:, :, None] + step * np.vstack([[0, 0], _RING]) @ _axes_within(normals))
        energies = plate_energy(gradients[:, None, None], around, voigt)
        normals = np.take_along_axis(around, energies.round(14).argmin(axis=2)[:, :, None, None], 2)[:, :, 0]
    least = energies.min(axis=2)
    return least.min(axis=1), normals[np.arange(len(normals)), least.round(12).argmin(axis=1)]


def _starts(gradients: np.ndarray, voigt: np.ndarray) -> np.ndarray:
    """For each gradient, the four lowest among the dips of a grid and both planes that it scales evenly."""
    heights, turns = (np.arange(_GRID) + 0.5) / _GRID, np.arange(_GRID) * np.pi * (3 - 5**0.5)
    grid = np.stack([np.sqrt(1 - heights**2) * np.cos(turns), np.sqrt(1 - heights**2) * np.sin(turns), heights], -1)
    on_grid = plate_energy(gradients[:, None], grid, voigt)
    on_grid[on_grid > on_grid[:, np.argsort(-np.abs(grid @ grid.T))[:, 1:6]].min(axis=2)] = np.inf
    _, values, axes = np.linalg.svd(gradients)
    high, low = (np.sqrt(np.abs(values[:, [k]] ** 2 - values[:, [1]] ** 2) + 1e-30) * axes[:, k] for k in (0, 2))
    even = unit(np.stack([high + low, high - low], axis=1))
    normals = np.concatenate([even, np.broadcast_to(grid, (len(even), *grid.shape))], axis=1)
    energies = np.concatenate([plate_energy(gradients[:, None], even, voigt), on_grid], axis=1)
    return np.take_along_axis(normals, np.argsort(energies.round(12), kind="stable")[:, :4, None], 1)


def has_plate_energy(slms: SLMList) -> bool:
    """Whether the final phase has an elastic tensor, and a stable one."""
    return slms.elastic is not None and bool(np.linalg.eigvalsh(slms.elastic[1])[0] > 0)


def plate_columns(csms: CSMList) -> dict[str, np.ndarray]:
    """The least misfit energy of a plate in meV/atom, and its plane in the indices of the initial phase."""
    if not has_plate_energy(csms.slms):
        raise ElasticError(f"{PLATE_ENERGY} needs a stable elastic tensor; give --elastic or --compute-elastic.")
    assert csms.slms.elastic is not None
    used, rows = np.unique(csms.slm_index, return_inverse=True)
    gradients, energies, normals = csms.slms[used].deformation_gradient, np.empty(len(used)), np.empty((len(used), 3))
    for part in (slice(start, start + _CHUNK) for start in range(0, len(used), _CHUNK)):
        energies[part], normals[part] = best_plates(gradients[part], csms.slms.elastic[1])
    indices = unit(normals @ basis(csms.initial, False).T)
    indices *= np.sign(np.take_along_axis(indices, np.abs(indices).argmax(axis=1)[:, None], 1))
    energies = (energies * csms.final.volume_per_atom * MEV_PER_GPA_A3).round(9)
    return {PLATE_ENERGY: energies[rows], **dict(zip(PLATE_PLANE, indices[rows].round(4).T, strict=True))}
