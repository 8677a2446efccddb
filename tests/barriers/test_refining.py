"""A second calculator verifies the first one's path for a part of the calls of its own search."""

import warnings

import pytest
from ase.calculators.emt import EMT

from aiida_crystmatch.barriers import find_barriers, refine_barriers
from aiida_crystmatch.barriers.forecast import forecast_bands
from aiida_crystmatch.errors import LongSearch
from tests.support.evidence import objections
from tests.support.transitions import POTENTIALS, TRANSITIONS, first_matches

pytestmark = pytest.mark.needs(POTENTIALS)
COPPER = "Cu fcc → hcp"


@pytest.fixture
def dear(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return TRANSITIONS[COPPER].calculator()


@pytest.mark.parametrize("place", [0, 2, 3])
def test_a_followed_path_is_true_and_says_what_was_not_searched(dear, place):
    match = first_matches(COPPER, place + 1)[place]
    (refined,), (direct,) = refine_barriers(find_barriers(match, EMT()), dear), find_barriers(match, dear)
    assert refined.verified and "followed" in refined.row["flags"]
    assert objections(refined.band, refined.barrier_mev_per_atom, refined.profile.saddle, dear) == []
    assert refined.barrier_mev_per_atom == pytest.approx(direct.barrier_mev_per_atom, rel=0.01)
    assert refined.force_calls < 0.7 * direct.force_calls


def test_the_second_calculator_can_search_anew(dear):
    (refined,) = refine_barriers(find_barriers(first_matches(COPPER, 1)[0], EMT()), dear, settings={"follow": False})
    assert refined.verified and "followed" not in refined.row["flags"]


def test_the_second_calculator_keeps_to_its_budget(dear):
    first = find_barriers(first_matches(COPPER, 4)[3], EMT())
    needed = refine_barriers(first, dear).force_calls
    short = refine_barriers(first, dear, budget=needed - 5)
    assert short.force_calls <= needed - 5 and not short[0].verified
    assert refine_barriers(first, dear, budget=2 * needed)[0].verified


def test_a_long_search_is_announced_before_its_first_band():
    with pytest.raises(LongSearch, match=r"a band of up to 2000 atoms\. Expect about"), warnings.catch_warnings():
        warnings.simplefilter("error", LongSearch)
        find_barriers(first_matches(COPPER, 1)[0], EMT(), supercell=[10, 10, 10])


def test_a_forecast_grows_with_the_atoms_and_stops_at_the_budget():
    costs = [{"seconds_per_call": 1.0, "atoms": 2}]
    small, large, capped = (forecast_bands([n], ["Cu"], costs, most) for n, most in ((2, None), (20, None), (20, 50)))
    assert (small.is_long, large.is_long, capped.calls) == (False, True, 50)
    assert large.seconds / large.calls == pytest.approx(10 * small.seconds / small.calls, rel=0.01)
