"""The lattice mismatch spectrum as a node."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import Crystal

from .base import VersionedData, attribute


def _array(name: str, doc: str) -> Any:
    return property(lambda node: node.read_array(name).copy(), doc=doc)


class SpectrumData(VersionedData):
    """Each deformation gradient that is within the limits at any pressure of a series, measured at all of them."""

    formula = attribute("formula", "The reduced formula of both phases.")
    initial_space_group = attribute("initial_space_group", "The number of the initial phase's space group.")
    final_space_group = attribute("final_space_group", "The number of the final phase's space group.")
    count = attribute("count", "The number of gradients.")
    limits = attribute("limits", "The limits of the searches, by the names of their ports.")

    pressures = _array("pressures", "(pressures,) in GPa, rising.")
    multiplicity = _array("multiplicity", "(gradients,) μ₀.")
    rmss = _array("rmss", "(gradients, pressures) the root-mean-square strain, as a fraction.")
    strain_energy = _array("strain_energy", "(gradients, pressures) w in GPa; NaN without elastic tensors.")
    distance = _array("distance", "(gradients, pressures) the least shuffle distance d₀ in Å.")
    index = _array("index", "(gradients, pressures) its row in that pressure's representatives; -1 past the limit.")

    def __init__(
        self,
        initial: Crystal,
        final: Crystal,
        *,
        pressures: ArrayLike,
        multiplicity: ArrayLike,
        rmss: ArrayLike,
        strain_energy: ArrayLike,
        distance: ArrayLike,
        index: ArrayLike,
        limits: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        """`initial` and `final` are the phases at any of the pressures."""
        axes = {"multiplicity": np.array(multiplicity, dtype=np.int32), "pressures": np.array(pressures, dtype=float)}
        curves = {"rmss": rmss, "strain_energy": strain_energy, "distance": distance}
        tables = {name: np.array(curve, dtype=float) for name, curve in curves.items()}
        tables["index"] = np.array(index, dtype=np.int32)
        shape = (*axes["multiplicity"].shape, *axes["pressures"].shape)
        for name, table in tables.items():
            if table.ndim != 2 or table.shape != shape:
                raise ParameterError(
                    f"{name} has the shape {table.shape}; give a row for each multiplicity and a column for each "
                    f"pressure, {shape}."
                )
        super().__init__(**kwargs)
        for name, array in (axes | tables).items():
            self.set_array(name, array)
        self.base.attributes.set_many({"formula": initial.formula, "count": shape[0], "limits": dict(limits or {})})
        for name, crystal in (("initial", initial), ("final", final)):
            self.base.attributes.set(f"{name}_space_group", crystal.space_group_number)
            self.base.attributes.set(f"{name}_space_group_symbol", crystal.space_group_symbol)

    @property
    def within_limit(self) -> np.ndarray:
        """(gradients, pressures) whether the search at that pressure lists the gradient."""
        return self.index >= 0

    def get_description(self) -> str:
        return f"spectrum of {self.formula}: {self.count:,} gradients at {self.get_shape('pressures')[0]} pressures"
