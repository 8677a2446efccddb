"""Running a process in the command's own interpreter, which Ctrl-C stops and a hang-up leaves to the daemon."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import click

from . import daemon
from .disk import DiskFull
from .progress import NotSubmitted, Watch, progress_bars

if TYPE_CHECKING:
    from aiida import orm

    from aiida_crystmatch.engine.runner import LocalRunner

_STEP_SECONDS = 0.02
_CANCEL_SECONDS = 60  # for a computer that does not answer


def run_here(start: Callable[[LocalRunner], orm.ProcessNode], has_jobs: bool, verbose: bool) -> orm.ProcessNode:
    """Run the process that `start` schedules to its end. After Ctrl-C, cancel its jobs, say so and exit."""
    import asyncio

    from aiida_crystmatch.calculations.supervision import stop_when
    from aiida_crystmatch.engine.runner import local_runner

    node: Any = None
    interrupted = threading.Event()

    def interrupt(*_: Any) -> None:
        interrupted.set()

    def hang_up(*_: Any) -> None:
        if node is None or not has_jobs:
            interrupt()
        else:
            _leave_to_daemon(node)

    async def supervise() -> None:
        nonlocal node
        node = start(runner)
        with contextlib.closing(Watch(node, runner.play, verbose)) as watch:
            while not (node.is_terminated or interrupted.is_set()):
                await asyncio.sleep(10 * _STEP_SECONDS if has_jobs else _STEP_SECONDS)
                watch.look()
            watch.print_logs()

    handlers = {signal.SIGINT: interrupt, signal.SIGTERM: interrupt, signal.SIGHUP: hang_up}
    with local_runner(checkpoints=has_jobs) as runner:
        try:
            with _handling(handlers), stop_when(interrupted.is_set), progress_bars():
                runner.run_until_complete(supervise())  # type: ignore[arg-type]
        except NotSubmitted:
            stop(runner, node, "A job could not be submitted.")
            raise
        except DiskFull:
            runner.drop_tasks()  # as after a crash, the same command takes up the checkpoints and the jobs
            raise
        if interrupted.is_set() and not node.is_finished_ok:
            left = stop(runner, node, "It was interrupted.")
            again = "The same command goes on from here." if has_jobs else "The steps that had finished are stored."
            click.echo("\n".join([f"Interrupted. {again}", *left]), err=True)
            sys.exit(daemon.INTERRUPTED)
        runner.drop_tasks()
    return node


def stop(runner: LocalRunner, node: orm.ProcessNode, reason: str) -> list[str]:
    """End a process that no daemon runs, and return a line on the jobs that are left. Ctrl-C ends the cancelling."""
    from aiida_crystmatch.engine.stopping import abandon, jobs_left

    runner.drop_tasks()
    with contextlib.suppress(KeyboardInterrupt), _handling({signal.SIGALRM: signal.default_int_handler}):
        signal.alarm(_CANCEL_SECONDS)
        try:
            abandon([node, *node.called_descendants], reason)
        finally:
            signal.alarm(0)
    left = [f"{job.get_job_id()} on {job.computer.label}" for job in jobs_left(node) if job.computer]
    return [f"Cancel these jobs yourself, as with scancel: {', '.join(left)}."] if left else []


def _leave_to_daemon(node: orm.ProcessNode) -> None:
    """Replace this program, wherever it stands: the checkpoints and the jobs survive that as they do a crash."""
    from aiida.manage import get_manager

    profile = get_manager().get_profile()
    assert profile is not None
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)
    os.execv(sys.executable, [sys.executable, "-m", daemon.__name__, profile.name, str(node.pk)])


@contextlib.contextmanager
def _handling(handlers: Mapping[signal.Signals, Callable[..., None]]) -> Iterator[None]:
    """A hang-up that is ignored, as under nohup, stays so."""
    before = {number: signal.getsignal(number) for number in handlers}
    for number, handler in handlers.items():
        if (number, before[number]) != (signal.SIGHUP, signal.SIG_IGN):
            signal.signal(number, handler)
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
