"""The barrier of one candidate as a node."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.barriers.findings import Minimum
from aiida_crystmatch.barriers.verdict import BandResult, judge, status_in_words
from aiida_crystmatch.columns import ACTIVATION_VOLUME
from aiida_crystmatch.errors import ParameterError

from .base import VersionedData, attribute


class BarrierData(VersionedData):
    """The enthalpy profile of one candidate's band, with its barriers in the attributes.

    `status` is "converged"; "no saddle", if the enthalpy is highest at an endpoint; "other phase", if an endpoint
    relaxed into one; "no barrier: …", if one is unstable; or "unconverged". Only the first two are barriers of the
    transition that was asked for.

    A barrier is `verified` if its top is a first-order saddle, or an endpoint, and no higher peak lies between its
    images. Format 1 has no verified barrier, no steps, no barrier per cell and no arrays of the band.
    """

    FORMAT_VERSION = 2

    index = attribute("index", "The index of its candidate.")
    barrier_mev_per_atom = attribute("barrier_mev_per_atom", "The highest enthalpy above the initial phase.")
    reverse_barrier_mev_per_atom = attribute("reverse_barrier_mev_per_atom", "The same above the final phase.")
    status = attribute(
        "status", "converged, no saddle, other phase, unconverged, or a sentence that begins with no barrier."
    )
    converged = attribute("converged", "Whether the band converged between the two phases, with a saddle or without.")
    pressure_gpa = attribute("pressure_gpa", "None if the cell was fixed.")
    method = attribute("method", "The name of the NEB adapter.")
    calculator = attribute("calculator", "What gave the energies.")
    force_calls = attribute("force_calls", "None if the method does not count them.")
    flags = attribute("flags", "A word for each finding, such as intermediate_minimum.")
    notes = attribute("notes", "The findings in sentences.")
    barrier_ev_per_cell = attribute("barrier_ev_per_cell", "The barrier of the band's whole cell.")
    steps = attribute("steps", "One more than its intermediate minima; None unless it is verified.")
    largest_step_mev_per_atom = attribute("largest_step_mev_per_atom", "The largest rise from a minimum; likewise.")
    times_found = attribute("times_found", "The climbs that ended on its highest saddle or a copy of that; likewise.")
    vain_detours = attribute("vain_detours", "The attempts at a way round that saddle; likewise.")
    activation_volume_angstrom3_per_atom = attribute(ACTIVATION_VOLUME, "The slope of the barrier against pressure.")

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
        atoms: int | None = None,
        band: Band | None = None,
        verified: bool = False,
        minima: Sequence[Minimum] = (),
        no_barrier: str | None = None,
        times_found: int | None = None,
        vain_detours: int | None = None,
        **kwargs: Any,
    ) -> None:
        """`converged` says whether the forces are small, and `findings` holds a sentence for each flag.

        `atoms` are those of the band's cell, and `band` is the relaxed one. `no_barrier` is the status if a phase is
        unstable.
        """
        if not isinstance(profile, Profile):
            raise ParameterError(f"BarrierData takes a Profile, not {type(profile).__name__}; give one.")
        if band is not None and len(band) != len(profile.enthalpy):
            raise ParameterError(f"the band has {len(band)} images and the profile another number; give one for each.")
        super().__init__(**kwargs)
        if band is not None:
            self.base.attributes.set_many({"elements": list(band.elements), "kinds": list(band.kinds)})
            self.set_array("cells", np.array(band.cells))
            self.set_array("positions", np.array(band.positions))
        for name, values in vars(profile).items():
            if values is not None:
                self.set_array(name, np.array(values))
        result = BandResult(
            profile,
            converged,
            calculator,
            pressure_gpa,
            findings or {},
            force_calls,
            band,
            verified,
            minima,
            no_barrier,
            times_found,
            vain_detours,
        )
        self.base.attributes.set_many(
            {
                **judge(result, atoms),
                "index": int(index),
                "pressure_gpa": None if pressure_gpa is None else float(pressure_gpa),
                "method": method,
                "calculator": calculator,
                "minima": [asdict(minimum) for minimum in minima],
            }
        )

    @property
    def verified(self) -> bool:
        return self.base.attributes.get("verified", False)

    @property
    def minima(self) -> list[Minimum]:
        """The phases between the steps, in the order of the path."""
        return [Minimum(**minimum) for minimum in self.base.attributes.get("minima", [])]

    def get_profile(self) -> Profile:
        """The reaction coordinate and the enthalpy in meV/atom of each image; its `curve()` is smooth."""
        names = [field.name for field in fields(Profile) if field.name in self.get_arraynames()]
        return Profile(**{name: self.read_array(name) for name in names})

    def get_band(self) -> Band | None:
        """The relaxed images, one for each value of the profile; None if the method gave none."""
        if "cells" in self.get_arraynames():
            elements, kinds = self.base.attributes.get("elements"), self.base.attributes.get("kinds", [])
            return Band(elements, self.read_array("cells"), self.read_array("positions"), kinds=kinds)
        try:  # format 1 left them with the job
            images = self.creator.inputs.results.creator.outputs.band
        except AttributeError:
            return None
        return Band(images.symbols, images.get_cells(), images.get_positions() @ np.linalg.inv(images.get_cells()))

    def get_description(self) -> str:
        status = status_in_words(self.status, self.verified)
        return f"barrier of match {self.index}: {self.barrier_mev_per_atom:.2f} meV/atom, {status}"
