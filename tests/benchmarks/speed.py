"""Our own times: the workloads, ℓ = 1, two threads, and the whole command."""

import tempfile
import time

from aiida_crystmatch.matching import enumerate_csms, find_representatives
from tests.benchmarks.measuring import best_time, print_row, run_command
from tests.support.crystals import STRUCTURES
from tests.support.workloads import CSCL, SHUFFLE_LIMIT, workload


def workloads():
    a, c = workload("A"), workload("C")
    jobs = {
        "D, SLMs": lambda: workload("D"),
        "D, SLMs and d₀": lambda: find_representatives(workload("D")),
        "E": lambda: enumerate_csms(workload("E"), **SHUFFLE_LIMIT),
        "F, with d₀": lambda: find_representatives(workload("F")),
        "G, with d₀": lambda: find_representatives(workload("G")),
        "B, ℓ = 2": lambda: find_representatives(a[:]),
        "B, ℓ = 1": lambda: find_representatives(a[:], norm=1),
        "C, ℓ = 2": lambda: enumerate_csms(c, **SHUFFLE_LIMIT),
        "C, ℓ = 1, d ≤ 1.35": lambda: enumerate_csms(c, max_distance=1.35, weights="mass", norm=1),
    }
    print_row("workload", "rows", "CPU time (s)", heading=True)
    for name, job in jobs.items():
        print_row(name, len(job()), f"{best_time(job):.3f}")
    start = time.process_time()
    rows = len(enumerate_csms(c, **SHUFFLE_LIMIT, norm=1))
    print_row("C, ℓ = 1, one run", rows, f"{time.process_time() - start:.0f}")


def two_threads():
    jobs = {
        "D": lambda n: find_representatives(workload("D", threads=n), threads=n),
        "E": lambda n: enumerate_csms(workload("E", threads=n), **SHUFFLE_LIMIT, threads=n),
    }
    print_row("workload", "one thread (s)", "two (s)", "ratio", heading=True)
    for name, job in jobs.items():
        times, contents = {1: [], 2: []}, set()
        for threads in (1, 2) * 15:
            start = time.perf_counter()
            found = job(threads)
            times[threads].append(time.perf_counter() - start)
            columns = found.slms.imt, found.slms.rmss, found.slm_index, found.distance, found.targets
            contents.add(b"".join(column.tobytes() for column in columns))
        assert len(contents) == 1, "the output depends on the threads"
        one, two = min(times[1]), min(times[2])
        print_row(name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}")


def whole_command():
    search = ["aiida-crystmatch", "run", *(STRUCTURES / f"{name}.vasp" for name in CSCL)]
    commands = {"the very first run": search, "a later run": search, "--help": ["aiida-crystmatch", "--help"]}
    print_row("command", "wall time (s)", "says that it compiles", heading=True)
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in commands.items():
            run = run_command(folder, *arguments, NUMBA_CACHE_DIR=folder)
            print_row(name, f"{run.seconds:.2f}", "Compiling" in run.output)
        for arguments in (["--help"], ["status"], ["process", "list", "--all"]):
            imports = run_command(folder, "verdi", *arguments, PYTHONPROFILEIMPORTTIME="1").output
            assert "aiida_crystmatch" not in imports, f"verdi {' '.join(arguments)} imports the plugin"


if __name__ == "__main__":
    for part in (two_threads, whole_command, workloads):
        part()
