"""How many bands are verified, whether any falsely, and for how many force calls; then the time of our own work.

    python -m tests.benchmarks.barriers [MATCHES]

Each transition's first 40 matches in the Pareto order run with default settings, and with `verify=false` beside them.
A verified band is false if a full Hessian at its saddle, or dense samples between its images, contradict it.
"""

import multiprocessing
import statistics
import sys
import time
from typing import NamedTuple

from aiida_crystmatch.barriers.findings import inspect_band, name_minima
from aiida_crystmatch.paths import build_band
from aiida_crystmatch.paths.search import relax_band
from aiida_crystmatch.saddles.settings import NebSettings
from tests.benchmarks.measuring import best_time, print_row
from tests.support.evidence import objections
from tests.support.transitions import TRANSITIONS, first_matches

LEFT_OUT = ("Cu, EMT", "Zr hcp → ω", "Fe bcc → hcp", "CdTe zincblende → wurtzite")
CASES = [name for name in TRANSITIONS if name not in LEFT_OUT]


class Outcome(NamedTuple):
    verified: bool
    objections: list[str]
    calls: int
    steps: int
    plain_calls: int | None  # of the plain band, if that converged to the same barrier
    own_seconds: float  # of the search, outside the calculator
    build_seconds: float
    inspect_seconds: float


def timed(calculator):
    """Count the seconds that ASE spends on a request to the calculator; return the list that they are added to."""
    spent, get_property = [], calculator.get_property

    def wrapper(*arguments, **keywords):
        start = time.process_time()
        value = get_property(*arguments, **keywords)
        spent.append(time.process_time() - start)
        return value

    calculator.get_property = wrapper
    return spent


def measure(name, endpoints):
    transition = TRANSITIONS[name]
    calculator, pressure = transition.calculator(), transition.pressure
    band, spent, start = build_band(*endpoints), timed(calculator), time.process_time()
    result = relax_band(band, calculator, pressure)
    own = time.process_time() - start - sum(spent)
    profile, found, plain_calls = result.profile, [], None
    if result.verified:
        found = objections(result.band, profile.barrier, profile.saddle, calculator, pressure)
    if result.verified and not result.minima:
        plain = relax_band(band, calculator, pressure, NebSettings(verify=False))
        if plain.converged and abs(plain.profile.barrier - profile.barrier) < 0.02 * profile.barrier:
            plain_calls = plain.force_calls

    def inspect():
        return inspect_band(band, result.band, profile, name_minima(result.band, profile, result.minima))

    times = best_time(lambda: build_band(*endpoints), 2), best_time(inspect, 2)
    return Outcome(result.verified, found, result.force_calls, len(result.minima) + 1, plain_calls, own, *times)


def main(count=40, processes=2):
    print_row(
        *("transition", "potential", "verified", "falsely", "median calls", "median steps"),
        *("one step: calls over the plain band's", "own ms a call", "build_band, ms", "inspection, ms"),
        heading=True,
    )
    for name in CASES:
        with multiprocessing.Pool(processes) as pool:
            tasks = [(name, match.endpoints()) for match in first_matches(name, count)]
            outcomes = pool.starmap(measure, tasks, chunksize=1)
        verified = [outcome for outcome in outcomes if outcome.verified]
        ratios = [f"{outcome.calls / outcome.plain_calls:.1f}" for outcome in verified if outcome.plain_calls]
        print_row(
            *(name, TRANSITIONS[name].potential, f"{len(verified)} of {len(outcomes)}"),
            sum(bool(outcome.objections) for outcome in verified),
            f"{statistics.median(outcome.calls for outcome in outcomes):.0f}",
            f"{statistics.median([outcome.steps for outcome in verified] or [0]):g}",
            ", ".join(ratios),
            f"{1000 * statistics.median(outcome.own_seconds / outcome.calls for outcome in outcomes):.2f}",
            f"{1000 * statistics.median(outcome.build_seconds for outcome in outcomes):.1f}",
            f"{1000 * statistics.median(outcome.inspect_seconds for outcome in outcomes):.0f}",
        )
        for place, outcome in enumerate(outcomes):
            if outcome.objections:
                print(f"{name}, place {place}: {'; '.join(outcome.objections)}", file=sys.stderr)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
