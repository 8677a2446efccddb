"""The parser of `RelaxCalculation`."""

from typing import Any

import numpy as np
from aiida import orm

from aiida_crystmatch.barriers.phases import relaxed_into_another, report_phase
from aiida_crystmatch.calculations.relax import phase_cell

from .job import JobParser, Reading


class RelaxParser(JobParser):
    """Turn a result into the relaxed structure."""

    @classmethod
    def read(cls, result: dict[str, Any], inputs: Any, process: Any) -> Reading:
        given = inputs.structure
        settings = process.settings.from_mapping(inputs.parameters.get_dict() if "parameters" in inputs else {})
        report = report_phase(phase_cell(given), settings, inputs.pressure.value, result)
        outputs: dict[str, orm.Data] = {}
        if "relaxed" in report:
            outputs["structure"] = _moved(given, result["cell"], result["positions"])
            report["relaxed"]["uuid"] = outputs["structure"].uuid
            cost = {name: result[name] for name in ("force_calls", "seconds_per_call")}
            outputs["cost"] = orm.Dict({**cost, "atoms": len(given.sites)})
        if "fallen" in report:
            cell, positions = result["fall"]["cell"], np.array(result["fall"]["positions"])
            outputs["fallen"] = _moved(given, cell, (positions @ cell).tolist())
            report["fallen"]["uuid"] = outputs["fallen"].uuid
        outputs["report"] = orm.Dict(report)
        change = "relaxed" in report and relaxed_into_another(report)
        return Reading(outputs, process.exit_codes.ERROR_OTHER_PHASE.format(message=change) if change else None)


def _moved(given: orm.StructureData, cell: Any, positions: Any) -> orm.StructureData:
    """A copy with this cell and these Cartesian positions."""
    structure = given.clone()
    structure.reset_cell(cell)
    structure.reset_sites_positions(positions)
    return structure
