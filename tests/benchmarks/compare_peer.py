"""Workloads A, B, C and H beside crystmatch 2.1.4, in time and in answers: compare_peer PEER_PYTHON [MULTIPLICITY]."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from pymatgen.core import Structure

from aiida_crystmatch.analysis import identify_match
from aiida_crystmatch.matching import SLMList, enumerate_csms, find_representatives
from tests.benchmarks.measuring import best_time, print_row
from tests.support.workloads import CSCL, SHUFFLE_LIMIT, search, workload

PEER = Path(__file__).with_name("peer.py")


def ask(python, task, slms, size, script=PEER):
    crystals = [[c.lattice.tolist(), c.elements, c.positions.tolist()] for c in (slms.initial, slms.final)]
    with tempfile.TemporaryDirectory() as folder:
        request, answer = Path(folder, "request.json"), Path(folder, "answer.json")
        request.write_text(json.dumps({"task": task, "crystals": crystals, "imts": slms.imt.tolist(), "size": size}))
        subprocess.run(
            [Path(python).absolute(), script, request, answer], cwd=folder, check=True, stdout=subprocess.DEVNULL
        )
        found = json.loads(answer.read_text())
    return found["seconds"], found["rows"]


def report(letter, ours, theirs, answers):
    print_row(letter, f"{ours:.3f}", f"{theirs:.3g}", f"{theirs / ours:.0f}", answers)


def classes(theirs, ours):
    """How the peer's rows, as keys of classes, stand to our set of them."""
    assert set(theirs) <= ours, "the peer found a class that we lack"
    found = len(set(theirs))
    return f"{len(theirs)} rows, {len(theirs) - found} duplicates, {len(ours) - found} of {len(ours)} classes missed"


def main(python, multiplicity="6"):
    limits = {"max_multiplicity": int(multiplicity), "max_rmss": 0.3}
    print_row("workload", "ours (s)", "crystmatch (s)", "ratio", "its answers", heading=True)
    slms = search(CSCL, **limits)
    seconds, rows = ask(python, "slms", slms, int(multiplicity))
    pairs = np.array([[h_a, h_b @ q] for h_a, h_b, q in np.array(rows)])
    keys = SLMList.from_supercells(slms.initial, slms.final, pairs).keys.tolist()
    report("A", best_time(lambda: search(CSCL, **limits)), seconds, classes(keys, set(slms.keys.tolist())))

    for letter, some in (("B", slms), ("H", workload("H"))):
        best = find_representatives(some)
        seconds, rows = ask(python, "least", best.slms, len(best))
        excess = np.array(rows) - best.distance
        assert excess.min() > -1e-6, "the peer found a lower d₀"
        answers = f"none lower; {np.sum(excess > 1e-4)} of {len(best)} higher, by up to {excess.max():.3f} Å"
        report(letter, best_time(lambda some=some: find_representatives(some[:])), seconds, answers)

    wtm = workload("C")
    wtm = wtm[wtm.multiplicity <= int(multiplicity)]
    every = enumerate_csms(wtm, **SHUFFLE_LIMIT)
    seconds, rows = ask(python, "csms", wtm, len(wtm))
    ours = best_time(lambda: enumerate_csms(wtm, **SHUFFLE_LIMIT, include_shorter_periods=True))
    keys = [identify_match([Structure(*end) for end in pair], every, wrapped=False).csm.key for pair in rows]
    report("C", ours, seconds, classes(keys, {csm.key for csm in every}))


if __name__ == "__main__":
    main(*sys.argv[1:])
