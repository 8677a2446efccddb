"""What a command prints while its process runs."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from aiida_crystmatch.errors import CrystMatchError

from .disk import can_store, refuse_if_full
from .phases import printable

if TYPE_CHECKING:
    from aiida import orm

_LOOK_SECONDS, _STATUS_SECONDS, _PLAY_SECONDS, _SILENT_SECONDS = 1.0, 10.0, 30.0, 30.0
_LOG_SECONDS = 60.0
_LOOKING_SHARE = 0.02  # of the time, which a login node has to spare


class NotSubmitted(CrystMatchError):
    """A computer has refused the first job that a run sent to it."""


class Watch:
    """Looks after the jobs of a running process. `play` lets a paused one go on, and `verbose` prints the logs."""

    def __init__(self, node: orm.ProcessNode, play: Callable[[int], object], verbose: bool) -> None:
        self._node, self._play, self._verbose = node, play, verbose
        self._begun = self._logged = self._told = self._played = time.monotonic()
        self._line: Any = None
        self._next_look = self._told + _LOOK_SECONDS
        self._status, self._has_warned, self._last_log = "", False, 0
        self._contacts: dict[str, tuple[object, float]] = {}  # each computer's last news, and when it was first seen
        self._awaits_forecast = "barriers" in node.inputs and "initial" in node.inputs

    def look(self) -> None:
        """Call this often. A computer that has taken a job before is waited for, however long it is away."""
        if (now := time.monotonic()) >= self._next_look:
            self._look(now)
            took = time.monotonic() - now
            self._next_look = now + min(max(took / _LOOKING_SHARE, _LOOK_SECONDS), _STATUS_SECONDS)

    def _look(self, now: float) -> None:
        from aiida_crystmatch.engine.pool import PROGRESS
        from aiida_crystmatch.queries.progress import describe_forecast, describe_progress, find_troubles, has_submitted

        refuse_if_full()
        self.print_logs()
        if self._awaits_forecast and (forecast := describe_forecast(self._node)):
            say(forecast)
            self._awaits_forecast = False
        troubles = [trouble for trouble in find_troubles(self._node) if not trouble.may_pass]
        if not troubles:
            self._notice_silence(now)
        for trouble in troubles:
            assert trouble.job.computer is not None
            if not has_submitted(self._node, trouble.job.computer):
                raise NotSubmitted(printable(f"{trouble} {trouble.advice}"))
            if not self._has_warned:
                say(printable(f"{trouble} It is tried again until that is mended."))
            self._has_warned = True
        if now - self._played > _PLAY_SECONDS:
            self._played = now
            for job in (trouble.job for trouble in troubles if trouble.job.paused):
                self._play(int(job.pk or 0))
        if now - self._told > _STATUS_SECONDS and PROGRESS not in self._node.base.extras.all:
            self._told, before, self._status = now, self._status, describe_progress(self._node)
            if self._status != before and not self._node.is_terminated:
                self._show_status(now)
                self._has_warned = bool(troubles)

    def _show_status(self, now: float) -> None:
        """A terminal has one line for it, which is wiped at the end. A log gets a line ever more seldom."""
        from tqdm import tqdm

        if sys.stderr.isatty():
            if self._line is None:
                self._line = tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
            self._line.set_description_str(self._status)
        elif now - self._logged > max(_LOG_SECONDS, self._logged - self._begun):
            self._logged = now
            say(self._status)

    def close(self) -> None:
        if self._line is not None:
            self._line.close()

    def _notice_silence(self, now: float) -> None:
        """A computer that drops packets gives no error for many minutes, or none at all."""
        from aiida_crystmatch.queries.progress import last_contacts

        for label, contact in last_contacts(self._node).items():
            known, since = self._contacts.get(label, (None, now))
            if known != contact.time:
                self._contacts[label] = (contact.time, now)
            elif now - since > contact.pause + _SILENT_SECONDS:
                say(
                    printable(f"Nothing has come from {label} for {now - since:.0f} s, and the run waits for it. ")
                    + "With ConnectTimeout and ServerAliveInterval in ~/.ssh/config, a dead connection is made anew."
                )
                self._contacts[label] = (contact.time, math.inf)

    def print_logs(self) -> None:
        from aiida import orm

        from aiida_crystmatch.queries.progress import is_below

        if not self._verbose:
            return
        filters = {"id": {">": self._last_log}, "dbnode_id": {">=": self._node.pk}}
        for log in orm.Log.collection.find(filters, order_by=[{"id": "asc"}]):
            self._last_log = log.pk or 0
            if is_below(orm.load_node(log.dbnode_id), self._node):
                say(f"{log.levelname}: {log.message}")


def say(line: str) -> None:
    """Print a line above any progress bar."""
    from tqdm import tqdm

    tqdm.write(line, file=sys.stderr)


@contextlib.contextmanager
def quiet_logs() -> Iterator[None]:
    """Keep the log lines of AiiDA and its libraries out of the terminal. Those of processes are still stored."""
    from aiida.orm.utils.log import DBLogHandler

    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    handlers = [logging.lastResort, *(handler for logger in loggers for handler in getattr(logger, "handlers", ()))]
    levels = {handler: handler.level for handler in handlers if isinstance(handler, logging.StreamHandler)}
    for handler in levels:
        handler.setLevel(logging.CRITICAL + 1)
    for storing in (handler for handler in handlers if isinstance(handler, DBLogHandler)):
        storing.addFilter(can_store)
    try:
        yield
    finally:
        for handler, level in levels.items():
            handler.setLevel(level)


@contextlib.contextmanager
def progress_bars() -> Iterator[None]:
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

    try:
        with listen(show), compiling_notice():
            yield
    finally:
        for bar in bars.values():
            bar.close()


@contextlib.contextmanager
def compiling_notice() -> Iterator[None]:
    from numba.core import event

    class Compiling(event.Listener):
        def on_start(self, _event: event.Event) -> None:
            _say_compiling()

        def on_end(self, _event: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Compiling()):
        yield


@functools.cache
def _say_compiling() -> None:
    say("Compiling a part of the search for this machine; later runs that need the same part skip this.")
