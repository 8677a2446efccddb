"""The time and memory of `identify` against the atoms of a simulation.

    python -m tests.benchmarks.identifying

The frames are those of a quench of zirconium into two variants, repeated.
"""

import re
import tempfile
from pathlib import Path

import ase.io

from tests.benchmarks.measuring import print_row, run_command
from tests.support.crystals import STRUCTURES

QUENCH = STRUCTURES.with_name("crystals") / "zr2000.dump.gz"


def main():
    first, *_, last = ase.io.read(QUENCH, ":", format="lammps-dump-text")
    start, end = (frame.get_scaled_positions(wrap=False) for frame in (first, last))
    last.set_scaled_positions(end - (end - start).round())  # or a copy's atoms would land in the next copy
    print_row("atoms", "wall time", "memory", "found as hcp", heading=True)
    with tempfile.TemporaryDirectory() as name:
        run_command(Path(name), "aiida-crystmatch", "identify", QUENCH)  # compiles
        for repeats in (1, 2, 4):
            large = [frame.repeat(repeats) for frame in (first, last)]
            ase.io.write(Path(name) / "frames.extxyz", large)
            run = run_command(Path(name), "aiida-crystmatch", "identify", "frames.extxyz")
            share = re.search(r"(\d+)% of the atoms have become P6_3/mmc", run.output)[1]
            print_row(f"{len(large[0]):,}", f"{run.seconds:.0f} s", f"{run.megabytes:.0f} MB", f"{share} %")


if __name__ == "__main__":
    main()
