"""Graphite and diamond squeezed step by step, as they are and each in another cell and frame."""

import numpy as np
from pymatgen.core import Structure

from aiida_crystmatch.matching.elastic import rotate_voigt
from tests.support.crystals import disguised, stiffness, structure

PRESSURES = [0.0, 10.0, 25.0, 50.0]
CARBON = ("C-graphite", "C-diamond")
_SHRINKAGE = {"C-graphite": np.array([0.0004, 0.0004, 0.004]), "C-diamond": np.full(3, 0.0007)}  # per GPa


def squeezed(name, pressure):
    """The structure and the tensor at a pressure, in the axes of the files."""
    original = structure(name)
    lattice = original.lattice.matrix * (1 - pressure * _SHRINKAGE[name])
    return Structure(lattice, original.species, original.frac_coords), stiffness(name) * (1 + pressure / 100)


def disguised_series(name, seed):
    """`squeezed` at each of `PRESSURES`, in a supercell that is skewed, left-handed, shifted, reordered and rotated."""
    rng = np.random.default_rng(seed)
    for pressure in PRESSURES:
        plain, voigt = squeezed(name, pressure)
        changed, rotation = disguised(plain, rng, "all")
        yield changed, rotate_voigt(voigt, rotation)
