"""What the search for the pressure of coexistence found, in figures and in words."""

from __future__ import annotations

import numpy as np

from aiida_crystmatch.bands.band import PhaseCell
from aiida_crystmatch.columns import PRESSURE
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import Crystal
from aiida_crystmatch.settings import PHASES
from aiida_crystmatch.tasks.records import Record

from .findings import name_phase, phase_change


def check_can_coexist(initial: Crystal) -> None:
    if initial.is_layer:
        raise ParameterError(
            "layers have no volume, and so no pressure of coexistence; give none, or take them as --bulk."
        )


def report_coexistence(given: list[PhaseCell], record: Record) -> Record:
    """From a finished record. Where there is `why_none`, the pressure to go on at is 0."""
    why_none, volumes = record["why_none"], []
    for name, before, after in zip(PHASES, given, record["phases"], strict=False):
        volumes.append(abs(float(np.linalg.det(after["cell"]))) / len(before.kinds))
        names = name_phase(before.cell, before.positions, before.kinds), name_phase(**after, kinds=before.kinds)
        if change := phase_change(*names):
            why_none = f"on the way to {record['pressure']:.3g} GPa the {name} phase {change}"
    report = {name: record[name] for name in ("status", "force_calls")} | {"why_none": why_none}
    if why_none:
        return report | {PRESSURE: 0.0, "volumes": []}
    return report | {PRESSURE: round(record["pressure"], 6), "volumes": volumes}


def coexistence_findings(report: Record) -> dict[str, str]:
    if report["why_none"]:
        return {"no_coexistence": f"this is at 0 GPa, since the phases do not coexist: {report['why_none']}"}
    if report[PRESSURE] < 0:
        return {"negative_pressure": f"the phases coexist only under a tension, at {report[PRESSURE]:.4g} GPa"}
    return {}


def describe_coexistence(report: Record) -> str:
    if report["why_none"]:
        return f"The phases do not coexist: {report['why_none']}. What follows is at 0 GPa."
    line = "The phases coexist at {:.4g} GPa, with {:.3f} and {:.3f} Å³/atom.".format(
        report[PRESSURE], *report["volumes"]
    )
    if report[PRESSURE] < 0:
        line += " Take care: that is a tension on all sides, under which a real sample may break first."
    return line
