"""Running a process in this interpreter, with progress bars."""

from __future__ import annotations

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from aiida import orm
    from aiida.engine import ProcessBuilder

INTERRUPTED = 130
_POLL_SECONDS = 0.2


def run_here(builder: ProcessBuilder) -> orm.ProcessNode:
    """Run a process to its end without a daemon. After Ctrl-C, say so and exit."""
    import plumpy
    from aiida.manage import get_manager

    runner = get_manager().create_runner(communicator=None, with_persistence=False, poll_interval=_POLL_SECONDS)
    with _progress_bars(), _quiet_engine():
        try:
            return runner.run_get_node(builder).node
        except plumpy.KilledError:
            pass
    click.echo("Interrupted. The steps that had finished are stored.", err=True)
    sys.exit(INTERRUPTED)


@contextlib.contextmanager
def _progress_bars() -> Iterator[None]:
    from numba.core import event
    from tqdm import tqdm

    from aiida_crystmatch.calculations.supervision import listen

    bars: dict[str, Any] = {}

    def show(what: str, done: int, total: int) -> None:
        if what not in bars:
            layout = "{desc:<16}{percentage:3.0f}%|{bar:30}| {elapsed}"
            bars[what] = tqdm(desc=what, total=total, bar_format=layout, mininterval=0.2 if sys.stderr.isatty() else 10)
        bars[what].total = total
        bars[what].update(done - bars[what].n)
        if done == total:
            bars.pop(what).close()

    class Compiling(event.Listener):
        said = False

        def on_start(self, _event: event.Event) -> None:
            if not self.said:
                self.said = True
                tqdm.write("Compiling the search for this machine; later runs skip this.", file=sys.stderr)

        def on_end(self, _event: event.Event) -> None:
            pass

    try:
        with listen(show), event.install_listener("numba:compile", Compiling()):
            yield
    finally:
        for bar in bars.values():
            bar.close()


@contextlib.contextmanager
def _quiet_engine() -> Iterator[None]:
    """Hide the engine's notes on a kill, which the command reports itself, and on running without checkpoints.

    The reports of WorkChains stay out of the terminal, but are stored for `verdi process report`.
    """
    from aiida.common.log import AIIDA_LOGGER

    terminals = [handler for handler in AIIDA_LOGGER.handlers if isinstance(handler, logging.StreamHandler)]
    quiet: dict[Any, int] = dict.fromkeys(map(logging.getLogger, ("aiida.engine", "plumpy")), logging.CRITICAL + 1)
    quiet |= dict.fromkeys(terminals, logging.WARNING)
    levels = {source: source.level for source in quiet}
    for source, level in quiet.items():
        source.setLevel(level)
    try:
        yield
    finally:
        for source, level in levels.items():
            source.setLevel(level)
