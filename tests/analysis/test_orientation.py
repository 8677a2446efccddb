"""Orientation relationships and deviation angles."""

import numpy as np
import pytest
from pymatgen.core import Lattice, Structure
from scipy.spatial.transform import Rotation

from aiida_crystmatch.analysis import deviation_angles, oriented_endpoints, parse_orientation, within_angle
from aiida_crystmatch.analysis.crystallography.indices import Indices
from aiida_crystmatch.analysis.crystallography.orientation import habit_normals, orientations
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import Crystal, enumerate_slms
from tests.support.crystals import crystal, structure
from tests.support.mechanisms import TITANIUM, ZNO, mechanisms, representatives
from tests.support.workloads import CSCL, IRON, search, workload


def images(text, names=IRON):
    found = parse_orientation(text, *map(crystal, names)).images
    return {tuple(image) for image in found.reshape(-1, 9).round(6) + 0.0}


@pytest.mark.parametrize(
    ("mechanism", "name", "text"),
    [
        ("Bain", "bain", "[001]∥[001], [110]∥[100]"),
        ("Therrien-Stevanovic", "pitsch", "(010)∥(101), [101]∥[-111]"),
        ("WYZL J2", "nishiyama-wassermann", "(111)∥(110), [1-10]∥[001]"),
        ("WYZL J1", "kurdjumov-sachs", "(111)∥(110), [1-10]∥[1-11]"),
        ("WTM", "watanabe-blaschko", "[001]∥[110], [110]∥[001]"),
    ],
)
def test_known_mechanisms_need_no_rotation_to_give_their_relationship(mechanism, name, text):
    matches = mechanisms(mechanism)
    assert deviation_angles(matches, text).min() < 1e-3
    assert deviation_angles(matches, name) == pytest.approx(deviation_angles(matches, text), abs=1e-6)


def test_one_gradient_gives_watanabe_blaschko_and_two_give_okai_fujiwara_onodera():
    best = representatives(CSCL, 6, 0.3)
    angles = deviation_angles(best, "watanabe-blaschko")
    assert np.sort(angles)[:2] == pytest.approx([0, 3.903], abs=1e-3)
    assert best[int(angles.argmin())].distance == pytest.approx(1.135, abs=1e-3)
    angles = deviation_angles(best, "[100]∥[111], [111]∥[100]")
    assert np.sort(angles)[:3] == pytest.approx([0, 0, 2.192], abs=1e-3)
    assert angles == pytest.approx(deviation_angles(best, "Okai Fujiwara Onodera"))
    exact = best[angles < 1e-3]
    assert exact.multiplicity.tolist() == [3, 6]
    assert [*exact.distance, *exact.rmss] == pytest.approx([1.660, 2.023, 0.212, 0.212], abs=1e-3)
    assert len(within_angle(workload("A"), "watanabe-blaschko", 0)) == 15


def test_the_burgers_match_keeps_the_close_packed_planes_parallel():
    burgers = mechanisms("Burgers")
    assert deviation_angles(burgers, "(110)∥(0001)")[0] < 1e-3
    assert deviation_angles(burgers, "(100)∥(0001)")[0] == pytest.approx(45)
    # Without rotation it has the Pitsch-Schrader relationship, 5.26° from that of Burgers.
    assert deviation_angles(burgers, "(110)||(0001), [001]||[11-20]")[0] < 1e-3
    assert deviation_angles(burgers, "burgers")[0] == pytest.approx(5.264, abs=1e-3)
    assert deviation_angles(burgers, "burgers", convention="habit-plane")[0] < 1


def test_the_textbook_angles_and_numbers_of_variants():
    names = ["kurdjumov-sachs", "nishiyama-wassermann", "pitsch"]
    angles = [deviation_angles(mechanisms("Bain"), name)[0] for name in names]
    assert angles == pytest.approx([11.06, 9.74, 9.74], abs=0.01)
    assert [len(images(name)) // 24 for name in ("bain", *names)] == [3, 24, 12, 12]


@pytest.mark.parametrize(("names", "name"), [(IRON, "pitsch"), (TITANIUM, "burgers"), (CSCL, "watanabe-blaschko")])
@pytest.mark.parametrize("convention", ["rotation-free", "habit-plane"])
def test_a_name_holds_in_both_directions_and_in_any_frame(names, name, convention):
    forward = search(names, max_multiplicity=3, max_rmss=0.2)
    turned = structure(names[1])
    turn = Rotation.random(random_state=1).as_matrix()
    turned = Crystal.from_structure(Structure(turned.lattice.matrix @ turn, turned.species, turned.frac_coords))
    backward = enumerate_slms(turned, crystal(names[0]), max_multiplicity=3, max_rmss=0.3)
    there, back = (deviation_angles(slms, name, convention=convention) for slms in (forward, backward))
    assert np.abs(there[:, None] - back).min(axis=1).max() < 1e-4


@pytest.mark.parametrize(
    "text",
    [
        "(1 1 1) // (1 1 0); [1 -1 0] // [1 -1 1]",
        "(1,1,1)‖(1,1,0) and [1,−1,0]‖[1,−1,1]",
        "(111)[11̅0] || (110)[11̅1]",
        "{111}||{110}, <110>||<111>",
        "(110)bcc || (111)fcc, [1-11]_bcc || [1-10]_fcc",
        "[1-10]||[1-11], (111)||(110), [11-2]||[1-1-2]",
        "[10 -10 0]||[0.5 -0.5 0.5], [2 2 2]||[1 1 0]",
        "Kurdjumov–Sachs",
    ],
)
def test_all_spellings_mean_the_same(text):
    assert images(text) == images("(111)||(110), [1-10]||[1-11]")


def test_planes_differ_from_directions_outside_cubic_crystals():
    hcp = crystal("Ti-hcp")
    plane, line = Indices.parse("(100)", hcp), Indices.parse("[100]", hcp)
    assert plane.vector @ line.vector == pytest.approx(np.cos(np.radians(30)))
    assert (str(plane), str(line)) == ("(10-10)", "[2-1-10]")
    assert images("(110)||(001), [1-11]||[110]", TITANIUM) == images("burgers", TITANIUM)


def test_a_name_suits_a_tetragonal_martensite():
    martensite = Crystal.from_structure(Structure(Lattice.tetragonal(2.85, 2.97), ["Fe"] * 2, [[0, 0, 0], [0.5] * 3]))
    bain = enumerate_slms(crystal("Fe-fcc"), martensite, max_multiplicity=1, max_rmss=0.15)
    assert deviation_angles(bain, "bain")[0] < 1e-3
    assert 9 < deviation_angles(bain, "kurdjumov-sachs")[0] < 12


def test_mirror_images_deviate_alike_in_a_polar_crystal():
    for csm in representatives(ZNO, 2, 0.25):
        pair = [deviation_angles(one.as_list, "(111)||(0001), [1-10]||[11-20]") for one in (csm, csm.mirror_image())]
        assert pair[0] == pytest.approx(pair[1], abs=1e-6)


@pytest.mark.parametrize("plane", [1, 2])
def test_the_habit_plane_is_only_scaled(plane):
    for csm in representatives(IRON, 6, 0.16):
        start, end = oriented_endpoints(csm, convention="habit-plane", habit_plane=plane)
        total = np.linalg.solve(start.lattice.matrix, end.lattice.matrix).T
        normal = habit_normals(csm.deformation_gradient)[plane - 1]
        within = np.eye(3) - np.outer(normal, normal)
        assert total @ within == pytest.approx(np.linalg.svd(total)[1][1] * within, abs=1e-6)
        rotation = orientations(csm.deformation_gradient[None], "habit-plane")[0, plane - 1]
        assert rotation @ total == pytest.approx(csm.deformation_gradient, abs=1e-9)


def test_angles_of_a_long_list_equal_those_of_its_rows():
    slms = workload("D")
    angles = deviation_angles(slms, "okai-fujiwara-onodera")
    relationship = parse_orientation("okai-fujiwara-onodera", slms.initial, slms.final)
    for row in range(0, 8434, 700):
        left, _, right = np.linalg.svd(slms[row].deformation_gradient)
        least = Rotation.from_matrix(left @ right @ relationship.images.swapaxes(1, 2)).magnitude().min()
        assert angles[row] == pytest.approx(np.degrees(least), abs=1e-6)
    assert deviation_angles(slms[:0], relationship).shape == (0,)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("(111)||(110), [100]||[001]", r"54\.74° in the initial phase.* 90\.00° in the final"),
        ("[100]||[111], [111]||[-100]", "reverse the signs"),
        ("[100]||[100], [200]||[010]", "along one line"),
        ("(111)||(110), [1-10]||[1-11], [100]||[001]", "apart"),
        ("(111)||(0001)", "not hexagonal"),
        ("(111)γ||(110)α", "leave the labels out"),
        ("(000)||(110)", "not all zero"),
        ("(11)||(110)", "three indices"),
        ("(1x1)||(110)", "three indices"),
        ("(111]||(110)", "do not match"),
        ("(111)||", "cannot be read"),
        ("{111}||{110}, <100>||<100>", "within the plane"),
        ("kurdjumov-sax", "is kurdjumov-sachs meant"),
        ("", "no known name"),
        ("burgers", "about bcc and hcp, but the phases are Fm-3m and Im-3m"),
        (None, "no short text"),
    ],
)
def test_nonsense_is_refused_with_its_cause(text, words):
    with pytest.raises(ParameterError, match=words):
        images(text)


def test_other_refusals():
    with pytest.raises(ParameterError, match="add up to zero"):
        images("(110)||(1120)", TITANIUM)
    with pytest.raises(ParameterError, match="rotation-free or habit-plane"):
        deviation_angles(mechanisms("Bain"), "bain", convention="norot")
    with pytest.raises(ParameterError, match="other crystals"):
        deviation_angles(mechanisms("WTM"), parse_orientation("bain", *map(crystal, IRON)))
