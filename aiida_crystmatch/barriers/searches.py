"""The barriers of the best matches of a list, or the lowest among all of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.bands.interpolation import DEFAULT_IMAGES, supercell_size
from aiida_crystmatch.matching import CSM, CSMList

from .bands import Bands
from .race import BANDS, ROUNDS, Race
from .results import Ranking


def find_barriers(
    matches: CSMList | CSM,
    calculator: Any,
    *,
    count: int = 5,
    indices: Sequence[int] = (),
    pressure: float = 0.0,
    images: int = DEFAULT_IMAGES,
    supercell: ArrayLike | None = None,
    substrate: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Ranking:
    """The verified barriers of the first `count` matches in the Pareto order, or of those with these `indices`.

    `calculator` is any of ASE's that gives stress, and `pressure` is in GPa. `supercell`, such as (2, 1, 1), repeats
    each band's cell, and `substrate`, such as "(111)", holds that plane. `settings` are those of --neb-parameter.
    """
    selection = Selection(method="index", indices=tuple(indices)) if len(indices) else Selection(count=count)
    bands = Bands(matches, calculator, pressure, images, supercell, substrate, settings)
    return Ranking(bands.verify(dict.fromkeys(selection.choose(bands.matches).tolist())), bands.calls)


def survey_barriers(
    matches: CSMList,
    calculator: Any,
    *,
    count: int = 5,
    budget: int | None = None,
    pressure: float = 0.0,
    images: int = DEFAULT_IMAGES,
    supercell: ArrayLike | None = None,
    substrate: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Ranking:
    """Estimate the barrier of every match in rounds, and verify the `count` lowest.

    No more force calls than `budget` are made. The rest is as for `find_barriers`.
    """
    selection = Selection(count=count)
    bands = Bands(matches, calculator, pressure, images, supercell, substrate, settings, budget)
    firsts = dict(selection.classes(bands.matches))
    rows = [row for row, first in firsts.items() if row == first]
    atoms = bands.matches.period * supercell_size(supercell)
    race = Race(rows, {row: int(atoms[row]) for row in rows}, count)
    left_out = {each.name: _run_round(race, bands) for each in ROUNDS}

    wanted = race.finalists()
    finalists = race.affordable(wanted, bands.calls_left)
    left_out[BANDS.name] = len(wanted) - len(finalists)
    barriers = bands.verify({row: race.estimates[-1].get(row, {}).get("path") for row in finalists})
    latest = {row: each["barrier"] for found in race.estimates for row, each in found.items()}
    estimates = {row: latest[first] for row, first in sorted(firsts.items()) if first in latest}
    return Ranking(barriers, bands.calls, estimates, {name: count for name, count in left_out.items() if count})


def _run_round(race: Race, bands: Bands) -> int:
    """Add the estimates of the race's next round, and return how many of its matches the budget left out."""
    number, waiting = len(race.estimates), race.entrants()
    limit = bands.calls + ROUNDS[number].share * bands.calls_left
    found: dict[int, Mapping[str, Any]] = {}
    while waiting and bands.calls + ROUNDS[number].cost(race.atoms[waiting[0]]) <= limit:
        estimate = bands.estimate(waiting[0], number, limit - bands.calls)
        if estimate is not None:
            found[waiting[0]] = estimate
        elif bands.calls + 1 > limit:
            break
        waiting.pop(0)
    race.estimates.append(found)
    return len(waiting)
