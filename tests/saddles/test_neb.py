"""The solid-state NEB against barriers that were found without one: a Newton search, and scans of c/a."""

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.emt import EMT
from pymatgen.core import Structure
from scipy.spatial.transform import Rotation

from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.barriers.findings import inspect_band
from aiida_crystmatch.calculators.probe import Probe
from aiida_crystmatch.calculators.registry import build_calculator
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from aiida_crystmatch.paths import Band, build_band
from aiida_crystmatch.paths.search import relax_band
from aiida_crystmatch.saddles.settings import NebSettings
from aiida_crystmatch.saddles.surface import Surface
from tests.support.bands import IRON_POTENTIAL, Landscape, copper_glide, iron_bain, landscape_band, ridge
from tests.support.crystals import crystal

PLAIN = NebSettings(verify=False)


def iron(pressure, images=7, settings=None):
    calculator = build_calculator("eam", {"potential": IRON_POTENTIAL})
    return relax_band(build_band(*iron_bain(), images), calculator, pressure, settings)


def copper_match(multiplicity, rmss, distance):
    slms = enumerate_slms(crystal("Cu-fcc"), crystal("Cu-hcp"), max_multiplicity=multiplicity, max_rmss=rmss + 0.01)
    matches = find_representatives(slms)
    return build_band(*matches[int(np.hypot(matches.rmss - rmss, matches.distance - distance).argmin())].endpoints())


@pytest.mark.parametrize("settings", [None, PLAIN], ids=["verified", "plain"])
@pytest.mark.parametrize("images", [1, 4, 7])
def test_the_copper_glide_has_the_reference_barrier(images, settings):
    band = build_band(*copper_glide(), images)
    result = relax_band(band, EMT(), settings=settings)
    assert result.converged and len(result.band) >= len(band)
    assert result.profile.barrier == pytest.approx(21.65, abs=0.02)
    assert result.profile.reverse_barrier == pytest.approx(21.65 + 0.94, abs=0.02)
    assert inspect_band(band, result.band, result.profile) == {}


@pytest.mark.needs(IRON_POTENTIAL)
@pytest.mark.parametrize("settings", [None, PLAIN], ids=["verified", "plain"])
@pytest.mark.parametrize("images", [3, 7])
def test_the_bain_path_has_its_shallow_saddle_just_before_fcc(images, settings):
    result = iron(0, images, settings)
    assert result.converged
    assert result.profile.barrier == pytest.approx(120.66, abs=0.03)
    assert result.profile.enthalpy[-1] == pytest.approx(120.39, abs=0.02)
    cube = np.linalg.solve((np.ones((3, 3)) - 2 * np.eye(3)) / 2, result.band.cells[result.profile.saddle])
    assert cube[2, 2] / cube[0, 0] == pytest.approx(1.365, abs=0.01)


@pytest.mark.needs(IRON_POTENTIAL)
@pytest.mark.parametrize("settings", [None, PLAIN], ids=["verified", "plain"])
def test_at_ten_gigapascal_the_bain_path_has_no_saddle(settings):
    result = iron(10, settings=settings)
    assert result.converged
    assert result.profile.saddle is None
    assert (result.profile.barrier, result.profile.reverse_barrier) == pytest.approx((133.37, 0), abs=0.02)


@pytest.mark.parametrize(
    "change",
    [
        {"supercell": [1, 1, 2]},
        {"supercell": [[1, 2, 0], [0, 1, 0], [3, -1, 1]]},
        {"rotation": Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()},
    ],
    ids=["doubled", "re-based", "rotated"],
)
def test_the_choice_of_cell_changes_neither_the_profile_nor_the_effort_of_a_plain_band(change):
    turn = change.get("rotation", np.eye(3))
    turned = [Structure(end.lattice.matrix @ turn, end.species, end.frac_coords) for end in copper_glide()]
    changed = relax_band(build_band(*turned, 5, supercell=change.get("supercell")), EMT(), 3, PLAIN)
    plain = relax_band(build_band(*copper_glide(), 5), EMT(), 3, PLAIN)
    assert changed.profile.enthalpy == pytest.approx(plain.profile.enthalpy, abs=1e-3)
    assert changed.force_calls == plain.force_calls


@pytest.mark.parametrize("pressure", [0, 15])
def test_the_generalised_forces_are_the_derivative_of_the_enthalpy(pressure):
    random = np.random.default_rng(1)
    band = build_band(*copper_glide(), 1, supercell=[2, 1, 1])
    metric = BandMetric.of(band)
    surface = Surface(Probe(Atoms("Cu2Au2", pbc=True, calculator=EMT())), metric, pressure)
    sheared = band.cells[0] @ np.array([[1.15, 0.2, 0], [0, 0.95, -0.15], [0.1, 0, 1.05]])
    point = metric.point(sheared, band.positions[0] + random.normal(0, 0.02, (4, 3)))
    steps = 1e-5 * np.eye(point.size).reshape(-1, *point.shape)
    differences = [(surface(point + step)[0] - surface(point - step)[0]) / 2e-5 for step in steps]
    assert np.abs(differences[-9:]).min() > 0.01
    assert surface(point)[1].ravel() == pytest.approx(differences, abs=1e-6)


def test_a_seeded_perturbation_takes_the_plain_band_off_a_symmetric_ridge():
    straight, bent, again = (
        relax_band(landscape_band(5), Landscape(ridge), settings=NebSettings(perturbation=size, seed=3, verify=False))
        for size in (0, 0.1, 0.1)
    )
    assert (straight.profile.barrier, bent.profile.barrier) == pytest.approx((300, 200), abs=0.1)
    assert np.array_equal(bent.band.positions, again.band.positions)


@pytest.mark.parametrize("verify", [True, False])
def test_a_band_that_is_out_of_steps_is_not_converged(verify):
    result = relax_band(build_band(*copper_glide()), EMT(), settings=NebSettings(max_steps=2, verify=verify))
    assert (result.converged, result.steps) == (False, 2)
    assert result.residual_force > 0.01


def test_of_two_humps_the_higher_sets_the_barrier_as_on_a_finer_band():
    band = copper_match(4, 0.036, 0.844)
    result = relax_band(band, EMT(), settings=PLAIN)
    finer = relax_band(build_band(*band.to_structures()[:: len(band) - 1], 13), EMT(), settings=PLAIN)
    assert result.profile.barrier == pytest.approx(finer.profile.barrier, abs=0.1)
    assert "intermediate_minimum" in inspect_band(band, result.band, result.profile)


def test_a_band_that_passes_through_its_own_phase_is_another_match():
    band = copper_match(2, 0.152, 0.717)
    result = relax_band(band, EMT(), settings=PLAIN)
    assert "so it follows another match" in inspect_band(band, result.band, result.profile)["other_match"]


def test_an_endpoint_that_relaxes_into_another_phase_is_reported():
    start, end = copper_glide()
    nearly_hcp = build_band(start, end, 3).to_structures()[3]
    band = build_band(start, nearly_hcp, 3)
    result = relax_band(band, EMT())
    finding = inspect_band(band, result.band, result.profile)["other_phase"]
    assert finding.startswith("the final endpoint relaxed from C2/m")
    assert "P6_3/mmc" in finding


def test_an_endpoint_that_slides_to_other_sites_of_its_phase_is_another_match():
    band = build_band(*copper_glide(), 1)
    positions = band.positions.copy()
    positions[-1, 1] += [1, 0, 0]
    findings = inspect_band(band, Band(band.elements, band.cells, positions), Profile.of(band, [0, 0.04, 0]))
    assert list(findings) == ["other_match"]


def test_slopes_that_point_to_a_peak_between_images_ask_for_more():
    band = build_band(*copper_glide(), 2)
    profile = Profile(np.linspace(0, 1, 4), np.array([0, 20.0, 20, 0]), np.array([0, 80.0, -80, 0]))
    assert list(inspect_band(band, band, profile)) == ["few_images"]


@pytest.mark.parametrize(
    "values", [{"fmax": 0.1}, {"verify": "no"}, {"max_force": 0}, {"max_steps": 2.5}, {"perturbation": float("nan")}]
)
def test_senseless_settings_are_refused(values):
    with pytest.raises(ParameterError, match=next(iter(values))):
        NebSettings.from_mapping(values)
