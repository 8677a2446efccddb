"""The parser of `SsnebCalculation`."""

from dataclasses import asdict
from typing import Any

from aiida import orm

from aiida_crystmatch.barriers.verdict import read_record
from aiida_crystmatch.calculations.band import band_from_trajectory, image_to_structure, trajectory_from_band
from aiida_crystmatch.saddles.settings import NebSettings
from aiida_crystmatch.tasks.files import FORMAT_VERSION

from .job import JobParser, Reading


class SsnebParser(JobParser):
    """Turn a band's result into its trajectory, profile, barriers, saddle and minima."""

    @classmethod
    def read(cls, result: dict[str, Any], inputs: Any, process: Any) -> Reading:
        if not result.get("profile"):
            return Reading({})
        settings = NebSettings(**inputs.parameters.get_dict()) if "parameters" in inputs else NebSettings()
        start = band_from_trajectory(inputs.band)
        found = read_record(result, start, settings, inputs.calculator.name.value, inputs.pressure.value)
        band, profile = found.band, found.profile
        assert band is not None
        results = {
            "format_version": FORMAT_VERSION,
            "converged": found.converged,
            "verified": found.verified,
            "barrier_mev_per_atom": profile.barrier,
            "reverse_barrier_mev_per_atom": profile.reverse_barrier,
            "enthalpy_difference_mev_per_atom": float(profile.enthalpy[-1]),
            "saddle_image": profile.saddle,
            "residual_force_ev_per_angstrom": result["residual_force"],
            "steps": result["steps"],
            "force_calls": result["force_calls"],
            "pressure_gpa": found.pressure,
            "calculator": found.calculator,
            "times_found": found.times_found,
            "vain_detours": found.vain_detours,
            "no_barrier": found.no_barrier,
            "findings": dict(found.findings),
            "minima": [asdict(minimum) for minimum in found.minima],
        }
        outputs: dict[str, orm.Data] = {"band": trajectory_from_band(band), "profile": orm.ArrayData(vars(profile))}
        outputs["results"] = orm.Dict(results)
        if found.converged and profile.saddle is not None:
            outputs["saddle"] = image_to_structure(band, profile.saddle)
        for minimum in found.minima:
            structure = image_to_structure(band, minimum.image)
            structure.description = str(minimum)
            outputs[f"minima.image_{minimum.image}"] = structure
        return Reading(outputs)
