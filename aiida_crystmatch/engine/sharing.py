"""Tasks that share jobs. Each still ends as a process of its own, with the outputs of the job that it stands for."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ToContext

from aiida_crystmatch.barriers.forecast import task_work
from aiida_crystmatch.calculations.job import CalculatorJob
from aiida_crystmatch.calculations.outcomes import ran_out_of_time
from aiida_crystmatch.calculations.shared import COMMON, SharedCalculation, folder_of
from aiida_crystmatch.parsers.shared import files_of_task, read_task
from aiida_crystmatch.saddles.settings import DEFAULT_RUNS
from aiida_crystmatch.tasks.files import RESULT_FILE

from . import reuse
from .pool import PooledWorkChain

JOB_WORK = 4000  #: force calls times atoms; so much work is worth the start of another job


def deal_out(work: Mapping[str, float], places: int) -> list[list[str]]:
    """The labels of each job's tasks, in their given order. It depends on nothing but the forecast of their work."""
    count = min(places, len(work), math.ceil(sum(work.values()) / JOB_WORK))
    jobs: list[list[str]] = [[] for _ in range(count)]
    for label in sorted(work, key=lambda label: -work[label]):
        min(jobs, key=lambda labels: sum(work[each] for each in labels)).append(label)
    return [[label for label in work if label in labels] for labels in jobs]


class SharingWorkChain(PooledWorkChain):
    """Its pool holds labels, and lists of the labels that share a job."""

    def busy_labels(self) -> set[str]:
        """Those that wait or run."""
        tasks = [*self.ctx.waiting, *self.ctx.running.values()]
        return {label for task in tasks for label in (task if isinstance(task, list) else [task])}

    def run_shared(
        self,
        places: int,
        process: type[CalculatorJob],
        inputs_of: Callable[[str], Any],
        most: int = DEFAULT_RUNS,
        goes_on: Callable[[orm.ProcessNode], bool] = ran_out_of_time,
    ) -> ExitCode | ToContext | None:
        """As `run_jobs`, but the labels share jobs. A task that its job did not come to is given another."""
        jobs, turns = self.ctx.setdefault("jobs", {}), self.ctx.setdefault("turns", {})
        work = {}
        for label in [task for task in self.ctx.waiting if isinstance(task, str)]:
            self.ctx.waiting.remove(label)
            inputs = inputs_of(label)
            earlier = reuse.find_finished(read_task, self.reuse_key(process, inputs), self.oldest_to_reuse)
            jobs[label] = [] if earlier is None else [earlier]
            if earlier is None:
                work[label] = task_work(process.task(inputs))
        self.ctx.waiting += deal_out(work, places)

        def launch(labels: list[str]) -> orm.ProcessNode:
            tasks = {f"task_{number}": dict(inputs_of(label)) for number, label in enumerate(labels)}
            common = {name: tasks["task_0"][name] for name in COMMON if name in tasks["task_0"]}
            for task in tasks.values():
                folder = reuse.find_shared_restart(folder_of(process, task), task["code"], self.oldest_to_restart)
                task |= {} if folder is None else {"restart": folder}
                for name in common:
                    del task[name]
            name = f"shared_{labels[0]}_{turns.get(labels[0], 0) + 1}"
            kind = orm.Str(process.parser_name)
            return self.submit_once(name, SharedCalculation, fresh=True, kind=kind, tasks=tasks, **common)

        def take_in(labels: list[str], job: orm.CalcJobNode) -> None:
            ended = {label: self._read(label, process, inputs_of(label), job) for label in labels}
            has_begun, again = any(node is not None for node in ended.values()), []
            for label, node in ended.items():
                turns[label] = turns.get(label, 0) + 1
                if node is None and has_begun:
                    again.append(label)
                    continue
                jobs[label].append(job if node is None else node)
                if goes_on(jobs[label][-1]) and len(jobs[label]) < most:
                    again.append(label)
            self.ctx.waiting += [again] if again else []

        return self.run_pool(places, launch, take_in)

    def _read(
        self, label: str, process: type[CalculatorJob], inputs: Mapping[str, Any], job: orm.CalcJobNode
    ) -> orm.ProcessNode | None:
        """None if the job has left nothing of this task."""
        folder = folder_of(process, inputs)
        if not job.is_finished or "retrieved" not in job.outputs:
            return None
        if RESULT_FILE not in files_of_task(job.outputs.retrieved, folder):
            return None
        own = {"pressure": orm.Float(0)} | {name: node for name, node in inputs.items() if name not in COMMON}
        ending = {"exit_status": job.exit_status, "exit_message": job.exit_message}
        own |= {"task": orm.Dict({"kind": process.parser_name, "folder": folder, **ending})}
        own |= {"retrieved": job.outputs.retrieved, "calculator": inputs["calculator"]["name"]}
        node = self.call_once(f"read_{label}_{len(self.ctx.jobs[label]) + 1}", read_task, **own)
        return reuse.mark(node, self.reuse_key(process, inputs))
