"""No wrong calculator and no wrong phase passes as verified."""

import functools
import runpy
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from aiida_crystmatch.barriers import find_barriers, survey_barriers
from aiida_crystmatch.barriers.findings import inspect_band
from aiida_crystmatch.calculators.probe import Probe, calculator_atoms
from aiida_crystmatch.calculators.registry import build_calculator
from aiida_crystmatch.calculators.stops import NotFinite
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from aiida_crystmatch.paths import build_band
from aiida_crystmatch.paths.search import relax_band
from tests.support.bands import IRON_POTENTIAL, Landscape, copper_matches, landscape_band
from tests.support.command import invoke, rows, stored_pk
from tests.support.crystals import STRUCTURES
from tests.support.faulty import Rough
from tests.support.transitions import POTENTIALS

FOLDER = Path(__file__).parents[1] / "fixtures" / "calculators"
TITANIUM = [FOLDER / "Ti-hcp.vasp", FOLDER / "Ti-fcc.vasp"]
Scaled = runpy.run_path(FOLDER / "gpa_calc.py")["Scaled"]

pytestmark = pytest.mark.needs(POTENTIALS)


def simplest(initial, final, max_rmss=0.3):
    files = [STRUCTURES / f"{phase}.vasp" if isinstance(phase, str) else phase for phase in (initial, final)]
    return find_representatives(enumerate_slms(*files, max_multiplicity=1, max_rmss=max_rmss))


@functools.cache
def nep89():
    return build_calculator("nep89", {})


@pytest.mark.parametrize(
    ("factor", "pressure", "words"),
    [
        (-1, 0, "the sign is wrong"),
        (160.2177, 0, "160 times .* is in GPa"),
        (1.602, 20, "1.6 times"),
        (0, 0, "is 0 times"),
    ],
)
def test_a_wrong_stress_is_refused_within_a_few_calls(factor, pressure, words):
    ranking = find_barriers(simplest(*TITANIUM, 0.16), Scaled(factor), pressure=pressure)
    assert (ranking[0].status, ranking[0].barrier_mev_per_atom, ranking.force_calls) == ("failed", None, 20)
    with pytest.raises(ParameterError, match=words):
        relax_band(build_band(*ranking[0].match.endpoints()), Scaled(factor), pressure)


@pytest.mark.parametrize(("pressure", "barrier"), [(0, 45.00), (20, 55.27)])
def test_the_right_stress_passes(pressure, barrier):
    (found,) = find_barriers(simplest(*TITANIUM, 0.16), Scaled(1), pressure=pressure, count=1)
    assert found.verified and found.barrier_mev_per_atom == pytest.approx(barrier, abs=0.02)
    assert "calculator" not in found.notes and ("soft_endpoint" in found.row["flags"]) == bool(pressure)


def test_forces_in_another_unit_are_seen_even_where_each_phase_has_one_atom():
    matches = simplest(bulk("Cu", "fcc", a=3.6), bulk("Cu", "bcc", a=2.86))
    assert "they are in kcal/mol/Å" in find_barriers(matches, Rough(forces=23.06))[0].notes


def test_the_check_can_be_overruled_and_the_result_says_so():
    settings = {"check_calculator": False}
    (found,) = find_barriers(simplest(*TITANIUM, 0.16), Scaled(1.602), settings=settings, count=1)
    assert (found.status, found.verified, found.row["flags"]) == ("converged", False, "calculator_fault")


@pytest.mark.parametrize(
    ("calculator", "flag"),
    [
        ({"dtype": np.float32}, None),
        ({"forces": 1.12}, "calculator_doubt"),
        ({"noise": 1e-3}, "noise"),
        ({"every": 50}, "failed_calls"),
        ({"holes": (26, 33, 41)}, "failed_calls"),
    ],
    ids=str,
)
def test_an_imperfect_calculator_gives_the_barrier_and_a_note(calculator, flag):
    (found,) = find_barriers(copper_matches()[1], Rough(**calculator))
    assert found.verified and found.barrier_mev_per_atom == pytest.approx(12.21, abs=0.1)
    assert set(found.row["flags"].split(", ")) == {"intermediate_minimum", flag} - {None}


def test_a_phase_of_four_atoms_relaxes_under_noise():
    double = bulk("Cu", "hcp", a=2.6, c=4.2) * (1, 1, 2)
    double.set_scaled_positions([[0, 0, 0], [1 / 3, 2 / 3, 0.25], [0, 0, 0.5], [2 / 3, 1 / 3, 0.75]])
    matches = simplest(bulk("Cu", a=3.65), double, 0.15)
    noisy, quiet = (find_barriers(matches, calculator, count=1) for calculator in (Rough(1e-3), EMT()))
    assert noisy[0].verified and noisy[0].barrier_mev_per_atom == pytest.approx(quiet[0].barrier_mev_per_atom, abs=0.2)
    assert noisy.structures["final"].get_space_group_info(symprec=1e-6)[1] == 194


def test_a_path_that_dives_below_both_phases_is_questioned():
    def pit(x, y, z):
        return 0.2 * np.sin(np.pi * x) ** 2 - 0.5 * np.sin(np.pi * x / 2) ** 4 + y**2 + z**2

    result = relax_band(landscape_band(7), Landscape(pit))
    assert "250 meV/atom below both" in inspect_band(landscape_band(7), result.band, result.profile)["deep_minimum"]


@pytest.mark.parametrize(
    ("initial", "final", "pressure", "status", "words"),
    [
        ("Fe-ferrite", "Fe-hcp", 12, "collapsed", "from 11.9 to 6.1 Å³/atom"),
        ("CdSe-B4", "CdSe-B1", 0, "no barrier: P6_3mc is unstable, and falls into", "Take that phase in its place"),
        ("Ti-alpha", "Ti-omega", 0, "no barrier: P6/mmm is unstable, and falls into", "the final phase"),
        ("CsCl-B1", "CsCl-B2", 0, "no barrier: Fm-3m is unstable, and falls into", "the initial phase"),
        ("BaTiO3-c", "BaTiO3-t", 0, "no barrier: Pm-3m is unstable, and falls into", "no minimum at 0 K"),
        ("NiTi-B2", "NiTi-B19p", 0, "same phase", "both phases relax into Pm-3m"),
        ("VO2-R", "VO2-M1", 0, "same phase", "Try a calculator or a pressure"),
    ],
)
def test_what_nep89_does_to_the_phases_is_said_before_any_band(initial, final, pressure, status, words):
    for search in (find_barriers, survey_barriers):
        ranking = search(simplest(initial, final), nep89(), pressure=pressure, count=1)
        (found,) = ranking
        assert found.status.startswith(status) and words in found.notes and words in str(ranking)
        assert (found.verified, found.barrier_mev_per_atom, found.force_calls) == (False, None, 0)
        assert ranking.force_calls < 100


def test_a_phase_that_is_unstable_only_in_the_cell_of_its_band_has_no_rank():
    (found,) = find_barriers(simplest("ZrO2-t", "ZrO2-m"), nep89(), count=1)
    assert found.status.startswith("no barrier: P4_2/nmc is unstable") and found.row["rank"] is None


def test_an_unstable_phase_gains_what_a_scan_gives_and_can_be_ranked_on_request():
    """Iron's Bain path at 10 GPa has no maximum before its end, which lies 133.37 meV/atom high."""
    matches, calculator = simplest("Fe-bcc", "Fe-fcc", 0.2), build_calculator("eam", {"potential": IRON_POTENTIAL})
    ranking = find_barriers(matches, calculator, pressure=10, count=1)
    assert ranking[0].status == "no barrier: Fm-3m is unstable, and falls into Im-3m, gaining 133.4 meV/atom"
    assert ranking.structures["final_fallen"].get_space_group_info(symprec=0.05)[1] == 229
    (found,) = find_barriers(matches, calculator, pressure=10, count=1, settings={"check_phases": False})
    assert (found.status, found.barrier_mev_per_atom) == ("no saddle", pytest.approx(133.37, abs=0.02))
    (shallow,) = find_barriers(matches, calculator, count=1)
    assert shallow.verified and shallow.barrier_mev_per_atom == pytest.approx(120.66, abs=0.03)


@pytest.mark.usefixtures("aiida_profile")
def test_the_command_refuses_a_wrong_calculator():
    calculator = ["--calculator", "gpa_calc:Scaled", "--calculator-file", FOLDER / "gpa_calc.py"]
    output = invoke(
        "run", *TITANIUM, "--max-multiplicity", 1, "--max-rmss", 0.16, "--barriers", 1, *calculator, status=1
    )
    assert "probably it is in GPa" in output and "check_calculator=false" in output


@pytest.mark.usefixtures("aiida_profile")
def test_the_command_shows_both_phases_offers_to_go_on_and_says_what_it_reused():
    files = [STRUCTURES / "Ti-alpha.vasp", STRUCTURES / "Ti-omega.vasp"]
    options = ["--max-multiplicity", 1, "--barriers", 1, "--calculator", "nep89"]
    output = invoke("run", *files, *options)
    assert "The final phase relaxes to P6/mmm (191)" in output and "Taken from" not in output
    nodes = output.partition("in the place of the files: aiida-crystmatch run ")[2].split()[:2]
    assert "Im-3m (229)" in invoke("run", *nodes, "--max-multiplicity", 1)
    surveyed = invoke("run", *files, *options, "--survey")
    assert "is unstable, and falls into Im-3m" in surveyed
    again = invoke("run", *files, *options, "--top", 2)
    assert "Taken from earlier runs: 2 relaxations." in again and stored_pk(again) > stored_pk(output)


@pytest.mark.usefixtures("aiida_profile")
def test_a_screening_gives_each_cause(tmp_path):
    names = ("NiTi-B2", "NiTi-B19p", "Ti-alpha", "Ti-omega")
    options = ["--max-multiplicity", 1, "--barriers", 1, "--calculator", "nep89", "--csv", tmp_path / "pairs.csv"]
    output = invoke("screen", *(STRUCTURES / f"{name}.vasp" for name in names), *options)
    pairs = {row["formula"]: row for row in rows(tmp_path / "pairs.csv")}
    assert {row["status"] for row in pairs.values()} == {"no barrier"}
    assert "both phases relax into Pm-3m" in pairs["TiNi"]["cause"] and pairs["TiNi"]["final_relaxed"] == "Pm-3m"
    assert pairs["Ti"]["barrier_status"].startswith("no barrier: P6/mmm is unstable, and falls into Im-3m, gaining")
    assert pairs["Ti"]["barrier_status"] in output and float(pairs["Ti"]["enthalpy_difference_mev_per_atom"])


@pytest.mark.parametrize("cell", [0.9 * np.eye(3), 30 * np.eye(3), [[5, 0, 0], [0, 5, 0], [2, 2, 0.05]]])
def test_a_calculator_is_never_given_a_cell_that_could_take_all_the_memory(cell):
    calculator = EMT()
    with pytest.raises(NotFinite, match="drive the cell to"):
        Probe(calculator_atoms(["Cu"], ["Cu"], calculator))(np.array(cell), np.zeros((1, 3)))
    assert not calculator.results
