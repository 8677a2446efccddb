"""An estimate of a Hessian: a full matrix in a small cell, and in a large one sparse springs with a few corrections.

Each starts as a positive definite guess, and is never changed in place. Vectors are flat, and several come in rows.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_DENSE_ATOMS = 64  # above these, diagonalising a full matrix takes longer than a cheap potential's call
_MOST_CORRECTED, _KEPT = 48, 28  # directions


class DenseGuess:
    """The matrix S = L Lᵀ."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        self.mean_stiffness = float(np.diag(matrix).mean())

    def hessian(self) -> Hessian:
        return DenseHessian(self.matrix)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return vectors @ self.matrix

    def whiten(self, gradients: np.ndarray) -> np.ndarray:
        """L⁻¹ times each."""
        return gradients @ self._inverse_factor.T

    def unwhiten(self, vectors: np.ndarray) -> np.ndarray:
        """L⁻ᵀ times each."""
        return vectors @ self._inverse_factor

    @cached_property
    def _inverse_factor(self) -> np.ndarray:
        return np.linalg.inv(np.linalg.cholesky(self.matrix))


class SparseGuess:
    """Likewise, for a sparse S whose factor is a band if its rows are taken in this `order`.

    With three `axes`, S is the same along x, y and z, and `links` has a row for each atom, not for each coordinate.
    """

    def __init__(self, links: csr_array, order: np.ndarray, axes: int) -> None:
        from scipy.linalg import cholesky_banded

        self._links, self._order, self._places, self._axes = links, order, np.argsort(order), axes
        entries = links.tocoo()
        rows, columns = self._places[entries.row], self._places[entries.col]
        lower = rows >= columns
        band = np.zeros((int((rows - columns).max()) + 1, links.shape[0]), order="F")
        band[(rows - columns)[lower], columns[lower]] = entries.data[lower]
        self._factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        self.mean_stiffness = float(links.diagonal().mean())

    def hessian(self) -> Hessian:
        nothing = np.zeros((0, self._axes * len(self._order)))
        return LimitedHessian(self, nothing, nothing, np.zeros((0, 0)))

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return self._rows(self._links @ self._columns(vectors), vectors)

    def whiten(self, gradients: np.ndarray) -> np.ndarray:
        return self._rows(self._solve(self._columns(gradients)[self._order], "N"), gradients)

    def unwhiten(self, vectors: np.ndarray) -> np.ndarray:
        return self._rows(self._solve(self._columns(vectors), "T")[self._places], vectors)

    def _columns(self, vectors: np.ndarray) -> np.ndarray:
        return vectors.reshape(-1, len(self._order), self._axes).transpose(1, 0, 2).reshape(len(self._order), -1)

    def _rows(self, columns: np.ndarray, like: np.ndarray) -> np.ndarray:
        return columns.reshape(len(self._order), -1, self._axes).transpose(1, 0, 2).reshape(like.shape)

    def _solve(self, columns: np.ndarray, trans: str) -> np.ndarray:
        from scipy.linalg.lapack import dtbtrs

        return dtbtrs(self._factor, columns, uplo="L", trans=trans)[0]


Guess = DenseGuess | SparseGuess


class DenseHessian:
    softness = 1.0  #: the factor on every least curvature that a step trusts

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = matrix

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return vectors @ self._matrix

    def plus(self, first: np.ndarray, second: np.ndarray) -> DenseHessian:
        """With a bᵀ + b aᵀ added for each two rows a and b."""
        half = np.atleast_2d(first).T @ np.atleast_2d(second)
        return DenseHessian(self._matrix + half + half.T)

    def modes(self, *gradients: np.ndarray, across: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Curvatures, and in columns their conjugate unit directions, which span Newton's step for these gradients.

        With the unit vector `across`, only the directions at a right angle to that count.
        """
        if across is None:
            return np.linalg.eigh(self._matrix)
        projector = np.eye(len(across)) - np.outer(across, across)
        curvatures, modes = np.linalg.eigh(projector @ self._matrix @ projector)
        return curvatures, projector @ modes


class LimitedHessian:
    """H = S + (SB)ᵀ C (SB), where the few rows of B are orthonormal under the guess S."""

    softness = 0.1  # the long waves of a large cell are soft

    def __init__(self, guess: SparseGuess, basis: np.ndarray, duals: np.ndarray, correction: np.ndarray) -> None:
        self._guess, self._basis, self._duals, self._correction = guess, basis, duals, correction

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return self._guess.times(vectors) + vectors @ self._duals.T @ self._correction @ self._duals

    def plus(self, first: np.ndarray, second: np.ndarray) -> LimitedHessian:
        first, second = np.atleast_2d(first), np.atleast_2d(second)
        basis, duals, correction = self._spanning(np.vstack([first, second]))
        half = (basis @ first.T) @ (second @ basis.T)
        correction = correction + half + half.T
        if len(basis) > _MOST_CORRECTED:  # keep the directions in which the guess is most wrong
            values, vectors = np.linalg.eigh(correction)
            kept = np.argsort(-np.abs(np.log(np.maximum(1 + values, 1e-12))), kind="stable")[:_KEPT]
            basis, duals, correction = vectors[:, kept].T @ basis, vectors[:, kept].T @ duals, np.diag(values[kept])
        return LimitedHessian(self._guess, basis, duals, correction)

    def modes(self, *gradients: np.ndarray, across: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        wanted = [*gradients] if across is None else [*gradients, across]
        basis, _, correction = self._spanning(np.array(wanted).reshape(-1, self._basis.shape[1]))
        free = np.eye(len(basis)) if across is None else np.linalg.svd((basis @ across)[None])[2][1:]
        values, vectors = np.linalg.eigh(free @ correction @ free.T)
        directions = vectors.T @ free @ basis
        squares = (directions * directions).sum(axis=1)
        return (1 + values) / squares, directions.T / np.sqrt(squares)

    def _spanning(self, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same matrix, in a basis that also holds S⁻¹ times each of these gradients."""
        known = len(self._basis)
        basis, duals = (np.vstack([rows, np.zeros_like(gradients)]) for rows in (self._basis, self._duals))
        count, guess = known, self._guess
        for vector in guess.unwhiten(guess.whiten(gradients)) if len(gradients) else ():
            size = vector @ guess.times(vector)
            for _ in range(2):
                vector = vector - (duals[:count] @ vector) @ basis[:count]
            dual = guess.times(vector)
            if vector @ dual > 1e-12 * size > 0:
                norm = np.sqrt(vector @ dual)
                basis[count], duals[count], count = vector / norm, dual / norm, count + 1
        return basis[:count], duals[:count], np.pad(self._correction, (0, count - known))


Hessian = DenseHessian | LimitedHessian
