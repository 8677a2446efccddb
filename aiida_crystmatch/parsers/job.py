"""Reading a job's result file, and naming how the job ended."""

import json
import re
from typing import Any

from aiida.engine import ExitCode
from aiida.parsers import Parser

from aiida_crystmatch.calculations.calculator import STDOUT
from aiida_crystmatch.paths import job, stops
from aiida_crystmatch.paths.calculators import ESPRESSO_OUTPUT

_EXIT_CODES = {
    job.RUNNING: "ERROR_JOB_KILLED",
    stops.CalculatorUnavailable.__name__: "ERROR_CALCULATOR_UNAVAILABLE",
    stops.CalculatorCrashed.__name__: "ERROR_CALCULATOR_CRASHED",
    stops.NotFinite.__name__: "ERROR_NOT_FINITE",
    stops.NoStress.__name__: "ERROR_NO_STRESS",
    stops.OutOfTime.__name__: "ERROR_OUT_OF_WALLTIME",
    stops.OutOfSteps.__name__: "ERROR_OUT_OF_STEPS",
    stops.NotVerified.__name__: "ERROR_NOT_VERIFIED",
}


class JobParser(Parser):
    """The parser of a `CalculatorJob`."""

    def parse(self, **kwargs: Any) -> ExitCode:
        # A scheduler that reports its time limit or a dead node knows more than a job that was cut off.
        scheduler = ExitCode(self.node.exit_status, self.node.exit_message) if self.node.exit_status else None
        try:
            result = json.loads(self._read(job.RESULT_FILE))
        except ValueError:
            result = {"status": job.FAILED}
        if result["status"] == job.FAILED:
            return scheduler or self.exit_codes.ERROR_NO_RESULT.format(message=self._last_words())
        refused = self.attach(result)
        if result["status"] == job.FINISHED:
            return refused or ExitCode(0)
        if result["status"] == job.RUNNING and scheduler:
            return scheduler
        exit_code = self.exit_codes[_EXIT_CODES[result["status"]]]
        return exit_code.format(message=self._espresso_error() or result.get("message", ""))

    def attach(self, result: dict[str, Any]) -> ExitCode | None:
        """Output what the result holds, even that of an unfinished job."""
        raise NotImplementedError

    def _read(self, filename: str) -> str:
        try:
            return self.retrieved.base.repository.get_object_content(filename, "rb").decode(errors="replace")
        except FileNotFoundError:
            return ""

    def _last_words(self) -> str:
        lines = (self._read(self.node.get_option("scheduler_stderr") or STDOUT) + self._read(STDOUT)).strip()
        words = lines.splitlines()[-1][:300].rstrip(".") if lines else "no output"
        return f"{words}. The code must be Python 3.11 or later, with ASE; {STDOUT} has all that it printed."

    def _espresso_error(self) -> str | None:
        """Why the last call of pw.x stopped; ASE passes on only its exit status."""
        found = re.search(r"Error in routine[^%]*|convergence NOT achieved.*", self._read(ESPRESSO_OUTPUT))
        return f"pw.x: {' '.join(found[0].split())[:300]}" if found else None
