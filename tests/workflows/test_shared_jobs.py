"""Tasks that share a job end as they do in jobs of their own, and a killed job costs only what it had not finished."""

import os
import signal

import psutil
import pytest
from aiida import orm

from aiida_crystmatch.data import structure_to_node
from aiida_crystmatch.engine.sharing import JOB_WORK, deal_out
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.queries import load_result, trace_barrier
from aiida_crystmatch.workflows import barrier_inputs
from aiida_crystmatch.workflows.barriers import check_barrier_inputs
from tests.support import faulty
from tests.support.command import invoke, stored_pk
from tests.support.nodes import wait_until
from tests.support.terminal import COPPER, GatedRun, User

OWN = "--calculator-file", faulty.__file__


def both_ways(*options):
    """The ranking and the jobs of a run with shared jobs, once it is known to rank as with jobs apart."""
    found = {}
    for packing in ("apart", "together"):
        result = load_result(stored_pk(invoke("run", *COPPER, *options, "--packing", packing, "--no-reuse")))
        found[packing] = [row | {"process_uuid": None} for row in result.ranking]
    assert found["together"] == found["apart"]
    return result, [node for node in result.node.called_descendants if isinstance(node, orm.CalcJobNode)]


def test_work_is_dealt_out_evenly_and_only_where_it_is_worth_a_job():
    assert deal_out({"a": 1, "b": 2, "c": 3}, 4) == [["a", "b", "c"]]
    work = {name: share * JOB_WORK for name, share in zip("abcd", (1, 5, 2, 2), strict=True)}
    assert deal_out(work, 2) == [["b"], ["a", "c", "d"]]
    assert len(deal_out(work, 9)) == 4 and deal_out({}, 4) == []


@pytest.mark.postgresql
def test_two_jobs_give_three_barriers_each_with_its_origin():
    result, jobs = both_ways("--barriers", 3, "--calculator", "emt")
    assert [job.process_label for job in jobs] == ["SharedCalculation"] * 2
    origins = [trace_barrier(barrier) for barrier in result.barriers.values()]
    assert [len(origin.minima) for origin in origins] == [origin.barrier.steps - 1 for origin in origins]
    assert {origin.job.pk for origin in origins} == {max(job.pk for job in jobs)}
    assert all(origin.structures and origin.codes for origin in origins)
    again = invoke("run", *COPPER, "--barriers", 4, "--calculator", "emt")
    assert "Taken from earlier runs: 3 bands, 2 relaxations" in again


def test_a_band_that_crashes_costs_no_other_of_its_job():
    crashing = "--calculator", "faulty:Faulty", *OWN, "--calculator-parameter", "crash=4"
    result, _ = both_ways("--max-rmss", 0.15, "--index", 0, "--index", 1, "--barriers", 2, *crashing)
    assert [row["exit_code"] for row in result.ranking] == [None, "ERROR_CALCULATOR_CRASHED"]


def test_a_band_that_runs_out_of_steps_goes_on_until_its_jobs_are_used():
    steps = "--neb-parameter", "max_steps=1", "--neb-parameter", "verify=false", "--max-jobs", 2
    result, jobs = both_ways("--max-rmss", 0.15, "--index", 1, "--barriers", 1, "--calculator", "emt", *steps)
    assert (result.ranking[0]["status"], len(jobs)) == ("unconverged", 3)


def test_what_a_shared_job_could_not_heed_is_refused():
    copper = structure_to_node(COPPER[0])
    inputs = barrier_inputs(copper, "emt", packing="together")
    inputs["neb"]["clean_workdir"] = orm.Bool(True)
    with pytest.raises(ParameterError, match="clean_workdir has no effect on bands that share a job"):
        check_barrier_inputs(inputs, copper)


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    return User(tmp_path_factory.mktemp("user"), os.environ)


@pytest.fixture(scope="module")
def undisturbed(user, tmp_path_factory):
    return GatedRun(user, tmp_path_factory.mktemp("run"), "--packing", "together").finish()


@pytest.mark.parametrize("victim", ["job", "command"])
def test_after_a_kill_no_call_is_made_twice(user, undisturbed, tmp_path, victim):
    run = GatedRun(user, tmp_path, "--packing", "together")
    with run.at_gate() as command:
        if victim == "job":
            os.kill(int((tmp_path / "waiting").read_text()), signal.SIGKILL)
        else:
            command.send_signal(signal.SIGINT)
        output = command.communicate(timeout=120)[0]
    assert ("ERROR_JOB_KILLED" in output and "converged, verified" in output) or victim == "command"
    wait_until(lambda: not is_alive(int((tmp_path / "waiting").read_text())), "the job to end")
    run.open_gate()
    assert run.finish() == undisturbed


def is_alive(pid):
    return psutil.pid_exists(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
