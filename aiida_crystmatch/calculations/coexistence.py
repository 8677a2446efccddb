"""One job that finds the pressure at which two phases coexist."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch.barriers.phases import relax_task
from aiida_crystmatch.saddles.settings import RelaxSettings
from aiida_crystmatch.settings import PHASES
from aiida_crystmatch.tasks.definitions import CoexistenceTask, to_json

from .job import CalculatorJob, refusal
from .relax import RelaxCalculation, check_structure, phase_cell

__all__ = ["CoexistenceCalculation"]


class CoexistenceCalculation(CalculatorJob):
    """Find the pressure at which two phases have the same enthalpy. The search starts at `pressure`."""

    settings = RelaxSettings
    parser_name = "crystmatch.coexistence"
    subjects = PHASES

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        for phase in PHASES:
            spec.input(phase, valid_type=orm.StructureData, validator=refusal(check_structure), help="One phase.")
        spec.output("pressure", valid_type=orm.Float, help="In GPa; 0 if the phases do not coexist.")
        spec.output("report", valid_type=orm.Dict, help="That pressure and the `volumes` there, or else `why_none`.")
        spec.output("cost", valid_type=orm.Dict, help="Its force_calls.")

    @classmethod
    def get_atoms(cls, inputs: Mapping[str, Any]) -> list[tuple[str, str]]:
        structures = [inputs[phase] for phase in PHASES if phase in inputs]
        return [atom for structure in structures for atom in RelaxCalculation.get_atoms({"structure": structure})]

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        tasks = [relax_task(phase_cell(self.inputs[phase]), self.settings_of(self.inputs)) for phase in PHASES]
        return self.write_job(folder, tasks[0].phase.cell[None], task=to_json(CoexistenceTask(*tasks)))
