"""Launching a screening or a pressure series, on the daemon if it runs, and following it."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

import click

from aiida_crystmatch.errors import ParameterError

from . import options
from .launch import INTERRUPTED, run_here

if TYPE_CHECKING:
    from aiida import orm
    from aiida.engine import ProcessBuilder

_LOOK_SECONDS = 0.5

campaign_options = options.together(
    click.option(
        "--max-concurrent", type=click.IntRange(min=1), metavar="N", help="Searches that run at a time.  [default: 4]"
    ),
    click.option("--detach", is_flag=True, help="Submit to the daemon and return at once."),
)


def launch(builder: ProcessBuilder, detach: bool, again: str) -> orm.ProcessNode:
    """Run a campaign to its end, or exit once it is on its way. `again` is the command that shows a node's result."""
    from aiida.engine import submit

    from aiida_crystmatch.engine import reuse

    if not _daemon_runs():
        if detach:
            raise ParameterError("--detach needs a running daemon; start it with `verdi daemon start`.")
        click.echo(
            "The daemon is not running, so this runs in this process; `verdi daemon start 2` would share it out."
        )
        return run_here(builder)
    process = builder.process_class
    key = reuse.fingerprint(process, builder)
    node = next(
        (same for same in reuse.with_fingerprint(process, key) if not same.is_terminated and same.checkpoint), None
    )
    if node is None:
        node = reuse.mark(submit(builder), key)
        click.echo(f"Submitted to the daemon as node {node.pk}.")
    else:
        click.echo(f"The daemon is already working on this as node {node.pk}.")
    if detach:
        click.echo(f"For its progress and result: aiida-crystmatch {again} {node.pk}")
        click.get_current_context().exit()
    follow(node, again)
    return node


def follow(node: orm.ProcessNode, again: str) -> None:
    """Show the progress of a campaign until it has ended. Ctrl-C leaves it running."""
    from tqdm import tqdm

    from aiida_crystmatch.engine.campaign import PROGRESS

    if node.is_terminated:
        return
    layout, interval = "{n_fmt} of {total_fmt} |{bar:30}| {elapsed}{postfix}", 0.2 if sys.stderr.isatty() else 10
    try:
        with tqdm(bar_format=layout, mininterval=interval, miniters=0) as bar:
            while True:
                ended, counts = node.is_terminated, node.base.extras.get(PROGRESS, {})
                words = [f"{counts.get(name, 0)} {name}" for name in ("running", "reused", "failed")]
                words += [] if ended or _daemon_runs() else ["the daemon is not running"]
                bar.total = counts.get("total")
                bar.set_postfix_str(", ".join(words), refresh=False)
                bar.update(counts.get("done", 0) - bar.n)
                if ended:
                    return
                time.sleep(_LOOK_SECONDS)
    except KeyboardInterrupt:
        click.echo(
            f"It goes on. Follow it with `aiida-crystmatch {again} {node.pk}`, "
            f"or stop it with `verdi process kill {node.pk}`.",
            err=True,
        )
        sys.exit(INTERRUPTED)


def _daemon_runs() -> bool:
    from aiida.engine.daemon.client import get_daemon_client
    from aiida.manage import get_manager

    profile = get_manager().get_profile()
    return profile is not None and profile.process_control_backend is not None and get_daemon_client().is_daemon_running
