"""What goes wrong around a run, with no cluster: two first commands, a full disk, a slow broker, a lost task."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

from tests.support.command import stored_pk
from tests.support.nodes import wait_until
from tests.support.terminal import COPPER, GatedRun, User

ONE_BAND = ["aiida-crystmatch", "run", *COPPER, "--index", 0, "--barriers", 1, "--calculator", "emt"]


@contextlib.contextmanager
def small_disk(folder, megabytes):
    folder.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder], check=True)
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(disk):
    with contextlib.suppress(OSError), (disk / "ballast").open("wb", buffering=0) as stream:
        for _ in range(shutil.disk_usage(disk).total // 4096):
            stream.write(bytes(4096))


def test_two_first_commands_share_one_profile(tmp_path):
    user = User(tmp_path, os.environ)
    with user.start(*ONE_BAND) as one, user.start(*ONE_BAND, "--images", 5) as other:
        outputs = [command.communicate(timeout=600)[0] for command in (one, other)]
    assert (one.returncode, other.returncode) == (0, 0), outputs
    assert "".join(outputs).count("There was no AiiDA profile") == 1
    assert len({stored_pk(output) for output in outputs}) == 2
    assert all("21.65" in user.call("aiida-crystmatch", "show", stored_pk(output)) for output in outputs)


@pytest.mark.needs("root", "mount")
def test_a_full_disk_of_the_profile_is_named_and_the_same_command_goes_on(tmp_path):
    with small_disk(tmp_path / "disk", 60) as disk:
        run = GatedRun(User(disk, os.environ), tmp_path)
        with run.at_gate() as command:
            fill(disk)
            output = command.communicate(timeout=120)[0]
        assert command.returncode == 1 and "is full" in output.splitlines()[-1] and "Traceback" not in output, output
        assert "is full" in run.user.call(*run.command, status=1)
        (disk / "ballast").unlink()
        run.open_gate()
        barriers, _ = run.finish()
    assert [verified for _, verified in barriers.values()] == ["True", "True"]
    assert sorted(float(barrier) for barrier, _ in barriers.values()) == pytest.approx([12.21, 21.65], abs=0.01)


SCRATCH = """
from aiida import orm

scratch = orm.Computer("scratch", "localhost", "", "core.local", "core.direct", {work!r}).store()
scratch.configure(safe_interval=0, use_login_shell=False)
scratch.set_minimum_job_poll_interval(0.2)
orm.InstalledCode(scratch, {python!r}, label="python").store()
"""


@pytest.mark.needs("root", "mount")
def test_a_full_disk_of_a_job_is_named_and_no_call_is_lost(tmp_path):
    user = User(tmp_path, os.environ)
    user.call("verdi", "presto", "--no-broker")
    with small_disk(tmp_path / "disk", 20) as disk:
        (tmp_path / "set_up.py").write_text(SCRATCH.format(work=str(disk), python=sys.executable))
        user.call("verdi", "run", "set_up.py")
        run = GatedRun(user, tmp_path, "--calculator-code", "python@scratch")
        with run.at_gate() as command:
            fill(disk)
            run.open_gate()
            assert "ERROR_DISK_FULL" in command.communicate(timeout=120)[0]
        (disk / "ballast").unlink()
        barriers, calls = run.finish()
        (tmp_path / "calls").unlink()
        undisturbed, needed = run.finish("--no-reuse")
    assert barriers == undisturbed
    assert calls["4"] <= needed["4"] + 1  # the one whose answer found no room


def test_a_hang_up_outlasts_a_slow_broker_and_a_lost_task_is_sent_again(tmp_path):
    run = GatedRun(User(tmp_path, os.environ), tmp_path)

    def broker():
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if "broker" in process.cmdline() and f"{tmp_path}/" in " ".join(process.cmdline()):
                    return process
        return None

    try:
        with run.at_gate() as command:
            command.send_signal(signal.SIGHUP)
            slow = wait_until(broker, "the broker to start")
            slow.suspend()
            with pytest.raises(subprocess.TimeoutExpired):
                command.wait(timeout=15)  # AiiDA gives up after ten
            slow.resume()
            assert command.wait(timeout=300) == 0
        run.user.stop_daemon()
        (queue,) = tmp_path.glob(".aiida/**/storage/tasks")
        assert list(queue.rglob("*.json"))
        shutil.rmtree(queue)
        run.open_gate()
        barriers, _ = run.finish()
    finally:
        run.user.stop_daemon()
    assert "Nobody was working on node" in run.output
    assert [verified for _, verified in barriers.values()] == ["True", "True"]
