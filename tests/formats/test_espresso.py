"""Our reading of an input against what pw.x itself makes of it."""

import os
import subprocess

import ase.io
import numpy as np
import pytest

from aiida_crystmatch.formats import read_frames, read_structure
from tests.support.files import save

pytestmark = pytest.mark.needs("pw.x", "/usr/share/espresso/pseudo/Si.pz-vbc.UPF")


def run_pw(folder, system, cards, control="nstep = 0"):
    source = save(
        folder,
        f"&control\n{control}, pseudo_dir = '/usr/share/espresso/pseudo'\n/\n"
        f"&system\n{system}, nat = 2, ntyp = 1, ecutwfc = 6\n/\n&electrons\n/\n&ions\n/\n&cell\n/\n"
        f"ATOMIC_SPECIES\nSi1 28 Si.pz-vbc.UPF\nK_POINTS gamma\n{cards}\n",
        "in",
    )
    serial = {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_ess_singleton_isolated": "1", "OMP_NUM_THREADS": "1"}
    done = subprocess.run(["pw.x", "-in", "in"], cwd=folder, env=os.environ | serial, capture_output=True, check=False)
    return source, save(folder, done.stdout, "out")


def assert_same(first, second):
    assert first.labels == second.labels == ["Si1", "Si1"]
    assert np.allclose(first.lattice.matrix, second.lattice.matrix, atol=1e-4)
    assert np.allclose(first.cart_coords, second.cart_coords, atol=1e-4)


@pytest.mark.filterwarnings("ignore:.*convergence NOT achieved")  # these are no real crystals
@pytest.mark.parametrize("ibrav", [*range(1, 15), -3, -5, -9, 91, -12, -13])
def test_every_ibrav(tmp_path, ibrav):
    system = f"ibrav = {ibrav}, A = 4, B = 4.5, C = 5.2, cosAB = 0.1, cosAC = -0.2, cosBC = 0.3"
    paths = run_pw(tmp_path, system, "ATOMIC_POSITIONS crystal\nSi1 0 0 0\nSi1 1/3 -0.4 1.45")
    assert_same(*map(read_structure, paths))


@pytest.mark.parametrize(
    ("system", "cell", "atoms"),
    [("", "bohr", "alat"), ("", "angstrom", "bohr"), (", celldm(1) = 1.5", "alat", "angstrom"), ("", "", "")],
)
def test_units(tmp_path, system, cell, atoms):
    cards = f"CELL_PARAMETERS {cell}\n6 1 0\n0 7 0\n0 0 8\nATOMIC_POSITIONS {atoms}\nSi1 0 0 0\nSi1 1.3 1.4 1.5"
    assert_same(*map(read_structure, run_pw(tmp_path, f"ibrav = 0{system}", cards)))


@pytest.mark.filterwarnings("ignore:.*The maximum number of steps")
def test_relaxation_gives_its_steps_and_ends_with_the_last(tmp_path):
    cards = "ATOMIC_POSITIONS alat\nSi1 0 0 0\nSi1 0.26 0.25 0.25"
    source, output = run_pw(tmp_path, "ibrav = 2, celldm(1) = 10.2", cards, "calculation = 'vc-relax', nstep = 3")
    frames = read_frames(output)
    assert_same(frames[0], read_structure(source))
    assert read_structure(output) == frames[-1] != frames[0]
    steps = ase.io.read(output, ":", format="espresso-out")
    assert np.allclose(frames[2].lattice.matrix, steps[2].cell, atol=1e-4)
    assert np.allclose(frames[2].cart_coords, steps[2].positions, atol=1e-4)
