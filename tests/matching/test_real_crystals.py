"""Transitions from the literature, with the limits that are chosen for them."""

import numpy as np
import pytest
from ase.io import read
from pymatgen.core import Structure

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from tests.support.crystals import STRUCTURES


def search(initial, final, **limits):
    return find_representatives(enumerate_slms(STRUCTURES / f"{initial}.vasp", STRUCTURES / f"{final}.vasp", **limits))


def has(matches, multiplicity, rmss, distance):
    near = (abs(100 * matches.rmss - rmss) < 0.006) & (abs(matches.distance - distance) < 0.0006)
    return bool((near & (matches.multiplicity == multiplicity)).any())


@pytest.mark.parametrize(
    ("initial", "final", "mechanism"),
    [
        ("Si-diamond", "Si-betatin", (1, 35.19, 0)),
        ("MoS2-2H", "MoS2-1Tp", (1, 2.72, 0.900)),
        ("Ti-alpha", "Ti-omega", (1, 8.27, 0.555)),
        ("ZrO2-t", "ZrO2-m", (1, 6.99, 0.538)),
        ("VO2-R", "VO2-M1", (1, 0.66, 0.125)),
        ("NiTi-B2", "NiTi-B19p", (1, 8.22, 0.3195)),
        ("SiC-B3", "SiC-B1", (1, 27.12, 0.441)),
    ],
)
def test_the_known_mechanism_is_among_the_first_five(initial, final, mechanism):
    matches = search(initial, final)
    first = matches[Selection(count=5).choose(matches)]
    assert has(first, *mechanism), list(first)


def test_the_limits_widen_until_there_are_matches():
    assert not len(search("CsPbI3-delta", "CsPbI3-gamma", max_multiplicity=1, max_rmss=0.3))
    matches = search("CsPbI3-delta", "CsPbI3-gamma")
    assert (len(matches), set(matches.multiplicity.tolist())) == (28, {2})
    assert matches.rmss.min() == pytest.approx(0.1216, abs=5e-5)


def test_olivine_to_ringwoodite():
    assert has(search("Mg2SiO4-olivine", "Mg2SiO4-ringwoodite"), 2, 14.38, 1.366)


def test_a_crystal_is_a_path_a_structure_or_atoms():
    paths = [STRUCTURES / f"CsCl-{name}.vasp" for name in ("B1", "B2")]
    for make in (str, Structure.from_file, read):
        assert len(enumerate_slms(*map(make, paths))) == 609
    with pytest.raises(ParameterError, match="give a pymatgen Structure"):
        enumerate_slms(np.eye(3), paths[1])
