"""One job that relaxes a phase at a pressure."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch.bands.band import PhaseCell
from aiida_crystmatch.errors import StructureError
from aiida_crystmatch.matching.layers import complete_cell
from aiida_crystmatch.saddles.settings import RelaxSettings
from aiida_crystmatch.tasks.definitions import RelaxTask, to_json
from aiida_crystmatch.tasks.records import FAILED, FINISHED, Record

from .job import CalculatorJob, refusal

__all__ = ["RelaxCalculation"]


def _check_structure(structure: orm.StructureData) -> None:
    if not structure.sites or sum(structure.pbc) < 2 or structure.is_alloy or structure.has_vacancies:
        raise StructureError("the structure is empty, disordered or not periodic; give an ordered bulk crystal.")


def for_layer(inputs: Mapping[str, Any], plane: Sequence[float]) -> dict[str, Any]:
    """The inputs of a relaxation, for a layer in the plane of these Miller indices."""
    return {**inputs, "parameters": orm.Dict({**dict(inputs.get("parameters", {})), "layer_plane": list(plane)})}


def phase_record(job: orm.CalcJobNode) -> Record:
    """What a plan needs to know of a relaxation that has ended."""
    calls = job.outputs.cost["force_calls"] if "cost" in job.outputs else 0
    return {"status": FINISHED if job.is_finished_ok else FAILED, "force_calls": calls}


class RelaxCalculation(CalculatorJob):
    """Relax the cell and the atoms of a phase at a pressure, with an ASE calculator."""

    settings: ClassVar[Any] = RelaxSettings
    parser_name = "crystmatch.relax"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, validator=refusal(_check_structure), help="The phase.")
        spec.output("structure", valid_type=orm.StructureData, help="The relaxed phase, in the same Cartesian frame.")
        spec.output("cost", valid_type=orm.Dict, help="Its force_calls, and the seconds_per_call of its atoms.")
        spec.exit_code(420, "ERROR_OTHER_PHASE", "The structure {message}.")

    @classmethod
    def get_atoms(cls, inputs: Mapping[str, Any]) -> list[tuple[str, str]]:
        if "structure" not in inputs:
            return []
        elements = {kind.name: kind.symbol for kind in inputs["structure"].kinds}
        return [(site.kind_name, elements[site.kind_name]) for site in inputs["structure"].sites]

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        structure = self.inputs.structure
        cell = complete_cell(structure.cell, structure.pbc)
        kinds, elements = zip(*self.get_atoms(self.inputs), strict=True)
        positions = np.array([site.position for site in structure.sites]) @ np.linalg.inv(cell)
        task = RelaxTask(PhaseCell(elements, kinds, cell, positions), self.given_settings())
        return self.write_job(folder, cell[None], task=to_json(task))
