"""Transitions, calculators and pseudopotentials for the tests of barriers."""

from pathlib import Path

import numpy as np
from aiida_pseudo.data.pseudo import UpfData
from aiida_pseudo.groups.family import CutoffsPseudoPotentialFamily
from ase.build import bulk
from ase.calculators.calculator import Calculator
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.data import CandidateData
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from aiida_crystmatch.paths import build_band
from aiida_crystmatch.workflows.inputs import CalculatorChoice
from tests.support.crystals import crystal

PSEUDOS = "/usr/share/espresso/pseudo"
SILICON_PSEUDO = f"{PSEUDOS}/Si.pz-vbc.UPF"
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


def vacancy_jump(repeats):
    """The band of an atom of fcc copper that jumps into a vacancy, in so many cubic cells."""
    start = bulk("Cu", a=3.615, cubic=True) * repeats
    del start[0]
    end = start.copy()
    end.positions[0] = 0
    return build_band(start, end)


class Landscape(Calculator):
    """Two atoms in a stiff cube, whose energy is any function of where the second is, in Å from its start."""

    implemented_properties = ("energy", "forces", "stress")

    def __init__(self, energy):
        super().__init__()
        self.energy = energy

    def calculate(self, atoms, properties, system_changes):
        super().calculate(atoms)
        sites, deformation = atoms.get_scaled_positions(wrap=False), np.array(atoms.cell) / 10
        place = 10 * (sites[1] - sites[0]) - [4, 5, 5]
        gradient = np.array([self.energy(*(place + 1e-20j * axis)).imag / 1e-20 for axis in np.eye(3)])
        strain = (deformation @ deformation.T - np.eye(3)) / 2
        stress = 200 * deformation.T @ strain @ deformation / atoms.get_volume()
        force = np.linalg.solve(deformation, gradient)
        self.results = {
            "energy": self.energy(*place) + 100 * (strain**2).sum(),
            "forces": np.array([force, -force]),
            "stress": stress.flat[[0, 4, 8, 5, 2, 1]],
        }


def landscape_band(images):
    """From x = 0 to x = 2 Å of a `Landscape`."""
    ends = [Structure(Lattice.cubic(10), ["Cu"] * 2, [[0, 0, 0], [x, 0.5, 0.5]]) for x in (0.4, 0.6)]
    return build_band(*ends, images)


def ridge(x, y, z):
    """The straight path tops 0.6 eV; the saddles of 0.4 eV lie 0.5 Å to either side."""
    height = np.sin(np.pi * x / 2) ** 2
    return height * (0.4 + 0.2 * (1 - 4 * y**2) ** 2) + (1 - height) * y**2 + z**2


def copper_matches():
    """The representatives of fcc → hcp with the least shuffle at μ = 1, 2 and 3, and so of 2, 4 and 6 atoms."""
    slms = enumerate_slms(crystal("Cu-fcc"), crystal("Cu-hcp"), max_multiplicity=3, max_rmss=0.15)
    matches = find_representatives(slms)
    rows = [np.flatnonzero(matches.multiplicity == multiplicity) for multiplicity in (1, 2, 3)]
    return [matches[int(row[matches.distance[row].argmin()])] for row in rows]


def as_candidates(matches):
    return {f"match_{index}": CandidateData(match, index=index) for index, match in enumerate(matches)}


def faulty(**faults):
    """EMT that goes wrong as tests/support/faulty.py describes."""
    return CalculatorChoice("faulty:Faulty", faults, files=[Path(__file__).with_name("faulty.py")])


def pseudo_family(label, *files):
    """The label of a family that holds only these files, with cutoffs of 10 and 40 Ry."""
    family, created = CutoffsPseudoPotentialFamily.collection.get_or_create(label)
    if created:
        family.add_nodes([UpfData.get_or_create(Path(file)).store() for file in files])
        cutoffs = {element: {"cutoff_wfc": 10.0, "cutoff_rho": 40.0} for element in family.elements}
        family.set_cutoffs(cutoffs, "normal", unit="Ry")
    return family.label


def silicon_family():
    return pseudo_family("only-silicon", SILICON_PSEUDO)
