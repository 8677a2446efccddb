"""NEP89 and NEP files."""

import sys

import pytest
from ase.build import bulk
from ase.calculators.fd import calculate_numerical_stress

from aiida_crystmatch.calculators.nep import NEP89_ELEMENTS, nep89_file, nep_elements
from aiida_crystmatch.calculators.registry import build_calculator, calculator_of_file
from aiida_crystmatch.errors import ParameterError


def test_nep89_binds_copper_and_its_stress_is_the_slope_of_its_energy():
    atoms = bulk("Cu", a=3.5)
    atoms.calc = build_calculator("nep89", {})
    assert -4.5 < atoms.get_potential_energy() < -3
    assert atoms.get_stress() == pytest.approx(
        calculate_numerical_stress(atoms, 1e-4, force_consistent=False), abs=1e-4
    )
    assert "NepTrainKit" not in sys.modules


def test_the_elements_of_nep89_are_those_of_its_file():
    assert nep_elements("nep89.txt", nep89_file().read_text()) == list(NEP89_ELEMENTS)
    with pytest.raises(ParameterError, match="lacks Po"):
        build_calculator("nep", {"potential": nep89_file()}).get_potential_energy(bulk("Po", "sc", a=3.3))


@pytest.mark.parametrize("text", ["", "nep4", "type 2 Si C", "nep4 3 Si C"])
def test_a_file_that_is_no_nep_is_refused(text):
    with pytest.raises(ParameterError, match="does not start like"):
        nep_elements("nep.txt", text)


def test_nep_files_are_known_by_their_names():
    names = ["runs/nep.txt", "nep_SiC.txt", "SiC.nep", "nep/notes.txt", "nep89"]
    assert [calculator_of_file(name) for name in names] == ["nep", "nep", "nep", None, None]
