"""The crystals and tensors that the tests share."""

import functools
from pathlib import Path

import numpy as np
from pymatgen.core import Lattice, Structure
from scipy.spatial.transform import Rotation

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


SYSTEMS = ("triclinic", "monoclinic", "orthorhombic", "tetragonal", "rhombohedral", "hexagonal", "cubic")


def random_crystal(rng, system, species, volume):
    """A crystal with these atoms in its primitive cell, on a lattice of this system, with a volume per atom."""
    while True:
        a, b, c = rng.uniform(0.8, 1.25, 3)
        alpha, beta, gamma = rng.uniform(70, 110, 3)
        lattice = {
            "triclinic": Lattice.from_parameters(a, b, c, alpha, beta, gamma),
            "monoclinic": Lattice.monoclinic(a, b, c, beta),
            "orthorhombic": Lattice.orthorhombic(a, b, c),
            "tetragonal": Lattice.tetragonal(a, c),
            "rhombohedral": Lattice.rhombohedral(a, alpha),
            "hexagonal": Lattice.hexagonal(a, c),
            "cubic": Lattice(np.ones((3, 3)) - rng.choice([1, 2]) * np.eye(3)),
        }[system].scale(volume * len(species))
        x = rng.random((len(species), 3))
        positions = {
            "triclinic": x,
            "monoclinic": x * [1, 0, 1] + (x > 0.5) * [0, 0.5, 0],
            "orthorhombic": x * [0, 0, 1] + (x > 0.5) * [0.5, 0.5, 0],
            "tetragonal": x * [0, 0, 1] + (x[:, :1] > 0.5) * [0.5, 0.5, 0],
            "rhombohedral": x[:, :1] * [1, 1, 1],
            "hexagonal": x * [0, 0, 1] + np.floor(3 * x[:, :1]) * [1 / 3, 2 / 3, 0],
            "cubic": np.floor(4 * x[:, :1]) * [0.25, 0.25, 0.25],
        }[system]
        candidate = Structure(lattice, species, positions)
        if not any(candidate.get_all_neighbors(1.2)):
            found = Crystal.from_structure(candidate, symprec=1e-5)
            if len(found) == len(species):
                return found


def disguised(original, rng, how):
    """The same crystal, given in another way. Return it and the rotation of its Cartesian frame."""
    changed, rotation = original.copy(), np.eye(3)
    if how in ("supercell", "all"):
        changed.make_supercell([[1, 1, 0], [-1, 1, 0], [0, 1, 3]])
    lattice, species, positions = changed.lattice.matrix, changed.species, changed.cart_coords
    if how in ("skewed", "all"):
        lattice = np.array([[1, 3, -2], [0, 1, 4], [0, 0, 1]]) @ lattice
    if how in ("left-handed", "all"):
        lattice = lattice[[1, 0, 2]]
    if how in ("shifted", "all"):
        positions = positions + rng.uniform(-7, 7, 3)
    if how in ("reordered", "all"):
        order = rng.permutation(len(species))[::-1]
        species, positions = [species[i] for i in order], positions[order]
    if how in ("rotated", "all"):
        rotation = Rotation.random(rng=rng).as_matrix()
    return Structure(lattice @ rotation.T, species, positions @ rotation.T, coords_are_cartesian=True), rotation
