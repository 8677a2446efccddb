"""The search's own work for each force call, and its memory, as the cell grows: a vacancy's jump in copper.

python -m tests.benchmarks.large_cells
"""

import resource
import time

from aiida_crystmatch.paths.search import relax_band
from tests.benchmarks.barriers import timed
from tests.benchmarks.measuring import print_row
from tests.support.bands import vacancy_jump
from tests.support.transitions import TRANSITIONS


def main():
    print_row("atoms", "barrier, eV", "verified", "calls", "own ms a call", "peak MB of the process", heading=True)
    for repeats in ((2, 2, 4), (3, 4, 4), (5, 5, 5), (6, 6, 7)):
        calculator, band = TRANSITIONS["Cu fcc → hcp"].calculator(), vacancy_jump(repeats)
        spent, start = timed(calculator), time.process_time()
        result = relax_band(band, calculator)
        own, atoms = (time.process_time() - start - sum(spent)) / result.force_calls, len(band.elements)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print_row(
            atoms,
            f"{result.profile.barrier * atoms / 1000:.3f}",
            result.verified,
            result.force_calls,
            f"{1000 * own:.1f}",
            peak,
        )


if __name__ == "__main__":
    main()
