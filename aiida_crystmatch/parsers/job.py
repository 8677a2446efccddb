"""Reading a job's result file, and naming how the job ended."""

import json
import re
from typing import Any, NamedTuple

from aiida.engine import ExitCode
from aiida.parsers import Parser

from aiida_crystmatch.calculations.calculator import STDOUT
from aiida_crystmatch.calculators import stops
from aiida_crystmatch.calculators.espresso_files import ESPRESSO_ERRORS, ESPRESSO_OUTPUT
from aiida_crystmatch.errors import DISK_FULL_WORDS
from aiida_crystmatch.tasks import files as job_files
from aiida_crystmatch.tasks.records import FAILED, FINISHED, RUNNING

# What SLURM, PBS and LSF print at their time limit. AiiDA looks only at the first line of stderr, and only for SLURM.
_TIME_LIMIT = re.compile(r"CANCELLED AT .* DUE TO TIME LIMIT|job killed: walltime|TERM_RUNLIMIT")
_NODE_LOST = re.compile(r"CANCELLED AT .* DUE TO (NODE FAILURE|PREEMPTION)")
_CANCELLED = re.compile(r"\*\*\* (JOB|STEP) .* CANCELLED AT")
_CUT_OFF = (RUNNING, FAILED, stops.CalculatorCrashed.__name__)


class Reading(NamedTuple):
    """What a result holds, even that of an unfinished job."""

    outputs: dict[str, Any]
    refusal: ExitCode | None = None  #: if it is of no use although the job has finished


class JobParser(Parser):
    """The parser of a `CalculatorJob`."""

    @classmethod
    def read(cls, result: dict[str, Any], inputs: Any, process: Any) -> Reading:
        """From the result, the inputs and the class of a job alone, so that it serves a task of a shared job too."""
        return Reading({})

    def parse(self, **kwargs: Any) -> ExitCode:
        try:
            result = json.loads(self._read(job_files.RESULT_FILE))
        except ValueError:
            result = {"status": FAILED}
        status = result["status"]
        refused = None if status == FAILED else self.attach(result)
        if status == FINISHED:
            return refused or ExitCode(0)
        if status in _CUT_OFF and self._has_filled_disk():
            return self.exit_codes.ERROR_DISK_FULL
        if status in _CUT_OFF and (verdict := self._ended_by_scheduler()):
            return verdict
        if status == FAILED:
            return self.exit_codes.ERROR_NO_RESULT.format(message=self._last_words())
        if status == RUNNING:
            return self.exit_codes.ERROR_JOB_KILLED
        code = self.exit_codes[stops.STOPS[status].label]
        return code.format(message=self._espresso_error(status) or result["message"])

    def _has_filled_disk(self) -> bool:
        printed = self._read(STDOUT) + self._read(self.node.get_option("scheduler_stderr") or STDOUT)
        return job_files.DISK_FULL_FILE in self.retrieved.list_object_names() or bool(
            re.search(DISK_FULL_WORDS, printed)
        )

    def _ended_by_scheduler(self) -> ExitCode | None:
        """The scheduler knows more than a job that it cut off, whose calculator may have died first."""
        if self.node.exit_status:
            return ExitCode(self.node.exit_status, self.node.exit_message)
        files = (self.node.get_option("scheduler_stderr"), self.node.get_option("scheduler_stdout"), ESPRESSO_ERRORS)
        printed = "\n".join(self._read(file) for file in files if file)
        if _TIME_LIMIT.search(printed):
            return self.exit_codes.ERROR_OUT_OF_WALLTIME
        if _NODE_LOST.search(printed):
            return self.exit_codes.ERROR_SCHEDULER_NODE_FAILURE
        return self.exit_codes.ERROR_JOB_KILLED if _CANCELLED.search(printed) else None

    def attach(self, result: dict[str, Any]) -> ExitCode | None:
        reading = self.read(result, self.node.inputs, self.node.process_class)
        for name, node in reading.outputs.items():
            self.out(name, node)
        return reading.refusal

    def _read(self, filename: str) -> str:
        try:
            return self.retrieved.base.repository.get_object_content(filename, "rb").decode(errors="replace")
        except FileNotFoundError:
            return ""

    def _last_words(self) -> str:
        lines = (self._read(self.node.get_option("scheduler_stderr") or STDOUT) + self._read(STDOUT)).strip()
        words = lines.splitlines()[-1][:300].rstrip(".") if lines else "no output"
        return f"{words}. The code must be Python 3.11 or later, with ASE; {STDOUT} has all that it printed."

    def _espresso_error(self, status: str) -> str | None:
        """Why the last call of pw.x stopped; ASE passes on only its exit status."""
        if status != stops.CalculatorCrashed.__name__:
            return None
        found = re.search(r"Error in routine[^%]*|convergence NOT achieved.*", self._read(ESPRESSO_OUTPUT))
        lines = [line for line in self._read(ESPRESSO_ERRORS).splitlines() if re.search(r"\w", line)]
        words = found[0] if found else " ".join(line for line in lines if not line.startswith("Note: The following"))
        return f"pw.x: {' '.join(words.split())[:300]}" if words else None
