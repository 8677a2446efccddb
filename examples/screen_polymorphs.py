"""Which polymorphs in a folder will last? Screen them for barriers, within a budget of force calls.

    verdi run examples/screen_polymorphs.py FOLDER

Each pair is taken at the pressure where it coexists. The result is the page polymorphs.html.
"""

import argparse
from collections import Counter
from pathlib import Path

from aiida.engine import run_get_node

from aiida_crystmatch.data import crystal_from_node, structure_to_node
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.queries import load_screening
from aiida_crystmatch.report import write_report
from aiida_crystmatch.workflows import ScreenWorkChain, barrier_inputs

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folder", type=Path)
parser.add_argument("--calculator", default="nep89")
parser.add_argument("--barriers", type=int, default=2, help="for each pair")
parser.add_argument("--budget", type=int, default=200_000, help="force calls in all")
arguments = parser.parse_args()

structures, barriers = {}, {}
for number, file in enumerate(sorted(arguments.folder.iterdir())):
    try:
        node = structure_to_node(file)
        node.label, formula = file.stem, crystal_from_node(node).formula
        structures[f"phase_{number}"] = node
        barriers[formula] = barrier_inputs(node, arguments.calculator, pressure="coexistence", packing="auto")
    except CrystMatchError as error:
        print(f"{file.name}: {error}")

screening = run_get_node(
    ScreenWorkChain,
    structures=structures,
    barriers=barriers,
    selection={"count": arguments.barriers},
    total_budget=arguments.budget,
    max_pair_seconds=60,
    share_steps=True,
).node
found = load_screening(screening)
print(dict(Counter(found.pairs.columns["status"])))
for route in found.routes:
    print("{initial} → {final} over {barrier_mev_per_atom:.1f} meV/atom at {pressure_gpa:.3g} GPa".format(**route))
write_report(screening, "polymorphs.html", overwrite=True)
