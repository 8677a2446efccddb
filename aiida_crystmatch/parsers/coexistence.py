"""The parser of `CoexistenceCalculation`."""

from typing import Any

from aiida import orm

from aiida_crystmatch.barriers.coexistence import report_coexistence
from aiida_crystmatch.calculations.relax import phase_cell
from aiida_crystmatch.columns import PRESSURE
from aiida_crystmatch.settings import PHASES
from aiida_crystmatch.tasks.records import FINISHED

from .job import JobParser


class CoexistenceParser(JobParser):
    """Turn a result into the pressure and its report."""

    def attach(self, result: dict[str, Any]) -> None:
        if result["status"] != FINISHED:
            return
        report = report_coexistence([phase_cell(self.node.inputs[phase]) for phase in PHASES], result)
        self.out("pressure", orm.Float(report[PRESSURE]))
        self.out("report", orm.Dict(report))
        self.out("cost", orm.Dict({"force_calls": report["force_calls"], "seconds_per_call": None}))
