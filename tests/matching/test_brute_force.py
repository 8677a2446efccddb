"""The searches agree with naive ones on seeded random crystals, triclinic to cubic."""

import math

import numpy as np
import pytest

from aiida_crystmatch.matching import enumerate_csms, enumerate_slms, find_representatives
from tests.support import brute_force
from tests.support.crystals import SYSTEMS, random_crystal

# The atoms in the two primitive cells.
CELLS = [
    (["Cu"], ["Cu"]),
    (["Li", "F"], ["Li", "F"]),
    (["Cu"], ["Cu", "Cu"]),
    (["Li", "O", "H"], ["Li", "O", "H"]),
    (["Ti", "O", "O"], ["Ti", "O", "O"]),
    (["Li", "Li", "F", "F"], ["Li", "F"]),
]


def random_pair(seed):
    rng = np.random.default_rng(seed)
    systems = SYSTEMS[seed % 7], SYSTEMS[(seed + seed // 7) % 7]
    cells = CELLS[seed % len(CELLS)]
    initial, final = (random_crystal(rng, *each, rng.uniform(12, 15)) for each in zip(systems, cells, strict=True))
    return rng, initial, final, 4 // math.lcm(len(initial), len(final))


@pytest.mark.parametrize("seed", range(21))
def test_slms(seed):
    _, initial, final, most = random_pair(seed)
    limit = 0.33 if most == 1 else 0.27 if most == 2 else 0.17
    slms = enumerate_slms(initial, final, max_multiplicity=most, max_rmss=limit)
    rotations = [np.array([r for r, _ in brute_force.proper_operations(phase)]) for phase in (initial, final)]
    assert len(slms)
    for multiplicity in range(1, most + 1):
        ours = slms[slms.multiplicity == multiplicity]
        classes = brute_force.slm_classes(initial, final, multiplicity, limit)
        assert len(ours) == len(classes)
        for pair, rmss in classes:
            near = ours[np.abs(ours.rmss - rmss) < 1e-9]
            assert brute_force.congruent(pair, near.supercells, rotations).sum() == 1


@pytest.mark.parametrize("norm", [1, 2, 3])
@pytest.mark.parametrize("seed", range(21))
def test_least_distances_and_all_csms(seed, norm):
    rng, initial, final, most = random_pair(seed)
    weights = {name: 1.0 if seed % 5 == 0 else rng.uniform(1, 4) for name in sorted(set(initial.species))}
    slms = enumerate_slms(initial, final, max_multiplicity=most, max_rmss=0.35)
    longest = slms[slms.multiplicity == most]
    # Symmetric SLMs, which have the largest groups, tend to repeat a shorter one.
    repeats = np.flatnonzero(longest.coarsest.multiplicity < most)[:1]
    for row in [rng.integers(len(longest)), *repeats]:
        slm, metric = longest[int(row)], {"weights": weights, "norm": norm}
        least = find_representatives(slm.as_list, **metric).distance[0]
        limit = least + 0.3 if norm == 1 else max(least + 0.4, 1.3)
        expected = brute_force.csm_classes(slm, limit, weights, norm)
        assert least == pytest.approx(expected[0][0], abs=1e-5)
        every = enumerate_csms(slm.as_list, max_distance=limit, include_shorter_periods=True, **metric)
        assert every.distance == pytest.approx([distance for distance, _ in expected], abs=1e-5)
        own = enumerate_csms(slm.as_list, max_distance=limit, **metric)
        assert own.distance == pytest.approx([distance for distance, shorter in expected if not shorter], abs=1e-5)
