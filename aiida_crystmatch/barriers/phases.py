"""What a calculator makes of the two phases, and whether a barrier between them would mean anything."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from aiida_crystmatch.bands.band import PhaseCell
from aiida_crystmatch.bands.profile import LEAST_DIP
from aiida_crystmatch.bands.symmetry import Symmetry
from aiida_crystmatch.calculators.quality import CalculatorQuality, worst_of
from aiida_crystmatch.calculators.stops import STOPS, CalculatorRefused, CalculatorUnavailable, NoStress
from aiida_crystmatch.columns import ENTHALPY_DIFFERENCE, PRESSURE
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import symmetry
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.saddles.settings import RelaxSettings
from aiida_crystmatch.settings import PHASES
from aiida_crystmatch.tasks.definitions import RelaxTask
from aiida_crystmatch.tasks.records import FAILED, Record, why_it_stopped

from .coexistence import coexistence_findings, describe_coexistence
from .findings import OTHER_PHASE, SAME_ENTHALPY, UNSTABLE_ENDPOINT, PhaseName, name_phase, phase_change

NO_BARRIER = "no barrier"  #: how the status of an unstable phase begins
OTHER, SAME_PHASE, COLLAPSED = "other phase", "same phase", "collapsed"
SLIGHT_FALL = 2.0  # meV/atom; a phase that gains less only distorts, which need not matter beside a high barrier
NOTABLE_CHANGE, COLLAPSE = 0.12, 0.3  # of the volume, beyond what the pressure explains
OVERRULE = "The setting check_phases=false runs the bands all the same"
#: The ends of a relaxation that every band would meet again.
_HOPELESS = (CalculatorRefused.__name__, CalculatorUnavailable.__name__, NoStress.__name__)
_KEPT_SYMPREC = 1e-3  # Å
_MOST_IMAGES = 100_000  # operations times atoms; a larger supercell relaxes freely


class Obstacle(NamedTuple):
    """Why no band is run."""

    status: str
    notes: str
    flag: str | None = None
    exit_code: str | None = None  #: if it is the calculator's fault


def relax_task(phase: PhaseCell, settings: RelaxSettings) -> RelaxTask:
    """The relaxation of a phase within its space group."""
    cell = symmetry.reduce_cell(
        symmetry.Cell(phase.cell, phase.positions, np.unique(phase.kinds, return_inverse=True)[1])
    )
    try:
        smallest = symmetry.shrink(cell, _KEPT_SYMPREC)
        if 48 * len(cell.numbers) ** 2 > _MOST_IMAGES * len(smallest.numbers):
            return RelaxTask(phase, settings)
        dataset = symmetry.find_dataset(cell, _KEPT_SYMPREC)
    except CrystMatchError:
        return RelaxTask(phase, settings)
    rotations = np.array(dataset.rotations)
    permutations, offsets = symmetry.site_images(cell, rotations, np.array(dataset.translations))
    exact = symmetry.symmetrise(cell, rotations, permutations, offsets)
    basis = phase.cell @ np.linalg.inv(cell.lattice)
    positions = phase.positions + (exact.positions - cell.positions) @ np.linalg.inv(basis)
    turns = np.linalg.inv(exact.lattice) @ rotations.transpose(0, 2, 1) @ exact.lattice
    return RelaxTask(
        PhaseCell(phase.elements, phase.kinds, basis @ exact.lattice, positions),
        settings,
        Symmetry(turns, permutations),
    )


def report_phase(phase: PhaseCell, settings: RelaxSettings, pressure: float, record: Record) -> Record:
    """What the record of a relaxation says about a phase. It has `relaxed` if the relaxation came to its end."""
    report = {name: record.get(name) for name in ("status", "message", "quality")}
    report |= {
        "force_calls": record.get("force_calls", 0),
        "pressure_gpa": pressure,
        "is_checked": settings.check_phases,
    }
    report["given"] = _described(phase.cell, phase.positions, phase)
    if "enthalpy" not in record:
        return report
    cell = np.array(record["cell"])
    report["relaxed"] = _described(cell, record["positions"] @ np.linalg.inv(cell), phase)
    report |= {"enthalpy_mev_per_atom": 1000 * record["enthalpy"], "is_layer": settings.layer_plane is not None}
    if (fall := record.get("fall")) and fall["gain"] >= LEAST_DIP:
        report["fallen"] = _described(fall["cell"], fall["positions"], phase) | {"gain_mev_per_atom": fall["gain"]}
    return report


def judge_phases(initial: Record, final: Record, coexistence: Record | None = None) -> Record:
    """From the reports of both phases: their `obstacle` if there is one, their `findings`, and the `quality`."""
    reports = dict(zip(PHASES, (initial, final), strict=True))
    qualities = [CalculatorQuality(**report["quality"]) for report in reports.values() if report.get("quality")]
    obstacle = find_obstacle(initial, final)
    verdict: Record = {**reports, "obstacle": obstacle and obstacle._asdict(), "findings": {}}
    verdict["quality"] = asdict(worst_of(qualities[0], qualities[-1])) if qualities else None
    if coexistence is not None:
        verdict |= {COEXISTENCE: coexistence, "findings": coexistence_findings(coexistence)}
    if all("relaxed" in report for report in reports.values()):
        verdict[ENTHALPY_DIFFERENCE] = final["enthalpy_mev_per_atom"] - initial["enthalpy_mev_per_atom"]
        changes = [_volume_words(*each) for each in reports.items() if abs(_unexplained(each[1])) > NOTABLE_CHANGE]
        if changes:
            verdict["findings"]["volume_change"] = f"{'; '.join(changes)}, so the calculator may not suit it"
    return verdict


def find_obstacle(initial: Record, final: Record) -> Obstacle | None:
    for report in (initial, final):
        if report["status"] in _HOPELESS:
            return Obstacle(FAILED, why_it_stopped(report), exit_code=STOPS[report["status"]].label)
    reports = dict(zip(PHASES, (initial, final), strict=True))
    relaxed = {name: report for name, report in reports.items() if "relaxed" in report and report["is_checked"]}
    for name, report in relaxed.items():
        if _unexplained(report) < -COLLAPSE:
            advice = "That is probably a hole in the potential: lower the pressure, or try another calculator"
            return Obstacle(COLLAPSED, f"{_volume_words(name, report)}. {advice}. {OVERRULE}", "volume_change")
    if len(relaxed) == len(reports) and _are_one(initial, final):
        advice = "Try a calculator or a pressure at which both exist"
        notes = f"both phases relax into {_name(initial['relaxed'])}, so there is no transition. {advice}"
        return Obstacle(SAME_PHASE, notes, OTHER_PHASE)
    for name, report in relaxed.items():
        if change := relaxed_into_another(report):
            advice = "Go on with that one, or try another calculator or pressure"
            return Obstacle(OTHER, f"the {name} phase {change}. {advice}", OTHER_PHASE)
    for name, report in relaxed.items():
        other = final if report is initial else initial
        if (fallen := report.get("fallen")) and (
            fallen["gain_mev_per_atom"] >= SLIGHT_FALL or _falls_into(report, other)
        ):
            phase, minimum, gain = _name(report["relaxed"]), _name(fallen), fallen["gain_mev_per_atom"]
            notes = f"{unstable_notes(name, phase, minimum, gain)}. {OVERRULE}"
            return Obstacle(unstable_status(phase, minimum, gain), notes, UNSTABLE_ENDPOINT)
    return None


def relaxed_into_another(report: Record) -> str | None:
    """Say so if the relaxation changed the space group or the primitive cell."""
    return phase_change(_name(report["given"]), _name(report["relaxed"]))


def unstable_status(phase: PhaseName, minimum: PhaseName, gain: float) -> str:
    into = minimum.symbol or "a collapsed cell"
    return f"{NO_BARRIER}: {phase.symbol} is unstable, and falls into {into}, gaining {gain:.1f} meV/atom"


def unstable_notes(name: str, phase: PhaseName, minimum: PhaseName, gain: float) -> str:
    return (
        f"the {name} phase, {phase.symbol}, is no minimum at 0 K: with no barrier it falls by {gain:.1f} meV/atom into "
        f"{minimum}. Take that phase in its place, or try another calculator or pressure"
    )


def describe_phases(verdict: Mapping[str, Any]) -> list[str]:
    """A line for each phase as the calculator relaxed it, and one for their difference."""
    lines = [describe_coexistence(verdict[COEXISTENCE])] if COEXISTENCE in verdict else []
    for name in PHASES:
        if "relaxed" not in (report := verdict[name]):
            continue
        relaxed, (quantity, unit) = report["relaxed"], _measure(report)
        line = f"The {name} phase relaxes to {relaxed['symbol']} ({relaxed['number']}), "
        size = f"{relaxed['volume']:.2f} {unit}, " if unit else ""
        lines.append(f"{line}{size}{volume_change(report):+z.1%} in {quantity} from the structure given.")
    if (difference := verdict.get(ENTHALPY_DIFFERENCE)) is not None:
        side, pressure = "below" if round(difference, 2) < 0 else "above", pressure_of(verdict)
        lines.append(
            f"At {pressure:.4g} GPa the final phase lies {abs(difference):.2f} meV/atom {side} the initial one."
        )
    return lines


def pressure_of(verdict: Mapping[str, Any]) -> float:
    return verdict[PHASES[0]][PRESSURE]


def phase_columns(verdict: Mapping[str, Any]) -> dict[str, Any]:
    """What a table of many pairs shows of a verdict."""
    columns = {ENTHALPY_DIFFERENCE: verdict.get(ENTHALPY_DIFFERENCE), PRESSURE: pressure_of(verdict)}
    for name in (name for name in PHASES if "relaxed" in verdict[name]):
        report = verdict[name]
        columns |= {f"{name}_relaxed": report["relaxed"]["symbol"], f"{name}_volume_change": volume_change(report)}
    return columns


def volume_change(report: Record) -> float:
    return report["relaxed"]["volume"] / report["given"]["volume"] - 1


def _described(cell: Any, positions: Any, phase: PhaseCell) -> Record:
    volume = abs(float(np.linalg.det(cell))) / len(phase.elements)
    return name_phase(cell, positions, phase.kinds)._asdict() | {"volume": volume}


def _name(described: Record) -> PhaseName:
    return PhaseName(*(described[field] for field in PhaseName._fields))


def _are_one(initial: Record, final: Record) -> bool:
    """Whether two phases that were given as different have become the same."""
    is_level = abs(initial["enthalpy_mev_per_atom"] - final["enthalpy_mev_per_atom"]) < SAME_ENTHALPY
    were_two = _name(initial["given"]) != _name(final["given"])
    return were_two and is_level and _name(initial["relaxed"]) == _name(final["relaxed"])


def _falls_into(report: Record, other: Record) -> bool:
    if "relaxed" not in other or _name(report["fallen"]) != _name(other["relaxed"]):
        return False
    level = report["enthalpy_mev_per_atom"] - report["fallen"]["gain_mev_per_atom"]
    return abs(level - other["enthalpy_mev_per_atom"]) < SAME_ENTHALPY


def _unexplained(report: Record) -> float:
    """The change of volume beyond that from the given structure to Murnaghan's at the pressure, with B′ = 4."""
    modulus = max(report["quality"]["bulk_modulus"], 1.0)
    squeezed = max(1 + 4 * report["pressure_gpa"] / modulus, 0.2) ** -0.25
    ratio = 1 + volume_change(report)
    return ratio / float(np.clip(ratio, min(squeezed, 1), max(squeezed, 1))) - 1


def _measure(report: Record) -> tuple[str, str | None]:
    """A layer's box keeps its height, so only the change of its volume means anything."""
    return ("area", None) if report["is_layer"] else ("volume", "Å³/atom")


def _volume_words(name: str, report: Record) -> str:
    quantity, unit = _measure(report)
    sizes = f", from {report['given']['volume']:.1f} to {report['relaxed']['volume']:.1f} {unit}" if unit else ""
    return (
        f"the {name} phase, {report['given']['symbol']}, changes its {quantity} by {volume_change(report):+.0%}{sizes}"
    )
