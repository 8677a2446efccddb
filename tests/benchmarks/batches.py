"""A million CSMs under the daemon, on PostgreSQL: with one worker, with two, and with one of two killed."""

import os
import signal
import time

from tests.support.scratch_profile import running_daemon, scratch_profile

# isort: split
from aiida.engine import submit

from tests.benchmarks.measuring import print_row
from tests.support.nodes import builder, wait_until
from tests.support.workloads import CSCL

MILLION = {"elastic": True, "max_multiplicity": 6, "max_strain_energy": 1.3, "max_distance": 2.15, "weights": "mass"}


def batches(node):
    return [child for child in node.called_descendants if child.process_label == "enumerate_csms"]


def finish(node):
    wait_until(lambda: time.sleep(0.2) or node.is_terminated, "the search")
    assert node.is_finished_ok, node.exit_message or node.exception
    return (node.mtime - node.ctime).total_seconds()


def small_search():
    return submit(builder(CSCL, max_multiplicity=2, max_distance=1.5, weights="mass"))


def measure(daemon):
    contents = set()
    print_row("workers", "wall time (s)", "batches", "cut off", "a small search meanwhile (s)", heading=True)
    for workers, kill in ((1, False), (2, False), (2, True)):
        if workers > daemon.get_numprocesses()["numprocesses"]:
            daemon.increase_workers(1)
            time.sleep(10)  # until it takes tasks
        for node in [small_search() for _ in range(2 * workers)]:  # loads the kernels
            finish(node)
        node = submit(builder(CSCL, **MILLION))
        wait_until(lambda node=node: time.sleep(0.2) or batches(node), "the first batch")
        other = finish(small_search())
        if kill:
            os.kill(int(next(iter(daemon.get_worker_info()["info"]))), signal.SIGKILL)
        seconds, done = finish(node), [batch.is_finished_ok for batch in batches(node)]
        contents.add(node.outputs.csms.base.repository.hash())
        print_row(f"{workers}{', one killed' * kill}", f"{seconds:.0f}", sum(done), done.count(False), f"{other:.1f}")
    assert len(contents) == 1, "the results differ"


if __name__ == "__main__":
    with scratch_profile("postgresql", "core.zeromq"), running_daemon(1) as client:
        measure(client)
