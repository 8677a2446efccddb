"""The parser of `ElasticCalculation`."""

from typing import Any

from aiida.engine import ExitCode

from aiida_crystmatch.data.elastic import ElasticTensorData
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.paths.findings import phase_change

from .job import JobParser


class ElasticParser(JobParser):
    """Turn a result into the relaxed structure and its elastic tensor."""

    def attach(self, result: dict[str, Any]) -> ExitCode | None:
        if "cell" not in result:
            return None
        given = self.node.inputs.structure
        relaxed = given.clone()
        relaxed.reset_cell(result["cell"])
        relaxed.reset_sites_positions(result["positions"])
        self.out("structure", relaxed)
        if "voigt" not in result:
            return None
        try:
            self.out("elastic_tensor", ElasticTensorData(result["voigt"], relaxed))
        except CrystMatchError as error:
            return self.exit_codes.ERROR_INVALID_TENSOR.format(message=error)
        change = phase_change(given.get_pymatgen_structure(), relaxed.get_pymatgen_structure())
        return self.exit_codes.ERROR_OTHER_PHASE.format(message=change) if change else None
