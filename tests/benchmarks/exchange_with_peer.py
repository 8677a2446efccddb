"""Exchange POSCAR pairs with crystmatch, both ways, and compare multiplicity, RMSS and distance.

    python -m venv peer && peer/bin/pip install crystmatch==2.1.4
    python -m tests.benchmarks.exchange_with_peer peer/bin/crystmatch

crystmatch (GPL) is only run. It prints the RMSS to 0.01 % and the distance to 0.0001 Å, which are the tolerances.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from aiida_crystmatch.analysis import identify_match
from aiida_crystmatch.formats import export_match, read_frames
from tests.support.crystals import STRUCTURES
from tests.support.mechanisms import COPPER, ZNO, representatives, workload_c
from tests.support.workloads import CARBON, CSCL, IRON

SEARCHES = [(CSCL, 2, 0.3), (IRON, 4, 0.16), (ZNO, 2, 0.2), (CARBON, 1, 0.4), (COPPER, 2, 0.2)]
SAMPLE = 4  # of each of our lists, since every pair costs a start of crystmatch


def run_peer(program, folder, *arguments):
    """The rows of its summary by their ids: multiplicity, RMSS in % and distance."""
    command = [program, *map(str, arguments), "--csv"]
    subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, check=True)
    (summary,) = Path(folder).glob("SUMMARY-*.csv")
    return {int(row[0]): row[[2, 4, 5]] for row in np.loadtxt(summary, delimiter=",", ndmin=2)}


def agrees(label, csm, theirs):
    ours = np.array([csm.multiplicity, 100 * csm.rmss, csm.distance])
    if not (same := np.all(np.abs(ours - theirs) <= [0, 0.01, 0.0001])):
        print(f"  {label}: ours {ours}, theirs {theirs}")
    return same


def ours_to_peer(program, csms):
    for row in np.unique(np.linspace(0, len(csms) - 1, SAMPLE).astype(int)):
        with tempfile.TemporaryDirectory() as folder:
            export_match(csms[row], folder)
            theirs = run_peer(program, folder, "--direct", "POSCAR_I", "POSCAR_F", "--fix-integer")[0]
        yield agrees(f"our match {row}", csms[row], theirs)


def peer_to_ours(program, names, *limits):
    with tempfile.TemporaryDirectory() as folder:
        files = [STRUCTURES / f"{name}.vasp" for name in names]
        for number, theirs in run_peer(program, folder, "--enumerate", *files, *limits, "--poscar").items():
            (pair,) = Path(folder).glob(f"EXPORT-*/CSM_{number}")
            yield agrees(f"their match {number}", identify_match(read_frames(pair)).csm, theirs)


def main(program):
    checks = {"ours read by crystmatch, workload C": ours_to_peer(program, workload_c().with_metric())}
    for names, *limits in SEARCHES:
        checks[f"ours read by crystmatch, {' to '.join(names)}"] = ours_to_peer(
            program, representatives(names, *limits)
        )
        checks[f"theirs read by us, {' to '.join(names)}"] = peer_to_ours(program, names, *limits)
    failures = 0
    for title, check in checks.items():
        results = list(check)
        print(f"{title}: {sum(results)} of {len(results)} agree", flush=True)
        failures += len(results) - sum(results)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(str(Path(sys.argv[1]).absolute())))
