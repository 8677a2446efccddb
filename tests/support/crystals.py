"""The crystals and tensors that the tests share."""

import functools
from pathlib import Path

import numpy as np
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.matching import Crystal

STRUCTURES = Path(__file__).parents[1] / "fixtures" / "structures"

# Space group, lattice, species and sites, from the Crystallography Open Database: 5000035, 9001578, 9008554, 9008517.
BUILT = {
    "quartz": (154, Lattice.hexagonal(4.91239, 5.40385), ["Si", "O"], [[0.4701, 0, 2 / 3], [0.4139, 0.2674, 0.7856]]),
    "cristobalite": (
        92,
        Lattice.tetragonal(4.9717, 6.9223),
        ["Si", "O"],
        [[0.30028, 0.30028, 0], [0.2392, 0.1044, 0.1787]],
    ),
    "Ti-bcc": (229, Lattice.cubic(3.3065), ["Ti"], [[0, 0, 0]]),
    "Ti-hcp": (194, Lattice.hexagonal(2.950, 4.686), ["Ti"], [[1 / 3, 2 / 3, 1 / 4]]),
}


def structure(name):
    """A pymatgen structure, by the name of its file in `STRUCTURES` or its key in `BUILT`."""
    if name in BUILT:
        return Structure.from_spacegroup(*BUILT[name])
    return Structure.from_file(STRUCTURES / f"{name}.vasp")


@functools.cache
def crystal(name):
    return Crystal.from_structure(structure(name))


def stiffness(name):
    return np.loadtxt(STRUCTURES / f"{name}.elastic.txt")
