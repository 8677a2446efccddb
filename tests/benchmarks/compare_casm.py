"""Workload A beside libcasm-mapping 2.4.1, in time and in answers: compare_casm PEER_PYTHON."""

import sys
from pathlib import Path

import numpy as np

from tests.benchmarks.compare_peer import ask
from tests.benchmarks.measuring import best_time, print_row
from tests.support.workloads import CSCL, search

LIMITS = {"max_multiplicity": 6, "max_rmss": 0.3}


def distinct(stretches):
    return {tuple(row) for row in np.round(stretches, 5).tolist()}


def main(python):
    slms, ours = search(CSCL, **LIMITS), best_time(lambda: search(CSCL, **LIMITS))
    strains = distinct(np.linalg.svd(slms.deformation_gradient, compute_uv=False))
    print_row("reorientation_range", "ours (s)", "libcasm-mapping (s)", "ratio", "its answers", heading=True)
    for reach in (1, 2):
        seconds, rows = ask(python, reach, slms, LIMITS["max_multiplicity"], Path(__file__).with_name("casm.py"))
        rows = np.array(rows)
        theirs = distinct(rows[np.sqrt(np.mean((rows - 1) ** 2, axis=1)) <= LIMITS["max_rmss"]])
        assert theirs <= strains, "the peer found a strain that we lack"
        answers = f"{len(theirs)} of our {len(strains)} distinct strains"
        print_row(reach, f"{ours:.3f}", f"{seconds:.3g}", f"{seconds / ours:.0f}", answers)


if __name__ == "__main__":
    main(*sys.argv[1:])
