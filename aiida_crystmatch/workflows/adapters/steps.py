"""The calcfunctions on either side of a downstream NEB, which put an adapter's work into the provenance."""

from dataclasses import dataclass
from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from aiida_crystmatch.bands.interpolation import (
    DEFAULT_IMAGES,
    MAX_IMAGES,
    carry_band,
    outline,
    starting_band,
    supercell_matrix,
)
from aiida_crystmatch.barriers.ends import endpoints_of
from aiida_crystmatch.calculations.band import band_from_trajectory, trajectory_from_band
from aiida_crystmatch.calculations.outcomes import exit_code
from aiida_crystmatch.calculations.phases import between_relaxed
from aiida_crystmatch.data.barrier import BarrierData
from aiida_crystmatch.data.candidate import CandidateData
from aiida_crystmatch.errors import CrystMatchError, ParameterError
from aiida_crystmatch.saddles.settings import Settings

from .base import load_adapter


@dataclass(frozen=True)
class BandSettings(Settings):
    """How the band of a candidate starts; see `build_band`."""

    images: int = DEFAULT_IMAGES
    supercell: Any = None
    repair: bool = True
    substrate: str | None = None  #: the plane of the initial phase that is held, such as "(111)"

    def __post_init__(self) -> None:
        self._check("images", 1, MAX_IMAGES, whole=True)
        supercell_matrix(self.supercell)
        if not isinstance(self.repair, bool):
            raise ParameterError(f"repair is {self.repair!r}; give true or false.")


@calcfunction
def prepare_band(  # type: ignore[no-untyped-def]
    candidate: CandidateData,
    settings: orm.Dict,
    adapter: orm.Str,
    initial: orm.StructureData | None = None,
    final: orm.StructureData | None = None,
    path: orm.TrajectoryData | BarrierData | None = None,
):
    """Build a candidate's starting band, its warnings, and the nodes that the adapter makes of it.

    `initial` and `final` are the candidate's phases as `extract_phases` gives them, relaxed. Without a `path` to start
    from, the band is straight.
    """
    method = load_adapter(adapter.value)
    try:
        csm, given = (
            between_relaxed(candidate.get_csm(), initial, final),
            BandSettings.from_mapping(settings.get_dict()),
        )
        band = starting_band(endpoints_of(csm, given.supercell, given.substrate), given.images, repair=given.repair)
        if isinstance(path, BarrierData) and (relaxed := path.get_band()) is not None:
            band = carry_band(outline(relaxed, path.get_profile().enthalpy), band)
        elif isinstance(path, orm.TrajectoryData):
            band = carry_band(band_from_trajectory(path), band)
        prepared = method.prepare(band)
    except CrystMatchError as error:
        return exit_code(error)
    warnings = method.warn(band)
    if band.collision:
        warnings["collision_repaired" if band.repaired else "collision"] = band.collision
    return {**prepared, "starting_band": trajectory_from_band(band), "warnings": orm.Dict(warnings)}


@calcfunction
def record_barrier(
    candidate: CandidateData, adapter: orm.Str, starting_band: orm.TrajectoryData, warnings: orm.Dict, **collected: Any
) -> BarrierData:
    """Turn the outputs of a downstream NEB into the barrier of a candidate."""
    start = band_from_trajectory(starting_band)
    result = load_adapter(adapter.value).read(start, collected)
    return BarrierData(
        result.profile,
        index=candidate.index,
        converged=result.converged,
        method=adapter.value,
        calculator=result.calculator,
        pressure_gpa=result.pressure,
        findings={**warnings.get_dict(), **result.findings},
        force_calls=result.force_calls,
        atoms=len(start.elements),
        band=result.band,
        verified=result.verified,
        minima=result.minima,
    )
