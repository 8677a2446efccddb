"""The parser of `ElasticCalculation`."""

from typing import Any

from aiida.engine import ExitCode

from aiida_crystmatch.data.elastic import ElasticTensorData
from aiida_crystmatch.errors import CrystMatchError

from .relax import RelaxParser


class ElasticParser(RelaxParser):
    """Turn a result into the relaxed structure and its elastic tensor."""

    def attach(self, result: dict[str, Any]) -> ExitCode | None:
        other_phase = super().attach(result)
        if "voigt" not in result:
            return None
        try:
            self.out("elastic_tensor", ElasticTensorData(result["voigt"], self.outputs["structure"]))
        except CrystMatchError as error:
            return self.exit_codes.ERROR_INVALID_TENSOR.format(message=error)
        return other_phase
