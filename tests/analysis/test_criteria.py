"""The geometric criteria, against plain geometry on the endpoints, and the description of one match."""

import numpy as np
import pytest
from pymatgen.core import Lattice, Structure
from pymatgen.symmetry.analyzer import SpacegroupAnalyzer

from aiida_crystmatch.analysis import CRITERIA, check_criteria, describe_match, deviation_angles, measure
from aiida_crystmatch.analysis.criteria.bonds import find_bonds
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import Crystal, enumerate_csms
from tests.support.crystals import crystal
from tests.support.mechanisms import ZNO, mechanisms, representatives, workload_c
from tests.support.workloads import CARBON, IRON, SEARCHES, search


def image(start, end, share):
    cell = (1 - share) * start.lattice.matrix + share * end.lattice.matrix
    return Structure(cell, start.species, (1 - share) * start.frac_coords + share * end.frac_coords)


def shortest(structure):
    first, second, cells, lengths = structure.get_neighbor_list(4, exclude_self=False)
    return lengths[(first != second) | cells.any(axis=1)].min()


def bonds(structure, reach):
    first, second, cells, _ = structure.get_neighbor_list(reach)
    return set(zip(first, second, map(tuple, cells), strict=True))


@pytest.mark.parametrize(
    ("name", "symbol", "number", "broken", "formed", "variants"),
    [
        ("Buerger", "R-3m", 166, 0, 2, (4, 4)),
        ("WTM", "Pmmn", 59, 0, 2, (6, 12)),
        ("Bain", "I4/mmm", 139, 4, 0, (3, 3)),
        ("Burgers", "Cmcm", 63, 0, 4, (6, 12)),
    ],
)
def test_the_known_paths(name, symbol, number, broken, formed, variants):
    columns = measure(mechanisms(name), CRITERIA)
    assert [columns[key][0] for key in ("path_space_group", "bonds_broken", "bonds_formed")] == [number, broken, formed]
    found = describe_match(mechanisms(name)[0])
    assert (found.path_space_group_symbol, found.variants, found.shuffle_variants) == (symbol, *variants)


def test_coordination_numbers():
    expected = {"Fe-fcc": 12, "Fe-bcc": 8, "CsCl-B2": 8, "C-graphite": 3, "ZnO-B4": 4, "Ti-hcp": 12, "quartz": 8 / 3}
    assert {name: len(find_bonds(crystal(name))) / len(crystal(name)) for name in expected} == expected
    sites = [[0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0.5, 0]]
    perovskite = Crystal.from_structure(Structure.from_spacegroup(221, Lattice.cubic(3.9), ["Sr", "Ti", "O"], sites))
    assert np.bincount(find_bonds(perovskite)[:, 0]).tolist() == [6, 6, 6, 12, 6]


@pytest.mark.parametrize(
    ("matches", "reaches"),
    [
        (lambda: workload_c()[::40], (3.8, 3.8)),
        (lambda: representatives(CARBON, 2, 0.3)[::3], (1.8, 1.8)),
        (lambda: representatives(ZNO, 2, 0.25)[::3], (2.4, 2.4)),
        (lambda: representatives(IRON, 6, 0.16)[::2], (2.7, 2.7)),
        (lambda: representatives(SEARCHES["H"][0], 1, 0.15)[:2], (1.9, 1.9)),
    ],
)
def test_every_criterion_agrees_with_the_images_of_the_path(matches, reaches):
    csms = matches()
    columns = measure(csms, CRITERIA)
    for row, csm in enumerate(csms):
        start, end = csm.endpoints()
        before, after = bonds(start, reaches[0]), bonds(end, reaches[1])
        assert columns["bonds_broken"][row] == pytest.approx(len(before - after) / len(start))
        assert columns["bonds_formed"][row] == pytest.approx(len(after - before) / len(start))
        sampled = min(shortest(image(start, end, share)) for share in np.linspace(0, 1, 41))
        exact = columns["closest_approach_angstrom"][row]
        assert exact - 1e-8 <= sampled <= np.hypot(exact, 0.2)
        assert sampled - exact < 0.01 or exact < 1.5
        stretch = np.linalg.solve(start.lattice.matrix, end.lattice.matrix)
        moves = (end.frac_coords - start.frac_coords) @ start.lattice.matrix
        longest = np.sqrt(np.einsum("ia,ab,ib->i", moves, stretch, moves).max())
        assert columns["max_displacement_angstrom"][row] == pytest.approx(longest, abs=1e-9)
        assert (
            columns["path_space_group"][row]
            == SpacegroupAnalyzer(image(start, end, 0.371), 1e-4).get_space_group_number()
        )


def test_a_match_has_the_same_columns_under_a_larger_slm():
    slms = search(IRON, max_multiplicity=4, max_rmss=0.16)
    repeated = enumerate_csms(slms, max_distance=0, include_shorter_periods=True)
    assert len(repeated) > 10
    for name, column in measure(repeated, CRITERIA).items():
        assert column == pytest.approx(measure(mechanisms("Bain"), [name])[name][0], abs=1e-9)
    assert describe_match(repeated[len(repeated) - 1]).shuffle_variants == 3


def test_a_function_of_the_user_is_a_criterion(tmp_path, monkeypatch):
    def atoms(csm):
        return len(csm.endpoints()[0])

    (tmp_path / "own_criteria.py").write_text("def even(csm):\n    return csm.multiplicity % 2 == 0\n")
    monkeypatch.syspath_prepend(tmp_path)
    csms = representatives(IRON, 6, 0.16)
    for text in ("own_criteria:even", f"{tmp_path / 'own_criteria.py'}:even"):
        columns = measure(csms, [atoms, text, text])
        assert columns["atoms"].tolist() == csms.period.tolist()
        assert columns["even"].tolist() == (csms.multiplicity % 2 == 0).tolist()


@pytest.mark.parametrize(
    ("criteria", "words"),
    [
        (["bonds"], "choose from bonds_broken"),
        ("bonds_broken", "give a list"),
        ([3], "unknown"),
        ([lambda csm: 0], "no name"),
        (["no_such_module:f"], "ModuleNotFoundError"),
        (["no_such_file.py:f"], "FileNotFoundError"),
        (["math:pi"], "no function"),
        (["operator:index"], "column index already"),
    ],
)
def test_bad_criteria_are_refused(criteria, words):
    with pytest.raises(ParameterError, match=words):
        check_criteria(criteria)


@pytest.mark.parametrize(("criterion", "words"), [("math:sqrt", "fails on match 0"), (repr, "gives a str")])
def test_a_failing_function_is_named(criterion, words):
    with pytest.raises(ParameterError, match=words):
        measure(mechanisms("Bain"), [criterion])


def test_the_bain_strain_is_along_the_cube_axes():
    found = describe_match(mechanisms("Bain")[0])
    ratio = np.cbrt(crystal("Fe-bcc").volume_per_atom / crystal("Fe-fcc").volume_per_atom / 2)
    assert found.principal_strains + 1 == pytest.approx([2**0.5 * ratio, 2**0.5 * ratio, ratio])
    assert sorted(axis.indices for axis in found.principal_axes) == ["[001]", "[010]", "[100]"]
    assert found.habit_misfit == pytest.approx(2**0.5 * ratio - 1)
    assert len(found.habit_planes) == 1


@pytest.mark.parametrize(
    ("mechanism", "name"), [("Bain", "bain"), ("WYZL J2", "nishiyama-wassermann"), ("WYZL J1", "kurdjumov-sachs")]
)
def test_the_nearest_parallels_are_the_known_relationship(mechanism, name):
    matches = mechanisms(mechanism)
    (found,) = describe_match(matches[int(deviation_angles(matches, name).argmin())]).orientations
    assert max(found.deviation_deg, found.planes[0].angle_deg, found.directions[0].angle_deg) < 1e-3
    others = representatives(IRON, 6, 0.16)
    assert deviation_angles(others, found.relationship) == pytest.approx(deviation_angles(others, name), abs=1e-6)


def test_the_habit_planes_of_titanium_are_near_334():
    found = describe_match(mechanisms("Burgers")[0], convention="habit-plane")
    assert found.habit_misfit == pytest.approx(4.686 / (3.3065 * 2**0.5) - 1)
    assert [orientation.planes[0].final.replace("-", "") for orientation in found.orientations] == ["(0001)"] * 2
    for plane in found.habit_planes:
        assert np.sort(np.abs(plane.vector)) @ [3, 3, 4] / np.sqrt(34) > np.cos(np.radians(4))
