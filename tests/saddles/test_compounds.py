"""With a universal potential, the barrier of a hard match does not depend on luck."""

import numpy as np
import pytest

from aiida_crystmatch.barriers import find_barriers
from aiida_crystmatch.calculators.registry import build_calculator
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from tests.support.crystals import crystal


@pytest.mark.parametrize("seed", [0, 2])
def test_aluminium_nitride_leaves_its_high_paths_of_333_and_162(seed):
    slms = enumerate_slms(crystal("AlN-B4"), crystal("AlN-B1"), max_multiplicity=1, max_rmss=0.153)
    matches = find_representatives(slms)
    match = matches[int(np.abs(matches.distance - 0.789).argmin())]
    (found,) = find_barriers(match, build_calculator("nep89", {}), pressure=43.3, settings={"seed": seed})
    assert found.verified and found.barrier_mev_per_atom < 1.1 * 134.0
    assert found.row["times_found"] >= 1 and found.row["vain_detours"] >= 1
