"""What a search inside a calcfunction takes from its surroundings: threads, a display of progress, and a kill."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import plumpy
from aiida.engine import Process
from plumpy.processes import PROCESS_STACK

Value = TypeVar("Value")

#: Called with what is being searched, the steps done and their total.
Listener = Callable[[str, int, int], None]

_THREADS: ContextVar[int] = ContextVar("threads", default=1)
_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)
_STOP: ContextVar[Callable[[], bool]] = ContextVar("stop", default=lambda: False)
_BUSY_SECONDS, _PAUSE_SECONDS = 0.15, 0.02


@contextmanager
def use_threads(threads: int) -> Iterator[None]:
    """Let the calcfunctions in this block use several threads. It changes no result, so it is no input."""
    yield from _setting(_THREADS, threads)


@contextmanager
def listen(listener: Listener) -> Iterator[None]:
    """Follow the searches of the calcfunctions in this block."""
    yield from _setting(_LISTENER, listener)


@contextmanager
def stop_when(condition: Callable[[], bool]) -> Iterator[None]:
    """Kill a search in this block as soon as the condition holds."""
    yield from _setting(_STOP, condition)


def supervision(what: str) -> dict[str, Any]:
    """The arguments `threads` and `progress` for a search in the running calcfunction."""
    process, listener, resumed = Process.current(), _LISTENER.get(), time.monotonic()
    assert isinstance(process, Process)

    def progress(done: int, total: int) -> None:
        nonlocal resumed
        if listener is not None:
            listener(what, done, total)
        if process.runner.is_daemon_runner and time.monotonic() - resumed > _BUSY_SECONDS:
            # The kernels run in other threads, so the worker can serve its other processes and hear of a kill.
            plumpy.sync_await(asyncio.sleep(_PAUSE_SECONDS))
            resumed = time.monotonic()
        if not process.is_killing and (_STOP.get()() or any(caller.is_killing for caller in PROCESS_STACK.get())):
            process.kill("Its caller was stopped.")
        if process.is_killing or process.killed():
            raise plumpy.KilledError("the search was stopped")

    return {"threads": _THREADS.get(), "progress": progress}


def _setting(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
