"""The rules of a survey: which matches go on to each round, and what share of a budget it may spend."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

SAME_ENTHALPY = 0.15  # meV/atom; two paths of one period are one if all their minima and saddles agree so far
_STEP_PENALTY = 0.01  # meV/atom


class Round(NamedTuple):
    name: str
    calls: float  #: what a match is expected to take,
    calls_per_atom: float  #: and more for each atom of its cell
    share: float  #: the most that it may spend of what is left of a budget
    slack: float = 1  #: under a budget, a match is allowed at least so many times what it is expected to take

    def cost(self, atoms: int) -> int:
        return round(self.calls + self.calls_per_atom * atoms)


ROUNDS = (
    Round("on the straight path", 4, 0, 0.3),
    Round("across the straight path", 23, 0, 0.3),
    Round("over saddles", 30, 30, 0.6, slack=3),
)
BANDS = Round("verified bands", 60, 40, 1.0)


@dataclass
class Race:
    """`rows` are the distinct matches in the order of the selection, and `atoms` those of each one's band."""

    rows: Sequence[int]
    atoms: Mapping[int, int]
    bands: int
    #: For each round so far, the `barrier` and `enthalpies` of each row that got an estimate.
    estimates: list[dict[int, Mapping[str, Any]]] = field(default_factory=list)

    def places(self, number: int) -> int:
        """How many matches enter a round, counted from 0. The share falls as the list grows."""
        root = math.sqrt(len(self.rows))
        wanted = (len(self.rows), max(9 * root, 8 * self.bands), max(2.7 * root, 3 * self.bands))
        return min(len(self.rows), round(wanted[number]))

    def entrants(self) -> list[int]:
        """Those of the next round, the most wanted first. Each cheap estimate finds paths that the other misses."""
        if not any(self.estimates):
            return list(self.rows)[: self.places(len(self.estimates))]
        best_place: dict[int, int] = {}
        for number in reversed(range(len(self.estimates))):
            for place, row in enumerate(self._by_barrier(number)):
                best_place[row] = min(place, best_place.get(row, place))
        order = sorted(best_place, key=best_place.__getitem__)
        return self._periods_first(order, 2)[: self.places(len(self.estimates))]

    def finalists(self) -> list[int]:
        """Distinct paths: the lowest, then the lowest of each other period, and then the next lowest."""
        twins = self.same_paths()
        ranked = [row for number in reversed(range(len(self.estimates))) for row in self._by_barrier(number)]
        order = [row for row in dict.fromkeys(ranked) if row not in twins]
        return self._periods_first(order, 1)[: self.bands]

    def affordable(self, rows: list[int], calls: float) -> list[int]:
        """The first of the rows, as many as an equal share of these calls is likely to be enough for."""
        last = self.estimates[-1] if self.estimates else {}
        needs = [max(BANDS.cost(self.atoms[row]), 1.5 * last.get(row, {}).get("calls", 0)) for row in rows]
        enough = [count for count in range(1, len(rows) + 1) if calls / count >= max(needs[:count])]
        return rows[: max(enough, default=int(calls >= BANDS.calls))]

    def same_paths(self) -> dict[int, int]:
        """For each row whose path an earlier row has too, that row."""
        firsts: list[int] = []
        twins = {}
        paths = {row: each["enthalpies"] for row, each in self.estimates[-1].items() if len(each["enthalpies"])}
        for row in (row for row in self.rows if row in paths):
            alike = (f for f in firsts if (self.atoms[f], len(paths[f])) == (self.atoms[row], len(paths[row])))
            first = next((f for f in alike if np.allclose(paths[f], paths[row], rtol=0, atol=SAME_ENTHALPY)), None)
            if first is None:
                firsts.append(row)
            else:
                twins[row] = first
        return twins

    def _by_barrier(self, number: int) -> list[int]:
        """Of two paths that are about as low, that of fewer steps is first."""
        found = self.estimates[number]
        merits = {row: each["barrier"] + _STEP_PENALTY * len(each["enthalpies"]) for row, each in found.items()}
        return sorted((row for row in self.rows if row in found), key=lambda row: round(merits[row], 2))

    def _periods_first(self, order: Sequence[int], count: int) -> list[int]:
        by_period: dict[int, list[int]] = {}
        for row in order:
            by_period.setdefault(self.atoms[row], []).append(row)
        best = [rows[place] for place in range(count) for rows in by_period.values() if place < len(rows)]
        return list(dict.fromkeys([*best, *order]))


def rank_correlation(earlier: Mapping[int, float], later: Mapping[int, float]) -> float | None:
    """Spearman's, over the rows that have both values; None if these are too few or all alike."""
    from scipy.stats import spearmanr

    pairs = np.array([(earlier[row], later[row]) for row in later if row in earlier]).round(2)
    if len(pairs) < 4 or not np.ptp(pairs, axis=0).all():
        return None
    return float(spearmanr(pairs).statistic)
