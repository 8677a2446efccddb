"""What a survey finds and pays, beside a census that verifies a band for every match.

    python -m tests.benchmarks.survey [PROCESSES]

The census takes the survey's own list, and so its relaxed phases. No rule of the survey was set by these transitions.
"""

import contextlib
import functools
import multiprocessing
import sys
import tempfile

from tests.support.scratch_profile import scratch_profile  # isort: skip

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.paths import build_band
from aiida_crystmatch.paths.search import relax_band
from aiida_crystmatch.queries import load_result
from tests.benchmarks.measuring import print_row
from tests.support.command import invoke, stored_pk
from tests.support.transitions import TRANSITIONS, survey_arguments

#: With the limits on multiplicity and RMSS.
CASES = [
    ("Zr hcp → fcc", 4, 0.2),
    ("Fe bcc → hcp", 3, 0.28),
    ("Ti α → ω", 2, 0.2),
    ("SiC B3 → B1", 3, 0.3),
    ("CdTe zincblende → wurtzite", 3, 0.22),
    ("Zr hcp → fcc", 4, 0.3),
    ("Fe bcc → hcp", 4, 0.3),
]


@functools.cache
def calculator(name):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return TRANSITIONS[name].calculator()


def verify(name, endpoints):
    result = relax_band(build_band(*endpoints), calculator(name), TRANSITIONS[name].pressure)
    return result.profile.barrier if result.verified else float("inf"), result.force_calls


def summary(bands):
    return f"{min(barrier for barrier, _ in bands):.2f} ({sum(calls for _, calls in bands)})"


def main(processes):
    print_row("transition", "matches", "census", "first 5", "first 20", "survey", "share of calls", heading=True)
    with multiprocessing.get_context("spawn").Pool(processes) as pool, scratch_profile("sqlite"):
        for name, multiplicity, rmss in CASES:
            with tempfile.TemporaryDirectory() as folder:
                limits = ["--max-multiplicity", multiplicity, "--max-rmss", rmss, "--max-bands", processes]
                result = load_result(stored_pk(invoke("run", *survey_arguments(name, folder), *limits)))
            survey = [(result.ranking[0]["barrier_mev_per_atom"], int(result.columns["force_calls"].sum()))]
            tasks = [
                (name, result.matches[int(row)].endpoints()) for row in Selection(count=1000).choose(result.matches)
            ]
            bands = pool.starmap(verify, tasks, chunksize=1)
            share = survey[0][1] / sum(calls for _, calls in bands)
            print_row(name, len(bands), *map(summary, (bands, bands[:5], bands[:20], survey)), f"{share:.0%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2)
