"""Which deformations of CsCl, from rock salt (B1) to the CsCl type (B2), give the observed orientations?

    verdi run examples/caesium_chloride_orientations.py

This is Section V A of arXiv:2506.05105. Its elastic tensors are unpublished, so the second search uses the plausible
ones in tests/fixtures/structures, and its counts differ from the paper's.
"""

import sys
from pathlib import Path

from aiida.engine import run

from aiida_crystmatch.calculations import measure_columns
from aiida_crystmatch.data import ElasticTensorData, crystal_from_node, structure_to_node
from aiida_crystmatch.formats import read_elastic, read_structure
from aiida_crystmatch.workflows import CrystMatchWorkChain

STRUCTURES = Path(sys.argv[0]).resolve().parents[1] / "tests/fixtures/structures"  # verdi run cuts __file__ short

phases, tensors = {}, {}
for port, name in (("initial", "CsCl-B1"), ("final", "CsCl-B2")):
    phases[port] = structure_to_node(read_structure(STRUCTURES / f"{name}.vasp"))
    voigt = read_elastic(STRUCTURES / f"{name}.elastic.txt", crystal_from_node(phases[port])).voigt
    tensors[f"{port}_elastic"] = ElasticTensorData(voigt, phases[port])

for limits in ({"max_multiplicity": 6, "max_rmss": 0.3}, {"max_multiplicity": 12, "max_strain_energy": 1.3}):
    outputs = run(CrystMatchWorkChain.get_builder_from_protocol(**phases, overrides=tensors | limits))
    node = outputs["representatives"]
    best = node.get_csms()
    print(f"\n{limits}: {outputs['slms'].count} SLMs, {node.count} deformation gradients (node {node.pk})")
    rows = {"The least strain energy": [int(best.strain_energy.argmin())]}
    for orientation in ("watanabe-blaschko", "okai-fujiwara-onodera"):
        angles = measure_columns(node, orientation=orientation).get_array("deviation_deg")
        rows[f"{orientation}, with no rotation"] = angles < 0.001
    for title, chosen in rows.items():
        print(f"{title}:")
        for match in best[chosen]:
            strain = f"RMSS {match.rmss:.1%}, w = {match.strain_energy:.3f} GPa"
            print(f"  μ₀ = {match.multiplicity}, d₀ = {match.distance:.3f} Å, {strain}")
