"""Children that share a bounded number of places: batches, searches, relaxations or bands."""

from collections.abc import Callable, Iterable
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ToContext

from .private import terminated
from .resumable import ResumableWorkChain


class PooledWorkChain(ResumableWorkChain):
    """A subclass calls `queue`, and has `while_(pool_has_work)(step)` in its outline, whose step calls `run_pool`."""

    def queue(self, tasks: Iterable[Any]) -> None:
        """Tasks are plain values, since they are kept in checkpoints."""
        self.ctx.waiting, self.ctx.running = list(tasks), {}

    def pool_has_work(self) -> bool:
        return bool(self.ctx.get("waiting") or self.ctx.get("running"))

    def in_progress(self) -> list[int]:
        return list(self.ctx.get("running", {}))

    def run_pool(
        self,
        places: int,
        launch: Callable[[Any], orm.ProcessNode | None],
        take_in: Callable[[Any, Any], ExitCode | None],
    ) -> ExitCode | ToContext | None:
        """Take in the children that have ended, fill their places, and wait for the next to end.

        `launch` returns a task's child, or None if it has none. An exit code from `take_in` kills the other children.
        """
        running = self.ctx.running
        for pk in sorted(terminated(list(running))):
            if failure := take_in(running.pop(pk), orm.load_node(pk)):
                return self._stop_pool(failure)
        while self.ctx.waiting and len(running) < places:
            task = self.ctx.waiting.pop(0)
            if (child := launch(task)) is None:
                continue
            if not child.is_terminated:
                running[child.pk] = task
            elif failure := take_in(task, child):
                return self._stop_pool(failure)
        return ToContext(oldest=orm.load_node(min(running))) if running else None

    def _stop_pool(self, failure: ExitCode) -> ExitCode:
        for pk in self.ctx.running:
            self.runner.controller.kill_process(pk, msg_text="A process beside it failed.")  # type: ignore[union-attr]
        return failure
