import numpy as np
import pytest
from pymatgen.core import Lattice, Structure
from scipy.spatial.transform import Rotation

from aiida_crystmatch.errors import CompositionError, ParameterError, StructureError
from aiida_crystmatch.paths import Band, build_band, half_distorted_band, respace_band

STRETCH = np.array([[1.2, 0.1, 0], [0.1, 0.9, 0.05], [0, 0.05, 1]])


def endpoints(turn=0.0, drift=0.0):
    cell = np.diag([6.0, 7, 8])
    sites = np.array([[0, 0, 0.98], [0.5, 0.5, 0.5], [0.5, 0, 0.25]])
    shuffle = np.array([[0, 0, 0.06], [0, 0, -0.06], [0, 0, 0]])
    rotation = Rotation.from_rotvec([turn, 0, turn]).as_matrix()
    elements = ["Cl", "Cs", "Cl"]
    return Structure(cell, elements, sites), Structure(cell @ STRETCH @ rotation, elements, sites + shuffle + drift)


def exchange():
    """Two atoms that swap places head-on."""
    sites = [[0.3, 0.5, 0.5], [0.7, 0.5, 0.5]]
    return Structure(Lattice.cubic(6.5), ["Cu"] * 2, sites), Structure(Lattice.cubic(6.5), ["Cu"] * 2, sites[::-1])


def test_a_band_has_no_rotation_drift_or_wrapping_and_groups_elements():
    band = build_band(*endpoints(turn=0.4, drift=0.2), 3)
    assert band.elements == ("Cl", "Cl", "Cs")
    assert band.cells[-1] == pytest.approx(band.cells[0] @ STRETCH)
    assert band.positions[:, 0, 2] == pytest.approx([0.98, 0.995, 1.01, 1.025, 1.04])
    assert band.collision is None
    assert Band.from_structures(band.to_structures()).positions == pytest.approx(band.positions)


def test_without_alignment_the_endpoint_stays_as_given():
    start, end = endpoints(turn=0.4)
    assert build_band(start, end, 1, align=False).cells[-1] == pytest.approx(end.lattice.matrix)


@pytest.mark.parametrize("supercell", [[2, 1, 3], [[1, 1, 0], [-1, 1, 0], [1, 0, 3]]])
def test_a_supercell_is_the_same_crystal_with_the_same_shuffle(supercell):
    small, large = build_band(*endpoints(), 1), build_band(*endpoints(), 1, supercell=supercell)
    assert large.elements == ("Cl",) * 12 + ("Cs",) * 6
    for one, many in zip(small.to_structures(), large.to_structures(), strict=True):
        assert many.matches(one, ltol=1e-4, stol=1e-4, angle_tol=1e-2)
    moves = [(band.positions[-1] - band.positions[0]) @ band.cells[0] for band in (small, large)]
    assert moves[1] == pytest.approx(np.repeat(moves[0], 6, axis=0))


@pytest.mark.parametrize("images", [4, 5])
def test_a_collision_is_found_between_images_too_and_repaired_without_moving_an_endpoint(images):
    flagged, repaired = (build_band(*exchange(), images, repair=repair) for repair in (False, True))
    assert "Cu1 and Cu2 collide" in flagged.collision
    assert (flagged.repaired, repaired.repaired) == (False, True)
    assert np.array_equal(repaired.positions[[0, -1]], flagged.positions[[0, -1]])
    assert min(image.get_distance(0, 1) for image in respace_band(repaired, 60).to_structures()) > 0.7 * 2.6


def test_a_collision_that_no_image_can_avoid_stays_flagged():
    band = build_band(*exchange(), 0)
    assert band.collision
    assert not band.repaired


def test_respacing_follows_the_bends_of_a_band():
    cells = np.tile(10 * np.eye(3), (3, 1, 1))
    moves = np.array([[0, 0, 0], [0.3, 0, 0], [0.3, 0.1, 0]])
    band = respace_band(Band(("Cu", "Cu"), cells, np.stack([moves, 0.5 - moves], axis=1)), 3)
    assert band.positions[:, 0, :2] == pytest.approx(np.array([[0, 0], [0.1, 0], [0.2, 0], [0.3, 0], [0.3, 0.1]]))


def test_the_half_distorted_cell_is_half_the_stretch_from_both_ends():
    band = build_band(*endpoints(), 2)
    fixed = half_distorted_band(band)
    half = np.linalg.solve(band.cells[0], fixed.cells[2])
    assert half @ half == pytest.approx(STRETCH)
    assert np.array_equal(fixed.positions, band.positions)


@pytest.mark.parametrize(
    "settings", [{"images": -1}, {"images": 2.5}, {"supercell": [1, 0, 1]}, {"supercell": [1, 2]}, {"supercell": "x"}]
)
def test_senseless_settings_are_refused(settings):
    with pytest.raises(ParameterError):
        build_band(*endpoints(), **settings)


def test_endpoints_that_do_not_correspond_are_refused():
    start, end = endpoints()
    with pytest.raises(CompositionError, match="another order"):
        build_band(start, end.get_sorted_structure())
    with pytest.raises(StructureError, match="handedness"):
        build_band(start, Structure(-end.lattice.matrix, end.species, end.frac_coords))
