"""Simulations in which only some atoms follow each match, and the names of mechanisms."""

import subprocess

import ase.build
import numpy as np
import pytest
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.analysis import identify_match, name_mechanism
from aiida_crystmatch.formats import read_frames
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from tests.support.crystals import crystal

ZIRCONIUM = "/usr/share/lammps/potentials/Zr_mm.eam.fs"
QUENCH = """
units metal
lattice bcc 3.62
region box block 0 10 0 10 0 10
create_box 1 box
create_atoms 1 box
pair_style eam/fs
pair_coeff * * {potential} Zr
timestep 0.004
velocity all create 600 7
compute structure all cna/atom 3.9
dump frames all custom 2500 {file} id element x y z c_structure
dump_modify frames element Zr sort id
fix bath all npt temp 400 100 0.2 aniso 0 0 2
run 2500
"""


@pytest.mark.needs("lmp", ZIRCONIUM)
def test_the_shares_of_a_quench_agree_with_the_common_neighbour_analysis_of_lammps(tmp_path):
    file = tmp_path / "zr.dump"
    subprocess.run(
        ["lmp", "-log", "none", "-screen", "none"],
        input=QUENCH.format(potential=ZIRCONIUM, file=file),
        text=True,
        check=True,
    )
    is_hcp = np.loadtxt(file.read_text().splitlines()[-2000:], usecols=5) == 2
    # The box stays rectangular, so it strains the product: without the crystals, that can be found as Cmcm.
    phases = ase.build.bulk("Zr", "bcc", a=3.62), ase.build.bulk("Zr", "hcp", a=3.23, c=5.17)
    found = identify_match(read_frames(file), phases)
    assert name_mechanism(found.csm).startswith("Burgers")
    assert -0.2 < found.final_share - is_hcp.mean() < 0.05  # ours leaves out more atoms beside a boundary
    # Dynamics is chaotic, so on another processor the product may be one crystal, which has no labels.
    into_hcp = [
        number for number, each in enumerate(found.domains, 1) if each.csm and each.csm.slm.final == found.csm.slm.final
    ]
    assert is_hcp[np.isin(found.labels, into_hcp) if found.domains else slice(None)].mean() > 0.9


def test_of_two_grains_of_a_compound_one_transforms():
    matches = find_representatives(enumerate_slms(crystal("ZnO-B4"), crystal("ZnO-B1"), max_multiplicity=1))
    csm, rng = matches[0], np.random.default_rng(0)
    start, end = (each * (5, 5, 5) for each in csm.endpoints())
    shift = [0, 0, 80]
    frames = []
    for grains in ((start, start), (start, end)):
        points = np.vstack([_whole(grains[0], start), _whole(grains[1], start) + shift]) + 30
        noisy = points + rng.normal(0, 0.04, points.shape)
        frames.append(Structure(Lattice.cubic(170), start.species * 2, noisy, coords_are_cartesian=True))
    found = identify_match(frames, matches, layer=False)
    assert found.index == 0 and {each.csm is None for each in found.domains} == {True, False}
    still = 1 + [each.csm for each in found.domains].index(None)
    assert set(found.labels[: len(start)]) == {0, still} and still not in found.labels[len(start) :]


def _whole(grain, start):
    """Its Cartesian positions, with each atom in the image that is nearest to its start."""
    steps = grain.frac_coords - start.frac_coords
    return (start.frac_coords + steps - np.rint(steps)) @ grain.lattice.matrix


@pytest.mark.parametrize(
    ("initial", "final", "multiplicity", "names"),
    [
        ("Fe-fcc", "Fe-bcc", 2, ["Bain's"]),
        ("Ti-hcp", "Ti-bcc", 1, ["Burgers's"]),
        ("Ti-bcc", "Ti-omega", 1, ["ω collapse"]),
        ("Cu-hcp", "Cu-fcc", 1, ["Shoji-Nishiyama"]),
        ("CsCl-B1", "CsCl-B2", 2, ["Buerger's", "Watanabe"]),
        ("ZnO-B4", "ZnO-B1", 1, []),
    ],
)
def test_each_name_goes_to_one_match(initial, final, multiplicity, names):
    slms = enumerate_slms(crystal(initial), crystal(final), max_multiplicity=multiplicity, max_rmss=0.35)
    found = list(filter(None, map(name_mechanism, find_representatives(slms))))
    assert len(found) == len(names) and all(name in words for name, words in zip(names, found, strict=True))
