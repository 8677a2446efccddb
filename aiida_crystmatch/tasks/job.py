"""The program that the calculation jobs run: `python -m aiida_crystmatch.tasks.job` in a folder with `job.json`.

It keeps `result.json` up to date, so that a job that is killed leaves its task as it stood. A job of estimates has
many tasks, and adds a line to a file of its own as each is done. A shared job runs the jobs in its folder `tasks`.
"""

from __future__ import annotations

import errno
import json
import math
import os
import re
import tempfile
import time
import traceback
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.calculators.registry import build_calculator
from aiida_crystmatch.calculators.stops import CalculatorCrashed, CalculatorUnavailable, OutOfTime, Stop

from . import files
from .definitions import BandTask, Task, from_json
from .records import FAILED, FINISHED, RUNNING, Record, as_estimate, is_answer_within, parse_records

if TYPE_CHECKING:
    from .running import Report

OLDEST_ASE = (3, 27)  # before it, ASE's optimisers take a gradient for a force, and relax uphill
_TRIAL_BYTES = 2**20


class Tools:
    """What the tasks of a job share: its calculator, which is loaded once, and its time."""

    def __init__(self, request: dict[str, Any]) -> None:
        self.deadline = time.monotonic() + (request["max_seconds"] or math.inf)
        self._choice = request["calculator"]
        self._calculator: Any = None

    def calculator(self) -> Any:
        if self._calculator is None:
            try:
                self._calculator = build_calculator(**self._choice)
            except Exception as error:  # a calculator is the user's code and may raise anything
                raise CalculatorUnavailable(f"{type(error).__name__}: {error}") from error
        return self._calculator

    def drop_calculator(self) -> None:
        """One that has failed may be beyond repair."""
        self._calculator = None


class Job:
    """What the `job.json` of a folder asks for, and the result so far."""

    def __init__(self, folder: Path, tools: Tools | None = None) -> None:
        request = json.loads((folder / files.JOB_FILE).read_text(encoding="utf-8"))
        self._folder, self._request, self._tools = folder, request, tools or Tools(request)
        self._earlier = _earlier_result(folder, request["identity"])
        self.result = self._earlier | {"format_version": files.FORMAT_VERSION, "identity": request["identity"]}
        self.result.pop("key", None)

    def run(self) -> None:
        self._write(status=RUNNING, message="")
        try:
            _check_ase()
            if "estimates" in self._request:
                self._run_estimates()
            elif "folders" in self._request:
                self._run_folders()
            else:
                self._run_only_task()
        except Stop as stop:
            if stop.__cause__:
                traceback.print_exception(stop.__cause__)
            self._write(status=type(stop).__name__, message=str(stop))
        except Exception as error:  # such as a Python without ASE; left at "running", it would pass for a killed job
            if _is_disk_full(error):
                raise
            traceback.print_exc()
            self._write(status=FAILED, message=f"{type(error).__name__}: {error}")
        if self.result["status"] == FINISHED:
            _forget_calls(self._folder)

    def _run_folders(self) -> None:
        """A task that an earlier job has finished keeps its result."""
        for name in self._request["folders"]:
            folder = self._folder / files.TASKS_FOLDER / name
            if (earlier := _read_result(folder / files.RESTART_FILE)).get("status") == FINISHED:
                (folder / files.RESULT_FILE).write_text(json.dumps(earlier), encoding="utf-8")
                continue
            job = Job(folder, self._tools)
            job.run()
            if job.result["status"] == OutOfTime.__name__:
                raise OutOfTime(job.result["message"])
            if job.result["status"] in (FAILED, CalculatorCrashed.__name__):
                self._tools.drop_calculator()
        self._write(status=FINISHED)

    def _run_only_task(self) -> None:
        task = from_json(self._request["task"])
        if isinstance(task, BandTask) and self._earlier.get("resumed_from"):
            task = replace(task, resume=Band(**self._earlier["resumed_from"]))
        self._report(self._run(task, self._request["max_calls"], self._report))

    def _report(self, record: Record) -> None:
        totals = {"force_calls": self._earlier.get("calls_before", 0) + record["force_calls"]}
        if "steps" in record:
            totals["steps"] = self._earlier.get("steps", 0) + record["steps"]
        self._write(**record | totals)
        if record.get("profile"):
            force, barrier = record["residual_force"], max(record["profile"]["enthalpy"])
            print(
                f"calls {totals['force_calls']:5d}  force {force:.4f} eV/A  barrier {barrier:.3f} meV/atom", flush=True
            )

    def _run_estimates(self) -> None:
        """Go through the matches in order, until `max_calls` are used up. What the job before has settled stays."""
        file = Path(files.EARLIER_ESTIMATES_FILE)
        earlier = {each["key"]: each for each in parse_records(file.read_text("utf-8") if file.exists() else "")}
        calls_left = self._request["max_calls"] or math.inf
        for match in self._request["estimates"]:
            if (allowed := min(calls_left, match["max_calls"])) < 1:
                break
            estimate = earlier.get(match["key"])
            if estimate is None or not is_answer_within(estimate, allowed):
                estimate = self._estimate(match, allowed)
                (self._folder / files.JOURNAL_FILE).unlink(missing_ok=True)
            calls_left -= estimate["calls"]
            with Path(files.ESTIMATES_FILE).open("a", encoding="utf-8") as stream:
                stream.write(json.dumps(estimate) + "\n")
        self._write(status=FINISHED)

    def _estimate(self, match: dict[str, Any], max_calls: int) -> Record:
        task = from_json(match["task"])
        self._write(key=match["key"])
        if "kpts" in match:
            self._tools.calculator().parameters["kpts"] = match["kpts"]
        record = self._run(task, max_calls)
        if record["status"] == OutOfTime.__name__:
            raise OutOfTime(record["message"])
        estimate = {"round": task.round, "key": match["key"], **as_estimate(record)}
        if estimate["status"] == FAILED:
            self._tools.drop_calculator()
        return estimate

    def _run(self, task: Task, max_calls: int | None, report: Report | None = None) -> Record:
        from aiida_crystmatch.calculators.probe import Probe, calculator_atoms

        from .running import run_task

        moments = self._request["magnetic_moments"]
        atoms = calculator_atoms(task.atoms.elements, task.atoms.kinds, self._tools.calculator(), moments)
        probe = Probe(atoms, self._tools.deadline - time.monotonic(), self._folder / files.JOURNAL_FILE, max_calls)
        record = run_task(task, probe, self._request["pressure"], report)
        if record["status"] == CalculatorCrashed.__name__:
            _try_writing(self._folder)
        print(record.pop("traceback", ""), end="")
        return record

    def _write(self, **changes: Any) -> None:
        self.result.update(changes)
        partial = self._folder / f"{files.RESULT_FILE}.partial"
        partial.write_text(json.dumps(self.result), encoding="utf-8")
        partial.replace(self._folder / files.RESULT_FILE)


def _read_result(file: Path) -> Record:
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}


def _earlier_result(folder: Path, identity: str) -> Record:
    """That of the job which this one goes on from. The same job is replayed from its journal.

    A band with other settings starts from the images that the earlier job reached, which are then its `resumed_from`.
    """
    earlier = _read_result(folder / files.RESTART_FILE)
    if earlier.get("identity") != identity:
        _forget_calls(folder)
        (folder / files.EARLIER_ESTIMATES_FILE).unlink(missing_ok=True)
    if (folder / files.JOURNAL_FILE).exists() or "band" not in earlier:
        return earlier
    return earlier | {"resumed_from": earlier["band"], "calls_before": earlier["force_calls"]}


def _forget_calls(folder: Path) -> None:
    for name in (files.JOURNAL_FILE, files.CHECKPOINT_FILE):
        (folder / name).unlink(missing_ok=True)


def _check_ase() -> None:
    import ase

    if tuple(map(int, re.findall(r"\d+", ase.__version__)[:2])) < OLDEST_ASE:
        oldest = ".".join(map(str, OLDEST_ASE))
        raise CalculatorUnavailable(
            f"the job's Python has ASE {ase.__version__}, and needs {oldest} or later; `pip install -U ase` there"
        )


def _try_writing(folder: Path) -> None:
    """A calculator's own program dies of a full disk in words of its own."""
    with tempfile.TemporaryFile(dir=folder) as stream:
        stream.write(bytes(_TRIAL_BYTES))
        stream.flush()
        os.fsync(stream.fileno())


def _is_disk_full(error: Exception) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def main() -> None:
    """On a full disk, the result and the journal stay as they were last written."""
    try:
        Job(Path()).run()
    except OSError as error:
        if _is_disk_full(error):
            Path(files.DISK_FULL_FILE).touch()
        raise


if __name__ == "__main__":
    main()
