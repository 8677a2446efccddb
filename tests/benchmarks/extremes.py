"""The whole command under a cap of 4 GB: the largest requests, those past the limits, and Ctrl-C."""

import itertools
import signal
import tempfile
import time
from pathlib import Path

import numpy as np
from pymatgen.core import Lattice, Structure

from tests.benchmarks.measuring import print_row, run_command, start_command
from tests.support.crystals import STRUCTURES, structure
from tests.support.workloads import CSCL

PHASES = [STRUCTURES / f"{name}.vasp" for name in CSCL]
TENSORS = [STRUCTURES / f"{name}.elastic.txt" for name in CSCL]
WORKLOAD_E = [*PHASES, "--elastic", *TENSORS, "--max-multiplicity", 6, "--max-strain-energy", 1.3, "--weights", "mass"]

ANSWERED = {
    "a million CSMs": ["run", *WORKLOAD_E, "--max-distance", 2.15],
    "their summary": ["show", "last", "--top", 0],
    "their table": ["show", "last"],
    "a supercell of 5488 atoms": ["run", "supercell.vasp", PHASES[1]],
}
REFUSED = {
    "--max-rmss 5": [*PHASES, "--max-rmss", 5],
    "--max-distance 50": [*PHASES, "--max-distance", 50],
    "--max-multiplicity 10000": [*PHASES, "--max-multiplicity", 10000],
    "an amorphous cell of 5000 atoms": ["amorphous.vasp", PHASES[1]],
    "--max-rmss 1 --max-multiplicity 200": [*PHASES, "--max-rmss", 1, "--max-multiplicity", 200],
    "--max-distance 10": [*PHASES, "--max-distance", 10],
    "E with d ≤ 2.3, just past the limit": [*WORKLOAD_E, "--max-distance", 2.3],
}
# By the name of the progress bar that shows when each is under way.
INTERRUPTED = {
    "SLMs": [*PHASES, "--max-multiplicity", 100, "--max-rmss", 0.095],
    "Representatives": [*PHASES, "--max-multiplicity", 48, "--max-rmss", "1=0,48=0.11", "--norm", 3],
    "CSMs": [*PHASES, "--max-distance", 1.9, "--norm", 1],
}


def write_large_cells(folder):
    (structure(CSCL[0]) * 14).to(folder / "supercell.vasp", fmt="poscar")
    rng = np.random.default_rng(0)
    points = np.array(list(itertools.product(range(20), range(25), range(10)))) + rng.uniform(0, 0.4, (5000, 3))
    species = rng.permutation(["Cs", "Cl"] * 2500).tolist()
    amorphous = Structure(Lattice.orthorhombic(70, 87, 35), species, points / [20, 25, 10])
    amorphous.get_sorted_structure().to(folder / "amorphous.vasp", fmt="poscar")


def interrupt(folder, bar, arguments):
    """The seconds from Ctrl-C, a second into a search, to the end of the command."""
    with start_command(folder, "aiida-crystmatch", "run", *arguments) as process:
        next(line for line in process.stdout if line.startswith(bar))
        time.sleep(1)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        output = process.communicate()[0]
    assert process.returncode == 130, output
    return time.perf_counter() - start


def main(folder):
    write_large_cells(folder)
    run_command(folder, "aiida-crystmatch", "run", *PHASES, "--max-distance", 1.5, "--weights", "mass")  # compiles
    print_row("request", "wall time (s)", "memory (MB)", "the refusal", heading=True)
    for name, arguments in ANSWERED.items():
        run = run_command(folder, "aiida-crystmatch", *arguments)
        print_row(name, f"{run.seconds:.1f}", f"{run.megabytes:.0f}", "")
    for name, arguments in REFUSED.items():
        run = run_command(folder, "aiida-crystmatch", "run", *arguments, status=1)
        print_row(name, f"{run.seconds:.1f}", f"{run.megabytes:.0f}", run.output.splitlines()[-1])
    print_row("Ctrl-C during", "seconds to the end", heading=True)
    for bar, arguments in INTERRUPTED.items():
        print_row(bar, f"{interrupt(folder, bar, arguments):.2f}")
    running = run_command(folder, "verdi", "process", "list", "--raw", "--project", "pk").output
    assert not any(map(str.isdecimal, running.split())), running


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
