"""The parser of `ElasticCalculation`."""

from typing import Any

from aiida_crystmatch.data.elastic import ElasticTensorData
from aiida_crystmatch.errors import CrystMatchError

from .job import Reading
from .relax import RelaxParser


class ElasticParser(RelaxParser):
    """Turn a result into the relaxed structure and its elastic tensor."""

    @classmethod
    def read(cls, result: dict[str, Any], inputs: Any, process: Any) -> Reading:
        outputs, other_phase = super().read(result, inputs, process)
        if "voigt" not in result:
            return Reading(outputs)
        try:
            outputs["elastic_tensor"] = ElasticTensorData(result["voigt"], outputs["structure"])
        except CrystMatchError as error:
            return Reading(outputs, process.exit_codes.ERROR_INVALID_TENSOR.format(message=error))
        return Reading(outputs, other_phase)
