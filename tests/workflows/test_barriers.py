"""The hand-off with our own NEB: the ranked table, and what one bad band costs."""

import subprocess

import numpy as np
import psutil
import pytest
from aiida import orm
from aiida.engine import run_get_node, submit

from aiida_crystmatch.data import structure_to_node
from aiida_crystmatch.engine import localhost
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import Crystal, enumerate_slms, find_representatives
from aiida_crystmatch.workflows.barriers import BarriersWorkChain
from aiida_crystmatch.workflows.inputs import CalculatorChoice, barrier_inputs
from tests.support.bands import IRON_POTENTIAL, SILICON_PSEUDO, as_candidates, copper_matches, faulty, silicon_family
from tests.support.crystals import crystal, structure
from tests.support.nodes import wait_until
from tests.support.transitions import POTENTIALS


def inputs_for(matches, calculator="emt", **choices):
    copper = structure_to_node(structure("Cu-fcc"))
    return {**barrier_inputs(copper, calculator, **choices), "candidates": as_candidates(matches)}


def rows(node):
    return {row["index"]: row for row in node.outputs.ranking["rows"]}


def bands(node):
    return sorted((child for child in node.called if isinstance(child, orm.WorkChainNode)), key=lambda band: band.pk)


def most_at_once(processes):
    """How many were ever between their start and the retrieval of their last job."""
    spans = [(each.ctime, max(job.outputs.retrieved.ctime for job in each.called)) for each in processes]
    return max(sum(start <= moment < end for start, end in spans) for moment, _ in spans)


@pytest.mark.postgresql
def test_candidates_are_ranked_by_barrier_a_bounded_number_at_a_time():
    inputs = inputs_for(copper_matches(), max_concurrent=2)
    node = run_get_node(BarriersWorkChain, **inputs).node
    assert node.is_finished_ok
    table = node.outputs.ranking["rows"]
    assert [(row["rank"], row["multiplicity"]) for row in table] == [(1, 3), (2, 2), (3, 1)]
    assert table[2]["barrier_mev_per_atom"] == pytest.approx(21.65, abs=0.02)
    assert "intermediate_minimum" in table[0]["flags"]
    assert all(row["verified"] for row in table)
    for key, barrier in node.outputs.barriers.items():
        assert barrier.creator.inputs.candidate == inputs["candidates"][key]
        assert (barrier.method, barrier.calculator, barrier.pressure_gpa) == ("crystmatch.ssneb", "emt", 0)
        assert barrier.get_profile().enthalpy.max() == pytest.approx(rows(node)[barrier.index]["barrier_mev_per_atom"])
    assert (len(bands(node)), most_at_once(bands(node))) == (3, 2)


def test_each_phase_is_relaxed_once_for_all_bands():
    """From a lattice constant that is 3 % too long, a band needs no more calls than from the right one."""
    swollen = [structure(name).apply_strain(0.03, inplace=False) for name in ("Cu-fcc", "Cu-hcp")]
    slms = enumerate_slms(*map(Crystal.from_structure, swollen), max_multiplicity=2, max_rmss=0.15)
    matches = sorted(find_representatives(slms), key=lambda match: match.distance)[:2]
    node = run_get_node(BarriersWorkChain, **inputs_for(matches, neb_parameters={"max_relaxation_steps": 50})).node
    relaxations = [child for child in node.called if child.process_label == "RelaxCalculation"]
    assert sorted(len(job.outputs.structure.sites) for job in relaxations) == [1, 2]
    assert [rows(node)[index]["barrier_mev_per_atom"] for index in (0, 1)] == pytest.approx([21.65, 12.21], abs=0.02)
    for band in bands(node):
        given, relaxed = band.inputs.ssneb.band, band.outputs.band
        for name in ("cells", "positions"):
            assert relaxed.get_array(name)[0] == pytest.approx(given.get_array(name)[0], abs=1e-9)
        assert np.linalg.det(relaxed.get_cells()[-1]) == pytest.approx(np.linalg.det(given.get_cells()[-1]), abs=1e-9)


def test_a_phase_that_relaxes_into_another_gives_no_barrier():
    squeezed = structure("Cu-fcc").apply_strain([0.04, 0, 0], inplace=False)
    slms = enumerate_slms(Crystal.from_structure(squeezed), crystal("Cu-hcp"), max_multiplicity=1, max_rmss=0.17)
    node = run_get_node(BarriersWorkChain, **inputs_for([find_representatives(slms)[0]])).node
    (row,) = rows(node).values()
    assert (row["rank"], row["status"], row["verified"]) == (None, "other phase", False)
    assert "into another phase, Fm-3m" in row["notes"]


def test_the_symmetric_path_keeps_its_images_and_is_labelled():
    inputs = inputs_for(copper_matches()[1:2], images=5, neb_parameters={"verify": False})
    barrier = run_get_node(BarriersWorkChain, **inputs).node.outputs.barriers.match_0
    assert (barrier.verified, barrier.steps, len(barrier.get_band())) == (False, None, 7)
    assert barrier.get_description().endswith("25.84 meV/atom, converged, not verified")


def test_each_fault_has_its_exit_code_and_costs_only_its_own_row():
    glide, *others = copper_matches()
    for faults, exit_codes in [
        ({"crash": 4, "nan": 6}, ["ERROR_CALCULATOR_CRASHED", "ERROR_NOT_FINITE"]),
        ({"no_stress": 4, "kill": 6}, ["ERROR_NO_STRESS", "ERROR_JOB_KILLED"]),
    ]:
        node = run_get_node(BarriersWorkChain, **inputs_for([*others, glide], faulty(**faults))).node
        assert node.is_finished_ok and list(node.outputs.barriers) == ["match_2"]
        good, *failed = node.outputs.ranking["rows"]
        assert (good["rank"], good["barrier_mev_per_atom"]) == (1, pytest.approx(21.65, abs=0.02))
        assert [row["exit_code"] for row in failed] == exit_codes
        assert {(row["rank"], row["status"], row["barrier_mev_per_atom"]) for row in failed} == {(None, "failed", None)}
        assert orm.load_node(failed[0]["process_uuid"]) == bands(node)[0]


def test_if_every_band_fails_the_cause_is_given():
    node = run_get_node(BarriersWorkChain, **inputs_for(copper_matches()[:1], faulty(crash=2))).node
    assert node.exit_status == BarriersWorkChain.exit_codes.ERROR_ALL_BANDS_FAILED.status
    assert "RuntimeError: the licence server is {down}" in node.exit_message


def test_a_band_that_cannot_be_verified_has_no_rank_and_gets_no_second_job():
    glide, _, long_way = copper_matches()
    inputs = inputs_for([long_way, glide], neb_parameters={"max_attempts": 1})
    node = run_get_node(BarriersWorkChain, **inputs).node
    first, second = node.outputs.ranking["rows"]
    assert (first["rank"], second["rank"], second["status"]) == (1, None, "unconverged")
    assert "not_verified" in second["flags"] and "raise max_attempts" in second["notes"]
    assert [len(band.called) for band in bands(node)] == [1, 1]
    assert not node.outputs.barriers.match_0.converged


def test_a_supercell_holds_the_band():
    node = run_get_node(BarriersWorkChain, **inputs_for(copper_matches()[:1], images=3, supercell=[2, 1, 1])).node
    assert bands(node)[0].outputs.band.get_positions().shape[1:] == (4, 3)
    assert rows(node)[0]["barrier_mev_per_atom"] == pytest.approx(21.65, abs=0.02)


def test_no_candidates_give_an_empty_table():
    node = run_get_node(BarriersWorkChain, **inputs_for([])).node
    assert node.is_finished_ok and rows(node) == {}


def test_under_the_daemon_a_killed_job_and_a_restart_cost_no_other_row(daemon):
    node = submit(BarriersWorkChain, **inputs_for(copper_matches()[1::-1], faulty(hang=4), max_concurrent=1))
    job = wait_until(lambda: next((j for band in bands(node) for j in band.called if j.get_job_id()), None), "a job")
    daemon.stop_daemon(wait=True, timeout=120)
    daemon.start_daemon(timeout=120)
    script = psutil.Process(int(job.get_job_id()))
    programs = [script, *script.children(recursive=True)]
    kill = ["verdi", "-p", daemon.profile.name, "process", "kill", str(job.pk), "--timeout", "10"]
    wait_until(lambda: subprocess.run(kill, check=False) and job.is_terminated, "the kill")
    wait_until(lambda: node.is_terminated, "the other band")
    assert node.is_finished_ok and len(bands(node)) == 2
    assert rows(node)[0]["exit_code"] == "ERROR_SUB_PROCESS_KILLED"
    assert rows(node)[1]["barrier_mev_per_atom"] == pytest.approx(21.65, abs=0.02)
    assert not any(program.is_running() and program.status() != psutil.STATUS_ZOMBIE for program in programs)


@pytest.mark.parametrize(
    ("phase", "calculator", "choices", "message"),
    [
        ("Cu-fcc", "emmt", {}, "'emmt' is no calculator"),
        ("Fe-bcc", "emt", {}, "EMT lacks Fe"),
        ("Cu-fcc", "eam", {}, "eam has no potential"),
        ("Cu-fcc", "missing.eam.fs", {}, "missing.eam.fs: No such file"),
        pytest.param("Cu-fcc", IRON_POTENTIAL, {}, "Fe_mm.eam.fs lacks Cu", marks=pytest.mark.needs(IRON_POTENTIAL)),
        pytest.param("Cu-fcc", f"{POTENTIALS}/Si.sw", {}, "Si.sw lacks Cu", marks=pytest.mark.needs(POTENTIALS)),
        ("Cu-fcc", "lammps", {}, "lammps lacks its potential"),
        ("Cu-fcc", CalculatorChoice("lammps", {"style": "sw"}), {}, "no parameter 'style'"),
        ("Cu-fcc", "espresso", {}, "needs a pseudopotential family"),
        ("Cu-fcc", CalculatorChoice("espresso", pseudo_family="SSSP"), {}, "'SSSP' is no family"),
        ("Cu-fcc", CalculatorChoice("emt", pseudo_family="SSSP"), {}, "takes neither pw.x nor pseudopotentials"),
        ("Cu-fcc", CalculatorChoice("emt", code="nowhere"), {}, "names no single code"),
        ("Cu-fcc", CalculatorChoice("emt", {"x": float("nan")}), {}, "cannot be stored"),
        ("Cu-fcc", CalculatorChoice("emt", options={"withmpi": True}), {}, "withmpi"),
        ("Cu-fcc", CalculatorChoice("emt", options={"walltime": 5}), {}, "walltime"),
        ("Cu-fcc", CalculatorChoice("emt", magnetic_moments={"cu": 1}), {}, "name an element"),
        ("Cu-fcc", "emt", {"pressure": float("inf")}, "pressure"),
        ("Cu-fcc", "emt", {"images": 0}, "images is 0"),
        ("Cu-fcc", "emt", {"supercell": [1, 0, 1]}, "supercell"),
        ("Cu-fcc", "emt", {"neb_parameters": {"fmax": 1}}, "'fmax' is no setting"),
        ("Cu-fcc", "emt", {"adapter": "dimer"}, "'dimer' is no NEB adapter"),
    ],
)
def test_what_cannot_work_is_refused_before_submission(phase, calculator, choices, message):
    with pytest.raises(CrystMatchError, match=message):
        barrier_inputs(structure_to_node(structure(phase)), calculator, **choices)


@pytest.mark.needs("pw.x", SILICON_PSEUDO)
@pytest.mark.parametrize(
    ("element", "parameters", "message"),
    [
        ("Cu", {}, "only-silicon has no pseudopotential for Cu"),
        ("Si", {"ecutwcf": 30}, "'ecutwcf' is no keyword"),
        ("Si", {"calculation": "relax"}, "set by the job itself"),
        ("Si", {"kpoints": [4, 4]}, "three whole numbers"),
        ("Si", {"title": "a'\n/"}, "would end the value"),
    ],
)
def test_what_pw_cannot_run_is_refused_before_submission(element, parameters, message):
    phase = structure_to_node(structure("Cu-fcc").replace_species({"Cu": element}))
    with pytest.raises(CrystMatchError, match=message):
        barrier_inputs(phase, CalculatorChoice("espresso", parameters, pseudo_family=silicon_family()))


def test_the_work_chain_refuses_a_calculator_that_lacks_the_candidates_element():
    inputs = inputs_for(copper_matches()[:1])
    inputs["neb"]["ssneb"]["calculator"] = {"name": orm.Str("eam")}
    with pytest.raises(ValueError, match="eam has no potential"):
        run_get_node(BarriersWorkChain, **inputs)


def test_this_machine_is_set_up_once():
    assert localhost.get_python().pk == localhost.get_python().pk
    assert localhost.get_localhost().is_configured
