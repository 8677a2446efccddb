"""The plan as a pure function, and what the library makes of a survey's losses."""

import numpy as np
import pytest
from ase.calculators.emt import EMT

from aiida_crystmatch.barriers import find_barriers, survey_barriers
from aiida_crystmatch.barriers.plan import BandOrder, Plan, Records, RelaxOrder
from aiida_crystmatch.barriers.survey import Entrants, describe_losses
from aiida_crystmatch.formats import read_structure
from aiida_crystmatch.matching import as_crystal, enumerate_slms, find_representatives
from tests.support.bands import copper_matches
from tests.support.crystals import STRUCTURES
from tests.support.faulty import Faulty, Magnetic

RELAXED = {"status": "finished", "force_calls": 10}


def carried_out(plan, outcome):
    """The records and the last orders, with `outcome` in the place of a calculator."""
    records = Records(dict.fromkeys(plan.phases, RELAXED))
    while (orders := plan.next_orders(records)) and not isinstance(orders[0], BandOrder):
        records.estimates[orders[-1].round, orders[-1].row] = [outcome(orders[-1])]
    return records, orders


def entrants(count, bands=2):
    return Entrants(np.arange(count), np.arange(count), np.full(count, 4), bands)


def test_phases_come_first_and_bands_share_what_is_left():
    plan = Plan(["a", "b"], [3, 5], budget=1000)
    assert plan.next_orders(Records()) == [RelaxOrder("a", 500), RelaxOrder("b", 500)]
    records = Records({"a": RELAXED, "b": RELAXED}, bands={3: "done"})
    assert plan.next_orders(records) == [BandOrder(5, 490)]


@pytest.mark.parametrize("budget", [30, 500, 5000, 50_000])
def test_a_budget_holds_even_if_every_task_takes_all_that_it_may(budget):
    def greedy(order):
        return {"status": "estimated", "calls": order.max_calls, "barrier": order.row, "enthalpies": [0, order.row]}

    plan = Plan(["a", "b"], survey=entrants(200), budget=budget)
    records, bands = carried_out(plan, greedy)
    assert 20 + plan.course(records).calls + sum(order.max_calls for order in bands) <= budget


def test_a_match_without_a_path_or_past_the_limit_is_counted_and_keeps_its_estimate():
    def outcome(order):
        if order.round == 3 and order.row < 2:
            return {"status": ["no path", "too long"][order.row], "calls": 4000}
        return {"status": "estimated", "calls": 4, "barrier": 10.0 + order.row, "enthalpies": [0, order.row]}

    plan = Plan(survey=entrants(3, bands=3))
    records, bands = carried_out(plan, outcome)
    course = plan.course(records)
    assert [order.match for order in bands] == [2, 0, 1]
    assert course.columns(3)["survey_status"].tolist() == ["no path", "too long", "estimated"]
    assert course.columns(3)["estimate_mev_per_atom"].tolist() == [10, 11, 12]
    no_path, too_long = describe_losses(course.summary())
    assert "No path was found for 1" in no_path and "limit of 4000 calls" in too_long


def test_images_reach_the_rounds_and_the_bands_of_a_survey():
    few, many = (survey_barriers(copper_matches()[0].as_list, EMT(), images=count) for count in (3, 25))
    assert len(few[0].band) < 27 <= len(many[0].band)
    assert few.survey["rounds"][2]["force_calls"] < many.survey["rounds"][2]["force_calls"]


def test_the_moments_of_the_structures_reach_the_calculator_and_a_survey_relaxes_kinds():
    phases = [read_structure(STRUCTURES / f"kinds-{name}.vasp").apply_strain(0.02) for name in ("fcc", "hcp")]
    for phase in phases:
        phase.add_site_property("magmom", [2 if site.label == "Ni1" else -1 for site in phase])
    crystals = [as_crystal(phase, match_kinds=True) for phase in phases]
    matches = find_representatives(enumerate_slms(*crystals, max_multiplicity=1, max_rmss=0.25))
    plain, magnetic = (survey_barriers(matches, calculator, count=1) for calculator in (EMT(), Magnetic()))
    assert magnetic[0].barrier_mev_per_atom == pytest.approx(1.3 * plain[0].barrier_mev_per_atom, abs=0.02)
    assert min(plain.estimates.values()) == pytest.approx(plain[0].barrier_mev_per_atom, rel=0.05)


def test_a_ranking_prints_each_status_and_its_notes():
    text = str(find_barriers(copper_matches()[1], Faulty(crash=4)))
    assert "failed" in text and "the licence server is {down}" in text
