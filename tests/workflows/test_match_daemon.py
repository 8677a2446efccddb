"""CrystMatchWorkChain under a real daemon: batches, a worker that dies, and a kill."""

import pytest
from aiida import orm
from aiida.engine import run, submit
from aiida.engine.processes.control import kill_processes

from tests.support.nodes import builder, kill_workers, wait_until
from tests.support.workloads import CSCL

pytestmark = pytest.mark.postgresql

WORKLOAD_E = {"elastic": True, "max_multiplicity": 6, "max_strain_energy": 1.3, "max_distance": 1.8, "weights": "mass"}


def searches(node, label):
    return [child for child in node.called_descendants if child.process_label == label]


def test_batches_survive_a_killed_worker_and_give_the_same_bytes(daemon):
    daemon.increase_workers(1)
    node = submit(builder(CSCL, **WORKLOAD_E, batch_size=60))
    wait_until(lambda: any(search.is_finished for search in searches(node, "enumerate_csms")), "the first batch")
    kill_workers(daemon.get_worker_info()["info"])
    wait_until(lambda: node.is_terminated, "the search")
    assert node.is_finished_ok, node.exception or node.exit_message
    assert all(child.is_terminated for child in node.called_descendants)
    finished = sorted(search.inputs.batch[0] for search in searches(node, "enumerate_csms") if search.is_finished_ok)
    assert finished == list(range(0, 395, 60))
    at_once = run(builder(CSCL, **WORKLOAD_E))
    for name in ("representatives", "csms"):
        assert node.outputs[name].base.repository.hash() == at_once[name].base.repository.hash()
    assert node.outputs.csms.count == 31103


def test_a_long_search_lets_others_pass_and_obeys_a_kill(daemon):
    endless = submit(builder(("quartz", "cristobalite"), max_multiplicity=1, max_rmss=0.15, max_distance=1.5, norm=1))
    wait_until(lambda: searches(endless, "enumerate_csms"), "the long search to start")
    other = submit(builder(CSCL, max_multiplicity=2))
    wait_until(lambda: other.is_terminated, "the other search")
    assert other.is_finished_ok
    assert not endless.is_terminated
    kill_processes([endless], timeout=60)
    wait_until(lambda: all(each.is_terminated for each in [endless, *endless.called_descendants]), "the kill")
    assert endless.is_killed
    assert orm.load_node(endless.pk).outputs.slms.count == 6
