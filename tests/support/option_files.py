"""The small crystals, files and codes that the samples of `option_pairs` name."""

import io
import sys
from pathlib import Path

import numpy as np
from aiida import orm
from aiida_pseudo.data.pseudo import UpfData
from aiida_pseudo.groups.family import PseudoPotentialFamily
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.engine.localhost import get_localhost
from tests.support.crystals import STRUCTURES

_UPF = b'<UPF version="2.0.1">\n<PP_HEADER\nelement="Cu"\nz_valence="11.0"\n/>\n</UPF>\n'


def store_codes():
    """A second Python that works, and a pw.x and pseudopotentials that are never run."""
    if orm.QueryBuilder().append(orm.InstalledCode, filters={"label": "other-python"}).count():
        return
    for label in ("other-python", "stub-pw"):
        orm.InstalledCode(get_localhost(), sys.executable, label=label, with_mpi=False).store()
    PseudoPotentialFamily("stub-family").store().add_nodes([UpfData(io.BytesIO(_UPF), filename="Cu.upf").store()])


def write_files(traits, with_tensors):
    """Write all into the working folder, and return the names of the phases: one if it is chiral, else two."""
    tensor = np.diag([100.0] * 3 + [50.0] * 3)
    tensor[:3, :3] += 80
    np.savetxt("isotropic.txt", tensor)
    Path("CSMCAR").write_text("Atomic Weights:\nCu\n2\n")
    Path("out").mkdir(exist_ok=True)
    folder = Path("-".join(["copper", *sorted(traits), *(["tensors"] if with_tensors else [])]))
    folder.mkdir(exist_ok=True)
    names = []
    for name, structure in zip("ab", _copper(traits), strict=False):
        if "alloy" in traits:
            structure = _alloy(structure)
        names.append(folder / f"{name}.vasp")
        structure.to(names[-1], fmt="poscar")
        if with_tensors:
            np.savetxt(folder / f"{name}.elastic.txt", tensor)
    return names


def _copper(traits):
    if {"chiral", "layer"} <= traits:
        sites = [[0, 0, 0.5], [0.45, 0.42, 0.62], [0.1, 0.06, 0.76]]
        return [Structure(Lattice.from_parameters(2.6, 2.75, 12, 90, 90, 100), ["Cu"] * 3, sites)]
    if "chiral" in traits:
        screw = [[0.4, 0, 1 / 3], [0, 0.4, 2 / 3], [0.6, 0.6, 0]]
        return [Structure(Lattice.hexagonal(2.65, 6.4), ["Cu"] * 3, screw)]
    if "layer" in traits:
        cells = Lattice.hexagonal(2.45, 12), Lattice.tetragonal(2.35, 12)
        return [Structure(cell, ["Cu"], [[0, 0, 0.5]]) for cell in cells]
    return [Structure.from_file(STRUCTURES / name) for name in ("Cu-fcc.vasp", "Cu-hcp.vasp")]


def _alloy(structure):
    """Four copper atoms or more, with one turned into nickel and a hydrogen atom beside it."""
    structure = structure * ((2, 2, 1) if len(structure) == 1 else (2, 1, 1))
    structure.replace(0, "Ni")
    structure.append("H", structure[0].coords + np.array([0.9, 0.7, 0.8]), coords_are_cartesian=True)
    return structure
