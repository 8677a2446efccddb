"""One job that relaxes a phase at a pressure."""

from collections.abc import Mapping
from typing import Any, ClassVar

from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch.errors import StructureError
from aiida_crystmatch.matching.layers import complete_cell
from aiida_crystmatch.saddles.settings import RelaxSettings, Settings

from .job import CalculatorJob, refusal

__all__ = ["RelaxCalculation"]


def _check_structure(structure: orm.StructureData) -> None:
    if not structure.sites or sum(structure.pbc) < 2 or structure.is_alloy or structure.has_vacancies:
        raise StructureError("the structure is empty, disordered or not periodic; give an ordered bulk crystal.")


class RelaxCalculation(CalculatorJob):
    """Relax the cell and the atoms of a phase at a pressure, with an ASE calculator."""

    settings: ClassVar[type[Settings]] = RelaxSettings
    parser_name = "crystmatch.relax"
    task = "relax"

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
        return self.write_job(
            folder,
            cell[None],
            task=self.task,
            cell=cell.tolist(),
            positions=[site.position for site in structure.sites],
        )
