"""An elastic tensor as a node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from aiida import orm
from numpy.typing import ArrayLike

from aiida_crystmatch.errors import ElasticError
from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC, Crystal
from aiida_crystmatch.matching.elastic import fit_stiffness

from .base import VersionedData, attribute
from .structures import crystal_from_node

_SAME_LATTICE = 0.05  # how far from whole numbers one primitive cell may be in the basis of the other


class ElasticTensorData(VersionedData):
    """The stiffness of one phase in GPa, ordered xx yy zz yz zx xy, in the Cartesian axes of its structure.

    It is symmetrised, and refused if it is more than 5 % away from the structure's symmetry in these axes.
    """

    formula = attribute("formula", "The reduced formula of its phase.")
    space_group = attribute("space_group", "The number of its phase's space group.")
    deviation = attribute("deviation", "What symmetrising took away, as a fraction of the tensor's norm.")
    least_eigenvalue_gpa = attribute("least_eigenvalue_gpa", "In Mandel form; the phase is stable if it is positive.")

    def __init__(
        self,
        voigt: ArrayLike,
        structure: orm.StructureData,
        *,
        symprec: float = DEFAULT_SYMPREC,
        merge_species: Sequence[str] = (),
        ignore_species: Sequence[str] = (),
        **kwargs: Any,
    ) -> None:
        if not isinstance(structure, orm.StructureData):
            raise ElasticError(f"a tensor belongs to a StructureData, not to {type(structure).__name__}; give one.")
        crystal = crystal_from_node(
            structure, symprec, merge_species=merge_species, ignore_species=ignore_species, bulk=True
        )
        stiffness = fit_stiffness(voigt, crystal)
        super().__init__(**kwargs)
        self.set_array("voigt", stiffness.voigt)
        self.set_array("given_voigt", np.array(voigt, dtype=float))
        self.set_array("lattice", crystal.lattice)
        self.base.attributes.set_many(
            {
                "formula": crystal.formula,
                "space_group": crystal.space_group_number,
                "deviation": stiffness.deviation,
                "least_eigenvalue_gpa": stiffness.least_eigenvalue,
            }
        )

    @property
    def voigt(self) -> np.ndarray:
        """The symmetrised 6×6 matrix."""
        return self.read_array("voigt").copy()

    def voigt_for(self, crystal: Crystal) -> np.ndarray:
        """`voigt`, if `crystal` is this tensor's phase in the same axes. Symmetry alone cannot always tell."""
        ratio = crystal.lattice @ np.linalg.inv(self.read_array("lattice"))
        ratio = ratio if abs(np.linalg.det(ratio)) > 0.75 else np.linalg.inv(ratio)
        if crystal.formula != self.formula or np.abs(ratio - np.rint(ratio)).max() > _SAME_LATTICE:
            raise ElasticError(
                f"the elastic tensor was made for {self.formula} in space group {self.space_group}, in another cell "
                f"or other axes than this {crystal.formula} ({crystal.space_group_number}); make it for this structure."
            )
        return self.voigt

    def get_description(self) -> str:
        return f"elastic tensor of {self.formula} ({self.space_group}), symmetrised by {self.deviation:.1%}"
