"""Children that share a bounded number of places: batches, searches, relaxations or bands."""

from collections.abc import Callable, Iterable
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ToContext

from aiida_crystmatch.calculations.job import CalculatorJob
from aiida_crystmatch.calculations.outcomes import ran_out_of_time
from aiida_crystmatch.saddles.settings import DEFAULT_RUNS

from .private import terminated
from .resumable import ResumableWorkChain
from .reuse import find_restart

#: The extra that holds the numbers `total` and `done`. A campaign adds `reused`, `failed` and `running`.
PROGRESS = "crystmatch_progress"
#: The extra that holds a sentence on the calls and the time to expect.
FORECAST = "crystmatch_forecast"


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
        may_start: Callable[[Any], bool] = lambda _: True,
    ) -> ExitCode | ToContext | None:
        """Take in the children that have ended, fill their places, and wait for the next to end.

        `launch` returns a task's child, or None if it has none. An exit code from `take_in` kills the other children.
        While any child runs, the next task waits until it `may_start`.
        """
        running = self.ctx.running
        for pk in sorted(terminated(list(running))):
            if failure := take_in(running.pop(pk), orm.load_node(pk)):
                return self._stop_pool(failure)
        while self.ctx.waiting and len(running) < places and (not running or may_start(self.ctx.waiting[0])):
            task = self.ctx.waiting.pop(0)
            if (child := launch(task)) is None:
                continue
            if not child.is_terminated:
                running[child.pk] = task
            elif failure := take_in(task, child):
                return self._stop_pool(failure)
        return ToContext(oldest=orm.load_node(min(running))) if running else None

    def run_jobs(
        self, places: int, process: type[CalculatorJob], inputs_of: Callable[[str], Any], most: int = DEFAULT_RUNS
    ) -> ExitCode | ToContext | None:
        """`run_pool` for tasks that are labels of jobs. One that runs out of time goes on, up to `most` jobs.

        `ctx.jobs` gets the jobs of each label.
        """
        jobs = self.ctx.setdefault("jobs", {})

        def launch(label: str) -> orm.ProcessNode:
            inputs, before = dict(inputs_of(label)), len(jobs.setdefault(label, []))
            if (folder := find_restart(process, inputs, self.oldest_to_restart)) is not None:
                inputs["restart"] = folder
            return self.submit_once(f"{label}_job_{before + 1}" if before else label, process, **inputs)

        def take_in(label: str, job: orm.CalcJobNode) -> None:
            jobs[label].append(job)
            if ran_out_of_time(job) and len(jobs[label]) < most:
                self.ctx.waiting.append(label)

        return self.run_pool(places, launch, take_in)

    @property
    def oldest_to_restart(self) -> int:
        """The least pk of a job that another may go on from."""
        return int(self.node.pk or 0) if self.oldest_to_reuse is None else self.oldest_to_reuse

    def _stop_pool(self, failure: ExitCode) -> ExitCode:
        for pk in self.ctx.running:
            self.runner.controller.kill_process(pk, msg_text="A process beside it failed.")  # type: ignore[union-attr]
        return failure
