"""Our own solid-state NEB."""

from collections.abc import Collection, Mapping
from typing import Any

from aiida import orm

from aiida_crystmatch.calculations.band import trajectory_from_band
from aiida_crystmatch.paths import Band
from aiida_crystmatch.paths.profile import Profile
from aiida_crystmatch.workflows.calculators import CalculatorChoice, job_inputs, to_dict_node

from .base import BandResult, NebAdapter


class SsnebAdapter(NebAdapter):
    """The solid-state NEB of this package, with any ASE calculator."""

    workflow = "crystmatch.ssneb"

    def prepare(self, band: Band) -> dict[str, orm.Data]:
        return {"band": trajectory_from_band(band)}

    def get_inputs(self, prepared: Mapping[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
        inputs.setdefault("ssneb", {})["band"] = prepared["band"]
        return inputs

    def collect(self, node: orm.ProcessNode) -> dict[str, orm.Data]:
        outputs = node.outputs
        return {"results": outputs.results, "profile": outputs.profile} if "results" in outputs else {}

    def read(self, band: Band, collected: Mapping[str, Any]) -> BandResult:
        results = collected["results"]
        return BandResult(
            Profile(**dict(collected["profile"].get_iterarrays())),
            converged=results["converged"],
            calculator=results["calculator"],
            pressure=results["pressure_gpa"],
            findings=results["findings"],
            force_calls=results["force_calls"],
        )

    def default_inputs(
        self, calculator: CalculatorChoice, elements: Collection[str], pressure: float, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        return {"ssneb": {**job_inputs(calculator, elements, pressure), "parameters": to_dict_node(parameters)}}
