"""One job that relaxes a phase at a pressure and finds its elastic tensor there."""

from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch.data.elastic import ElasticTensorData
from aiida_crystmatch.saddles.settings import ElasticSettings

from .relax import RelaxCalculation

__all__ = ["ElasticCalculation"]


class ElasticCalculation(RelaxCalculation):
    """Relax a phase at a pressure with an ASE calculator, and compute its relaxed-ion elastic tensor there."""

    settings = ElasticSettings
    parser_name = "crystmatch.elastic"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.output(
            "elastic_tensor", valid_type=ElasticTensorData, help="The stress–strain coefficients at the pressure."
        )
        spec.exit_code(421, "ERROR_INVALID_TENSOR", "The computed tensor cannot be used: {message}")
