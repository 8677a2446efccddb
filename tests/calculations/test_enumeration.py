"""The three calcfunctions by themselves."""

import pytest
from aiida.manage.caching import enable_caching
from aiida.plugins import CalculationFactory

from aiida_crystmatch.calculations import use_threads
from tests.support.nodes import phases
from tests.support.workloads import CSCL

pytestmark = pytest.mark.postgresql

enumerate_slms, find_representatives, enumerate_csms = (
    CalculationFactory(f"crystmatch.{name}") for name in ("enumerate_slms", "find_representatives", "enumerate_csms")
)


def test_plain_values_serve_as_inputs():
    slms = enumerate_slms(**phases(CSCL, elastic=True), max_multiplicity=3, max_strain_energy=1.3)
    every = enumerate_csms(slms, max_distance=1.8, weights="mass", norm=2)
    assert every.counts == {1: 2, 2: 23, 3: 148}
    assert every.limits == {"max_multiplicity": 3, "max_strain_energy": 1.3, "max_distance": 1.8}
    assert find_representatives(slms, weights={"Cs": 2, "Cl": 1}).least_distance_angstrom == pytest.approx(0)


def test_an_identical_call_is_a_cache_hit_whatever_its_threads():
    with enable_caching():
        first = enumerate_slms(**phases(CSCL), max_multiplicity=2, max_rmss=0.291)
        best = find_representatives(first)
        with use_threads(2):
            second = enumerate_slms(**phases(CSCL), max_multiplicity=2, max_rmss=0.291)
            again = find_representatives(second)
        other = find_representatives(second, norm=3)
    hits = [node.creator.base.caching.is_created_from_cache for node in (first, best, second, again, other)]
    assert hits == [False, False, True, True, False]
    assert again.get_csms().distance.tolist() == best.get_csms().distance.tolist()


@pytest.mark.parametrize(
    ("names", "rmss", "status", "words"),
    [(("CsCl-B1", "ZnO-B4"), 0.3, 200, "one composition"), (CSCL, 5, 400, "past the limit")],
)
def test_a_refusal_is_an_exit_code(names, rmss, status, words):
    node = enumerate_slms.run_get_node(**phases(names), max_multiplicity=2, max_rmss=rmss)[1]
    assert node.exit_status == status
    assert words in node.exit_message
