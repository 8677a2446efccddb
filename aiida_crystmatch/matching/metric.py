"""How displacements add up to a shuffle distance: the weights of the species and the norm."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from aiida_crystmatch.errors import ParameterError

from . import limits
from .crystal import Crystal

Weights = str | Mapping[str, float]


@dataclass(frozen=True)
class ShuffleMetric:
    """d = min over τ of (Σθᵢ|uᵢ + τ|^norm)^(1/norm), with θᵢ proportional to the weight of atom i's species."""

    weights: dict[str, float]
    norm: float

    @classmethod
    def for_crystal(cls, crystal: Crystal, weights: Weights, norm: float) -> ShuffleMetric:
        """`weights` is "equal", "mass", or a mapping from the crystal's species or elements to positive numbers."""
        norm = limits.check_number("norm", norm, least=1, most=limits.MAX_NORM)
        elements = dict(zip(crystal.species, crystal.elements, strict=True))
        if isinstance(weights, Mapping):
            given = {name: weights.get(name, weights.get(element)) for name, element in elements.items()}
            missing = [name for name, weight in given.items() if weight is None]
            if missing:
                raise ParameterError(f"weights has no value for {', '.join(missing)}; give one for each species.")
            values = {name: limits.check_number(f"The weight of {name}", w, least=1e-9) for name, w in given.items()}
            return cls(values, norm)
        if weights == "equal":
            return cls(dict.fromkeys(elements, 1.0), norm)
        if weights == "mass":
            from pymatgen.core import Element

            return cls({name: float(Element(element).atomic_mass) for name, element in elements.items()}, norm)
        raise ParameterError(f"weights is {weights!r}; give 'equal', 'mass' or a weight for each species.")

    def site_weights(self, crystal: Crystal, period: int) -> np.ndarray:
        """θ of each site of a supercell."""
        weights = np.repeat([self.weights[name] for name in crystal.species], period // len(crystal))
        return weights / weights.sum()

    def best_shifts(self, moves: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """τ for each set of Cartesian displacements in `moves`, (n, period, 3)."""
        if self.norm == 2:
            return -weights @ moves
        from .kernels.norms import best_shifts

        shifts = np.empty((len(moves), 3))
        best_shifts(np.array(moves, order="C"), weights, self.norm, shifts)
        return shifts
