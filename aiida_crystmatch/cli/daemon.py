"""AiiDA's daemon: starting it, and following a process that it runs.

`python -m aiida_crystmatch.cli.daemon PROFILE PK` hands it a run whose terminal has hung up.
"""

from __future__ import annotations

import contextlib
import os
import sys
import time
from typing import TYPE_CHECKING

import click

from aiida_crystmatch.errors import ParameterError

from .progress import NotSubmitted, Watch, quiet_logs, say

if TYPE_CHECKING:
    from aiida import orm

INTERRUPTED = 130
LOOK_SECONDS = 0.5
_PROBE_SECONDS, _KILL_SECONDS, _START_SECONDS = 15, 15, 120


def has_broker() -> bool:
    from aiida.manage import get_manager

    profile = get_manager().get_profile()
    return profile is not None and profile.process_control_backend is not None


def is_running() -> bool:
    from aiida.engine.daemon.client import get_daemon_client

    return has_broker() and get_daemon_client().is_daemon_running


def start() -> None:
    """Start it unless it runs, and wait for its broker."""
    from aiida.common import AiidaException
    from aiida.engine.daemon.client import get_daemon_client

    from aiida_crystmatch.engine.locks import one_at_a_time

    if not has_broker():
        raise ParameterError(
            "this profile has no broker, and so no daemon; add one with `verdi profile configure-broker`."
        )
    with one_at_a_time("daemon"):
        if not is_running():
            try:
                get_daemon_client().start_daemon(number_workers=min(2, os.cpu_count() or 1), timeout=_START_SECONDS)
            except AiidaException as error:
                raise ParameterError(f"the daemon did not start ({error}); see `verdi status`.") from None
            _reconnect()
            click.echo("Started the daemon; `verdi daemon stop` stops it.")
    deliver()


def deliver() -> None:
    """Return once the broker answers, and has all that was sent to it.

    The ZeroMQ client drops what is still on its way when it closes. Messages arrive in order, so the answer to a later
    one, even that there is no such recipient, shows that the earlier ones are there.
    """
    from aiida.manage import get_manager

    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline:
        try:
            communicator = get_manager().get_communicator()
        except ConnectionError:  # it is still starting
            time.sleep(LOOK_SECONDS)
            continue
        try:
            communicator.rpc_send("nobody", None).result(timeout=_PROBE_SECONDS)
        except TimeoutError:
            continue
        except Exception:  # the answer, for which each broker has its own kind
            pass
        return
    raise ParameterError(
        f"the daemon's broker has not answered for {_START_SECONDS} s; run `verdi daemon restart`, and then this again."
    )


def hand_over(node: orm.ProcessNode) -> None:
    """Give a claimed process to the daemon. Until the broker has it, the same command can still take it up."""
    from aiida_crystmatch.engine.runner import IN_TERMINAL, give_to_daemon

    start()
    give_to_daemon(node)
    deliver()
    node.base.extras.delete(IN_TERMINAL)


def follow(node: orm.ProcessNode, again: str, verbose: bool = False) -> None:
    """Show the progress of a process until it has ended. `again` is the command that shows a node's result."""
    try:
        with quiet_logs():
            _follow(node, verbose)
    except NotSubmitted:
        _kill(node)
        raise
    except KeyboardInterrupt:
        click.echo(
            f"It goes on. Follow it with `aiida-crystmatch {again} {node.pk}`, "
            f"or stop it and its jobs with `verdi process kill {node.pk}`.",
            err=True,
        )
        sys.exit(INTERRUPTED)


def _follow(node: orm.ProcessNode, verbose: bool) -> None:
    from aiida.manage import get_manager
    from tqdm import tqdm

    from aiida_crystmatch.engine.pool import PROGRESS

    def play(pk: int) -> None:
        if is_running():
            get_manager().get_process_controller().play_process(pk)

    watch, probed, was_running, bar = Watch(node, play, verbose), time.monotonic(), True, None
    suspects = _revive(node, set())
    layout, interval = "{n_fmt} of {total_fmt} |{bar:30}| {elapsed}{postfix}", 0.2 if sys.stderr.isatty() else 10
    with contextlib.closing(watch), contextlib.ExitStack() as stack:
        ended = node.is_terminated
        while not ended:
            time.sleep(LOOK_SECONDS)
            watch.look()
            ended = node.is_terminated
            if counts := node.base.extras.get(PROGRESS, None):
                if bar is None:
                    bar = stack.enter_context(tqdm(bar_format=layout, mininterval=interval, miniters=0))
                bar.total = counts["total"]
                bar.set_postfix_str(", ".join(f"{counts[n]} {n}" for n in ("running", "reused", "failed")), False)
                bar.update(counts["done"] - bar.n)
            if not ended and time.monotonic() - probed > _PROBE_SECONDS:
                probed, running = time.monotonic(), is_running()
                if running:
                    _find_dead_workers()
                    suspects = _revive(node, suspects)
                elif was_running:
                    say("Waiting: the daemon is not running; start it with `verdi daemon start`.")
                was_running = running
    watch.print_logs()


def _revive(root: orm.ProcessNode, suspects: set[int]) -> set[int]:
    """Send again those `suspects` that nobody holds even now, and return the new ones, which may be on their way."""
    from aiida_crystmatch.engine.runner import IN_TERMINAL, claim, send_to_daemon, unheld

    with claim(root) as is_ours:
        lost = unheld(root) if is_ours and IN_TERMINAL not in root.base.extras.all else set()
        if certain := sorted(lost & suspects):
            say(f"Nobody was working on node {certain[0]}, so it was handed to the daemon again.")
            deliver()
            for pk in certain:
                send_to_daemon(pk)
            deliver()
    return lost - suspects


def _find_dead_workers() -> None:
    """The ZeroMQ broker hands out the tasks of a dead worker only when some client leaves."""
    from aiida.manage import get_manager

    with contextlib.suppress(OSError):  # the daemon is just stopping
        get_manager().get_communicator()
    _reconnect()


def _reconnect() -> None:
    from aiida.manage import get_manager

    get_manager().reset_broker()
    get_manager().reset_runner()


def _kill(node: orm.ProcessNode) -> None:
    from aiida.manage import get_manager

    if not is_running():
        return
    with quiet_logs():
        get_manager().get_process_controller().kill_process(node.pk, msg_text="A job could not be submitted.")
        deadline = time.monotonic() + _KILL_SECONDS
        while not node.is_terminated and time.monotonic() < deadline:
            time.sleep(LOOK_SECONDS)


def _take_over(profile: str, pk: str) -> None:
    from aiida import load_profile, orm

    from aiida_crystmatch.engine.runner import IN_TERMINAL, claim

    load_profile(profile)
    node = orm.load_node(int(pk))
    assert isinstance(node, orm.ProcessNode)
    with claim(node) as is_ours:
        if is_ours and has_broker() and IN_TERMINAL in node.base.extras.all and not node.is_terminated:
            try:
                hand_over(node)
            except ParameterError as error:  # there is no terminal left to tell
                node.logger.error(f"The daemon has not taken this over: {error} The same command goes on with it.")


if __name__ == "__main__":
    _take_over(*sys.argv[1:])
