"""Runs on a real SLURM over ssh: whatever cuts one off, the same command finishes it and pays for no call twice."""

import hashlib
import re
import shutil
import signal
import sys
from pathlib import Path

import pytest

from tests.support.bands import SILICON_PSEUDO
from tests.support.cluster import PROGRAMS, running_cluster
from tests.support.crystals import STRUCTURES
from tests.support.nodes import wait_until
from tests.support.terminal import GatedRun, User, read_until

pytestmark = pytest.mark.needs(*PROGRAMS, "root")
MANUAL = Path(__file__).parents[2] / "docs/howto/cluster.md"

# No wait between connections, and an earlier line on stderr, as `module load` prints one.
SET_UP = """
from aiida import orm
from aiida.manage import get_config

quick = orm.Computer("quick", "cluster", "", "core.ssh_async", "core.slurm", {work!r}).store()
quick.configure(safe_interval=0, use_login_shell=False)
quick.set_minimum_job_poll_interval(0.5)
orm.InstalledCode(quick, {python!r}, label="python", prepend_text="echo Loading python/3.11 >&2").store()
get_config().set_option("transport.task_retry_initial_interval", 1, scope="presto")
get_config().set_option("transport.task_maximum_attempts", 3, scope="presto")
get_config().store()
"""


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as cluster:
        yield cluster


@pytest.fixture(scope="module")
def user(cluster, tmp_path_factory):
    user = User(tmp_path_factory.mktemp("user"), cluster.environment)
    user.call("verdi", "presto", "--use-zeromq")
    (user.folder / "set_up.py").write_text(SET_UP.format(work=str(cluster.folder / "work"), python=sys.executable))
    user.call("verdi", "run", "set_up.py")
    yield user
    user.stop_daemon()


@pytest.fixture(scope="module")
def undisturbed(user, tmp_path_factory):
    barriers, calls = GatedRun(user, tmp_path_factory.mktemp("run"), "--calculator-code", "python@quick").finish()
    assert [verified for _, verified in barriers.values()] == ["True", "True"] and calls["4"] > 20
    return barriers, calls


@pytest.fixture
def run(user, tmp_path, undisturbed):
    return GatedRun(user, tmp_path, "--calculator-code", "python@quick")


def test_after_ctrl_c_the_job_is_cancelled_and_the_same_command_goes_on(cluster, run, undisturbed):
    with run.at_gate() as command:
        command.send_signal(signal.SIGINT)
        output = command.communicate(timeout=120)[0]
    assert (command.returncode, output.splitlines()[-1]) == (130, "Interrupted. The same command goes on from here.")
    assert "Traceback" not in output and not run.user.active_processes()
    wait_until(lambda: not cluster.jobs("running,completing"), "the job to end")
    run.open_gate()
    assert run.finish() == undisturbed
    assert run.finish("--no-reuse") == (undisturbed[0], undisturbed[1] + undisturbed[1])


def test_after_scancel_the_same_command_goes_on(cluster, run, undisturbed):
    with run.at_gate() as command:
        cluster.call("scancel", *cluster.jobs("running"))
        assert "ERROR_JOB_KILLED" in command.communicate(timeout=120)[0]
    run.open_gate()
    assert run.finish() == undisturbed


def test_the_time_limit_is_a_restart_and_the_same_command_goes_on_when_no_job_is_left(cluster, run, undisturbed):
    with run.at_gate("--max-jobs", 1, "--job-option", "max_wallclock_seconds=600") as command:
        cluster.call("scontrol", "update", f"JobId={cluster.jobs('running')[0]}", "EndTime=now+1")
        assert "No restart is left after job 1. The job ran out of wall time" in command.communicate(timeout=300)[0]
    run.open_gate()
    assert run.finish("--job-option", "max_wallclock_seconds=1200") == undisturbed


def test_a_command_that_is_killed_is_taken_up_with_its_running_job(cluster, run, undisturbed):
    with run.at_gate() as command:
        command.kill()
    jobs = cluster.jobs()
    run.open_gate()
    assert run.finish() == undisturbed
    assert "Going on with node" in run.output and set(cluster.jobs()) <= set(jobs)
    assert not run.user.active_processes()


def test_a_time_without_sshd_is_waited_out_even_after_aiida_has_paused_the_job(cluster, run, undisturbed):
    with run.at_gate() as command:
        cluster.stop_sshd()
        try:
            run.open_gate()
            wait_until(lambda: "1 paused" in run.user.call("aiida-crystmatch", "show", "last"), "the pause")
        finally:
            cluster.start_sshd()
        output = command.communicate(timeout=300)[0]
    assert (command.returncode, output.count("It is tried again"), "Traceback" in output) == (0, 1, False), output
    assert run.finish() == undisturbed


def test_a_host_that_falls_silent_is_noticed_and_waited_for(cluster, run, undisturbed):
    with run.at_gate() as command:
        with cluster.silent():
            read_until(command, "Nothing has come from quick")
        run.open_gate()
        assert command.wait(timeout=300) == 0
    assert run.finish() == undisturbed


def test_ctrl_c_names_the_job_that_it_cannot_cancel(cluster, run):
    with run.at_gate() as command:
        (job,) = cluster.jobs("running")
        wait_until(lambda: "1 running" in run.user.call("aiida-crystmatch", "show", "last"), "the job to be seen")
        cluster.stop_sshd()
        try:
            command.send_signal(signal.SIGINT)
            output = command.communicate(timeout=120)[0]
            refusal = run.user.call(*run.command, status=1)
        finally:
            cluster.start_sshd()
            cluster.call("scancel", job)
    assert output.splitlines()[-1] == f"Cancel these jobs yourself, as with scancel: {job} on quick."
    assert "cannot be submitted on quick" in refusal and "verdi computer test quick" in refusal


def test_a_misspelt_queue_gives_the_words_of_slurm(run):
    output = run.user.call(*run.command, "--job-option", "queue_name=nromal", status=1)
    assert "invalid partition specified: nromal" in output and "queue_name" in output
    assert len(output.splitlines()) < 20 and not run.user.active_processes()


def test_a_hang_up_leaves_the_run_to_the_daemon(run, undisturbed):
    try:
        with run.at_gate() as command:
            command.send_signal(signal.SIGHUP)
            assert command.wait(timeout=300) == 0
        assert "1 of 2 bands have ended" in run.user.call("aiida-crystmatch", "show", "last")
        assert "already working on this" in run.user.call(*run.command, "--detach")
        run.open_gate()
        assert run.finish() == undisturbed
        refusal = run.user.call(*run.command, "--no-reuse", "--job-option", "queue_name=nromal", status=1)
        assert "Submitted to the daemon" in refusal and "invalid partition specified: nromal" in refusal
        wait_until(lambda: not run.user.active_processes(), "the refused run to end", seconds=60)
    finally:
        run.user.stop_daemon()


@pytest.mark.needs("pw.x", SILICON_PSEUDO)
def test_the_recipe_of_the_manual_with_and_without_a_daemon(cluster, user):
    _, set_up, search = re.findall(r"```sh\n(.*?)```", MANUAL.read_text(), re.DOTALL)[:3]
    (user.folder / "pseudos").mkdir()
    shutil.copy(SILICON_PSEUDO, user.folder / "pseudos")
    for name in ("Si-diamond.vasp", "Si-betatin.vasp"):
        shutil.copy(STRUCTURES / name, user.folder)
    user.call("aiida-pseudo", "install", "family", "pseudos", "coarse", "--pseudo-type", "pseudo.upf")
    site = f"""set -e
        HOST=cluster WORK={cluster.folder}/not/there/yet PYTHON={sys.executable} PW={shutil.which("pw.x")}
        LOAD='export OMPI_MCA_btl=self,vader' RANKS=2 QUEUE=normal FAMILY=coarse
        DFT='--barriers 1 --images 1 --neb-parameter max_force=4 --calculator-parameter ecutwfc=8.d0
             --calculator-parameter kpoints=[2,2,2]
             --neb-parameter check_calculator=false --neb-parameter check_phases=false'
    """
    alone = user.call("bash", "-c", f"{site}\n{set_up}\n{search}")
    try:
        user.call("verdi", "daemon", "start")
        followed = user.call("bash", "-c", f"{site}\n{search.rstrip()} --no-reuse")
    finally:
        user.stop_daemon()
    assert "runs in this process" in alone and "Submitted to the daemon" in followed
    first, second = (re.search(r"by barrier:\n.*\n.*\n(.*not verified)", output)[1] for output in (alone, followed))
    assert first == second
    outputs = [file.read_text() for file in (cluster.folder / "not").rglob("espresso.pwo")]
    assert len(outputs) == 6 and all(re.search(r"running on +2 processors", text) for text in outputs)


CHECKSUMS = """
from aiida_crystmatch.engine.calculators import CalculatorChoice, job_inputs
from aiida_crystmatch.errors import ParameterError

try:
    choice = CalculatorChoice("emt", {{"model": {model!r}, "other": "/not/there"}}, code="python@quick")
    print(job_inputs(choice, ["Cu"], 0)["calculator"]["checksums"].get_list())
except ParameterError as error:
    print(error)
"""


def test_a_model_file_gets_its_checksum_on_the_cluster(cluster, user, tmp_path):
    model, script = tmp_path / "it's a $model.pt", tmp_path / "checksums.py"
    model.write_bytes(b"weights")
    script.write_text(CHECKSUMS.format(model=str(model)))
    assert str([[str(model), hashlib.sha256(b"weights").hexdigest()]]) in user.call("verdi", "run", script)
    cluster.stop_sshd()
    try:
        assert "quick cannot be reached" in user.call("verdi", "run", script)
    finally:
        cluster.start_sshd()
