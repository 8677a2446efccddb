"""Reading one task of a `SharedCalculation`, so that it has a node of its own."""

import json
from typing import Any

from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import ExitCode, Process, calcfunction
from aiida.plugins import ParserFactory

from aiida_crystmatch.calculations.shared import SHARING
from aiida_crystmatch.calculators.stops import STOPS
from aiida_crystmatch.tasks import files as job_files
from aiida_crystmatch.tasks.records import FAILED, FINISHED, RUNNING


def files_of_task(retrieved: orm.FolderData, folder: str) -> list[str]:
    """The names of those that a shared job has left for a task."""
    try:
        return retrieved.list_object_names(f"{job_files.TASKS_FOLDER}/{folder}")
    except FileNotFoundError:
        return []


@calcfunction
def read_task(retrieved: orm.FolderData, task: orm.Dict, calculator: orm.Str, **inputs: Any) -> ExitCode:
    """Give one task of a shared job the outputs and the exit code that a job of its own would have.

    :param retrieved: The files of the shared job.
    :param task: The `kind` of that job, the task's `folder`, and the `exit_status` and `exit_message` of the job.
    :param calculator: Its name.
    :param inputs: The task's own inputs.
    """
    path = f"{job_files.TASKS_FOLDER}/{task['folder']}/{job_files.RESULT_FILE}"
    result, process = json.loads(retrieved.get_object_content(path, "rb")), SHARING[task["kind"]]
    if result["status"] == FAILED:
        return process.exit_codes.ERROR_NO_RESULT.format(message=result["message"])
    parser: Any = ParserFactory(task["kind"])
    reading = parser.read(result, AttributeDict({**inputs, "calculator": {"name": calculator}}), process)
    running: Any = Process.current()
    for name, node in reading.outputs.items():
        running.out(name, node)
    if result["status"] == FINISHED:
        return reading.refusal or ExitCode(0)
    if result["status"] == RUNNING:
        return ExitCode(task["exit_status"], task["exit_message"])
    return process.exit_codes[STOPS[result["status"]].label].format(message=result["message"])
