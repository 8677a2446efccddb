"""From the record of a band to its barrier, its status and its doubts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.calculators.stops import NotVerified, OutOfCalls, OutOfSteps
from aiida_crystmatch.saddles.settings import LOOSEST_VERIFIED, NebSettings
from aiida_crystmatch.tasks.records import FAILED, FINISHED, Record

from .findings import OTHER_PHASE, Minimum, inspect_band, name_minima

#: The statuses of a barrier of the transition that was asked for.
RANKED = ("converged", "no saddle")
#: The statuses that another run may improve on.
UNFINISHED = ("unconverged", FAILED)
#: The statuses without a rank, in the order in which they follow the others.
UNRANKED = ("other phase", *UNFINISHED)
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


def read_record(record: Record, start: Band, settings: NebSettings, calculator: str, pressure: float) -> BandResult:
    """What our own search found along `start`. The record must have come as far as a profile."""
    band, profile, converged = Band(**record["band"]), Profile(**record["profile"]), record["status"] == FINISHED
    verified = converged and record["verified"]
    minima = name_minima(band, profile, record["minima"]) if verified else None
    findings = inspect_band(start, band, profile, minima, record["unstable_endpoints"])
    if record["status"] in GAVE_UP:
        findings["not_verified"] = record["message"]
    elif converged and not verified and settings.verify:
        findings["not_verified"] = f"a max_force above {LOOSEST_VERIFIED:g} eV/Å is too loose to verify a saddle"
    calls = record["force_calls"]
    return BandResult(profile, converged, calculator, pressure, findings, calls, band, verified, minima or ())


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
        status = "other phase"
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
        "force_calls": None if result.force_calls is None else int(result.force_calls),
        "flags": list(result.findings),
        "notes": "; ".join(result.findings.values()),
    }


def status_in_words(status: str, verified: bool) -> str:
    """The status as users see it, which tells a barrier that is not verified from one that is."""
    if status not in RANKED:
        return status
    return f"{status}, verified" if verified else f"{status}, not verified"
