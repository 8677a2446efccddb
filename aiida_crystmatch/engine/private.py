"""All that we take from AiiDA beyond its public interface. `tests/engine/test_private.py` fails if that changes."""

import json
import time
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import Process, WorkChain
from aiida.manage import get_manager

#: The extra that holds a node's hash, by which its twins can be queried.
HASH_EXTRA = "_aiida_hash"
_LOCK_MILLISECONDS = 120_000
_LEAST_WAIT, _MOST_WAIT = 0.1, 10.0  # seconds between two looks at the children in progress


class LeanWorkChain(WorkChain):
    """AiiDA goes on when all awaited children have ended; this goes on when any of `in_progress` has.

    It also spares each step the work that AiiDA would repeat on what has not changed since the last.
    """

    _linked: dict[str, Any] | None = None  # the outputs at the last step
    _encoded: tuple[tuple[Any, str], ...] = ()

    def update_outputs(self) -> None:
        if (outputs := _labels(self.outputs)) != (self._linked or {}):
            super().update_outputs()
            self._linked = outputs

    def encode_input_args(self, inputs: Any) -> str:
        """For a checkpoint. Inputs never change, and encoding them takes a query for each node."""
        if id(inputs) not in (id(self.raw_inputs), id(self.inputs)):  # the outputs come this way too
            return super().encode_input_args(inputs)
        for known, text in self._encoded:
            if known is inputs:
                return text
        text = super().encode_input_args(inputs)
        self._encoded += ((inputs, text),)
        return text

    def in_progress(self) -> list[int]:
        """The pks of those children. A step awaits one of them, and no other process."""
        return []

    def _action_awaitables(self) -> None:
        since, children = time.monotonic(), self.in_progress()

        def look() -> None:
            if self.has_terminated():
                return
            if terminated(children):
                self.call_soon(self._on_awaitable_finished, self._awaitables[0])
            else:
                self.loop.call_later(min(max((time.monotonic() - since) / 10, _LEAST_WAIT), _MOST_WAIT), look)

        if children:
            self.loop.call_later(_LEAST_WAIT, look)
        else:
            super()._action_awaitables()


def store_outputs_at_once(process: Process) -> None:
    """In one transaction, which is quicker, and of which a worker that dies leaves no part behind."""
    store = process.update_outputs

    def update_outputs() -> None:
        if process.outputs:
            with process.node.backend.transaction() as session:
                _lock_for_writing(session)
                store()

    process.update_outputs = update_outputs  # type: ignore[method-assign]


def _lock_for_writing(session: Any) -> None:
    """SQLite waits for another writer only if a transaction begins with a write. After a read it fails at once."""
    if session.get_bind().dialect.name == "sqlite":
        connection = session.connection()
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {_LOCK_MILLISECONDS}")
        connection.exec_driver_sql("UPDATE db_dbnode SET id = id WHERE 0")


def _labels(outputs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _labels(value) if isinstance(value, dict) else None for name, value in outputs.items()}


def terminated(pks: list[int]) -> list[int]:
    """Those of these processes that have ended."""
    if not pks:
        return []
    filters = {"id": {"in": pks}, "attributes.process_state": {"in": ["finished", "excepted", "killed"]}}
    return orm.QueryBuilder().append(orm.ProcessNode, filters=filters, project="id").all(flat=True)


def manager_has_runner() -> bool:
    """Asking the manager for its runner would make one, which waits for the broker."""
    return get_manager()._runner is not None


def processes_with_broker() -> set[int] | None:
    """The pks of those that wait for a worker or are with one, or None if that cannot be told just now.

    It reads the ZeroMQ broker's files, since `iterate_tasks` would take every task from its worker.
    """
    queue = getattr(get_manager().get_broker(), "_storage_path", None)
    if queue is None:
        return None
    try:
        tasks = [json.loads(file.read_bytes()) for file in queue.glob("tasks/*/*.json")]
    except (OSError, ValueError):  # one has just moved on
        return None
    return {task["body"].get("args", {}).get("pid") for task in tasks}
