"""One job that relaxes a phase at a pressure."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch.bands.band import PhaseCell
from aiida_crystmatch.barriers.phases import relax_task
from aiida_crystmatch.errors import StructureError
from aiida_crystmatch.matching.layers import complete_cell
from aiida_crystmatch.saddles.settings import RelaxSettings
from aiida_crystmatch.tasks.definitions import RelaxTask, to_json

from .job import CalculatorJob, refusal

__all__ = ["RelaxCalculation"]


def check_structure(structure: orm.StructureData) -> None:
    if not structure.sites or sum(structure.pbc) < 2 or structure.is_alloy or structure.has_vacancies:
        raise StructureError("the structure is empty, disordered or not periodic; give an ordered bulk crystal.")


def for_layer(inputs: Mapping[str, Any], plane: Sequence[float]) -> dict[str, Any]:
    """The inputs of a relaxation, for a layer in the plane of these Miller indices."""
    return {**inputs, "parameters": orm.Dict({**dict(inputs.get("parameters", {})), "layer_plane": list(plane)})}


def phase_cell(structure: orm.StructureData) -> PhaseCell:
    cell, element_of = (
        complete_cell(structure.cell, structure.pbc),
        {kind.name: kind.symbol for kind in structure.kinds},
    )
    kinds, positions = structure.get_site_kindnames(), np.array([site.position for site in structure.sites])
    return PhaseCell([element_of[kind] for kind in kinds], kinds, cell, positions @ np.linalg.inv(cell))


class RelaxCalculation(CalculatorJob):
    """Relax the cell and the atoms of a phase at a pressure, with an ASE calculator."""

    settings: ClassVar[Any] = RelaxSettings
    parser_name = "crystmatch.relax"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("structure", valid_type=orm.StructureData, validator=refusal(check_structure), help="The phase.")
        spec.output("structure", valid_type=orm.StructureData, help="The relaxed phase, in the same Cartesian frame.")
        spec.output("cost", valid_type=orm.Dict, help="Its force_calls, and the seconds_per_call of its atoms.")
        spec.output(
            "report",
            valid_type=orm.Dict,
            required=False,
            help="The phase before and after, and the calculator's check.",
        )
        spec.output("fallen", valid_type=orm.StructureData, required=False, help="What an unstable phase falls into.")
        spec.exit_code(420, "ERROR_OTHER_PHASE", "The structure {message}.")

    @classmethod
    def get_atoms(cls, inputs: Mapping[str, Any]) -> list[tuple[str, str]]:
        if "structure" not in inputs:
            return []
        elements = {kind.name: kind.symbol for kind in inputs["structure"].kinds}
        return [(site.kind_name, elements[site.kind_name]) for site in inputs["structure"].sites]

    @classmethod
    def task(cls, inputs: Mapping[str, Any]) -> RelaxTask:
        return relax_task(phase_cell(inputs["structure"]), cls.settings_of(inputs))

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        cells = phase_cell(self.inputs.structure).cell[None]
        return self.write_job(folder, cells, task=to_json(self.task(self.inputs)))
