"""The barrier of one candidate as a node."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.paths.findings import OTHER_PHASE
from aiida_crystmatch.paths.profile import Profile

from .base import VersionedData, attribute


class BarrierData(VersionedData):
    """The enthalpy profile of one candidate's band, with its barriers in the attributes.

    `status` is "converged"; "no saddle", if the enthalpy is highest at an endpoint; "other phase", if an endpoint
    relaxed into one; or "unconverged". Only the first two are barriers of the transition that was asked for.
    """

    index = attribute("index", "The index of its candidate.")
    barrier_mev_per_atom = attribute("barrier_mev_per_atom", "The highest enthalpy above the initial phase.")
    reverse_barrier_mev_per_atom = attribute("reverse_barrier_mev_per_atom", "The same above the final phase.")
    status = attribute("status", "converged, no saddle, other phase or unconverged.")
    converged = attribute("converged", "Whether the band converged between the two phases, with a saddle or without.")
    pressure_gpa = attribute("pressure_gpa", "None if the cell was fixed.")
    method = attribute("method", "The name of the NEB adapter.")
    calculator = attribute("calculator", "What gave the energies.")
    force_calls = attribute("force_calls", "None if the method does not count them.")
    flags = attribute("flags", "A word for each finding, such as intermediate_minimum.")
    notes = attribute("notes", "The findings in sentences.")

    def __init__(
        self,
        profile: Profile,
        *,
        index: int,
        converged: bool,
        method: str,
        calculator: str,
        pressure_gpa: float | None = None,
        findings: Mapping[str, str] | None = None,
        force_calls: int | None = None,
        **kwargs: Any,
    ) -> None:
        """`converged` says whether the forces are small; `findings` holds a sentence for each flag."""
        if not isinstance(profile, Profile):
            raise ParameterError(f"BarrierData takes a Profile, not {type(profile).__name__}; give one.")
        super().__init__(**kwargs)
        for name, values in vars(profile).items():
            if values is not None:
                self.set_array(name, np.array(values))
        findings = findings or {}
        if not converged or OTHER_PHASE in findings:
            status = "other phase" if converged else "unconverged"
        else:
            status = "no saddle" if profile.saddle is None else "converged"
        self.base.attributes.set_many(
            {
                "index": int(index),
                "barrier_mev_per_atom": profile.barrier,
                "reverse_barrier_mev_per_atom": profile.reverse_barrier,
                "status": status,
                "converged": status in ("converged", "no saddle"),
                "pressure_gpa": None if pressure_gpa is None else float(pressure_gpa),
                "method": method,
                "calculator": calculator,
                "force_calls": None if force_calls is None else int(force_calls),
                "flags": list(findings),
                "notes": "; ".join(findings.values()),
            }
        )

    def get_profile(self) -> Profile:
        """The reaction coordinate and the enthalpy in meV/atom of each image; its `curve()` is smooth."""
        return Profile(**{name: self.read_array(name) for name in self.get_arraynames()})

    def get_description(self) -> str:
        return f"barrier of match {self.index}: {self.barrier_mev_per_atom:.2f} meV/atom, {self.status}"
