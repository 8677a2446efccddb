"""Limits that vary, empty results, senseless and oversized requests, and the limits that suit a pair."""

import itertools

import numpy as np
import pytest
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.errors import CompositionError, ElasticError, ParameterError, StructureError, TooLargeError
from aiida_crystmatch.matching import Crystal, as_crystal, enumerate_csms, enumerate_slms, find_representatives, limits
from aiida_crystmatch.matching.crystal import symmetry_hint
from aiida_crystmatch.matching.defaults import PROTOCOLS, suggest_limits, why_no_slms
from aiida_crystmatch.matching.effort import forecast_seconds
from aiida_crystmatch.matching.forecast import expected_slms, log_csms
from aiida_crystmatch.matching.metric import ShuffleMetric
from aiida_crystmatch.matching.strain import least_rmss
from tests.support.crystals import crystal, random_crystal, stiffness, structure
from tests.support.workloads import CARBON, CSCL, SHUFFLE_LIMIT, search, workload


def test_a_strain_limit_for_each_multiplicity():
    wide = workload("A")
    narrow = search(CSCL, max_multiplicity=6, max_rmss={1: 0.3, 4: 0.15})
    assert np.array_equal(narrow.imt, wide[(wide.multiplicity < 4) | (wide.rmss <= 0.15)].imt)


def test_both_strain_limits_hold():
    by_energy, both = workload("E"), workload("E", max_rmss=0.2)
    assert 0 < len(both) < len(by_energy)
    assert np.array_equal(both.imt, by_energy[by_energy.rmss <= 0.2].imt)


def test_the_bound_from_the_strain_energy_loses_nothing():
    wide = enumerate_slms(*map(crystal, CARBON), max_multiplicity=2, max_rmss=1, elastic=[*map(stiffness, CARBON)])
    assert np.array_equal(
        search(CARBON, max_multiplicity=2, max_strain_energy=70).imt, wide[wide.strain_energy <= 70].imt
    )


def test_a_distance_limit_as_a_multiple_of_the_least():
    slms = search(CSCL, max_multiplicity=4, max_rmss=0.28)
    wide = enumerate_csms(slms, max_distance=2.6, include_shorter_periods=True)
    least = np.array([wide.distance[wide.slm_index == row].min() for row in range(len(slms))])
    assert 1.1 * least.max() < 2.6
    found = enumerate_csms(slms, max_distance_ratio=1.1, include_shorter_periods=True)
    assert [csm.key for csm in found] == [csm.key for csm in wide[wide.distance <= 1.1 * least[wide.slm_index] + 1e-9]]


def test_empty_results_are_lists_with_a_reason():
    initial, final = map(crystal, CARBON)
    slms = enumerate_slms(initial, final, max_multiplicity=3, max_rmss=0.1)
    assert len(slms) == len(find_representatives(slms)) == len(enumerate_csms(slms, max_distance_ratio=1.2)) == 0
    shrinkage = 1 - (structure("C-diamond").density / structure("C-graphite").density) ** (-1 / 3)
    assert least_rmss(initial, final) == pytest.approx(shrinkage)
    assert f"needs an RMSS of at least {shrinkage:.3f}"[:-1] in why_no_slms(initial, final, {"max_rmss": 0.1})


def test_an_unstable_tensor_needs_an_rmss_limit():
    soft = stiffness("CsCl-B1").copy()
    soft[:3, :3] = np.full((3, 3), 30) - 5 * np.eye(3)
    request = {"max_multiplicity": 2, "max_strain_energy": 2, "elastic": [soft, stiffness("CsCl-B2")]}
    with pytest.raises(ElasticError, match=r"initial phase is unstable.*max_rmss"):
        enumerate_slms(*map(crystal, CSCL), **request)
    assert len(enumerate_slms(*map(crystal, CSCL), **request, max_rmss=0.3))


@pytest.mark.parametrize(
    ("request_", "error", "words"),
    [
        ({"max_multiplicity": 0, "max_rmss": 0.3}, ParameterError, "whole number"),
        ({"max_multiplicity": 2, "max_rmss": float("nan")}, ParameterError, "finite number"),
        ({"max_multiplicity": 2, "max_rmss": {2: 0.1}}, ParameterError, "multiplicity 1"),
        ({"max_multiplicity": 2, "max_strain_energy": 1}, ParameterError, "needs the elastic tensors"),
        ({"max_multiplicity": 2, "max_rmss": 5}, TooLargeError, "max_rmss is 5, past the limit of 1"),
        ({"max_multiplicity": 10000, "max_rmss": 0.1}, TooLargeError, "max_multiplicity is 10000"),
    ],
)
def test_senseless_strain_limits(request_, error, words):
    with pytest.raises(error, match=words):
        enumerate_slms(*map(crystal, CSCL), **request_)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({}, "no distance limit"),
        ({"max_distance": 50}, "past the limit of 10"),
        ({"max_distance_ratio": 0.5}, "at least 1"),
        ({"max_distance": 1, "norm": 0.5}, "norm is 0.5"),
        ({"max_distance": 1, "weights": {"Cs": 1}}, "no value for Cl"),
        ({"max_distance": 1, "weights": "heavy"}, "'equal', 'mass'"),
    ],
)
def test_senseless_distance_limits(request_, words):
    with pytest.raises((ParameterError, TooLargeError), match=words):
        enumerate_csms(workload("C"), **request_)


def test_a_limit_on_the_number_of_results_is_an_error(monkeypatch):
    slms = workload("C")
    monkeypatch.setattr(limits, "MAX_SLMS", 608)
    monkeypatch.setattr(limits, "MAX_CSM_ATOMS", 6000)
    with pytest.raises(TooLargeError, match="limit of 608 SLMs"):
        workload("A")
    with pytest.raises(TooLargeError, match="limit of 6,000 atoms"):
        enumerate_csms(slms, **SHUFFLE_LIMIT)


def test_a_hopeless_search_is_refused_in_advance():
    with pytest.raises(TooLargeError, match=r"about \de\+\d+ SLMs.*near multiplicity"):
        search(CSCL, max_multiplicity=150, max_rmss=0.3)
    for norm in (1, 2, 3):
        with pytest.raises(TooLargeError, match=r"about \de\+\d+ CSMs.*lower the distance limit"):
            enumerate_csms(workload("A"), max_distance=5, norm=norm)


def test_the_forecast_of_csms_is_right_where_they_are_many():
    slm = search(CSCL, max_multiplicity=4, max_rmss=0.28)[-1]
    found = len(enumerate_csms(slm.as_list, max_distance=3.6))
    expected = np.exp(log_csms(slm.initial, slm.final, 8, ShuffleMetric.for_crystal(slm.initial, "equal", 2))) * 3.6**21
    assert found > 50_000
    assert found == pytest.approx(expected, rel=0.2)  # this SLM has no rotation of its own, which would divide it


def test_progress_can_stop_a_search():
    def stop(_done, _total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        enumerate_csms(workload("H"), max_distance=1.7, progress=stop)


def test_other_compositions_are_refused():
    with pytest.raises(CompositionError, match="CsCl and the final one ZnO"):
        enumerate_slms(crystal("CsCl-B1"), crystal("ZnO-B4"), max_multiplicity=1, max_rmss=0.3)


def test_a_large_supercell_works_and_a_large_primitive_cell_is_refused():
    assert len(Crystal.from_structure(structure("CsCl-B1") * 14)) == 2
    points = np.array(list(itertools.product(range(8), repeat=3))) + np.random.default_rng(0).uniform(0, 0.5, (512, 3))
    with pytest.raises(TooLargeError, match="512 atoms"):
        Crystal.from_structure(Structure(Lattice.cubic(20), ["Si"] * 512, points / 8))


def test_a_disordered_structure_is_refused():
    alloy = structure("CsCl-B2")
    alloy.replace_species({"Cs": {"Cs": 0.9, "K": 0.1}})
    with pytest.raises(StructureError, match="90 % Cs and 10 % K"):
        Crystal.from_structure(alloy)


def test_a_nearly_symmetric_structure_gets_a_hint():
    noisy = structure("CsCl-B2")
    noisy.translate_sites([0], [0.02, 0.013, 0.004], frac_coords=False)
    assert "finds Pm-3m" in symmetry_hint(noisy, Crystal.from_structure(noisy))
    assert symmetry_hint(structure("CsCl-B2"), crystal("CsCl-B2")) is None


def test_suggested_limits_give_a_list_of_a_useful_size():
    rng = np.random.default_rng(1)
    assert suggest_limits(*map(crystal, CSCL)) == (6, 0.3)
    pairs = [[*map(crystal, names)] for names in (CARBON, ("quartz", "cristobalite"), ("Cu-fcc", "Cu-hcp"))]
    pairs += [[random_crystal(rng, "triclinic", ["Si"] * count, 20) for count in sizes] for sizes in ((1, 1), (5, 7))]
    for pair in pairs:
        multiplicity, rmss = suggest_limits(*pair)
        assert 30 < len(enumerate_slms(*pair, max_multiplicity=multiplicity, max_rmss=rmss)) < 10_000


@pytest.mark.parametrize("norm", [1, 2, 3, 50])
def test_a_ratio_to_a_distance_of_zero_gives_that_one_match_in_any_norm(norm):
    bain = enumerate_slms(crystal("Fe-fcc"), crystal("Fe-bcc"), max_multiplicity=1, max_rmss=0.2)
    assert enumerate_csms(bain, max_distance_ratio=1.05, norm=norm).distance == pytest.approx([0], abs=1e-9)


def test_chosen_limits_respect_the_forecast_of_the_shuffles():
    """Large cells have few SLMs, and many overall shifts to try for each."""
    rng = np.random.default_rng(0)
    sites = np.indices((4, 4, 3)).reshape(3, -1).T / [4, 4, 3]
    phases = [
        as_crystal(Structure(np.diag([12, 12, 9]), ["S"] * 48, sites + rng.normal(0, 0.02, sites.shape))) for _ in "ab"
    ]
    most = PROTOCOLS["balanced"].seconds
    chosen = suggest_limits(*phases, max_multiplicity=2)
    assert forecast_seconds(*phases, *chosen) <= most < forecast_seconds(*phases, 2, 0.3)
    assert sum(expected_slms(*phases, 2, 0.2)) < PROTOCOLS["balanced"].slms
