"""The parser of `SsnebCalculation`."""

from dataclasses import asdict
from typing import Any

from aiida import orm

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.barriers.findings import inspect_band, name_minima
from aiida_crystmatch.calculations.band import band_from_trajectory, image_to_structure, trajectory_from_band
from aiida_crystmatch.calculators.stops import NotVerified, OutOfCalls
from aiida_crystmatch.saddles.settings import LOOSEST_VERIFIED, NebSettings
from aiida_crystmatch.tasks import job

from .job import JobParser


class SsnebParser(JobParser):
    """Turn a band's result into its trajectory, profile, barriers, saddle and minima."""

    def attach(self, result: dict[str, Any]) -> None:
        if not result.get("profile"):
            return
        band, converged = Band(**result["band"]), result["status"] == job.FINISHED
        profile = Profile(**result["profile"])
        verified = converged and result.get("verified", False)
        minima = name_minima(band, profile, result["minima"]) if verified else None
        start = band_from_trajectory(self.node.inputs.band)
        findings = inspect_band(start, band, profile, minima, result.get("unstable_endpoints", ()))
        if result["status"] in (NotVerified.__name__, OutOfCalls.__name__):
            findings["not_verified"] = result["message"]
        elif converged and not verified and self._settings.verify:
            findings["not_verified"] = f"a max_force above {LOOSEST_VERIFIED:g} eV/Å is too loose to verify a saddle"
        results = {
            "format_version": job.FORMAT_VERSION,
            "converged": converged,
            "verified": verified,
            "barrier_mev_per_atom": profile.barrier,
            "reverse_barrier_mev_per_atom": profile.reverse_barrier,
            "enthalpy_difference_mev_per_atom": float(profile.enthalpy[-1]),
            "saddle_image": profile.saddle,
            "residual_force_ev_per_angstrom": result["residual_force"],
            "steps": result["steps"],
            "force_calls": result["force_calls"],
            "pressure_gpa": self.node.inputs.pressure.value,
            "calculator": self.node.inputs.calculator.name.value,
            "findings": findings,
            "minima": [asdict(minimum) for minimum in minima or ()],
        }
        self.out("band", trajectory_from_band(band))
        self.out("profile", orm.ArrayData(vars(profile)))
        self.out("results", orm.Dict(results))
        if converged and profile.saddle is not None:
            self.out("saddle", image_to_structure(band, profile.saddle))
        for minimum in minima or ():
            structure = image_to_structure(band, minimum.image)
            structure.description = str(minimum)
            self.out(f"minima.image_{minimum.image}", structure)

    @property
    def _settings(self) -> NebSettings:
        inputs = self.node.inputs
        return NebSettings(**inputs.parameters.get_dict()) if "parameters" in inputs else NebSettings()
