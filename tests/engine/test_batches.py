"""The division of a search follows from its inputs alone."""

import time

import numpy as np
from aiida import orm

from aiida_crystmatch.data import CsmListData, SlmListData
from aiida_crystmatch.engine.batches import plan_batches
from aiida_crystmatch.matching import enumerate_csms, find_representatives
from tests.support.workloads import workload


def plan(letter, **settings):
    slms = workload(letter)
    arguments = {"slms": SlmListData(slms), **{name: orm.to_aiida_type(value) for name, value in settings.items()}}
    best = CsmListData(find_representatives(slms, weights=settings.get("weights", "equal")))
    return plan_batches(arguments, best, None, None)


def test_few_slms_with_many_shuffles_go_in_batches_that_cover_each_once():
    batches = plan("C", max_distance=2.0, norm=1, weights="mass")
    assert len(batches) > 2
    assert [row for start, stop in batches for row in range(start, stop)] == list(range(15))


def test_the_plan_reads_no_clock(monkeypatch):
    expected, ticks = plan("E", max_distance=2.15, weights="mass"), iter(range(0, 10**12, 1000))
    with monkeypatch.context() as patch:
        for clock in ("monotonic", "perf_counter", "process_time"):
            patch.setattr(time, clock, lambda: next(ticks))
        assert plan("E", max_distance=2.15, weights="mass") == expected


def test_batches_hold_about_as_many_atoms_of_matches_each():
    batches = plan("E", max_distance=2.15, weights="mass")
    found = enumerate_csms(workload("E"), max_distance=2.0, weights="mass")
    atoms = np.bincount(found.slm_index, found.period)
    shares = [atoms[start:stop].sum() for start, stop in batches]
    assert len(batches) > 2 and max(shares) < 1.5 * np.mean(shares)


def test_a_small_search_is_one_batch_and_a_hopeless_one_is_left_whole_to_be_refused():
    assert (plan("A"), plan("A", max_distance_ratio=1.01)) == ([[0, 393]], [[0, 609]])
    assert plan("A", max_distance=10.0) == [[0, 609]]
