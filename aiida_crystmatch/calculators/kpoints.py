"""The k-mesh of a cell."""

import numpy as np


def mesh_with_distance(cells: np.ndarray, distance: float) -> list[int]:
    """The coarsest mesh that keeps this distance in 1/Å, with the factor 2π, in every one of the cells."""
    lengths = 2 * np.pi * np.linalg.norm(np.linalg.inv(cells), axis=1).max(axis=0)
    return np.ceil(lengths / distance - 1e-6).astype(int).tolist()
