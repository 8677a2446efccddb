"""Time one workload with crystmatch, in its own interpreter: peer.py REQUEST.json ANSWER.json.

It gets our primitive cells, so its IMTs and ours are in the same bases. A small call first compiles its code.
"""

import json
import sys
import time
from pathlib import Path

import crystmatch
import numpy as np

request = json.loads(Path(sys.argv[1]).read_text())
a, b = (tuple(map(np.array, crystal)) for crystal in request["crystals"])
imts = np.array(request.get("imts", []), dtype=int)
weights = {"Cs": 132.905, "Cl": 35.45}


def slms(multiplicity):
    return [
        imt.tolist() for mu in range(1, multiplicity + 1) for imt in crystmatch.enumerate_imt(a, b, mu, 0.3, verbose=0)
    ]


def least(rows):
    return [float(crystmatch.optimize_pct(a, b, imt)[0]) for imt in imts[:rows]]


def csms(rows):
    return [crystmatch.enumerate_pct(a, b, imt, 1.8, weight_func=weights, verbose=0)[0] for imt in imts[:rows]]


task = {"slms": slms, "least": least, "csms": csms}[request["task"]]
task(1)
start = time.process_time()
rows = task(request["size"])
seconds = time.process_time() - start
if task is csms:
    pairs = [
        crystmatch.csm_to_cryst(a, b, imt, *crystmatch.unzip_pct(p))
        for imt, some in zip(imts, rows, strict=False)
        for p in some
    ]
    rows = [[[np.asarray(part).tolist() for part in end] for end in pair] for pair in pairs]
Path(sys.argv[2]).write_text(json.dumps({"seconds": seconds, "rows": rows}))
