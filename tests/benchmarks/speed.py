"""Our own times: the workloads, ℓ = 1, two threads, the whole command, and growth to ten times the usual size."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from aiida_crystmatch.matching import enumerate_csms, find_representatives
from tests.support.crystals import STRUCTURES
from tests.support.workloads import CSCL, IRON, SHUFFLE_LIMIT, search, workload


def best_time(job, clock=time.process_time):
    """The least of three runs, in seconds."""
    times = []
    for _ in range(3):
        start = clock()
        job()
        times.append(clock() - start)
    return min(times)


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
        "C, ℓ = 1, d ≤ 1.33": lambda: enumerate_csms(c, max_distance=1.33, weights="mass", norm=1),
    }
    for name, job in jobs.items():
        print(f"| {name} | {len(job())} rows | {best_time(job):.3f} s |", flush=True)
    threaded = {
        "D": lambda n: find_representatives(workload("D", threads=n), threads=n),
        "E": lambda n: enumerate_csms(workload("E", threads=n), **SHUFFLE_LIMIT, threads=n),
    }
    for name, job in threaded.items():
        one, two = (best_time(lambda n=n, job=job: job(n), time.perf_counter) for n in (1, 2))
        print(f"| {name}, two threads | {one / two:.2f} × |", flush=True)


def command():
    program, files = Path(sys.executable).with_name("aiida-crystmatch"), [STRUCTURES / f"{n}.vasp" for n in CSCL]
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "AIIDA_PATH": folder, "NUMBA_CACHE_DIR": folder}
        for name, arguments in (("first run", ["run", *files]), ("later run", ["run", *files]), ("--help", ["--help"])):
            start = time.perf_counter()
            subprocess.run([program, *arguments], env=environment, check=True, capture_output=True)
            print(f"| {name} | {time.perf_counter() - start:.2f} s |", flush=True)


def grow(what, size):
    """Rows, seconds and the process's peak memory in MB."""
    slms = search(IRON, max_multiplicity=size, max_rmss=0.05) if what == "d₀" else workload("E")
    if what == "d₀":
        slms = slms.gradients()[slms.gradients().period == size][:20]
    find_representatives(slms[:1]), enumerate_csms(workload("C")[:1], max_distance=1)
    start = time.process_time()
    rows = {
        "CsCl SLMs": lambda: search(CSCL, max_multiplicity=size, max_strain_energy=1.3),
        "Fe SLMs": lambda: search(IRON, max_multiplicity=size, max_rmss=0.05),
        "CSMs": lambda: enumerate_csms(slms, max_distance=size, weights="mass"),
        "d₀": lambda: find_representatives(slms),
    }[what]()
    return len(rows), time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def growth():
    sizes = {"CsCl SLMs": (6, 12, 24), "Fe SLMs": (36, 60, 100), "CSMs": (1.8, 2.0, 2.15), "d₀": (36, 60, 96)}
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for what, size in [(name, size) for name, some in sizes.items() for size in some]:
            rows, seconds, memory = pool.submit(grow, what, size).result()
            print(f"| {what} | {size} | {rows} | {seconds:.2f} s | {memory:.0f} MB |", flush=True)


if __name__ == "__main__":
    for part in (workloads, command, growth):
        part()
