"""The barriers of a few mechanisms against pressure, and the pressures at which something happens.

Each of those is an estimate from the two pressures on either side of it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from aiida_crystmatch.columns import (
    ACTIVATION_VOLUME,
    BARRIER,
    BARRIER_NOTES,
    ENTHALPY_DIFFERENCE,
    FLAGS,
    FORCE_CALLS,
    INDEX,
    PRESSURE,
    REVERSE_BARRIER,
    STATUS,
    VERIFIED,
)
from aiida_crystmatch.ranges import COEXISTENCE, MEV_PER_GPA_A3
from aiida_crystmatch.settings import PHASES

from .phases import NO_BARRIER, OTHER, SAME_PHASE, pressure_of
from .ranking import Row, doubts_of

_FIGURES = (BARRIER, REVERSE_BARRIER, ACTIVATION_VOLUME)
COLUMNS = (
    INDEX,
    "period",
    PRESSURE,
    *_FIGURES,
    ENTHALPY_DIFFERENCE,
    STATUS,
    VERIFIED,
    FORCE_CALLS,
    FLAGS,
    BARRIER_NOTES,
)
VANISHES, CROSSING = "vanishes", "crossing"
_NO_PHASE = (NO_BARRIER, OTHER, SAME_PHASE, "no saddle")
_FOLD = 1.5  # where a minimum ends, its barrier falls as this power of the pressure that is left


def tabulate_series(pressures: Sequence[float], rankings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """From the ranking at each pressure: a row for each match and pressure, and the `marks`."""
    rows, verdicts = [], []
    for pressure, ranking in sorted(zip(pressures, rankings, strict=True), key=lambda pair: pair[0]):
        verdict: Mapping[str, Any] = next(iter(ranking["phases"]), {})
        verdicts.append(verdict)
        for own in ranking["rows"]:
            row = own | doubts_of(own) | (dict.fromkeys(_FIGURES) if own["rank"] is None else {})
            row |= {PRESSURE: pressure, ENTHALPY_DIFFERENCE: verdict.get(ENTHALPY_DIFFERENCE)}
            rows.append({name: row.get(name) for name in COLUMNS})
    rows.sort(key=lambda row: row[INDEX])
    curves = [list(own) for _, own in itertools.groupby(rows, lambda row: row[INDEX])]
    marks = [*_coexistence(verdicts), *(mark for curve in curves for mark in _vanishing(curve))]
    marks += [mark for pair in itertools.combinations(curves, 2) for mark in _crossings(*pair)]
    return {"rows": rows, "marks": sorted(marks, key=lambda mark: mark[PRESSURE])}


def _mark(kind: str, pressure: float, height: float | None, words: str) -> Row:
    return {"kind": kind, PRESSURE: float(pressure), BARRIER: height, "words": f"Near {pressure:.3g} GPa {words}."}


def _coexistence(verdicts: Sequence[Mapping[str, Any]]) -> Iterator[Row]:
    """Where the cubic with both enthalpy differences, and with their slopes ΔV, passes through zero."""
    from scipy.interpolate import CubicHermiteSpline

    sound = [
        each
        for each in verdicts
        if ENTHALPY_DIFFERENCE in each and (each["obstacle"] or {}).get("status") not in (OTHER, SAME_PHASE)
    ]
    for pair in itertools.pairwise(sound):
        gaps = [each[ENTHALPY_DIFFERENCE] for each in pair]
        if gaps[0] * gaps[1] < 0:
            volumes = [[each[phase]["relaxed"]["volume"] for phase in PHASES] for each in pair]
            slopes = [(final - initial) * MEV_PER_GPA_A3 for initial, final in volumes]
            roots = CubicHermiteSpline(list(map(pressure_of, pair)), gaps, slopes).roots(extrapolate=False)
            yield _mark(COEXISTENCE, roots[0], None, "the phases coexist")


def _vanishing(curve: Sequence[Row]) -> Iterator[Row]:
    """Where the lower of a mechanism's two barriers ends, between a pressure with a saddle and one without."""
    for pair in itertools.pairwise(curve):
        for held, lost in (pair, pair[::-1]):
            if held[STATUS] != "converged" or not lost[STATUS].startswith(_NO_PHASE):
                continue
            width, is_forward = lost[PRESSURE] - held[PRESSURE], held[BARRIER] < held[REVERSE_BARRIER]
            fall = -(held[ACTIVATION_VOLUME] or 0) * MEV_PER_GPA_A3 * width if is_forward else 0
            share = min(_FOLD * held[BARRIER] / fall, 1) if fall > 0 else 0.5
            words = f"the {'forward' if is_forward else 'reverse'} barrier of match {held[INDEX]} vanishes"
            between = " and ".join(f"{row[PRESSURE]:g}" for row in pair)
            yield _mark(VANISHES, held[PRESSURE] + share * width, 0.0, f"{words} (between {between} GPa)")


def _crossings(first: Sequence[Row], second: Sequence[Row]) -> Iterator[Row]:
    """Barriers per atom compare only within one period."""
    if first[0]["period"] != second[0]["period"]:
        return
    both = [
        (one, other) for one, other in zip(first, second, strict=True) if one[STATUS] == other[STATUS] == "converged"
    ]
    for (low, other_low), (high, other_high) in itertools.pairwise(both):
        before, after = (
            round(one[BARRIER] - other[BARRIER], 1) for one, other in ((low, other_low), (high, other_high))
        )
        if before * after < 0:
            share = before / (before - after)
            pressure, height = (low[name] + share * (high[name] - low[name]) for name in (PRESSURE, BARRIER))
            lower, higher = (low, other_low) if after < 0 else (other_low, low)
            yield _mark(CROSSING, pressure, height, f"match {lower[INDEX]} becomes lower than match {higher[INDEX]}")
