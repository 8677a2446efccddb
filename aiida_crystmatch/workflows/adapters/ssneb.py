"""Our own solid-state NEB."""

from collections.abc import Collection, Mapping
from typing import Any

from aiida import orm

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.barriers.findings import Minimum
from aiida_crystmatch.calculations.band import band_from_trajectory, trajectory_from_band
from aiida_crystmatch.engine.calculators import CalculatorChoice, job_inputs, to_dict_node
from aiida_crystmatch.engine.inputs import copy_inputs
from aiida_crystmatch.saddles.settings import NebSettings

from .base import BandResult, NebAdapter


class SsnebAdapter(NebAdapter):
    """The solid-state NEB of this package, with any ASE calculator."""

    workflow = "crystmatch.ssneb"
    applies_load = True

    def prepare(self, band: Band) -> dict[str, orm.Data]:
        return {"band": trajectory_from_band(band)}

    def get_inputs(self, prepared: Mapping[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
        inputs.setdefault("ssneb", {})["band"] = prepared["band"]
        return inputs

    def relaxation_inputs(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        job = copy_inputs(inputs["ssneb"])
        settings = NebSettings(**dict(job.get("parameters", {})))
        shared: dict[str, Any] = {
            name: job[name] for name in ("code", "calculator", "pressure", "metadata") if name in job
        }
        return {**shared, "parameters": orm.Dict(vars(settings.of_phases()))}

    def at_pressure(self, inputs: Mapping[str, Any], pressure: orm.Float) -> dict[str, Any]:
        changed = copy_inputs(inputs)
        changed["ssneb"]["pressure"] = pressure
        return changed

    def follows_paths(self, inputs: Mapping[str, Any]) -> bool:
        return NebSettings(**dict(inputs["ssneb"].get("parameters", {}))).follows

    def with_quality(self, inputs: dict[str, Any], quality: orm.Dict) -> dict[str, Any]:
        inputs["ssneb"]["quality"] = quality
        return inputs

    def collect(self, node: orm.ProcessNode) -> dict[str, orm.Data]:
        return {name: node.outputs[name] for name in ("results", "profile", "band") if "results" in node.outputs}

    def read(self, band: Band, collected: Mapping[str, Any]) -> BandResult:
        results = collected["results"]
        return BandResult(
            Profile(**dict(collected["profile"].get_iterarrays())),
            converged=results["converged"],
            calculator=results["calculator"],
            pressure=results["pressure_gpa"],
            findings=results["findings"],
            force_calls=results["force_calls"],
            band=band_from_trajectory(collected["band"]) if "band" in collected else None,
            verified=results.get("verified", False),
            minima=[Minimum(**minimum) for minimum in results.get("minima", [])],
            no_barrier=results.get("no_barrier"),
            times_found=results.get("times_found"),
            vain_detours=results.get("vain_detours"),
        )

    def default_inputs(
        self, calculator: CalculatorChoice, elements: Collection[str], pressure: float, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        return {"ssneb": {**job_inputs(calculator, elements, pressure), "parameters": to_dict_node(parameters)}}
