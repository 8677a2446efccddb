"""Barriers that are true: against known values, a full Hessian, and dense samples between the images."""

import numpy as np
import pytest
from ase.calculators.emt import EMT
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.barriers import find_barriers
from aiida_crystmatch.barriers.findings import inspect_band
from aiida_crystmatch.paths import Band, build_band
from aiida_crystmatch.paths.search import relax_band
from aiida_crystmatch.saddles.settings import NebSettings
from tests.support.bands import IRON_POTENTIAL, Landscape, copper_glide, iron_bain, landscape_band, ridge
from tests.support.evidence import falling_modes, highest_between_images, objections
from tests.support.transitions import KNOWN_BARRIERS, POTENTIALS, TRANSITIONS, Transition, first_matches, match_near

pytestmark = pytest.mark.needs(POTENTIALS)
PLAIN = NebSettings(verify=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def emt_band(multiplicity, rmss, distance):
    return build_band(*match_near("Cu, EMT", multiplicity, rmss, distance).endpoints())


def assert_true(result, calculator, pressure=0.0):
    assert result.verified
    assert objections(result.band, result.profile.barrier, result.profile.saddle, calculator, pressure) == []


@pytest.mark.parametrize("known", KNOWN_BARRIERS, ids=lambda known: f"{known.transition}, {known.barrier}")
def test_a_known_barrier_is_found_and_passes_checks_that_share_no_code_with_the_search(known):
    calculator = TRANSITIONS[known.transition].calculator()
    (result,) = find_barriers(match_near(*known[:4]), calculator)
    assert result.barrier_mev_per_atom == pytest.approx(known.barrier, rel=0.002)
    assert known.steps in (None, len(result.minima) + 1)
    assert result.status == "converged" and "no minimum" not in result.notes
    assert_true(result, calculator)


@pytest.mark.parametrize(("name", "place"), [("SiC B3 → B1", 2), ("Si diamond → lonsdaleite", 2)])
def test_a_covalent_path_of_several_steps_is_verified_and_rests_in_true_minima(name, place):
    transition = TRANSITIONS[name]
    calculator, pressure = transition.calculator(), transition.pressure
    (result,) = find_barriers(first_matches(name, place + 1)[place], calculator, pressure=pressure)
    assert_true(result, calculator, pressure)
    assert {falling_modes(result.band, each.image, calculator, pressure) for each in result.minima} == {0}


def test_the_checks_object_to_the_ridge_that_the_symmetric_path_keeps():
    band = emt_band(2, 0.0722, 0.660)
    result = relax_band(band, EMT(), settings=PLAIN)
    assert (result.converged, result.verified, len(result.band)) == (True, False, len(band))
    assert result.profile.barrier == pytest.approx(25.84, abs=0.02)
    (objection,) = objections(result.band, result.profile.barrier, result.profile.saddle, EMT())
    assert "lowest curvatures" in objection


def test_a_ridge_is_left_with_no_option():
    assert relax_band(landscape_band(5), Landscape(ridge)).profile.barrier == pytest.approx(200, abs=0.1)


def test_a_narrow_peak_that_the_starting_images_step_over_sets_the_barrier():
    def spike(x, y, z):
        return 0.2 * np.sin(np.pi * x / 2) ** 2 + 0.3 * np.exp(-(((x - 0.4) / 0.06) ** 2)) + y**2 + z**2

    top = 500 * spike(np.linspace(0, 2, 20001), 0, 0).max()
    plain, verified = (relax_band(landscape_band(3), Landscape(spike), settings=each) for each in (PLAIN, None))
    assert plain.profile.barrier == pytest.approx(100, abs=0.1)
    assert highest_between_images(plain.band, Landscape(spike), samples=40) > 150
    assert verified.profile.barrier == pytest.approx(top, abs=0.1)
    assert_true(verified, Landscape(spike))


def test_a_band_that_doubles_back_loses_its_loop():
    start, end = copper_glide()
    straight = build_band(start, end, 3)
    detour = [0, 1, 2, 3, 4, 3, 2, 1, 0, 1, 2, 3, 4]
    result = relax_band(Band(straight.elements, straight.cells[detour], straight.positions[detour]), EMT())
    assert (result.verified, result.minima) == (True, ())
    assert result.profile.barrier == pytest.approx(21.65, abs=0.02)
    assert len(result.band) >= len(detour)


def test_every_run_gives_the_same_bytes_and_a_rotated_crystal_the_same_barrier():
    band = emt_band(3, 0.0003, 0.846)
    first, second = (relax_band(band, EMT()) for _ in range(2))
    assert (first.band.positions.tobytes(), first.force_calls) == (second.band.positions.tobytes(), second.force_calls)
    turned = Band(band.elements, band.cells @ np.array([[0.6, 0.8, 0], [0, 0, 1], [0.8, -0.6, 0]]), band.positions)
    assert relax_band(turned, EMT()).profile.barrier == pytest.approx(first.profile.barrier, abs=0.01)


def test_a_doubled_cell_lets_the_layers_slip_one_after_the_other():
    result = relax_band(build_band(*copper_glide(), supercell=[1, 1, 2]), EMT())
    assert (result.profile.barrier, len(result.minima)) == (pytest.approx(12.21, abs=0.02), 1)


def test_verifying_one_step_costs_at_most_half_as_much_again_as_the_plain_band():
    band = build_band(*copper_glide())
    assert relax_band(band, EMT()).force_calls <= 1.5 * relax_band(band, EMT(), settings=PLAIN).force_calls


def test_the_minima_are_named():
    (result,) = find_barriers(match_near("Cu, EMT", 2, 0.0722, 0.660), EMT())
    (minimum,) = result.minima
    # One of two layers has slipped, which stacks them as ABCB with a shift: the polytype 12R.
    assert (minimum.space_group_symbol, minimum.primitive_atoms, minimum.phase) == ("R-3m", 4, None)
    assert -0.94 < minimum.enthalpy_mev_per_atom < 0
    assert "R-3m (4 atoms" in result.notes


def test_a_minimum_that_is_one_of_the_two_phases_makes_another_match():
    (result,) = find_barriers(match_near("Cu, EMT", 2, 0.152, 0.717), EMT())
    assert {(minimum.phase, minimum.space_group) for minimum in result.minima} & {("initial", 225), ("final", 194)}
    assert "so it follows another match" in result.notes and "other_match" in result.row["flags"]


def test_an_endpoint_from_which_a_mode_falls_is_named():
    """At 10 GPa this potential's fcc iron is on top of the Bain path."""
    calculator, band = Transition(None, None, IRON_POTENTIAL.rpartition("/")[2]).calculator(), build_band(*iron_bain())
    result = relax_band(band, calculator, 10)
    assert [falling_modes(result.band, end, calculator, 10) > 0 for end in (0, -1)] == [False, True]
    assert (result.unstable_endpoints, result.profile.saddle) == (("final",), None)
    findings = inspect_band(band, result.band, result.profile, [], result.unstable_endpoints)
    assert "the final phase is no minimum" in findings["unstable_endpoint"]
    assert_true(result, calculator, 10)


def test_a_phase_that_is_unstable_only_in_a_larger_cell_is_found_so_there():
    """The bcc of this zirconium is held by its cubic cell, and falls by a shuffle or a shear in a doubled one."""
    transition = TRANSITIONS["Zr hcp → fcc"]
    cubic = Structure(Lattice.cubic(3.56), ["Zr"] * 2, [[0, 0, 0], [0.5, 0.5, 0.5]])
    stretched = Structure(cubic.lattice.matrix * [0.903, 0.903, 1.277], cubic.species, cubic.frac_coords)
    for supercell in ([1, 1, 1], [[1, 1, 0], [-1, 1, 0], [0, 0, 1]]):
        result = relax_band(build_band(cubic, stretched, supercell=supercell), transition.calculator())
        assert ("initial" in result.unstable_endpoints) == (falling_modes(result.band, 0, transition.calculator()) > 0)
    assert result.unstable_endpoints == ("initial",)


def test_a_search_that_is_out_of_attempts_is_not_converged():
    result = relax_band(emt_band(4, 0.0361, 0.844), EMT(), settings=NebSettings(max_attempts=1))
    assert (result.converged, result.verified, result.minima) == (False, False, ())


def test_a_loose_limit_on_the_force_verifies_nothing():
    result = relax_band(build_band(*copper_glide(), 3), EMT(), settings=NebSettings(max_force=0.5))
    assert (result.converged, result.verified) == (True, False)


def test_shallow_dips_are_no_steps_and_the_largest_step_starts_in_a_minimum():
    profile = Profile(np.linspace(0, 1, 7), [0, 10, -8, 6, 5.8, 7, 1])
    assert profile.deep_minima([2, 4]) == (2,)
    assert (profile.barrier, profile.largest_step([2])) == (10, 15)
