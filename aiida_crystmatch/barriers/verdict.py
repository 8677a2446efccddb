"""From the record of a band to its barrier, its status and its doubts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.profile import LEAST_DIP, Profile, allowance
from aiida_crystmatch.calculators.quality import CalculatorQuality
from aiida_crystmatch.calculators.stops import NotVerified, OutOfCalls, OutOfSteps
from aiida_crystmatch.columns import ACTIVATION_VOLUME
from aiida_crystmatch.saddles.settings import LOOSEST_VERIFIED, NebSettings
from aiida_crystmatch.tasks.records import FAILED, FINISHED, Record

from .findings import OTHER_PHASE, UNSTABLE_ENDPOINT, Minimum, inspect_band, name_minima, name_phase
from .phases import COLLAPSED, NO_BARRIER, OTHER, SAME_PHASE, unstable_notes, unstable_status

#: The statuses of a barrier of the transition that was asked for.
RANKED = ("converged", "no saddle")
#: The statuses that another run may improve on.
UNFINISHED = ("unconverged", FAILED)
#: The statuses without a rank, in the order in which they follow the others.
UNRANKED = (NO_BARRIER, OTHER, SAME_PHASE, COLLAPSED, *UNFINISHED)
MOST_NEGLIGIBLE = 5.0  # meV/atom; a phase that falls further is unstable, however high the barrier
WRONG_WORK = 0.25  # the share by which the work along a band's short steps may miss the change of the enthalpy
#: The ends of a task that leave its band as it stood, to be shown without a rank.
GAVE_UP = (NotVerified.__name__, OutOfCalls.__name__, OutOfSteps.__name__)


@dataclass(frozen=True)
class BandResult:
    """What a NEB found."""

    profile: Profile
    converged: bool
    calculator: str  #: its name
    pressure: float | None = None  #: GPa; None if the cell was fixed
    findings: Mapping[str, str] = field(default_factory=dict)  #: a sentence for each flag
    force_calls: int | None = None
    band: Band | None = None  #: the relaxed images, one for each value of the profile
    verified: bool = False  #: whether its top is known to be a first-order saddle, with no higher peak between images
    minima: Sequence[Minimum] = ()  #: between the steps of a verified path
    no_barrier: str | None = None  #: the status, if a phase is unstable in the band's cell
    times_found: int | None = None  #: the climbs that ended on its highest saddle, or on a copy of that by symmetry
    vain_detours: int | None = None  #: the attempts at a way round that saddle


def read_record(record: Record, start: Band, settings: NebSettings, calculator: str, pressure: float) -> BandResult:
    """What our own search found along `start`. The record must have come as far as a profile."""
    band, profile, converged = Band(**record["band"]), Profile(**record["profile"]), record["status"] == FINISHED
    verified = converged and record["verified"]
    minima = name_minima(band, profile, record["minima"]) if verified else None
    unsettled = [phase for phase in record["unstable_endpoints"] if phase not in record["falls"]]
    unloaded = Band(**record["unloaded"]) if record.get("unloaded") else None
    findings, no_barrier = inspect_band(start, band, profile, minima, unsettled, unloaded), None
    if lost := record.get("overloaded"):
        no_barrier = f"{NO_BARRIER}: the load turns the {lost} phase into the other"
        findings = {UNSTABLE_ENDPOINT: f"the {lost} phase does not bear the load; a smaller one leaves a barrier"}
    if start.load is not None:
        findings["load"] = f"under a load of {start.load.words}, for the variant that it favours most"
    negligible = min(allowance(max(profile.barrier, profile.reverse_barrier)), MOST_NEGLIGIBLE)
    for phase, end in (("final", -1), ("initial", 0)):
        if (fall := record["falls"].get(phase)) is None or fall["gain"] < LEAST_DIP:
            continue
        given = name_phase(band.cells[end], band.positions[end], band.kinds)
        minimum, gain = name_phase(fall["cell"], fall["positions"], band.kinds), fall["gain"]
        if gain < negligible and profile.saddle is not None:
            findings["soft_endpoint"] = (
                f"the {phase} phase distorts by itself into {minimum}; "
                f"measured from that, its barrier is {gain:.1f} meV/atom higher"
            )
        elif phase == "final" and start.load is not None and profile.saddle is not None:
            findings["runs_on"] = (
                f"under the load the final phase falls on by {gain:.1f} meV/atom into {minimum}, "
                "so only the forward barrier holds"
            )
        else:
            findings[UNSTABLE_ENDPOINT] = f"in the band's cell {unstable_notes(phase, given, minimum, gain)}"
            no_barrier = unstable_status(given, minimum, gain) if settings.check_phases else None
    if record["is_followed"] and converged:
        findings["followed"] = (
            "this is the first calculator's path, verified with the second: its highest saddle and the heights on its "
            "way. Lower saddles, modes of its ends and minima, and detours rest on the first"
        )
    findings |= calculator_findings(record, settings)
    if record["status"] in GAVE_UP:
        findings["not_verified"] = record["message"]
    elif converged and settings.verify and not settings.verifies and "calculator_fault" not in findings:
        findings["not_verified"] = f"a max_force above {LOOSEST_VERIFIED:g} eV/Å is too loose to verify a saddle"
    calls = record["force_calls"]
    return BandResult(
        profile,
        converged,
        calculator,
        pressure,
        findings,
        calls,
        band,
        verified,
        minima or (),
        no_barrier,
        record["times_found"],
        record["vain_detours"],
    )


def calculator_findings(record: Record, settings: NebSettings) -> dict[str, str]:
    quality, findings = CalculatorQuality(**record["quality"] or {}), {}
    if quality.fault:
        findings["calculator_fault"] = f"the check of the calculator was overruled: {quality.fault}"
    elif quality.doubt:
        findings["calculator_doubt"] = quality.doubt
    elif record.get("work_mismatch", 0) > WRONG_WORK and not quality.noise:
        findings["calculator_doubt"] = (
            f"along this path the work of the calculator's forces misses the change of its energy by "
            f"{record['work_mismatch']:.0%}"
        )
    if (max_force := settings.for_noise(quality.noise).max_force) > settings.max_force:
        findings["noise"] = (
            f"the calculator's forces have a noise of {1000 * quality.noise:.2g} meV/Å, so max_force was raised to "
            f"{max_force:.2g} eV/Å and the modes were probed over longer steps"
        )
    if failed := record.get("failed_calls"):
        findings["failed_calls"] = f"{failed} of the calculator's calls failed, and were tried again"
    return findings


def collision_findings(start: Band) -> dict[str, str]:
    if not start.collision:
        return {}
    return {"collision_repaired" if start.repaired else "collision": start.collision}


def judge(result: BandResult, atoms: int | None) -> dict[str, Any]:
    """The status and the figures of a band of so many atoms, by the names of their columns."""
    profile = result.profile
    if not result.converged:
        status = "unconverged"
    elif OTHER_PHASE in result.findings:
        status = OTHER
    elif result.no_barrier:
        status = result.no_barrier
    else:
        status = "no saddle" if profile.saddle is None else "converged"
    verified = bool(result.verified) and status in RANKED
    minima = [minimum.image for minimum in result.minima]
    return {
        "status": status,
        "converged": status in RANKED,
        "verified": verified,
        "barrier_mev_per_atom": profile.barrier,
        "reverse_barrier_mev_per_atom": profile.reverse_barrier,
        "barrier_ev_per_cell": None if atoms is None else profile.barrier * atoms / 1000,
        "steps": len(minima) + 1 if verified else None,
        "largest_step_mev_per_atom": profile.largest_step(minima) if verified else None,
        "times_found": result.times_found if verified else None,
        "vain_detours": result.vain_detours if verified else None,
        ACTIVATION_VOLUME: _activation_volume(result) if status in RANKED else None,
        "force_calls": None if result.force_calls is None else int(result.force_calls),
        "flags": list(result.findings),
        "notes": "; ".join(result.findings.values()),
    }


def _activation_volume(result: BandResult) -> float | None:
    """The slope of the barrier against pressure, in Å³/atom: the volume of the top, less that of the initial phase."""
    if result.band is None or result.pressure is None:
        return None
    volumes = np.abs(np.linalg.det(result.band.cells)) / len(result.band.elements)
    return float(volumes[result.profile.enthalpy.argmax()] - volumes[0])


def status_in_words(status: str, verified: bool) -> str:
    """The status as users see it, which tells a barrier that is not verified from one that is."""
    if status not in RANKED:
        return status
    return f"{status}, verified" if verified else f"{status}, not verified"
