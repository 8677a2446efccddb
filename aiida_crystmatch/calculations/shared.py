"""One job for the tasks of many, with its calculator loaded once."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch.calculators import registry
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.tasks import files as job_files
from aiida_crystmatch.tasks.definitions import to_json

from .front import FrontCalculation
from .job import CalculatorJob, copy_restart
from .relax import RelaxCalculation
from .ssneb import SsnebCalculation

__all__ = ["SharedCalculation"]

#: The jobs whose tasks can share one, by their entry points.
SHARING: dict[str, type[CalculatorJob]] = {
    job.parser_name: job for job in (RelaxCalculation, SsnebCalculation, FrontCalculation)
}
#: The inputs that the tasks have in common.
COMMON = ("code", "calculator", "metadata")
#: The extra whose keys are the folders of a job's tasks.
FOLDERS = "crystmatch_folders"


def folder_of(process: type[CalculatorJob], inputs: Mapping[str, Any]) -> str:
    """The same task has the same folder in every job."""
    return process.identity(inputs)[:20]


def check_can_share(calculator: Mapping[str, Any]) -> None:
    if calculator["name"].value == registry.ESPRESSO:
        raise ParameterError("each task of pw.x needs a job of its own; keep the jobs apart.")


class SharedCalculation(CalculatorJob):
    """Run relaxations, bands or fronts one after another. `read_task` gives each the outputs of its own job."""

    settings = RelaxCalculation.settings  # it has no `parameters` of its own
    parser_name = "crystmatch.shared"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        for name in ("pressure", "parameters", "restart", "max_calls"):
            del spec.inputs[name]
        spec.input("kind", valid_type=orm.Str, help=f"What its tasks are: {', '.join(SHARING)}.")
        spec.input_namespace(
            "tasks", dynamic=True, help="As task_0, task_1, …: the inputs of that job, but for code and calculator."
        )

    @classmethod
    def get_atoms(cls, inputs: Mapping[str, Any]) -> list[tuple[str, str]]:
        process = SHARING[inputs["kind"].value]
        return [atom for task in inputs["tasks"].values() for atom in process.get_atoms(task)]

    @classmethod
    def _check(cls, inputs: Mapping[str, Any]) -> None:
        if inputs["kind"].value not in SHARING:
            raise ParameterError(f"kind is {inputs['kind'].value!r}; choose from {', '.join(SHARING)}.")
        check_can_share(inputs["calculator"])
        super()._check(inputs)

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        process, tasks = SHARING[self.inputs.kind.value], {}
        for name in sorted(self.inputs.tasks, key=lambda name: (len(name), name)):
            inputs = {**self.inputs.tasks[name], "calculator": self.inputs.calculator}
            tasks[folder_of(process, inputs)] = inputs
        info = self.write_job(folder, np.empty((0, 3, 3)), folders=list(tasks))
        for name, inputs in tasks.items():
            place = f"{job_files.TASKS_FOLDER}/{name}"
            request = process.request(inputs) | {"task": to_json(process.task(inputs))}
            Path(folder.abspath, place).mkdir(parents=True)
            Path(folder.abspath, place, job_files.JOB_FILE).write_text(json.dumps(request), encoding="utf-8")
            if "restart" in inputs:
                carried = [(f"{place}/{there}", f"{place}/{here}") for there, here in self.carried]
                copy_restart(inputs["restart"], carried, info)
        own = [(f"{job_files.TASKS_FOLDER}/*/{there}", ".", 3) for there, _ in self.carried]
        info.retrieve_list = [*(info.retrieve_list or []), *own]
        self.node.base.extras.set(FOLDERS, dict.fromkeys(tasks, True))
        return info
