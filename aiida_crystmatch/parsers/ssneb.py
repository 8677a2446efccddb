"""The parser of `SsnebCalculation`."""

from typing import Any

from aiida import orm

from aiida_crystmatch.calculations.band import band_from_trajectory, image_to_structure, trajectory_from_band
from aiida_crystmatch.paths import Band, job
from aiida_crystmatch.paths.findings import inspect_band
from aiida_crystmatch.paths.profile import Profile

from .job import JobParser


class SsnebParser(JobParser):
    """Turn a band's result into its trajectory, profile, barriers and saddle."""

    def attach(self, result: dict[str, Any]) -> None:
        if not result.get("profile"):
            return
        band, converged = Band(**result["band"]), result["status"] == job.FINISHED
        profile = Profile(**result["profile"])
        results = {
            "format_version": job.FORMAT_VERSION,
            "converged": converged,
            "barrier_mev_per_atom": profile.barrier,
            "reverse_barrier_mev_per_atom": profile.reverse_barrier,
            "enthalpy_difference_mev_per_atom": float(profile.enthalpy[-1]),
            "saddle_image": profile.saddle,
            "residual_force_ev_per_angstrom": result["residual_force"],
            "steps": result["steps"],
            "force_calls": result["force_calls"],
            "pressure_gpa": self.node.inputs.pressure.value,
            "calculator": self.node.inputs.calculator.name.value,
            "findings": inspect_band(band_from_trajectory(self.node.inputs.band), band, profile),
        }
        self.out("band", trajectory_from_band(band))
        self.out("profile", orm.ArrayData(vars(profile)))
        self.out("results", orm.Dict(results))
        if converged and profile.saddle is not None:
            self.out("saddle", image_to_structure(band, profile.saddle))
