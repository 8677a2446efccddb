"""Launching a command's process: on the daemon if it runs, and else here. One that is under way is joined."""

from __future__ import annotations

import contextlib
import time
from typing import TYPE_CHECKING, Any

import click

from . import daemon, options
from .disk import refuse_if_full
from .progress import quiet_logs, say
from .terminal import run_here, stop

if TYPE_CHECKING:
    from aiida import orm
    from aiida.engine import ProcessBuilder

    from aiida_crystmatch.engine.runner import LocalRunner

#: The extra that tells two runs of the same work apart by their job options.
_REQUEST = "crystmatch_request"

launch_options = options.together(
    click.option("--detach", is_flag=True, help="Submit to the daemon, which is started if need be, and return."),
    click.option("--no-reuse", is_flag=True, help="Compute again what earlier runs have finished or begun."),
    click.option("-v", "--verbose", is_flag=True, help="Print AiiDA's log lines."),
)
concurrency_option = click.option(
    "--max-concurrent", type=click.IntRange(min=1), metavar="N", help="Searches that run at a time.  [default: 4]"
)


def launch(builder: ProcessBuilder, again: str, *, detach: bool, no_reuse: bool, verbose: bool) -> orm.ProcessNode:
    """Run a process to its end, or exit once it is on its way. `again` is the command that shows a node's result."""
    from aiida.engine import submit

    from aiida_crystmatch.engine import reuse
    from aiida_crystmatch.engine.campaign import CampaignWorkChain

    is_tracked = has_jobs(builder) or issubclass(builder.process_class, CampaignWorkChain)
    if is_tracked:
        builder["reuse"] = not no_reuse
    request = reuse.fingerprint(builder.process_class, builder, exact=True) if is_tracked else None
    refuse_if_full()
    with quiet_logs():
        if detach:
            daemon.start()
        node = _join(builder, request, detach, verbose) if is_tracked and not no_reuse else None
        if node is None and not daemon.is_running():
            if is_tracked:
                click.echo("The daemon is not running, so this runs in this process; --detach would start it.")
            return _run_new(builder, request, verbose)
        if node is None:
            daemon.deliver()
            node = submit(builder)
            daemon.deliver()
            node.base.extras.set(_REQUEST, request)
            click.echo(f"Submitted to the daemon as node {node.pk}.")
    if detach:
        click.echo(f"For its progress and result: aiida-crystmatch {again} {node.pk}")
        click.get_current_context().exit()
    daemon.follow(node, again, verbose)
    return node


def has_jobs(inputs: Any) -> bool:
    """Whether a process with these inputs runs a calculator."""
    return any(
        _holds_a_node(inputs.get(name, {}))
        for name in ("barriers", "fronts", "elastic_calculation", "coexistence_calculation")
    )


def _holds_a_node(value: Any) -> bool:
    from aiida import orm

    return isinstance(value, orm.Node) or (hasattr(value, "values") and any(map(_holds_a_node, value.values())))


def _run_new(builder: ProcessBuilder, request: str | None, verbose: bool) -> orm.ProcessNode:
    from aiida_crystmatch.engine.runner import IN_TERMINAL, claim

    def start(runner: LocalRunner) -> orm.ProcessNode:
        node = runner.schedule(builder)
        if has_jobs(builder):
            claims.enter_context(claim(node))
            node.base.extras.set_many({IN_TERMINAL: True, _REQUEST: request})
        return node

    with contextlib.ExitStack() as claims:
        return run_here(start, has_jobs(builder), verbose)


def _join(builder: ProcessBuilder, request: str | None, detach: bool, verbose: bool) -> orm.ProcessNode | None:
    """The run of the same work that is under way, once it is the daemon's or has ended."""
    from aiida_crystmatch.engine import reuse
    from aiida_crystmatch.engine.runner import IN_TERMINAL, claim

    same = reuse.with_fingerprint(builder.process_class, reuse.fingerprint(builder.process_class, builder))
    node = next((node for node in same if not node.is_terminated and node.checkpoint), None)
    if node is None:
        return None
    is_same = node.base.extras.get(_REQUEST, request) == request
    has_said = False
    while IN_TERMINAL in node.base.extras.all:
        with claim(node) as is_ours:
            if node.is_terminated:
                return None
            if is_ours and IN_TERMINAL in node.base.extras.all:
                if is_same:
                    return _take_up(node, verbose)
                _replace(node)
                return None
        if not has_said:
            say(f"Another command is working on this as node {node.pk}.")
            has_said = True
        if detach:
            return node
        time.sleep(daemon.LOOK_SECONDS)
    daemon.start()
    click.echo(f"The daemon is already working on this as node {node.pk}.")
    if not is_same:
        click.echo(f"It keeps its own job options. To change them, `verdi process kill {node.pk}` and run this again.")
    return node


def _take_up(node: orm.ProcessNode, verbose: bool) -> orm.ProcessNode:
    """Go on with a run whose command has died, and with its jobs."""

    def start(runner: LocalRunner) -> orm.ProcessNode:
        runner.take_up(node)
        return node

    click.echo(f"Going on with node {node.pk}, whose command has ended.")
    if not daemon.is_running():
        return run_here(start, True, verbose)
    daemon.hand_over(node)
    return node


def _replace(node: orm.ProcessNode) -> None:
    from aiida_crystmatch.engine.runner import local_runner

    with local_runner(checkpoints=False) as runner:
        left = stop(runner, node, "A run with other job options took its place.")
    click.echo("\n".join([f"Stopped node {node.pk}, whose command has ended and had other job options.", *left]))
