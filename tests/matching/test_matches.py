"""What one match and a list of them give."""

import numpy as np
import pytest
from pymatgen.analysis.structure_matcher import StructureMatcher
from pymatgen.symmetry.analyzer import SpacegroupAnalyzer

from aiida_crystmatch.errors import ParameterError, StructureError
from aiida_crystmatch.matching import CSM, CSMList, enumerate_csms, find_representatives
from aiida_crystmatch.matching.integers import supercell_sites
from tests.support import brute_force
from tests.support.crystals import structure
from tests.support.workloads import CARBON, CSCL, SHUFFLE_LIMIT, search, workload


@pytest.fixture(scope="module")
def every():
    return enumerate_csms(workload("C"), **SHUFFLE_LIMIT)


@pytest.mark.parametrize(
    ("names", "multiplicity", "rmss", "distance", "weights", "norm"),
    [
        (CSCL, 3, 0.28, 1.3, "mass", 2),
        (CARBON, 2, 0.22, 0.85, "equal", 3),
        (("ZnO-B4", "ZnO-B1"), 1, 0.3, 0.8, {"Zn": 2, "O": 1}, 1),
        (("quartz", "cristobalite"), 1, 0.15, None, "equal", 2),
    ],
)
def test_endpoints_are_the_two_crystals_and_give_the_distance(names, multiplicity, rmss, distance, weights, norm):
    slms, metric = search(names, max_multiplicity=multiplicity, max_rmss=rmss), {"weights": weights, "norm": norm}
    csms = enumerate_csms(slms, max_distance=distance, **metric) if distance else find_representatives(slms, **metric)
    matcher, phases = StructureMatcher(ltol=1e-3, stol=1e-2, angle_tol=0.1, scale=False), [*map(structure, names)]
    assert len(csms) > 5
    for csm in csms:
        start, end = ends = csm.endpoints()
        assert start.species == end.species
        assert all(matcher.fit(one, phase) for one, phase in zip(ends, phases, strict=True))
        stretch = np.linalg.inv(start.lattice.matrix) @ end.lattice.matrix
        assert stretch == pytest.approx(stretch.T)
        assert np.sqrt(np.mean((np.linalg.eigvalsh(stretch) - 1) ** 2)) == pytest.approx(csm.rmss)
        cell = brute_force.half_distorted(start.lattice.matrix, end.lattice.matrix)
        moves = (end.frac_coords - start.frac_coords) @ cell
        theta = np.array([csm.metric.weights[site.specie.symbol] for site in start])
        theta /= theta.sum()
        assert (theta @ np.linalg.norm(moves, axis=1) ** norm) ** (1 / norm) == pytest.approx(csm.distance, abs=1e-8)
        assert brute_force.shuffle_distance(moves, theta, norm) == pytest.approx(csm.distance, abs=1e-5)


def test_chiral_phases_keep_their_hand():
    for csm in find_representatives(workload("H")):
        assert [SpacegroupAnalyzer(one).get_space_group_number() for one in csm.endpoints()] == [154, 92]
        assert csm.mirror_image() is None


def test_imt_and_pct_are_those_of_the_paper(every):
    csm = every[100]
    (h_a, h_b, q), (permutation, translations) = csm.imt, csm.pct
    initial, final = csm.slm.initial, csm.slm.final
    assert round(np.linalg.det(q)) == 1
    assert csm.deformation_gradient @ initial.lattice.T @ h_a == pytest.approx(final.lattice.T @ h_b @ q)
    assert sorted(permutation) == list(range(csm.period))
    first, second = supercell_sites(h_a, len(initial)), supercell_sites(h_b, len(final))[permutation]
    start = (initial.positions[first[:, 0]] + first[:, 1:]) @ np.linalg.inv(h_a).T
    end = (final.positions[second[:, 0]] + second[:, 1:] + translations @ h_b.T) @ np.linalg.inv(h_b @ q).T
    moves = (end - start) @ brute_force.half_distorted(h_a.T @ initial.lattice, (h_b @ q).T @ final.lattice)
    masses = np.where(np.array(initial.species)[first[:, 0]] == "Cs", 132.905, 35.453)
    assert brute_force.shuffle_distance(moves, masses / masses.sum(), 2) == pytest.approx(csm.distance, abs=1e-4)


def test_masks_slices_and_indices_give_smaller_lists(every):
    small = every[every.multiplicity <= 4]
    assert (len(small), small.multiplicity.max()) == (58, 4)
    assert [csm.key for csm in every[[9, 2, -1]]] == [every[row].key for row in (9, 2, 569)]
    assert [csm.key for csm in every[::-50].compact()] == [csm.key for csm in every[::-50]]
    assert len(every[[]]) == len(every.slms[:0]) == 0
    joined = CSMList.join([every[300:], every[:300]])
    assert joined.find(every[0]) == 270
    assert small.find(every[-1]) is None
    with pytest.raises(IndexError):
        every[570]


def test_a_match_under_a_larger_slm_is_traced_to_its_own(every):
    repeated = enumerate_csms(workload("C"), **SHUFFLE_LIMIT, include_shorter_periods=True)
    rows = set()
    for csm in repeated:
        h_a, h_b, q = csm.imt
        own = CSM.from_sites(
            every.initial, every.final, [h_a, h_b @ q], supercell_sites(h_a, 2), csm.targets, weights="mass"
        )
        assert own.distance == pytest.approx(csm.distance)
        rows.add(every.find(own))
    assert rows == set(range(570))


def test_sites_that_are_no_match_are_refused(every):
    csm = every[10]
    h_a, h_b, q = csm.imt
    with pytest.raises(StructureError, match="exactly once"):
        CSM.from_sites(every.initial, every.final, [h_a, h_b @ q], supercell_sites(h_a, 2), csm.targets[[0] * 8])


def test_distances_under_another_metric(every):
    equal = every.with_metric(weights="equal", norm=2)
    assert equal.distance.min() == pytest.approx(1.135, abs=0.001)
    assert np.all(every.with_metric(norm=1).distance <= equal.distance + 1e-9)
    with pytest.raises(ParameterError, match="weights or norm"):
        CSMList.join([every, equal])
