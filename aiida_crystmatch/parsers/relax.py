"""The parser of `RelaxCalculation`."""

from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode

from aiida_crystmatch.barriers.phases import relaxed_into_another, report_phase
from aiida_crystmatch.calculations.relax import phase_cell

from .job import JobParser


class RelaxParser(JobParser):
    """Turn a result into the relaxed structure."""

    def attach(self, result: dict[str, Any]) -> ExitCode | None:
        inputs = self.node.inputs
        given = inputs.structure
        process: Any = self.node.process_class
        settings = process.settings.from_mapping(inputs.parameters.get_dict() if "parameters" in inputs else {})
        report = report_phase(phase_cell(given), settings, inputs.pressure.value, result)
        if "relaxed" in report:
            report["relaxed"]["uuid"] = self._put("structure", result["cell"], result["positions"])
            cost = {name: result[name] for name in ("force_calls", "seconds_per_call")}
            self.out("cost", orm.Dict({**cost, "atoms": len(given.sites)}))
        if "fallen" in report:
            cell, positions = result["fall"]["cell"], np.array(result["fall"]["positions"])
            report["fallen"]["uuid"] = self._put("fallen", cell, (positions @ cell).tolist())
        self.out("report", orm.Dict(report))
        change = "relaxed" in report and relaxed_into_another(report)
        return self.exit_codes.ERROR_OTHER_PHASE.format(message=change) if change else None

    def _put(self, port: str, cell: Any, positions: Any) -> str:
        """Output the given structure with this cell and these Cartesian positions, and return its UUID."""
        structure = self.node.inputs.structure.clone()
        structure.reset_cell(cell)
        structure.reset_sites_positions(positions)
        self.out(port, structure)
        return structure.uuid
