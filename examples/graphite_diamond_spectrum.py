"""Graphite → diamond from 0 to 50 GPa: the lattice mismatch spectrum of arXiv:2506.05105, Section V C.

    verdi run examples/graphite_diamond_spectrum.py [--max-multiplicity 6] [--figure FILE]

The pressures and limits are the paper's, but its structures and tensors are unpublished. The ones here are a model,
neither measured nor computed. The cells and the plausible tensors in tests/fixtures/structures stand for 0 GPa. Each
axis then shortens by Murnaghan's law, with the linear modulus that the tensor gives it and an assumed slope, and the
tensor stiffens as that modulus does. So the example shows the method, and its curves are no prediction.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from aiida.engine import run_get_node
from pymatgen.core import Structure

from aiida_crystmatch.data import ElasticTensorData, structure_to_node
from aiida_crystmatch.formats import read_crystal, read_elastic
from aiida_crystmatch.report import make_figure, write_figure
from aiida_crystmatch.workflows import PressureSeriesWorkChain

STRUCTURES = Path(sys.argv[0]).resolve().parents[1] / "tests/fixtures/structures"  # verdi run cuts __file__ short
PRESSURES = [0, 10, 20, 30, 40, 50]  # GPa
MAX_STRAIN_ENERGY = 50  # GPa
SLOPE = 12  # of a linear modulus against pressure: three times the usual 4 of a bulk modulus


def series(name):
    """The structure and the tensor of a phase at each pressure."""
    crystal = read_crystal(STRUCTURES / f"{name}.vasp")
    voigt = read_elastic(STRUCTURES / f"{name}.elastic.txt", crystal).voigt
    compressibilities = np.linalg.inv(voigt)[:3, :3].sum(axis=1)  # along x, y and z
    structures, tensors = [], []
    for pressure in PRESSURES:
        x, y, z = hardening = 1 + SLOPE * pressure * compressibilities
        lattice = crystal.lattice * hardening ** (-1 / SLOPE)
        structures.append(structure_to_node(Structure(lattice, crystal.elements, crystal.positions)))
        factors = np.sqrt([x, y, z, np.sqrt(y * z), np.sqrt(z * x), np.sqrt(x * y)])
        tensors.append(ElasticTensorData(voigt * np.outer(factors, factors), structures[-1]))
    return structures, tensors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-multiplicity", type=int, default=6)
    parser.add_argument("--figure", default="graphite-diamond-spectrum.png")
    arguments = parser.parse_args()

    (graphite, soft), (diamond, hard) = series("C-graphite"), series("C-diamond")
    limits = {"max_multiplicity": arguments.max_multiplicity, "max_strain_energy": MAX_STRAIN_ENERGY}
    builder = PressureSeriesWorkChain.get_builder_from_protocol(
        PRESSURES, graphite, diamond, overrides={"initial_elastic": soft, "final_elastic": hard, **limits}
    )
    outputs, node = run_get_node(builder)
    if not node.is_finished_ok:
        raise SystemExit(node.exit_message)

    spectrum = outputs["spectrum"]
    energy, distance = spectrum.strain_energy, spectrum.distance
    print(f"Node {node.pk}: {spectrum.count} deformation gradients.")
    print("P (GPa)  within the limit  least w (GPa)  its d₀ (Å)")
    for column, pressure in enumerate(spectrum.pressures):
        best, within = energy[:, column].argmin(), spectrum.within_limit[:, column].sum()
        print(f"{pressure:7g}  {within:16d}  {energy[best, column]:13.2f}  {distance[best, column]:10.3f}")
    steps = np.diff(energy, axis=1)
    falling, rising = (steps < 0).all(axis=1).sum(), (steps > 0).all(axis=1).sum()
    print(f"With pressure, w falls for {falling}, rises for {rising} and turns for {len(steps) - falling - rising}.")
    write_figure(make_figure("spectrum", node), arguments.figure, dpi=200, overwrite=True)


main()
