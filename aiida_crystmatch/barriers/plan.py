"""What to compute next: a pure function of the request and of the records so far.

A driver runs the orders that it is given, adds their records, and asks again. The library's is `driver`; the
WorkChains are the other.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.settings import PHASES
from aiida_crystmatch.tasks.records import FINISHED, Record

from .phases import Obstacle, find_obstacle
from .survey import Course, Entrants, EstimateOrder, follow_survey


class CoexistenceOrder(NamedTuple):
    max_calls: int | None


class RelaxOrder(NamedTuple):
    phase: str
    max_calls: int | None


class BandOrder(NamedTuple):
    match: Any  #: one of the plan's `matches`, or a row of its survey
    max_calls: int | None


Order = CoexistenceOrder | RelaxOrder | EstimateOrder | BandOrder


@dataclass
class Records:
    phases: dict[str, Record] = field(
        default_factory=dict
    )  #: as `report_phase` gives them, and that of the coexistence
    estimates: dict[tuple[int, int], list[Record]] = field(default_factory=dict)  #: by round and row
    bands: dict[Any, Any] = field(default_factory=dict)  #: by match; the plan only looks whether there is one


@dataclass(frozen=True)
class Plan:
    """Relax the `phases`, and then give a band to each of the `matches`, or to the finalists of a `survey`."""

    phases: Sequence[str] = ()
    matches: Sequence[Any] = ()
    survey: Entrants | None = None
    budget: int | None = None  #: force calls in all
    pairs: Mapping[Any, Sequence[str]] = field(default_factory=dict)  #: each match's phases, if not initial and final
    coexistence: bool = False  #: whether the pressure is to be found first

    def next_orders(self, records: Records) -> Sequence[Order]:
        """Orders of one kind, which can run side by side; none at the end."""
        if self.coexistence and COEXISTENCE not in records.phases:
            return [CoexistenceOrder(_share(self._budget, 2))]
        share = _share(self._budget - records.phases.get(COEXISTENCE, {}).get("force_calls", 0), len(self.phases))
        if relaxations := [RelaxOrder(phase, share) for phase in self.phases if phase not in records.phases]:
            return relaxations
        matches, calls_left = self.matches, self._budget - phase_calls(records)
        if self.survey is not None:
            course = self.course(records)
            if course.orders:
                return course.orders
            matches, calls_left = course.finalists, course.calls_left
        wanted = [match for match in matches if match not in records.bands and not self.obstacle(records, match)]
        return [BandOrder(match, _share(calls_left, len(matches))) for match in wanted]

    def obstacle(self, records: Records, match: Any = None) -> Obstacle | None:
        """What the phases of a match have against a band."""
        reports = [records.phases.get(phase, {}) for phase in self.pairs.get(match, PHASES)]
        return find_obstacle(*reports) if all("given" in report for report in reports) else None

    def course(self, records: Records) -> Course:
        """That of the survey. Between phases that are not relaxed and sound, no estimate would mean anything."""
        assert self.survey is not None
        calls_left = max(self._budget - phase_calls(records), 0)
        if all(record["status"] == FINISHED for record in records.phases.values()) and not self.obstacle(records):
            return follow_survey(self.survey, records.estimates, calls_left)
        return Course(self.survey, self.survey.race(), calls_left)

    @property
    def _budget(self) -> float:
        return math.inf if self.budget is None else self.budget


def phase_calls(records: Records) -> int:
    return sum(record["force_calls"] for record in records.phases.values())


def _share(calls: float, among: int) -> int | None:
    return None if calls == math.inf else int(calls) // max(among, 1)
