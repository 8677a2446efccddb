"""The lowest path of titanium from α to ω, and the places of two known ones among all matches.

    verdi run examples/titanium_survey.py /usr/share/lammps/potentials/Ti.meam.spline

TAO-1 is the path of Trinkle and co-workers, Phys. Rev. Lett. 91, 025701; Silcock's is from Acta Metall. 6, 481.
"""

import argparse

import numpy as np
from aiida.engine import run_get_node
from ase.build import bulk
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.data import structure_to_node
from aiida_crystmatch.queries import load_result
from aiida_crystmatch.workflows import CrystMatchWorkChain, barrier_inputs

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("potential", help="the file Ti.meam.spline of LAMMPS")
parser.add_argument("--max-rmss", type=float, default=0.3)
parser.add_argument("--barriers", type=int, default=5)
arguments = parser.parse_args()

alpha = structure_to_node(Structure.from_ase_atoms(bulk("Ti", "hcp", a=2.951, c=4.684)))
sites = [[0, 0, 0], [1 / 3, 2 / 3, 0.5], [2 / 3, 1 / 3, 0.5]]
omega = structure_to_node(Structure(Lattice.hexagonal(4.625, 2.813), ["Ti"] * 3, sites))
overrides = {
    "max_multiplicity": 2,
    "max_rmss": arguments.max_rmss,
    "survey": True,
    "selection": {"count": arguments.barriers},
    "barriers": barrier_inputs(alpha, arguments.potential),
    "reuse": True,
}
result = load_result(
    run_get_node(CrystMatchWorkChain.get_builder_from_protocol(alpha, omega, overrides=overrides)).node
)

table = result.columns
# An estimate of a later round is worth more than any of an earlier one.
order = np.lexsort((table["estimate_mev_per_atom"].round(1), -table["survey_round"]))
known = {"TAO-1": (1, 0.084, 0.553), "Silcock": (2, 0.037, 0.75)}
print(f"{len(order)} matches, {table['force_calls'].sum():.0f} force calls")
for name, (multiplicity, rmss, distance) in known.items():
    misses = np.hypot(10 * (table["rmss"] - rmss), table["distance_angstrom"] - distance)
    row = np.where(table["multiplicity"] == multiplicity, misses, np.inf).argmin()
    print(
        f"{name}: match {row}, RMSS {table['rmss'][row]:.1%}, d = {table['distance_angstrom'][row]:.3f} Å, "
        f"place {order.tolist().index(row) + 1}, {table['estimate_mev_per_atom'][row]:.1f} meV/atom "
        f"in round {table['survey_round'][row]:.0f}"
    )
for band in result.ranking:
    print(f"Verified: match {band['index']}, μ = {band['multiplicity']}, {band['barrier_mev_per_atom']:.2f} meV/atom")
