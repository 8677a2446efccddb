"""The calcfunctions on either side of a downstream NEB, which put an adapter's work into the provenance."""

from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from aiida_crystmatch.band_options import BandOptions
from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import outline
from aiida_crystmatch.barriers.ends import band_of
from aiida_crystmatch.barriers.verdict import collision_findings
from aiida_crystmatch.calculations.band import band_from_trajectory, trajectory_from_band
from aiida_crystmatch.calculations.outcomes import exit_code
from aiida_crystmatch.calculations.phases import between_relaxed
from aiida_crystmatch.data.barrier import BarrierData
from aiida_crystmatch.data.candidate import CandidateData
from aiida_crystmatch.errors import CrystMatchError

from .base import load_adapter


@calcfunction
def prepare_band(  # type: ignore[no-untyped-def]
    candidate: CandidateData,
    settings: orm.Dict,
    adapter: orm.Str,
    initial: orm.StructureData | None = None,
    final: orm.StructureData | None = None,
    path: orm.TrajectoryData | BarrierData | None = None,
    phases: orm.Dict | None = None,
    follow: orm.Bool | None = None,
):
    """Build a candidate's starting band, its warnings, and the nodes that the adapter makes of it.

    `initial` and `final` are the candidate's phases as `extract_phases` gives them, relaxed. Without a `path` to start
    from, the band is straight. `phases` is the verdict on them, whose doubts the band takes over.
    With `follow`, the path of a barrier is verified as it is, and not searched anew.
    """
    method = load_adapter(adapter.value)
    try:
        csm = between_relaxed(candidate.get_csm(), initial, final)
        band = band_of(csm, BandOptions.from_mapping(settings.get_dict()), _path(path), bool(follow))
        prepared = method.prepare(band)
    except CrystMatchError as error:
        return exit_code(error)
    warnings = method.warn(band) | collision_findings(band) | ({} if phases is None else phases["findings"])
    return {**prepared, "starting_band": trajectory_from_band(band), "warnings": orm.Dict(warnings)}


def _path(node: orm.TrajectoryData | BarrierData | None) -> Band | None:
    if not isinstance(node, BarrierData):
        return None if node is None else band_from_trajectory(node)
    relaxed = node.get_band()
    return None if relaxed is None else outline(relaxed, node.get_profile().enthalpy)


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
        no_barrier=result.no_barrier,
        times_found=result.times_found,
        vain_detours=result.vain_detours,
    )
