"""An EAM file means what it means to LAMMPS, whether or not that is installed."""

import sys
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk

from aiida_crystmatch.barriers import find_barriers
from aiida_crystmatch.calculators.eam import Eam
from aiida_crystmatch.calculators.lammps import Lammps
from aiida_crystmatch.calculators.registry import build_calculator, eam_kind
from aiida_crystmatch.errors import ParameterError
from tests.support.transitions import POTENTIALS, match_near

EXTRA = Path(__file__).parents[1] / "fixtures/calculators/extra.eam.alloy"
COPPER = bulk("Cu", a=3.6)


@pytest.fixture(params=[Lammps, Eam])
def eam(request, monkeypatch):
    """Builds the calculator `eam`, with LAMMPS installed and without."""
    if request.param is Eam:
        monkeypatch.setitem(sys.modules, "lammps", None)

    def build(file, **parameters):
        calculator = build_calculator("eam", {"potential": str(file), **parameters})
        assert isinstance(calculator, request.param)
        return calculator

    return build


def edited(folder, old, new):
    file = folder / "edited.eam.alloy"
    file.write_bytes(EXTRA.read_bytes().replace(old, new, 1))
    return file


def assert_same(file, elements):
    """In a rattled crystal, also squeezed until its density has left the table."""
    ours, theirs = Eam(str(file), eam_kind(file.name)), Lammps(str(file), style=eam_kind(file.name))
    for length in (4.0, 3.5, 2.9, 2.2):
        atoms = bulk("Cu", a=length) * (3, 2, 1)
        atoms.symbols = (elements * 6)[:6]
        atoms.rattle(0.05, seed=1)
        for name in ("energy", "forces", "stress"):
            expected = theirs.get_property(name, atoms)
            assert ours.get_property(name, atoms) == pytest.approx(expected, abs=1e-8 * (1 + np.abs(expected).max()))


@pytest.mark.needs(POTENTIALS)
@pytest.mark.parametrize(
    ("file", "elements"),
    [
        ("Cu_u3.eam", ["Cu"]),
        ("Al_jnp.eam", ["Al"]),
        ("Ni_smf7.eam", ["Ni"]),
        ("Cu_mishin1.eam.alloy", ["Cu"]),
        ("CuNi.eam.alloy", ["Cu", "Ni"]),
        ("NiAlH_jea.eam.alloy", ["H", "Ni"]),
        ("NiAlH_jea.eam.fs", ["Al", "H", "Ni"]),
        ("FeP_mm.eam.fs", ["P", "Fe"]),
    ],
)
def test_our_eam_gives_what_lammps_gives(file, elements):
    assert_same(Path(POTENTIALS, file), elements)


def test_a_number_too_many_at_the_end_of_a_table_is_passed_over(eam):
    assert eam(EXTRA).get_potential_energy(COPPER) == pytest.approx(-3.3590, abs=5e-5)


@pytest.mark.parametrize(("old", "new"), [(b"own", "Å, Müller\x85".encode("latin-1")), (b"29 63.546", b"1 63.546")])
def test_comments_and_atomic_numbers_change_nothing(eam, tmp_path, old, new):
    assert eam(edited(tmp_path, old, new)).get_potential_energy(COPPER) == pytest.approx(-3.3590, abs=5e-5)


def test_real_units_are_kilocalories_per_mole(eam, tmp_path):
    energy = eam(edited(tmp_path, b"own", b"UNITS: real own")).get_potential_energy(COPPER)
    assert energy == pytest.approx(-3.3590 / 23.0605, abs=5e-6)


def test_a_label_that_is_no_symbol_is_asked_for_and_stays_text(eam, tmp_path):
    file = edited(tmp_path, b"1 Cu", b"1 Cu$(1+1)&")
    with pytest.raises(ParameterError, match="say which to take"):
        eam(file).get_potential_energy(COPPER)
    assert eam(file, elements="Cu$(1+1)&").get_potential_energy(COPPER) == pytest.approx(-3.3590, abs=5e-5)


def test_a_file_that_ends_early_is_refused(tmp_path):
    file = tmp_path / "short.eam.alloy"
    file.write_bytes(EXTRA.read_bytes()[:9000])
    with pytest.raises(ParameterError, match="ends before its tables do"):
        Eam(str(file), "eam/alloy")


@pytest.mark.needs(POTENTIALS)
def test_a_file_of_one_element_serves_no_other(eam):
    with pytest.raises(ParameterError, match="lacks Ag"):
        eam(f"{POTENTIALS}/Cu_u3.eam").get_potential_energy(bulk("Ag"))


@pytest.mark.needs(POTENTIALS)
@pytest.mark.parametrize(("pressure", "barrier"), [(200, 38.22), (300, 54.63)])
def test_past_its_table_the_embedding_energy_is_a_straight_line(eam, pressure, barrier):
    match = match_near("Cu fcc → hcp", 1, 0.1449, 0.365)
    ranking = find_barriers(match, eam(f"{POTENTIALS}/Cu_mishin1.eam.alloy"), pressure=pressure)
    assert ranking[0].barrier_mev_per_atom == pytest.approx(barrier, abs=0.02)
