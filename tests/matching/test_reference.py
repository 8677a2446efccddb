"""The mechanisms of Wang, Ye, Zhu and Li (arXiv:2506.05105, Table I), and counts from an independent enumeration."""

import numpy as np
import pytest

from aiida_crystmatch.matching import enumerate_csms, find_representatives
from tests.support.mechanisms import KNOWN, mechanisms
from tests.support.workloads import CARBON, SHUFFLE_LIMIT, by_multiplicity, search, workload


def has(csms, multiplicity, percent, distance):
    near = (np.abs(100 * csms.rmss - percent) <= 0.1) & (np.abs(csms.distance - distance) <= 0.001)
    return np.any(near & (csms.multiplicity == multiplicity))


@pytest.mark.parametrize("name", KNOWN)
def test_published_mechanism_is_a_representative(name):
    assert len(mechanisms(name))


def test_tked_shares_the_gradient_of_wtm_and_is_no_representative():
    assert has(enumerate_csms(workload("C"), max_distance=1.61), 4, 17.4, 1.605)
    assert not has(find_representatives(workload("A")), 4, 17.4, 1.605)


@pytest.mark.parametrize(
    ("letter", "slms", "gradients"),
    [("A", 609, 393), ("D", 8434, 5481), ("E", 395, 234), ("F", 1458, 990), ("G", 112, 89)],
)
def test_counts_of_slms_and_representatives(letter, slms, gradients):
    found = workload(letter)
    assert (len(found), len(find_representatives(found))) == (slms, gradients)


def test_slms_by_multiplicity():
    assert by_multiplicity(workload("A")) == [1, 9, 19, 94, 61, 425]
    assert by_multiplicity(workload("F")) == [1, 13, 42, 192, 198, 1012]
    assert (len(workload("C")), by_multiplicity(workload("C"))[-1]) == (15, 7)


def test_all_csms_with_the_gradient_of_wtm():
    every = enumerate_csms(workload("C"), **SHUFFLE_LIMIT)
    assert by_multiplicity(every) == [2, 56, 512]
    assert len(enumerate_csms(workload("C"), **SHUFFLE_LIMIT, include_shorter_periods=True)) == 600
    assert len({min(csm.key, csm.mirror_image().key) for csm in every}) == 374


def test_all_csms_of_caesium_chloride():
    slms = workload("E")
    assert by_multiplicity(enumerate_csms(slms, **SHUFFLE_LIMIT)) == [2, 23, 148, 831, 3327, 26772]
    assert len(enumerate_csms(slms, **SHUFFLE_LIMIT, include_shorter_periods=True)) == 32692
    assert slms[0].strain_energy == pytest.approx(1.25377, abs=1e-5)


def test_quartz_to_cristobalite():
    best = find_representatives(workload("H"))
    assert best.period.tolist() == [36] * 6
    assert (best.distance.min(), best.distance.sum()) == pytest.approx((1.343, 8.45), abs=0.005)


def test_graphite_to_diamond_as_in_the_tutorial_of_crystmatch():
    slms = search(CARBON, max_multiplicity=2, max_rmss=0.4)
    best = find_representatives(slms)
    assert (len(slms), len(best)) == (149, 113)
    assert 100 * best.rmss[:8] == pytest.approx([21.28, 26.20, 30.47, 36.85, 37.89, 39.79, 14.34, 19.50], abs=0.01)
    distances = [0.4788, 0.6833, 0.4884, 0.7826, 0.5036, 0.7856, 0.9107, 0.8152]
    assert best.distance[:8] == pytest.approx(distances, abs=0.0003)
