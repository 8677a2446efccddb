"""Time and memory up to ten times the usual size, each point in a process of its own: growth [FIGURE]."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from matplotlib.figure import Figure

from aiida_crystmatch.matching import enumerate_csms, find_representatives
from aiida_crystmatch.report.style import DISTINCT
from tests.benchmarks.measuring import print_row
from tests.support.workloads import CSCL, IRON, search, workload

SAMPLE = 10  # SLMs of each period


def caesium_chloride_slms(multiplicity):
    return partial(search, CSCL, max_multiplicity=multiplicity, max_strain_energy=1.3)


def iron_slms(multiplicity):
    return partial(search, IRON, max_multiplicity=multiplicity, max_rmss=0.05)


def csms(distance):
    return partial(enumerate_csms, workload("E"), max_distance=distance, weights="mass")


def least_distances(weights, period):
    multiplicity = period // 2
    slms = search(CSCL, max_multiplicity=multiplicity, max_rmss={1: 0, multiplicity: 0.081 + 0.8 / multiplicity})
    slms = slms[slms.coarsest.period == period]
    return partial(find_representatives, slms[:: len(slms) // SAMPLE][:SAMPLE], weights=weights)


LISTS = {
    "CsCl SLMs, μ ≤": (caesium_chloride_slms, (6, 9, 12, 18, 24)),
    "Fe SLMs, μ ≤": (iron_slms, (36, 48, 60, 80, 100)),
    "CSMs of E, d ≤": (csms, (1.7, 1.8, 1.9, 2.0, 2.15)),
}
DISTANCES = {
    f"d₀, {weights} weights, period": (partial(least_distances, weights), (12, 24, 48, 96))
    for weights in ("equal", "mass")
}


def memory(field):
    return next(int(line.split()[1]) for line in Path("/proc/self/status").open() if line.startswith(field)) / 1024


def measure(prepare, size):
    """The rows, the CPU seconds, and the MB by which the search raises the memory of its process."""
    job, small = prepare(size), workload("C")[:1]
    enumerate_csms(small, max_distance_ratio=1), find_representatives(small, weights="mass")  # loads the kernels
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts anew
    before, start = memory("VmRSS"), time.process_time()
    return len(job()), time.process_time() - start, memory("VmHWM") - before


def draw(points, path):
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    times, memories, distances = figure.subplots(1, 3)
    for (name, rows), colour in zip(points.items(), DISTINCT, strict=False):
        sizes, counts, seconds, megabytes = zip(*rows, strict=True)
        style = {"marker": "o", "color": colour, "label": name.rpartition(",")[0]}
        if name in LISTS:
            times.loglog(counts, seconds, **style)
            memories.plot([count / 1e6 for count in counts], megabytes, **style)
        else:
            distances.loglog(sizes, [1e3 * each / SAMPLE for each in seconds], **style)
            distances.set_xticks(sizes, map(str, sizes))
    times.set(xlabel="Rows", ylabel="CPU time (s)")
    memories.set(xlabel="Rows (millions)", ylabel="Added memory (MB)")
    distances.set(xlabel="Period", ylabel="CPU time for one gradient (ms)")
    distances.minorticks_off()
    distances.set_yticks([0.3, 1, 3, 10], ["0.3", "1", "3", "10"])
    for axes in figure.axes:
        axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main(figure=None):
    points = {}
    print_row("search", "rows", "CPU time (s)", "added memory (MB)", heading=True)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, (prepare, sizes) in (LISTS | DISTANCES).items():
            for size in sizes:
                rows, seconds, megabytes = pool.submit(measure, prepare, size).result()
                points.setdefault(name, []).append((size, rows, seconds, megabytes))
                print_row(f"{name} {size}", rows, f"{seconds:.3f}", f"{megabytes:.0f}")
    if figure:
        draw(points, figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
