"""Known mechanisms, and what a simulation of one would write."""

import functools

import numpy as np
from pymatgen.core import Structure
from scipy.spatial.transform import Rotation

from aiida_crystmatch.matching import enumerate_csms, find_representatives
from tests.support.workloads import CSCL, IRON, SHUFFLE_LIMIT, search, workload

TITANIUM, COPPER, ZNO = ("Ti-bcc", "Ti-hcp"), ("Cu-fcc", "Cu-hcp"), ("ZnO-B1", "ZnO-B4")

# The phases, μ, RMSS and distance in Å: Table I of arXiv:2506.05105, and the glide and Burgers paths.
KNOWN = {
    "Bain": (IRON, 1, 0.159, 0),
    "Therrien-Stevanovic": (IRON, 6, 0.090, 0.713),
    "WYZL J2": (IRON, 6, 0.090, 0.884),
    "WYZL J1": (IRON, 36, 0.043, 0.961),
    "Buerger": (CSCL, 1, 0.275, 0),
    "WTM": (CSCL, 2, 0.174, 1.135),
    "TGS in CsCl": (CSCL, 6, 0.109, 1.654),
    "TAS": (ZNO, 1, 0.271, 0.500),
    "ZCS II": (ZNO, 1, 0.184, 0.822),
    "Shimojo II": (ZNO, 2, 0.150, 0.865),
    "TGS in ZnO": (ZNO, 3, 0.085, 1.084),
    "Burgers": (TITANIUM, 1, 0.082, 0.407),
    "glide": (COPPER, 1, 0.145, 0.364),
}


@functools.cache
def representatives(names, max_multiplicity, max_rmss):
    return find_representatives(search(names, max_multiplicity=max_multiplicity, max_rmss=max_rmss))


def mechanisms(name):
    """The representatives with the figures of a known mechanism."""
    names, multiplicity, rmss, distance = KNOWN[name]
    found = representatives(names, multiplicity, rmss + 0.001)
    found = found[(found.multiplicity == multiplicity) & (found.rmss > rmss - 0.001)]
    return found[np.abs(found.distance - distance) < 0.001]


@functools.cache
def workload_c():
    return enumerate_csms(workload("C"), **SHUFFLE_LIMIT)


def simulate(frames, repeats, noise, rng, *, wrap=True, strain=0.0):
    """The frames in a supercell with thermal noise (Å, along each axis), another origin and another order of atoms.

    Two frames are turned and shifted each by itself, and a trajectory as a whole.
    """
    repeats = np.broadcast_to(repeats, 3)
    cells = np.indices(repeats).reshape(3, -1).T
    order, result = rng.permutation(len(frames[0]) * len(cells)), []
    for number, frame in enumerate(frames):
        if not number or len(frames) == 2:
            turn, origin = Rotation.random(random_state=rng).as_matrix(), rng.random(3)
        lattice = repeats[:, None] * frame.lattice.matrix @ (np.eye(3) + rng.normal(0, strain, (3, 3))) @ turn
        positions = ((frame.frac_coords[:, None] + cells) / repeats).reshape(-1, 3) + origin
        positions += rng.normal(0, noise, positions.shape) @ np.linalg.inv(lattice)
        numbers = np.repeat(frame.atomic_numbers, len(cells))[order].tolist()
        result.append(Structure(lattice, numbers, (positions % 1 if wrap else positions)[order]))
    return result
