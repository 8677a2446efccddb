"""The course of a survey, as a pure function of the estimates so far.

Each estimate has an allowance of its own, so neither the order of the tasks nor their packing changes a result.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.band_options import BandOptions
from aiida_crystmatch.bands.interpolation import supercell_size
from aiida_crystmatch.columns import ESTIMATE, FORCE_CALLS, ROUND, SAME_PATH, SURVEY_STATUS
from aiida_crystmatch.errors import TooLargeError
from aiida_crystmatch.matching import CSMList
from aiida_crystmatch.tasks.records import (
    ESTIMATED,
    FAILED,
    LEFT_OUT,
    MOST_ESTIMATE_CALLS,
    NO_PATH,
    TOO_LONG,
    Record,
    is_answer_within,
)

from .race import BANDS, ROUNDS, Race, Round, rank_correlation

DEFAULT_BANDS = 5
MAX_MATCHES = 100_000

#: By round and row, every record that there is of a match.
Estimates = Mapping[tuple[int, int], Sequence[Record]]


class EstimateOrder(NamedTuple):
    round: int  #: from 1
    row: int
    max_calls: int


@dataclass(frozen=True, eq=False)
class Entrants:
    """The matches of a survey, in the order of its selection."""

    rows: np.ndarray
    first: np.ndarray  #: the row that each repeats or mirrors, or its own
    atoms: np.ndarray  #: of each one's band
    bands: int  #: how many end as verified bands

    @classmethod
    def of(
        cls, matches: CSMList, selection: Selection, options: BandOptions, columns: Mapping[str, Any] | None = None
    ) -> Entrants:
        classes = list(itertools.islice(selection.classes(matches, columns), MAX_MATCHES + 1))
        if len(classes) > MAX_MATCHES:
            raise TooLargeError(f"a survey takes at most {MAX_MATCHES} matches; choose fewer with conditions.")
        rows, first = np.array(classes, dtype=int).reshape(-1, 2).T
        return cls(rows, first, matches.period[rows] * supercell_size(options.supercell), bands_wanted(selection))

    def race(self) -> Race:
        atoms = dict(zip(self.rows.tolist(), self.atoms.tolist(), strict=True))
        return Race(self.rows[self.rows == self.first].tolist(), atoms, self.bands)


def bands_wanted(selection: Selection) -> int:
    return selection.count or len(selection.indices)


@dataclass
class Course:
    """How far a survey has come. It has ended once it has no `orders`."""

    entrants: Entrants
    race: Race
    calls_left: float
    orders: list[EstimateOrder] = field(default_factory=list)
    #: For each round, the record of each match that it wanted.
    rounds: list[dict[int, Record]] = field(default_factory=list)

    @property
    def calls(self) -> int:
        return sum(record["calls"] for records in self.rounds for record in records.values())

    @cached_property
    def wanted(self) -> list[int]:
        """The rows that deserve a band. Where no round was held, the order of the selection is all that is known."""
        return self.race.finalists() if self.rounds else list(self.race.rows[: self.race.bands])

    @cached_property
    def finalists(self) -> list[int]:
        """Those of them that the budget can pay for."""
        return self.wanted if self.calls_left == math.inf else self.race.affordable(self.wanted, self.calls_left)

    def path(self, row: int) -> dict[str, Any] | None:
        """The arguments of the `Band` that the last round found for a row."""
        return self.rounds[-1].get(row, {}).get("path") if self.rounds else None

    def summary(self) -> dict[str, Any]:
        """The matches, the calls and the losses of each round."""
        rounds = []
        before: dict[int, float] = {}
        for each, records in zip(ROUNDS, self.rounds, strict=False):
            barriers = {row: record["barrier"] for row, record in records.items() if record["status"] == ESTIMATED}
            statuses = [record["status"] for record in records.values()]
            failures = (f"match {row}: {own['message']}" for row, own in records.items() if own["status"] == FAILED)
            rounds.append(
                {
                    "name": each.name,
                    "matches": len(barriers),
                    "force_calls": sum(record["calls"] for record in records.values()),
                    **{status.replace(" ", "_"): statuses.count(status) for status in _LOSSES},
                    "first_failure": next(failures, None),
                    "correlation": rank_correlation(before, barriers),
                }
            )
            before = barriers
        sizes = {"matches": len(self.entrants.rows), "distinct": len(self.race.rows)}
        return sizes | {"rounds": rounds, "bands_left_out": len(self.wanted) - len(self.finalists)}

    def columns(self, count: int) -> dict[str, np.ndarray]:
        """Those of a survey, for a list of `count` matches."""
        table = {name: np.full(count, np.nan) for name in (ESTIMATE, ROUND, SAME_PATH)}
        table[FORCE_CALLS] = np.zeros(count)
        table[SURVEY_STATUS] = np.full(count, "", dtype=f"<U{max(map(len, (ESTIMATED, *_LOSSES)))}")
        for number, records in enumerate(self.rounds, 1):
            for row, record in records.items():
                table[FORCE_CALLS][row] += record["calls"]
                table[SURVEY_STATUS][row] = record["status"]
                if record["status"] == ESTIMATED:
                    table[ESTIMATE][row], table[ROUND][row] = record["barrier"], number
        twins = self.race.same_paths() if self.rounds else {}
        for row, first in zip(self.entrants.rows, self.entrants.first, strict=True):
            for name in (ESTIMATE, ROUND, SURVEY_STATUS):
                table[name][row] = table[name][first]
            if first != row or first in twins:
                table[SAME_PATH][row] = twins.get(first, first)
        return table


_LOSSES = (LEFT_OUT, FAILED, NO_PATH, TOO_LONG)


def follow_survey(entrants: Entrants, estimates: Estimates, calls: float) -> Course:
    """Go through the rounds with these `calls` to spend, as far as there are records."""
    course = Course(entrants, entrants.race(), calls)
    race = course.race
    for number, each in enumerate(ROUNDS, 1):
        waiting = race.entrants() if number == 1 or any(race.estimates) else []
        records: dict[int, Record] = {row: {"status": LEFT_OUT, "calls": 0} for row in waiting}
        course.rounds.append(records)
        allowed = each.share * course.calls_left
        while wave := _next_wave(each, [race.atoms[row] for row in waiting], allowed):
            orders = [EstimateOrder(number, row, wave.max_calls) for row in waiting[: wave.matches]]
            found = {order.row: record for order in orders if (record := record_for(order, estimates))}
            records |= found
            if len(found) < len(orders):
                course.orders = [order for order in orders if order.row not in found]
                return course
            spent = sum(record["calls"] for record in found.values())
            allowed, course.calls_left = allowed - spent, course.calls_left - spent
            waiting = waiting[wave.matches :]
        race.estimates.append({row: record for row, record in records.items() if record["status"] == ESTIMATED})
    return course


def record_for(order: EstimateOrder, estimates: Estimates) -> Record | None:
    """The record that answers an order; a failure does so only if no other does."""
    records = estimates.get((order.round, order.row), ())
    answers = [record for record in records if is_answer_within(record, order.max_calls)]
    return next(iter(answers or [record for record in records if record["status"] == FAILED]), None)


def describe_losses(summary: Mapping[str, Any]) -> list[str]:
    """A sentence for each way in which a round of this `summary` lost matches."""
    sentences = []
    for each in [*summary["rounds"], {"name": BANDS.name, "left_out": summary["bands_left_out"]}]:
        where = f"the round '{each['name']}'"
        if each["left_out"]:
            sentences.append(f"The budget left out {each['left_out']} of {where}.")
        if each.get("no_path"):
            sentences.append(f"No path was found for {each['no_path']} in {where}; --index gives one a full band.")
        if each.get("too_long"):
            sentences.append(
                f"{each['too_long']} passed the limit of {MOST_ESTIMATE_CALLS} calls a match in {where}; "
                "--index gives one a full band."
            )
        if each.get("failed"):
            sentences.append(f"{each['failed']} failed in {where}; {each['first_failure']}")
    return sentences


class _Wave(NamedTuple):
    matches: int
    max_calls: int  #: of each


def _next_wave(each: Round, atoms: Sequence[int], allowed: float) -> _Wave | None:
    """As many of the waiting matches as can share what is `allowed` equally. What they leave goes to the next wave."""
    if not atoms or each.cost(atoms[0]) > allowed:
        return None
    needs = np.minimum(each.slack * np.maximum.accumulate([each.cost(count) for count in atoms]), MOST_ESTIMATE_CALLS)
    matches = max(int(np.count_nonzero(needs * np.arange(1, len(atoms) + 1) <= allowed)), 1)
    return _Wave(matches, int(min(allowed / matches, MOST_ESTIMATE_CALLS)))
