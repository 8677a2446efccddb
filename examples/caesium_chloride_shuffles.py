"""Every mechanism of CsCl from B1 to B2 within 1.8 Å, and those with the Watanabe-Blaschko orientation.

    verdi run examples/caesium_chloride_shuffles.py

This is Section V B of arXiv:2506.05105, with the plausible elastic tensors in tests/fixtures/structures. It writes the
map of all matches to caesium-chloride-map.png.
"""

import sys
from pathlib import Path

import numpy as np
from aiida.engine import run_get_node

from aiida_crystmatch.data import ElasticTensorData, crystal_from_node, structure_to_node
from aiida_crystmatch.formats import read_elastic, read_structure
from aiida_crystmatch.queries import load_result
from aiida_crystmatch.report import make_figure, write_figure
from aiida_crystmatch.workflows import CrystMatchWorkChain

STRUCTURES = Path(sys.argv[0]).resolve().parents[1] / "tests/fixtures/structures"  # verdi run cuts __file__ short

files = [STRUCTURES / f"CsCl-{name}.vasp" for name in ("B1", "B2")]
initial, final = (structure_to_node(read_structure(file)) for file in files)
overrides = {"max_multiplicity": 6, "max_strain_energy": 1.3, "max_distance": 1.8, "weights": "mass"}
for port, node, file in zip(("initial_elastic", "final_elastic"), (initial, final), files, strict=True):
    reading = read_elastic(file.with_suffix(".elastic.txt"), crystal_from_node(node))
    overrides[port] = ElasticTensorData(reading.voigt, node)
overrides["orientation"] = "watanabe-blaschko"

builder = CrystMatchWorkChain.get_builder_from_protocol(initial, final, overrides=overrides)
result = load_result(run_get_node(builder).node)
print(f"Node {result.node.pk}: {len(result.matches)} CSMs, by multiplicity {result.matches_node.counts}")
write_figure(make_figure("map", result.node, color="multiplicity"), "caesium-chloride-map.png", overwrite=True)

# The paper's Table I gives distances with equal weights.
oriented = result.matches[result.columns["deviation_deg"] < 0.001].with_metric(weights="equal")
print(f"{len(oriented)} of them give the orientation with no rotation. With equal weights, the least distances are:")
for multiplicity in np.unique(oriented.multiplicity):
    distances = np.unique(oriented.distance[oriented.multiplicity == multiplicity].round(3))
    print(f"  μ = {multiplicity}: {', '.join(f'{distance:.3f}' for distance in distances[:4])} Å")
