"""Potential files, against the cohesive energies that they were fitted to, and against their own energies."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress

from aiida_crystmatch.barriers import find_barriers
from aiida_crystmatch.calculators.potential_files import PairPotential
from aiida_crystmatch.calculators.registry import build_calculator
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.formats import read_structure
from aiida_crystmatch.matching import Crystal, enumerate_slms, find_representatives
from tests.support.transitions import POTENTIALS

pytestmark = pytest.mark.needs(POTENTIALS)
LIBRARY = f"{POTENTIALS}/library.meam"
MEAM = Path(__file__).parents[1] / "fixtures/calculators/meam"


def test_an_eam_file_with_a_wrong_atomic_number_is_read_by_its_symbols(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    atoms = bulk("Cu", a=3.615)
    atoms.calc = build_calculator("eam", {"potential": f"{POTENTIALS}/Cu_mishin1.eam.alloy"})
    assert atoms.get_potential_energy() == pytest.approx(-3.54, abs=0.001)


@pytest.mark.parametrize(
    ("file", "atoms", "more", "energy"),
    [
        ("Si.sw", bulk("Si", a=5.431), {}, -4.3366),
        ("Si.tersoff", bulk("Si", a=5.431), {}, -4.63),
        ("SiC.vashishta", bulk("SiC", "zincblende", a=4.358), {}, -6.34),
        ("Ti.meam.spline", bulk("Ti", a=2.931, c=4.678), {}, -4.831),
        ("TiO.meam.spline", bulk("Ti", a=2.931, c=4.678), {}, -4.831),
        ("SiCGe.tersoff", bulk("Si", a=5.431), {"elements": "Si(D)"}, -4.63),
        ("library.meam", bulk("Si", a=5.431), {}, -4.63),
        ("SiC.meam", bulk("SiC", "zincblende", a=4.36), {"library": LIBRARY, "elements": "Si,C"}, -6.4325),
    ],
)
def test_lammps_gives_the_energy_and_its_derivatives_in_any_cell(file, atoms, more, energy):
    calculator = build_calculator("lammps", {"potential": f"{POTENTIALS}/{file}", **more})
    assert calculator.get_potential_energy(atoms) / len(atoms) == pytest.approx(energy, abs=0.003)
    odd = atoms * (2, 1, 1)
    odd.rattle(0.05, seed=1)
    rattled = calculator.get_potential_energy(odd)
    odd.positions[0] += 3 * odd.cell[2]
    odd.set_cell(np.array([[0, 1, 0], [1, 4, 0], [0, 3, 1]]) @ odd.cell)  # skewed and left-handed
    odd.rotate(40, (1, 2, 3), rotate_cell=True)
    odd.calc = calculator
    assert odd.get_potential_energy() == pytest.approx(rattled, abs=1e-9)
    assert odd.get_forces() == pytest.approx(calculate_numerical_forces(odd, 1e-5), abs=1e-5)
    assert odd.get_stress() == pytest.approx(calculate_numerical_stress(odd), abs=1e-6)


def test_the_name_of_a_file_is_no_part_of_a_command(tmp_path):
    file = shutil.copy(f"{POTENTIALS}/Si.sw", tmp_path / 'a "b" $(1) #\nquit.sw')
    assert build_calculator("lammps", {"potential": str(file)}).get_potential_energy(bulk("Si")) < -8


@pytest.mark.parametrize(
    ("file", "library", "elements", "symbols", "message"),
    [
        ("Si.sw", None, None, ["Si", "C"], "lacks C"),
        ("Ti.meam.spline", None, None, ["Ti", "O"], "is for one element"),
        ("SiC.meam", None, None, ["Si", "C"], "give its library"),
        ("SiC.meam", LIBRARY, None, ["Si", "C"], "does not tell which is which"),
        ("SiC.meam", LIBRARY, "Si,quit", ["Si", "C"], "give entries of"),
        ("Si.sw", LIBRARY, None, ["Si"], "only MEAM takes"),
        ("library.meam", None, None, ["Si", "C"], "library_alone=true"),
        ("library.meam", None, "Si,C", ["Si", "C"], "library_alone=true"),
        ("SiCGe.tersoff", None, None, ["Si", "C"], r"has Si only as Si\(B\), Si\(C\), Si\(D\)"),
        ("SiCGe.tersoff", None, "Si(C),Si(D)", ["Si"], "one label for each element"),
        ("Si.edip", None, None, ["Si"], "names no pair style"),
    ],
)
def test_a_potential_that_does_not_fit_is_refused(file, library, elements, symbols, message):
    with pytest.raises(ParameterError, match=message):
        PairPotential.from_files(f"{POTENTIALS}/{file}", library, elements).types(symbols)


def test_a_library_alone_serves_a_compound_if_the_user_says_so():
    calculator = build_calculator("lammps", {"potential": LIBRARY, "library_alone": True})
    assert calculator.get_potential_energy(bulk("SiC", "zincblende", a=4.36)) < 0


def test_the_order_of_a_meam_is_asked_for_and_then_gives_the_barrier():
    files = {"potential": MEAM / "SiC.meam", "library": MEAM / "library.meam"}
    with pytest.raises(ParameterError, match="does not tell which is which"):
        build_calculator("lammps", files).get_potential_energy(bulk("SiC", "zincblende", a=4.36))
    phases = [Crystal.from_structure(read_structure(MEAM / f"SiC-{name}.vasp")) for name in ("B3", "B1")]
    matches = find_representatives(enumerate_slms(*phases, max_multiplicity=1, max_rmss=0.3))
    calculator = build_calculator("lammps", files | {"elements": "Si,C"})
    ranking = find_barriers(matches, calculator, indices=[int(np.argmax(matches.rmss > 0.2))], pressure=70)
    assert ranking[0].barrier_mev_per_atom == pytest.approx(611.17, abs=0.05)


def test_lammps_recovers_after_an_error():
    calculator = build_calculator("lammps", {"potential": f"{POTENTIALS}/Si.sw"})
    energy, broken = calculator.get_potential_energy(bulk("Si")), bulk("Si")
    broken.positions[0] = np.nan
    with pytest.raises(Exception, match="ERROR"):
        calculator.get_potential_energy(broken)
    assert calculator.get_potential_energy(bulk("Si")) == energy
    calculator.reset()
    assert calculator.get_potential_energy(bulk("Si")) == energy
