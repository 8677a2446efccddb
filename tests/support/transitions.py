"""Transitions whose barriers are known, or hard to find, with the potentials of Debian's lammps-data."""

import functools
from typing import NamedTuple

import numpy as np
from ase.build import bulk
from pymatgen.core import Structure

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.calculators.registry import build_calculator, calculator_of_file
from aiida_crystmatch.matching import Crystal, enumerate_slms, find_representatives
from aiida_crystmatch.matching.defaults import suggest_limits
from tests.support.crystals import structure

POTENTIALS = "/usr/share/lammps/potentials"


def built(*arguments, **lengths):
    return Structure.from_ase_atoms(bulk(*arguments, **lengths))


def omega(element, a, c):
    cell = [[a, 0, 0], [-a / 2, a * 3**0.5 / 2, 0], [0, 0, c]]
    return Structure(cell, [element] * 3, [[0, 0, 0], [1 / 3, 2 / 3, 0.5], [2 / 3, 1 / 3, 0.5]])


class Transition(NamedTuple):
    initial: Structure
    final: Structure
    potential: str  # a file in POTENTIALS, emt or nep89
    pressure: float = 0.0

    def calculator(self):
        if self.potential in ("emt", "nep89"):
            return build_calculator(self.potential, {})
        return build_calculator(calculator_of_file(self.potential), {"potential": f"{POTENTIALS}/{self.potential}"})


ZIRCONIUM = built("Zr", "hcp", a=3.2341, c=5.1676)
TRANSITIONS = {
    "Cu, EMT": Transition(structure("Cu-fcc"), structure("Cu-hcp"), "emt"),
    "Cu fcc → hcp": Transition(
        built("Cu", "fcc", a=3.6149), built("Cu", "hcp", a=2.5562, c=4.1623), "Cu_mishin1.eam.alloy"
    ),
    "Zr hcp → fcc": Transition(ZIRCONIUM, built("Zr", "fcc", a=4.545), "Zr_mm.eam.fs"),
    "Zr hcp → ω": Transition(ZIRCONIUM, omega("Zr", 5.0626, 3.1521), "Zr_mm.eam.fs"),
    "Ti α → ω": Transition(built("Ti", "hcp", a=2.951, c=4.684), omega("Ti", 4.625, 2.813), "Ti.meam.spline"),
    "SiC B3 → B1": Transition(
        built("SiC", "zincblende", a=4.36), built("SiC", "rocksalt", a=4.04), "SiC.vashishta", 70
    ),
    "Si diamond → lonsdaleite": Transition(
        built("Si", a=5.431), built("SiSi", "wurtzite", a=3.83, c=6.32), "Si_1.meam.spline"
    ),
    "Fe bcc → hcp": Transition(built("Fe", "bcc", a=2.855), built("Fe", "hcp", a=2.62, c=4.15), "Fe_mm.eam.fs"),
    "CdTe zincblende → wurtzite": Transition(
        built("CdTe", "zincblende", a=6.486), built("CdTe", "wurtzite", a=4.586, c=7.489), "CdTe.sw"
    ),
    "GaN wurtzite → zincblende": Transition(
        built("GaN", "wurtzite", a=3.18, c=5.19), built("GaN", "zincblende", a=4.5), "GaN.tersoff"
    ),
}


@functools.cache
def representatives(name, max_multiplicity=None):
    """Under the limits that the command chooses, or up to an RMSS of 0.3 at this multiplicity."""
    phases = [Crystal.from_structure(phase) for phase in TRANSITIONS[name][:2]]
    multiplicity, rmss = suggest_limits(*phases) if max_multiplicity is None else (max_multiplicity, 0.3)
    return find_representatives(enumerate_slms(*phases, max_multiplicity=multiplicity, max_rmss=rmss))


def first_matches(name, count):
    """In the Pareto order, without mirror images."""
    matches = representatives(name)
    return [matches[int(row)] for row in Selection(count=count).choose(matches)]


def match_near(name, multiplicity, rmss, distance):
    matches = representatives(name, multiplicity)
    misses = np.hypot(matches.rmss - rmss, matches.distance - distance) + (matches.multiplicity != multiplicity)
    assert misses.min() < 0.005
    return matches[int(misses.round(6).argmin())]


class Known(NamedTuple):
    transition: str
    multiplicity: int
    rmss: float
    distance: float
    barrier: float  # meV/atom
    steps: int | None = None


# From bands of 7 to 25 images with a random bend of 0.15 Å, whose tops have one falling mode in a full Hessian.
KNOWN_BARRIERS = [
    Known("Cu, EMT", 1, 0.2310, 0.331, 32.46, 1),
    Known("Cu, EMT", 1, 0.1449, 0.364, 21.65, 1),
    Known("Cu, EMT", 2, 0.0722, 0.660, 12.21, 2),
    Known("Cu, EMT", 3, 0.0003, 0.846, 8.45, 3),
    Known("Cu, EMT", 4, 0.0361, 0.844, 6.45, 4),
    Known("Cu fcc → hcp", 2, 0.0722, 0.665, 17.43, 2),
    Known("Cu fcc → hcp", 3, 0.0016, 0.852, 14.39),
    Known("Cu fcc → hcp", 4, 0.0361, 0.850, 12.81, 4),
    Known("Cu fcc → hcp", 4, 0.2212, 0.901, 12.81),
    Known("Zr hcp → ω", 1, 0.0862, 0.612, 73.18, 1),
    Known("Zr hcp → ω", 2, 0.0314, 0.833, 63.19, 2),
    Known("Zr hcp → ω", 2, 0.1471, 0.930, 61.89),
    Known("Ti α → ω", 1, 0.084, 0.553, 18.53, 1),
    Known("Ti α → ω", 1, 0.084, 0.561, 36.91),
]
