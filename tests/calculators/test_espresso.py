"""What is written for `pw.x`."""

import re
import shutil

import pytest
from ase.build import bulk

from aiida_crystmatch.calculators.espresso import pw_input
from aiida_crystmatch.calculators.espresso_files import PSEUDO_FOLDER
from aiida_crystmatch.calculators.registry import build_calculator
from aiida_crystmatch.errors import ParameterError
from tests.support.bands import SILICON_PSEUDO


def iron(moment):
    atoms = bulk("Fe")
    atoms.set_initial_magnetic_moments([moment])
    return atoms


def value(keyword, text):
    found = re.search(rf"{re.escape(keyword)}\s*=\s*(\S+)", text)
    return found and float(found[1])


@pytest.mark.parametrize("keywords", [{"nspin": 2}, {"system": {"nspin": 2}}, {"noncolin": True}])
def test_spin_without_a_moment_is_refused(keywords):
    with pytest.raises(ParameterError, match="no atom has a magnetic moment"):
        pw_input(iron(0), keywords, [1, 1, 1])
    assert value("starting_magnetization(1)", pw_input(iron(0.3), keywords, [1, 1, 1])) == 0.3


@pytest.mark.parametrize("keywords", [{"nspin": 2, "tot_magnetization": 2}, {"noncolin": True, "lspinorb": True}])
def test_a_fixed_total_moment_and_spin_orbit_coupling_need_no_moment(keywords):
    assert "ATOMIC_SPECIES" in pw_input(iron(0), keywords, [1, 1, 1])


@pytest.mark.parametrize("share", [1, -1, 2.5])
def test_no_share_reaches_one_where_newer_versions_would_read_bohr_magnetons(share):
    assert 0.99 < abs(value("starting_magnetization(1)", pw_input(iron(share), {}, [1, 1, 1]))) < 1


@pytest.mark.parametrize(
    ("keywords", "usual", "gentle"),
    [({}, (None, None), (0.35, 200)), ({"mixing_beta": 0.4, "electron_maxstep": 30}, (0.4, 30), (0.2, 60))],
)
def test_calming_down_makes_only_the_next_call_gentler(tmp_path, monkeypatch, keywords, usual, gentle):
    monkeypatch.chdir(tmp_path)
    calculator = build_calculator("espresso", {"command": ["false"], "input_data": keywords, "kpts": [1, 1, 1]})

    def failed_call():
        with pytest.raises(Exception, match="exit status 1"):
            calculator.get_potential_energy(bulk("Si"))
        text = (tmp_path / "pw/espresso.pwi").read_text()
        return value("mixing_beta", text), value("electron_maxstep", text)

    assert failed_call() == usual
    calculator.calm_down()
    assert [failed_call(), failed_call()] == [gentle, usual]


@pytest.mark.needs("pw.x", SILICON_PSEUDO)
def test_a_small_step_starts_from_the_last_density_and_ends_at_the_same_energy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keywords = {"ecutwfc": 12, "conv_thr": 1e-10, "disk_io": "low"}
    parameters = {"command": ["pw.x"], "input_data": keywords, "kpts": [2, 2, 2]}
    (tmp_path / PSEUDO_FOLDER).mkdir()
    shutil.copy(SILICON_PSEUDO, tmp_path / PSEUDO_FOLDER / "Si.upf")
    calculator = build_calculator("espresso", parameters)

    def call(calculator, shift):
        atoms = bulk("Si")
        atoms.positions[1, 0] += shift
        energy = calculator.get_potential_energy(atoms)
        return energy, "density is read from file" in (tmp_path / "pw/espresso.pwo").read_text()

    (_, first), (energy, near), (_, far) = (call(calculator, shift) for shift in (0, 0.005, 0.2))
    assert (first, near, far) == (False, True, False)
    assert energy == pytest.approx(call(build_calculator("espresso", parameters), 0.005)[0], abs=1e-6)
