"""Workload A in libcasm-mapping's own environment: casm.py REQUEST ANSWER. Only this file imports it."""

import itertools
import json
import sys
import time
from pathlib import Path

import numpy as np
from libcasm import xtal
from libcasm.mapping.methods import map_lattices

MAX_COST = 0.16  # its cost leaves out the volume; this is wider than the workload's limit on the RMSS


def stretches(lattices, multiplicity, reorientation_range):
    """Those of each mapping between each two superlattices of one index."""
    groups = [xtal.make_point_group(lattice) for lattice in lattices]
    for index in range(1, multiplicity + 1):
        cells = [xtal.enumerate_superlattices(*each, index, index) for each in zip(lattices, groups, strict=True)]
        cells = [[(cell, xtal.make_point_group(cell)) for cell in side] for side in cells]
        for (first, group), (second, other) in itertools.product(*cells):
            options = {"lattice1_point_group": group, "lattice2_point_group": other, "max_cost": MAX_COST}
            for found in map_lattices(first, second, reorientation_range=reorientation_range, **options):
                yield np.linalg.svd(found.deformation_gradient(), compute_uv=False).tolist()


if __name__ == "__main__":
    request = json.loads(Path(sys.argv[1]).read_text())
    lattices = [xtal.Lattice(np.array(lattice).T) for lattice, _, _ in request["crystals"]]
    start = time.process_time()
    rows = list(stretches(lattices, request["size"], request["task"]))
    Path(sys.argv[2]).write_text(json.dumps({"seconds": time.process_time() - start, "rows": rows}))
