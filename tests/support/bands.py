"""Endpoints of well-known transitions, written down by hand, for the tests of barriers."""

import numpy as np
from pymatgen.core import Structure

IRON_POTENTIAL = "/usr/share/lammps/potentials/Fe_mm.eam.fs"


def copper_glide(a=2.5384):
    """fcc → hcp by a glide of every second close-packed plane, in a cell of two atoms."""
    plane = np.array([[a, 0, 0], [-a / 2, a * 3**0.5 / 2, 0]])
    glide, height = np.array([1 / 3, 2 / 3]) @ plane, np.array([0, 0, a * (8 / 3) ** 0.5])
    sites = [[0, 0, 0], glide + height / 2]
    cells = [[*plane, height + plane[1] - glide], [*plane, height]]
    return tuple(Structure(cell, ["Cu"] * 2, sites, coords_are_cartesian=True) for cell in cells)


def iron_bain():
    """bcc → fcc, in the primitive cell."""
    cell = (np.ones((3, 3)) - 2 * np.eye(3)) / 2
    return tuple(Structure(cell * axes, ["Fe"], [[0, 0, 0]]) for axes in ([2.87] * 3, [2.57, 2.57, 2.57 * 2**0.5]))
