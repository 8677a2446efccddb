"""Conditions, Pareto fronts and the choice of candidates."""

import numpy as np
import pytest

from aiida_crystmatch.analysis import Selection, filter_rows, measure, pareto_front
from aiida_crystmatch.errors import CrystMatchError, ParameterError
from aiida_crystmatch.matching import enumerate_csms, find_representatives
from tests.support.mechanisms import COPPER, mechanisms, representatives, workload_c
from tests.support.workloads import CSCL, IRON, search, workload


def choose(csms, columns=None, **fields):
    return Selection.from_mapping(fields).choose(csms, columns)


@pytest.mark.parametrize("seed", range(20))
def test_the_front_is_what_nothing_beats(seed):
    x, y = np.random.default_rng(seed).choice([0, 1, 2, 3, 4, np.inf, np.nan], (2, seed))
    beaten = ((x <= x[:, None]) & (y <= y[:, None]) & ((x < x[:, None]) | (y < y[:, None]))).any(axis=1)
    assert pareto_front(x, y).tolist() == (~beaten & ~np.isnan(x + y)).tolist()


@pytest.mark.parametrize("max_multiplicity", [4, 6])
def test_five_candidates_of_copper_hold_the_glide(max_multiplicity):
    best = representatives(COPPER, max_multiplicity, 0.3)
    rows = choose(best, count=5)
    assert len(rows) == 5
    assert best.find(mechanisms("glide")[0]) in rows


def test_fronts_are_taken_in_turn():
    best = representatives(CSCL, 6, 0.3)
    first = np.flatnonzero(pareto_front(best.rmss, best.distance))
    assert sorted(choose(best, keep_mirror_images=True)) == first.tolist()
    rows = choose(best, count=len(first) + 2, keep_mirror_images=True)
    assert sorted(rows[:-2]) == first.tolist()
    assert np.all(np.diff(best.multiplicity[rows[:-2]]) >= 0)
    rest = np.setdiff1d(np.arange(len(best)), first)
    assert set(rows[-2:]) <= set(rest[pareto_front(best.rmss[rest], best.distance[rest])])


def test_the_strain_energy_takes_the_place_of_the_rmss():
    best = find_representatives(workload("E"))
    best = best[best.rmss.argsort()[:100]]
    rows = sorted(choose(best, count=30, keep_mirror_images=True))
    for strain, is_same in ((best.strain_energy, True), (best.rmss, False)):
        assert (
            rows == sorted(choose(best, {"strain_energy_gpa": strain}, count=30, keep_mirror_images=True))
        ) is is_same


def test_workload_c_has_374_matches_without_mirror_images():
    assert len(choose(workload_c(), count=1000)) == 374
    assert len(choose(workload_c(), count=1000, keep_mirror_images=True)) == 570


def test_a_match_that_is_listed_under_several_slms_is_chosen_once():
    slms = search(IRON, max_multiplicity=4, max_rmss=0.16)
    assert choose(enumerate_csms(slms, max_distance=0, include_shorter_periods=True), count=5).tolist() == [0]


def test_top_index_and_where():
    best = representatives(CSCL, 6, 0.3)
    assert best.rmss[choose(best, method="top", column="rmss", count=1)] == best.rmss.min()
    assert best.distance[
        choose(best, method="top", column="distance_angstrom", count=1, descending=True)
    ] == pytest.approx(best.distance.max())
    own = {"own": np.where(np.arange(len(best)) == 7, 1, np.nan)}
    assert choose(best, own, method="top", column="own", count=3).tolist() == [7]
    assert choose(best, method="index", indices=[2, 0, 2]).tolist() == [2, 0]
    rows = choose(best, count=4, where=["bonds_broken==0", "multiplicity>1"])
    assert best.multiplicity[rows].min() == 2
    assert not measure(best[rows], ["bonds_broken"])["bonds_broken"].any()
    assert not len(choose(best, where=["rmss<0"]))
    assert not len(choose(best[:0], count=3))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("x<=0.3", [0, 1]),
        ("x < 30%", [0]),
        ("x=0.3", [1]),
        ("x!=3e-1", [0, 2]),
        ("x>=.3", [1, 2]),
        ("x>-1", [0, 1, 2]),
        ("path_space_group==P21/m", [1]),
        ("path_space_group>Cmcm", [3]),
    ],
)
def test_conditions(text, rows):
    columns = {"x": np.array([0.1, 0.1 + 0.2, 1, np.nan]), "path_space_group": np.array([1, 11, 63, 166])}
    assert np.flatnonzero(filter_rows(columns, [text])).tolist() == rows


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"number": 3}, "unknown key 'number'"),
        ({"method": "best"}, "pareto, top, index"),
        ({"count": 0}, "at least 1"),
        ({"count": 2.5}, "whole number"),
        ({"count": 5000}, "past the limit"),
        ({"column": "rmss"}, "choose top"),
        ({"method": "top", "count": 3}, "name of a column"),
        ({"method": "top", "count": 3, "column": "deviation_deg"}, "no column 'deviation_deg'"),
        ({"method": "index"}, "whole numbers"),
        ({"method": "index", "indices": [-1]}, "whole numbers"),
        ({"method": "index", "indices": [1]}, "no match 1"),
        ({"where": "rmss<1"}, "give a list"),
        ({"where": ["rmss<1+1"]}, "cannot be read"),
        ({"where": ["rmss<nan"]}, "cannot be read"),
        ({"where": [3]}, "cannot be read"),
        ({"keep_mirror_images": "no"}, "True or False"),
    ],
)
def test_a_bad_selection_is_refused(fields, words):
    with pytest.raises(CrystMatchError, match=words):
        choose(mechanisms("Bain"), **fields)


def test_a_column_of_another_list_is_refused():
    with pytest.raises(ParameterError, match="give 1 values"):
        choose(mechanisms("Bain"), {"own": np.zeros(2)})
