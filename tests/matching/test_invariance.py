"""A result depends on the two crystals, and not on how they are given."""

import numpy as np
import pytest

from aiida_crystmatch.matching import Crystal, enumerate_csms, enumerate_slms, find_representatives
from aiida_crystmatch.matching.elastic import rotate_voigt
from tests.support.crystals import crystal, disguised, stiffness, structure
from tests.support.workloads import CARBON, CSCL, SHUFFLE_LIMIT, search, workload

CASES = {
    "CsCl": (CSCL, {"max_multiplicity": 4, "max_strain_energy": 1.3}, 1.6),
    "carbon": (CARBON, {"max_multiplicity": 3, "max_strain_energy": 50}, 0.9),
    "ZnO": (("ZnO-B1", "ZnO-B4"), {"max_multiplicity": 2, "max_rmss": 0.25}, 1.1),
    "silica": (("quartz", "cristobalite"), {"max_multiplicity": 1, "max_rmss": 0.13}, 1.38),
}


def fingerprint(slms, distance, columns=("multiplicity", "rmss", "strain_energy", "distance")):
    """Each column, sorted within each multiplicity and weighted by the others, for the representatives and all CSMs."""
    parts = [[len(slms)]]
    for csms in (find_representatives(slms), enumerate_csms(slms, max_distance=distance)):
        assert len(csms)
        values = np.nan_to_num([getattr(csms, name) for name in columns])
        parts += [*np.sort(values), np.sort(np.sqrt(np.arange(2, 2 + len(values))) @ values)]
    return np.concatenate(parts)


@pytest.mark.parametrize("how", ["rotated", "shifted", "reordered", "supercell", "skewed", "left-handed", "all"])
@pytest.mark.parametrize("case", CASES)
def test_another_description_gives_the_same_matches(case, how):
    names, limits, distance = CASES[case]
    rng = np.random.default_rng(7)
    structures, rotations = zip(*(disguised(structure(name), rng, how) for name in names), strict=True)
    elastic = None
    if "max_strain_energy" in limits:
        elastic = [rotate_voigt(stiffness(name), rotation) for name, rotation in zip(names, rotations, strict=True)]
    crystals = [Crystal.from_structure(each) for each in structures]
    assert [each.space_group_number for each in crystals] == [crystal(name).space_group_number for name in names]
    changed = fingerprint(enumerate_slms(*crystals, elastic=elastic, **limits), distance)
    np.testing.assert_allclose(changed, fingerprint(search(names, **limits), distance), atol=1e-6)


@pytest.mark.parametrize("case", ["CsCl", "carbon"])
def test_swapping_the_phases_keeps_energies_and_distances(case):
    names, limits, distance = CASES[case]
    there, back = (
        fingerprint(search(order, **limits), distance, ("multiplicity", "strain_energy", "distance"))
        for order in (names, names[::-1])
    )
    np.testing.assert_allclose(there, back, atol=1e-6)


def test_threads_change_no_byte():
    def everything(threads):
        slms = workload("E", threads=threads)
        lists = find_representatives(slms, threads=threads), enumerate_csms(slms, **SHUFFLE_LIMIT, threads=threads)
        arrays = [slms.imt, slms.reduction, slms.rmss, slms.strain_energy]
        return [a.tobytes() for a in arrays + [a for one in lists for a in (one.slm_index, one.distance, one.targets)]]

    assert everything(1) == everything(3)
