"""How many force calls and how much time to expect. These are estimates, fitted to the benchmarks."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from aiida_crystmatch.bonding import NONMETALS
from aiida_crystmatch.tasks.definitions import FrontTask, RelaxTask, Task

from .race import ROUNDS, Race

LONG_SECONDS = 600
_OWN_SECONDS, _OWN_SECONDS_PER_ATOM = 6e-4, 8e-6  # our work beside each call
_CHEAP_SECONDS = 0.05
#: A band takes so many calls times a power of its atoms, and a nonmetal multiplies them.
_CALLS, _POWER, _COVALENT = 124, 0.75, 1.5
_PHASE_CALLS, _USUAL_MULTIPLICITY, _COLUMN_LAYERS = 80, 2, 12
_FRONT_BANDS, _SURVEY_BANDS = 6, 30  # a front and a survey's estimates take about the calls of so many bands
_ROUGH_SHARE = 0.75  # of a band's calls, for the third round's estimate


class Forecast(NamedTuple):
    subject: str
    calls: float
    seconds: float | None  #: of one core

    @property
    def is_long(self) -> bool:
        return self.seconds is not None and self.seconds > LONG_SECONDS

    def describe(self, jobs: int = 1) -> str:
        words = f"{self.subject}. Expect about {float(f'{self.calls:.2g}'):.0f} force calls"
        if self.seconds is not None:
            minutes = self.seconds / 60
            words += (
                f" and {max(minutes, 1):.0f} min of work" if minutes < 120 else f" and {minutes / 60:.0f} h of work"
            )
            words += f", shared among up to {jobs} jobs" if jobs > 1 else ""
        return f"{words}; a rugged potential can take twice as much."


def band_calls(atoms: float, elements: Collection[str]) -> float:
    return _CALLS * atoms**_POWER * (_COVALENT if NONMETALS & set(elements) else 1)


def task_work(task: Task) -> float:
    """Its force calls times its atoms."""
    elements = task.atoms.elements
    if isinstance(task, RelaxTask):
        return _PHASE_CALLS * len(elements)
    calls = band_calls(len(elements), elements)
    return calls * len(elements) * (_FRONT_BANDS * _COLUMN_LAYERS if isinstance(task, FrontTask) else 1)


def pair_calls(
    atoms: int, elements: Collection[str], *, bands: int, fronts: int, survey: bool, coexistence: bool
) -> int:
    """For a pair whose matches are not known yet, and have so many atoms at μ = 1."""
    band = band_calls(_USUAL_MULTIPLICITY * atoms, elements)
    phases = 2 * _PHASE_CALLS * (2 if coexistence else 1)
    return round(phases + band * (bands + _FRONT_BANDS * fronts + _SURVEY_BANDS * survey))


def forecast_bands(
    atoms: Sequence[int], elements: Collection[str], costs: Sequence[Mapping[str, Any]], max_calls: int | None
) -> Forecast:
    """For bands of so many atoms. `costs` hold the `seconds_per_call` and the `atoms` of the relaxations."""
    calls = sum(min(band_calls(count, elements), max_calls or np.inf) for count in atoms)
    subject = f"Searching {'a band' if len(atoms) == 1 else f'{len(atoms)} bands'} of up to {max(atoms)} atoms"
    return Forecast(subject, calls, seconds_of(calls, float(np.mean(atoms)), costs))


def forecast_survey(
    race: Race, elements: Collection[str], costs: Sequence[Mapping[str, Any]], budget: int | None
) -> Forecast:
    atoms = float(np.mean([race.atoms[row] for row in race.rows]))
    cheap = sum(race.places(number) * each.calls for number, each in enumerate(ROUNDS[:-1]))
    bands = _ROUGH_SHARE * race.places(len(ROUNDS) - 1) + min(race.bands, len(race.rows))
    calls = min(cheap + bands * band_calls(atoms, elements), budget or np.inf)
    return Forecast(f"Surveying {len(race.rows)} distinct matches", calls, seconds_of(calls, atoms, costs))


def seconds_of(calls: float, atoms: float, costs: Sequence[Mapping[str, Any]]) -> float | None:
    """The call of a cheap potential is mostly overhead, and grows slowly with the atoms."""
    timed = [cost for cost in costs if cost["seconds_per_call"]]
    if not timed:
        return None
    cost = min(timed, key=lambda cost: cost["seconds_per_call"] / cost["atoms"])
    power = 0.5 if cost["seconds_per_call"] < _CHEAP_SECONDS else 1
    call = cost["seconds_per_call"] * (atoms / cost["atoms"]) ** power
    return float(calls * (call + _OWN_SECONDS + _OWN_SECONDS_PER_ATOM * atoms))
