"""The barriers of the best matches of a list, or the lowest among all of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.band_options import BandOptions, with_band_keywords
from aiida_crystmatch.bands.interpolation import outline
from aiida_crystmatch.columns import BARRIER, ESTIMATE, INDEX, VERIFIED
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, CSMList
from aiida_crystmatch.matching.preparation import check_real_atoms, common_moments
from aiida_crystmatch.ranges import COEXISTENCE, check_budget, check_pressure, check_range
from aiida_crystmatch.saddles.settings import NebSettings
from aiida_crystmatch.settings import PHASES

from .coexistence import check_can_coexist
from .driver import Driver
from .ends import check_options
from .plan import Plan, phase_calls
from .race import BANDS
from .ranking import lowest_rows, rank_rows
from .results import Barrier, Ranking, Request
from .survey import DEFAULT_BANDS, Entrants


@with_band_keywords
def find_barriers(
    matches: CSMList | CSM,
    calculator: Any,
    *,
    count: int = DEFAULT_BANDS,
    indices: Sequence[int] = (),
    pressure: float | str = 0.0,
    settings: Mapping[str, Any] | None = None,
    magnetic_moments: Mapping[str, float] | None = None,
    **options: Any,
) -> Ranking:
    """The verified barriers of the first `count` matches in the Pareto order, or of those with these `indices`.

    `calculator` is any of ASE's that gives stress, and `pressure` is in GPa, or "coexistence". `settings` are those of
    --neb-parameter. `magnetic_moments` are by element or kind, and by default those of the structures. The other
    arguments are the options of a band, as the command has them; `load` is as in ("[001]", 2.0).
    """
    selection = Selection(method="index", indices=tuple(indices)) if len(indices) else Selection(count=count)
    driver = make_driver(make_request(matches, pressure, magnetic_moments, options), calculator, settings)
    return _ranking(driver, Plan(PHASES, selection.choose(driver.matches).tolist()))


@with_band_keywords
def survey_barriers(
    matches: CSMList,
    calculator: Any,
    *,
    count: int = DEFAULT_BANDS,
    budget: int | None = None,
    pressure: float | str = 0.0,
    settings: Mapping[str, Any] | None = None,
    magnetic_moments: Mapping[str, float] | None = None,
    **options: Any,
) -> Ranking:
    """Estimate the barrier of every match in rounds, and verify the `count` lowest.

    No more force calls than `budget` are made. The rest is as for `find_barriers`.
    """
    if budget is not None:
        check_budget(budget)
    driver = make_driver(make_request(matches, pressure, magnetic_moments, options), calculator, settings)
    entrants = Entrants.of(driver.matches, Selection(count=count), driver.options)
    return _ranking(driver, Plan(PHASES, survey=entrants, budget=budget))


@with_band_keywords
def refine_barriers(
    ranking: Ranking,
    calculator: Any,
    *,
    count: int = 1,
    budget: int | None = None,
    settings: Mapping[str, Any] | None = None,
    magnetic_moments: Mapping[str, float] | None = None,
    **options: Any,
) -> Ranking:
    """Take the `count` lowest paths of a ranking on to a second calculator, with a `budget` of its own."""
    if not isinstance(ranking, Ranking) or (first := ranking.request) is None:
        raise ParameterError("there are no paths to refine; give the result of find_barriers or survey_barriers.")
    check_range("count", count, 1, whole=True)
    if budget is not None:
        check_budget(budget)
    moments = first.magnetic_moments if magnetic_moments is None else magnetic_moments
    request = Request(first.matches, first.pressure, first.options.for_refinement(options), moments)
    driver = make_driver(request, calculator, settings)
    rows = [row[INDEX] for row in lowest_rows([dict(each.row) for each in ranking], count)]
    for each in ranking:
        if each.index in rows and each.band is not None and each.profile is not None:
            driver.paths[each.index] = outline(each.band, each.profile.enthalpy)
    return _ranking(driver, Plan(PHASES, rows, budget=budget))


def make_request(
    matches: CSMList | CSM, pressure: float | str, moments: Mapping[str, float] | None, options: Mapping[str, Any]
) -> Request:
    if not isinstance(matches, CSMList | CSM):
        raise ParameterError(f"a {type(matches).__name__} has no atoms to move; give find_representatives(slms).")
    listed = matches.as_list if isinstance(matches, CSM) else matches
    if pressure == COEXISTENCE:
        check_can_coexist(listed.initial)
    else:
        check_pressure(pressure)
    check_real_atoms(listed.initial, listed.final)
    own = common_moments([listed.initial, listed.final])
    return Request(listed, pressure, BandOptions.from_mapping(options), own if moments is None else moments)


def make_driver(request: Request, calculator: Any, settings: Mapping[str, Any] | None) -> Driver:
    if not hasattr(calculator, "get_stress") or isinstance(calculator, type):
        raise ParameterError(f"{calculator!r} is no calculator; give an object of ASE's, such as EMT().")
    check_options(request.options, request.matches.initial)
    return Driver(request, calculator, NebSettings.from_mapping(settings or {}))


def _ranking(driver: Driver, plan: Plan) -> Ranking:
    plan = replace(plan, coexistence=driver.request.pressure == COEXISTENCE)
    driver.carry_out(plan)
    bands, barriers = driver.records.bands, []
    for row in rank_rows(found.row for found in bands.values()):
        found = bands[row[INDEX]]
        barriers.append(
            Barrier(
                index=row[INDEX],
                match=driver.matches[row[INDEX]],
                barrier_mev_per_atom=None if row["rank"] is None else row[BARRIER],
                verified=row[VERIFIED],
                notes=row["notes"],
                force_calls=found.force_calls,
                band=found.band,
                profile=found.result and found.result.profile,
                minima=list(found.result.minima) if found.result else [],
                status=row["status"],
                row=row,
                pressure_gpa=driver.pressure,
            )
        )
    calls = phase_calls(driver.records) + sum(each.force_calls for each in barriers)
    structures = {phase: driver.structure(phase) for phase in PHASES}
    structures |= {f"{phase}_fallen": driver.structure(phase, fallen=True) for phase in PHASES}
    known = {name: structure for name, structure in structures.items() if structure is not None}
    ranking = Ranking(barriers, calls, request=driver.request, phases=driver.phases, structures=known)
    if plan.survey is None:
        return ranking
    course = plan.course(driver.records)
    summary, column = course.summary(), course.columns(len(driver.matches))[ESTIMATE]
    estimates = {int(row): float(column[row]) for row in np.flatnonzero(np.isfinite(column))}
    left_out = {each["name"]: each["left_out"] for each in summary["rounds"]} | {BANDS.name: summary["bands_left_out"]}
    left_out = {name: count for name, count in left_out.items() if count}
    return replace(ranking, force_calls=calls + course.calls, estimates=estimates, left_out=left_out, survey=summary)
