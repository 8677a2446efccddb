"""Exact arithmetic on stacks of 3×3 integer matrices whose columns are lattice vectors."""

import numpy as np


def adjugate(m: np.ndarray) -> np.ndarray:
    """det(m) · m⁻¹."""
    return np.cross(m[..., [1, 2, 0]], m[..., [2, 0, 1]], axis=-2).swapaxes(-1, -2)


def determinant(m: np.ndarray) -> np.ndarray:
    return (np.cross(m[..., 0], m[..., 1]) * m[..., 2]).sum(axis=-1)


def lattice_sum(first: np.ndarray, second: np.ndarray, modulus: np.ndarray | int) -> np.ndarray:
    """The Hermite forms of the lattices that first[i], second[i] and modulus[i]·Z³ generate."""
    from .kernels.lattices import sum_lattices

    out = np.empty(first.shape, dtype=np.int64)
    sum_lattices(dense(first), dense(second), dense(np.broadcast_to(modulus, len(first))), out)
    return out


def hermite(m: np.ndarray) -> np.ndarray:
    """The Hermite form of one matrix: lower triangular, with 0 ≤ Hᵢⱼ < Hᵢᵢ, and the same lattice."""
    return lattice_sum(m[None], m[None], abs(determinant(m)))[0]


def reductions(bases: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The unimodular T that make bases[i]·cells[i]·T Minkowski-reduced and right-handed."""
    from .kernels import lattices

    out = np.empty(cells.shape, dtype=np.int64)
    lattices.reductions(np.array(np.broadcast_to(bases, cells.shape), order="C"), dense(cells), out)
    return out


def supercell_sites(h: np.ndarray, atoms: int) -> np.ndarray:
    """The sites of the supercells with the Hermite forms `h`, which have one determinant: (…, sites, 4).

    A site is an atom of the primitive cell and a cell r with 0 ≤ rᵢ < hᵢᵢ, in lexicographic order.
    """
    second, third = h[..., 1, 1, None], h[..., 2, 2, None]
    cosets = int(np.diagonal(h, axis1=-2, axis2=-1).prod(axis=-1).max())
    atom, number = np.divmod(np.arange(atoms * cosets), cosets)
    parts = np.broadcast_arrays(atom, number // (second * third), number // third % second, number % third)
    return np.stack(parts, axis=-1)


def locate_sites(h: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write each site as one of `supercell_sites(h)` plus h·z. Return its number there, and z."""
    number, cells = sites[..., 0].astype(np.int64), sites[..., 1:].astype(np.int64)
    z = np.empty_like(cells)
    for k in range(3):
        z[..., k] = cells[..., k] // h[k, k]
        cells -= z[..., k, None] * h[:, k]
        number = number * h[k, k] + cells[..., k]
    return number, z


def dense(array: np.ndarray) -> np.ndarray:
    """A copy in the one layout that the kernels are compiled for."""
    return np.array(array, dtype=np.int64, order="C")
