"""The mechanisms of CsCl from rock salt (B1) to the CsCl type (B2), as in Section V A of arXiv:2506.05105.

Run it with `verdi run examples/caesium_chloride.py`.
"""

import sys
from pathlib import Path

from aiida.engine import run_get_node

from aiida_crystmatch.data import structure_to_node
from aiida_crystmatch.formats import read_structure
from aiida_crystmatch.queries import load_result
from aiida_crystmatch.workflows import CrystMatchWorkChain

STRUCTURES = Path(sys.argv[0]).resolve().parents[1] / "tests" / "fixtures" / "structures"

initial, final = (structure_to_node(read_structure(STRUCTURES / f"CsCl-{name}.vasp")) for name in ("B1", "B2"))
limits = {"max_multiplicity": 6, "max_rmss": 0.3}
shuffles = {"orientation": "watanabe-blaschko", "max_deviation": 1, "max_distance": 1.8, "weights": "mass"}
builder = CrystMatchWorkChain.get_builder_from_protocol(initial, final, overrides=limits | shuffles)
result = load_result(run_get_node(builder).node)

print(f"{result.outputs['slms'].count} SLMs, of which {result.outputs['oriented_slms'].count} have the orientation")
print(f"{len(result.matches)} CSMs of these are within 1.8 Å; the shortest are:")
for match in result.matches[result.matches.distance.argsort()[:5]]:
    print(f"  μ = {match.multiplicity}, RMSS {match.rmss:.1%}, d = {match.distance:.3f} Å")
print(f"Stored as node {result.node.pk}")
