"""How the benchmarks time a function or a command, and print a table."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from tests.support.command import without_profile

MEMORY_CAP = 4 * 2**30


class Run(NamedTuple):
    output: str
    seconds: float
    megabytes: float  # the peak of resident memory


def best_time(job, repeats=5):
    """The least CPU time of some runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def start_command(folder, program, *arguments, **variables):
    """Start a program of this environment with its AiiDA folder in `folder`, and with its memory capped."""
    return subprocess.Popen(
        [Path(sys.executable).with_name(program), *map(str, arguments)],
        cwd=folder,
        env=without_profile(folder) | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP)),
    )


def run_command(folder, program, *arguments, status=0, **variables):
    """Run a program as `start_command` does, and check its exit status."""
    start = time.perf_counter()
    with start_command(folder, program, *arguments, **variables) as process:
        output = process.stdout.read()
        _, ended, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(ended) == status and "Traceback" not in output, output
    return Run(output, time.perf_counter() - start, usage.ru_maxrss / 1024)


def print_row(*cells, heading=False):
    """One row of a Markdown table."""
    print("\n" * heading + f"| {' | '.join(map(str, cells))} |" + ("\n|" + " --- |" * len(cells)) * heading, flush=True)
