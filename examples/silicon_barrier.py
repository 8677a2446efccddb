"""Silicon, diamond → β-tin at 8 GPa: the solid-state NEB with pw.x, checked by a scan of c/a that uses no NEB.

    verdi daemon start
    verdi run examples/silicon_barrier.py [--coarse | --verify] [--mesh N] [--pseudo FILE] [--figure FILE]

It needs pw.x on the PATH, and takes about ten minutes on one core. Like the scan, the band keeps the symmetry of the
match. --verify lets it leave that for a first-order saddle, which takes far longer; --coarse takes a few rough steps.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from aiida import orm
from aiida.engine import run_get_node, submit
from aiida.engine.daemon.client import get_daemon_client
from aiida.plugins import WorkflowFactory
from aiida_pseudo.data.pseudo import UpfData
from aiida_pseudo.groups.family import CutoffsPseudoPotentialFamily
from ase import Atoms, units
from ase.calculators.espresso import Espresso, EspressoProfile
from matplotlib.figure import Figure
from pymatgen.core import Lattice, Structure
from scipy.interpolate import CubicSpline
from scipy.optimize import newton

from aiida_crystmatch.calculations import trajectory_from_band
from aiida_crystmatch.matching import Crystal, enumerate_slms, find_representatives
from aiida_crystmatch.paths import build_band
from aiida_crystmatch.workflows import CalculatorChoice, barrier_inputs

PRESSURE = 8.0  # GPa
CUTOFF = 24.0  # Ry
COARSE = {"kpoints": [4, 4, 4], "ecutwfc": 14}
SMEARING = {"occupations": "smearing", "smearing": "cold", "degauss": 0.02}


def find_endpoints():
    """The match with no shuffle: diamond, compressed along a cube axis."""
    diamond = Structure.from_spacegroup(227, Lattice.cubic(5.27), ["Si"], [[0, 0, 0]])
    tin = Structure.from_spacegroup(141, Lattice.tetragonal(4.65, 2.55), ["Si"], [[0, 0, 0]])
    slms = enumerate_slms(*map(Crystal.from_structure, (diamond, tin)), max_multiplicity=1, max_rmss=0.4)
    matches = find_representatives(slms)
    return matches[int(matches.distance.argmin())].endpoints()


def install_family(pseudo):
    """A family of one pseudopotential, with its cutoffs. With SSSP installed, use that family's label instead."""
    upf = UpfData.get_or_create(pseudo)
    family = CutoffsPseudoPotentialFamily.collection.get_or_create(f"silicon-{upf.md5[:8]}")[0]
    if family.is_empty:
        family.add_nodes(upf.store())
        family.set_cutoffs({"Si": {"cutoff_wfc": CUTOFF, "cutoff_rho": 4 * CUTOFF}}, "normal", unit="Ry")
    return family.label


def run_band(family, settings, coarse, verify):
    start, end = find_endpoints()
    inputs = barrier_inputs(
        orm.StructureData(pymatgen=start),
        CalculatorChoice("espresso", SMEARING | settings, pseudo_family=family),
        pressure=PRESSURE,
        neb_parameters={"max_force": 0.25 if coarse else 0.02, "verify": verify},
    )["neb"]
    inputs["ssneb"]["band"] = trajectory_from_band(build_band(start, end, 3 if coarse else 7))
    workchain = WorkflowFactory("crystmatch.ssneb")
    if get_daemon_client().is_daemon_running:
        return submit(workchain, inputs, wait=True, wait_interval=2 if coarse else 30)
    return run_get_node(workchain, inputs).node


def scan(pseudo, ratios, kpoints, ecutwfc=CUTOFF):
    """The enthalpy in meV/atom at each c/a of the cube, with the volume relaxed. Symmetry holds the atoms."""
    os.environ.update(OMPI_MCA_btl="self,vader", OMPI_MCA_ess_singleton_isolated="1")
    enthalpies, volume = [], 36.6
    with tempfile.TemporaryDirectory() as folder:
        atoms = Atoms("Si2", pbc=True)
        atoms.calc = Espresso(
            profile=EspressoProfile("pw.x", pseudo.parent),
            directory=folder,
            pseudopotentials={"Si": pseudo.name},
            kpts=kpoints,
            input_data={"ecutwfc": ecutwfc, "tstress": True, "conv_thr": 4e-10, "disk_io": "none", **SMEARING},
        )

        def excess_pressure(volume, ratio):
            atoms.cell = (1 - np.eye(3)) / 2 * np.cbrt(4 * volume / ratio) * [1, 1, ratio]
            atoms.set_scaled_positions([[0, 0, 0], [0.25, 0.25, 0.25]])
            return -atoms.get_stress()[:3].mean() / units.GPa - PRESSURE

        for ratio in ratios:
            volume = newton(excess_pressure, volume, x1=0.98 * volume, args=(ratio,), tol=0.02)
            enthalpies.append((atoms.get_potential_energy() + PRESSURE * units.GPa * atoms.get_volume()) * 1000 / 2)
    return np.array(enthalpies) - enthalpies[0]


def axial_ratios(cells):
    """c/a of the cube in each image: the least principal stretch from diamond over the largest."""
    stretches = np.linalg.svd(np.linalg.solve(cells[0], cells), compute_uv=False)
    return stretches[:, 2] / stretches[:, 0]


def compare(node, pseudo, settings, coarse, figure_file):
    band_ratios = axial_ratios(node.outputs.band.get_cells())
    ratios = np.array([1, 0.65, 0.58, 0.51]) if coarse else np.geomspace(1, 0.37, 15)
    enthalpies = scan(pseudo, ratios, **settings)
    fine = np.linspace(ratios[-1], 1, 500)
    curve = CubicSpline(ratios[::-1], enthalpies[::-1])(fine)
    print(f"Scan: {curve.max():.1f} meV/atom at c/a = {fine[curve.argmax()]:.3f}")

    figure = Figure(figsize=(5.2, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(fine, curve, color="0.55")
    axes.plot(ratios, enthalpies, "+", color="0.3", label="scan of c/a")
    axes.plot(band_ratios, node.outputs.profile.get_array("enthalpy"), "o", mfc="none", ms=8, label="solid-state NEB")
    axes.set(
        xlabel="c/a of the diamond cube", ylabel="Enthalpy (meV/atom)", title=f"Si diamond → β-tin, {PRESSURE:g} GPa"
    )
    axes.invert_xaxis()
    axes.legend(frameon=False)
    figure.savefig(figure_file, dpi=150)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coarse", action="store_true")
    parser.add_argument("--verify", action="store_true")
    parser.add_argument("--mesh", type=int, default=10, help="k-points along each axis")
    parser.add_argument("--pseudo", type=Path, default="/usr/share/espresso/pseudo/Si.pz-vbc.UPF")
    parser.add_argument("--figure", default="silicon-barrier.png")
    arguments = parser.parse_args()
    pseudo = arguments.pseudo.absolute()

    settings = COARSE if arguments.coarse else {"kpoints": [arguments.mesh] * 3}
    node = run_band(install_family(pseudo), settings, arguments.coarse, arguments.verify)
    if "results" not in node.outputs:
        raise SystemExit(f"The band failed: {node.exit_message}")
    results = node.outputs.results
    saddle = axial_ratios(node.outputs.band.get_cells())[results["saddle_image"] or 0]
    print(
        f"NEB <{node.pk}>: {results['barrier_mev_per_atom']:.1f} meV/atom at c/a = {saddle:.3f}, "
        f"{'verified' if results['verified'] else 'not verified'} after {results['force_calls']} calls of pw.x"
    )
    compare(node, pseudo, settings, arguments.coarse, arguments.figure)


main()
