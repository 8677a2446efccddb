"""Running processes in this interpreter, and taking up those that another one left."""

import asyncio
import contextlib
import fcntl
import logging
from collections.abc import Callable, Iterator
from typing import Any

import plumpy
from aiida import orm
from aiida.engine import Process, Runner
from aiida.manage import get_manager

from .locks import lock_file
from .private import processes_with_broker
from .stopping import abandon

#: The extra of a process that runs in a command's own interpreter, and not on the daemon.
IN_TERMINAL = "crystmatch_in_terminal"
_POLL_SECONDS = 0.2


class LocalRunner(Runner):
    """A runner without a broker. With checkpoints, another interpreter can go on with its processes."""

    def __init__(self, checkpoints: bool) -> None:
        persister = get_manager().get_persister() if checkpoints else None
        super().__init__(_POLL_SECONDS, asyncio.new_event_loop(), persister=persister)
        self._processes: dict[int, Process] = {}
        self.loop.set_exception_handler(_log_quietly)

    def instantiate_process(self, process: Any, **inputs: Any) -> Process:
        instance = super().instantiate_process(process, **inputs)
        self._processes = {pk: each for pk, each in self._processes.items() if not each.has_terminated()}
        self._processes[instance.pid] = instance
        return instance

    def call_on_process_finish(self, pk: int, callback: Callable[[], Any]) -> None:
        """AiiDA polls the database for this, which need not begin before a process of this runner has ended."""
        confirm = super().call_on_process_finish
        if pk in self._processes:
            self._processes[pk].future().add_done_callback(lambda _: confirm(pk, callback))
        else:
            confirm(pk, callback)

    def take_up(self, root: orm.ProcessNode) -> None:
        """Go on with a process and its calls from their checkpoints."""
        assert self.persister is not None
        for pk in _resumable(root):
            process: Any = self.persister.load_checkpoint(pk).unbundle(
                plumpy.LoadSaveContext(loop=self.loop, runner=self)
            )
            self._processes[pk] = process
            self.loop.create_task(process.step_until_terminated())

    def play(self, pk: int) -> None:
        self._processes[pk].play()

    def drop_tasks(self) -> None:
        """Leave every process where it stands."""
        if tasks := asyncio.all_tasks(self.loop):
            for task in tasks:
                task.cancel()
            self.loop.run_until_complete(asyncio.wait(tasks, timeout=1))


def _log_quietly(_loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """AiiDA logs a failed connection and drops its task, whose traceback asyncio would print at any later time."""
    logging.getLogger(__name__).debug(context["message"], exc_info=context.get("exception"))


@contextlib.contextmanager
def local_runner(checkpoints: bool) -> Iterator[LocalRunner]:
    """The transport core.ssh_async asks the manager for a runner, whose own would wait for the broker."""
    runner = LocalRunner(checkpoints)
    get_manager().set_runner(runner)
    try:
        yield runner
    finally:
        get_manager().reset_runner()


@contextlib.contextmanager
def claim(node: orm.ProcessNode) -> Iterator[bool]:
    """Whether this interpreter may run the process. A claim ends with its interpreter, however that ends."""
    file = lock_file(node.uuid)
    with file.open("w") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_ours = False
        else:
            is_ours = True
        try:
            yield is_ours
        finally:
            if node.is_terminated:
                file.unlink(missing_ok=True)


def give_to_daemon(root: orm.ProcessNode) -> None:
    """Have the running daemon go on with a claimed process and its calls."""
    for pk in _resumable(root):
        send_to_daemon(pk)


def send_to_daemon(pk: int) -> None:
    get_manager().get_process_controller().continue_process(pk, nowait=False, no_reply=True)


def unheld(root: orm.ProcessNode) -> set[int]:
    """Those of a daemon's process and its calls that no worker has, or will get."""
    active = [node for node in (root, *root.called_descendants) if not node.is_terminated and node.checkpoint]
    held = processes_with_broker()
    return set() if held is None else {int(node.pk or 0) for node in active} - held


def _resumable(root: orm.ProcessNode) -> list[Any]:
    """A calcfunction has no checkpoint; its caller makes the call again."""
    active = [node for node in (root, *root.called_descendants) if not node.is_terminated]
    lost = [node for node in active if not node.checkpoint and not isinstance(node, orm.CalcFunctionNode)]
    abandon(lost, "Its interpreter stopped before it began.")
    return [node.pk for node in active if node.checkpoint]
