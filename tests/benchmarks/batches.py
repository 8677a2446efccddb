"""A million CSMs on PostgreSQL with two daemon workers: undisturbed, and with one of them killed."""

import time

from tests.support.scratch_profile import running_daemon, scratch_profile

# isort: split
import psutil
from aiida.engine import submit

from tests.support.nodes import builder, kill_workers, wait_until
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
    wait_until(lambda: len(daemon.get_worker_info()["info"]) == 2, "the workers")
    workers = [psutil.Process(int(pid)) for pid in daemon.get_worker_info()["info"]]
    time.sleep(5)  # until both take tasks
    for node in [small_search() for _ in range(4)]:  # loads the kernels
        finish(node)

    before, quiet = [worker.cpu_times().user for worker in workers], submit(builder(CSCL, **MILLION))
    wait_until(lambda: time.sleep(0.2) or batches(quiet), "the first batch")
    other, seconds = finish(small_search()), finish(quiet)
    shares = [f"{worker.cpu_times().user - start:.0f} s" for worker, start in zip(workers, before, strict=True)]
    print(f"\nUndisturbed: {len(batches(quiet))} batches in {seconds:.0f} s. The workers' CPU: {', '.join(shares)}.")
    print(f"A small search that was submitted meanwhile took {other:.1f} s.")

    node = submit(builder(CSCL, **MILLION))
    wait_until(lambda: time.sleep(0.2) or any(batch.is_finished for batch in batches(node)), "a finished batch")
    kill_workers([max(workers, key=lambda worker: worker.cpu_percent(0.2)).pid])
    seconds, done = finish(node), [batch.is_finished_ok for batch in batches(node)]
    print(f"With a worker killed: {sum(done)} batches in {seconds:.0f} s, of which {done.count(False)} started again.")
    assert node.outputs.csms.base.repository.hash() == quiet.outputs.csms.base.repository.hash(), "the results differ"


if __name__ == "__main__":
    with scratch_profile("postgresql", "core.zeromq"), running_daemon(2) as client:
        measure(client)
