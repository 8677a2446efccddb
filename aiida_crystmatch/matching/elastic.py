"""Elastic tensors: 6×6 Voigt matrices in GPa, ordered xx yy zz yz zx xy, in the Cartesian frame of a crystal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aiida_crystmatch.errors import ElasticError

from .crystal import Crystal

MAX_DEVIATION = 0.05

_FIRST, _SECOND = np.array([0, 1, 2, 1, 2, 0]), np.array([0, 1, 2, 2, 0, 1])
_MANDEL = np.sqrt([1, 1, 1, 2, 2, 2])


@dataclass(frozen=True, eq=False)
class Stiffness:
    """An elastic tensor with the symmetry of its crystal."""

    voigt: np.ndarray
    deviation: float  #: what symmetrising took away, as a fraction of the tensor's norm

    @property
    def least_eigenvalue(self) -> float:
        """In Mandel form, in GPa. The crystal is stable if it is positive."""
        return float(np.linalg.eigvalsh(_mandel(self.voigt))[0])


def rotate_voigt(voigt: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    """The tensor of a crystal after every Cartesian column x of it became `rotation @ x`, for one or a stack."""
    first, second = rotation[..., _FIRST, :], rotation[..., _SECOND, :]
    bond = first[..., _FIRST] * second[..., _SECOND] + first[..., _SECOND] * second[..., _FIRST] * (_FIRST != _SECOND)
    return bond @ voigt @ bond.swapaxes(-1, -2)


def fit_stiffness(voigt: ArrayLike, crystal: Crystal) -> Stiffness:
    """Average a tensor over the crystal's point group; refuse it if that changes more than 5 % of it."""
    try:
        given = np.array(voigt, dtype=float)
    except (TypeError, ValueError):
        given = np.empty(0)
    if given.shape != (6, 6) or not np.all(np.abs(given) < 1e100) or not np.any(np.abs(given) > 1e-100):
        raise ElasticError("an elastic tensor is a 6×6 matrix of finite numbers in GPa, not all zero; give one.")
    size = np.linalg.norm(_mandel(given))
    symmetric = (given + given.T) / 2
    if np.linalg.norm(_mandel(given - symmetric)) > MAX_DEVIATION * size:
        raise ElasticError("the elastic tensor differs from its transpose; check its rows and columns.")
    fitted = rotate_voigt(symmetric, crystal.cartesian_rotations).mean(axis=0)
    deviation = float(np.linalg.norm(_mandel(given - fitted)) / size)
    if deviation > MAX_DEVIATION:
        raise ElasticError(
            f"the elastic tensor is {deviation:.0%} away from the symmetry of {crystal.formula} "
            f"({crystal.space_group_symbol}) in the structure's axes, and at most {MAX_DEVIATION:.0%} is accepted. "
            "It belongs to other axes or another phase: give the tensor in the Cartesian axes of this structure."
        )
    return Stiffness(fitted, deviation)


def _mandel(voigt: np.ndarray) -> np.ndarray:
    return voigt * np.outer(_MANDEL, _MANDEL)
