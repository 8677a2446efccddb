"""One band as jobs: outputs, restarts, calculators, and what is written for a cluster."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from aiida.engine import run_get_node
from ase.build import bulk
from ase.calculators.emt import EMT
from pymatgen.core import Structure

from aiida_crystmatch.calculations.band import trajectory_from_band
from aiida_crystmatch.calculations.ssneb import SsnebCalculation
from aiida_crystmatch.engine import localhost
from aiida_crystmatch.engine.localhost import get_localhost
from aiida_crystmatch.paths import build_band
from aiida_crystmatch.workflows.inputs import CalculatorChoice, barrier_inputs
from aiida_crystmatch.workflows.ssneb import SsnebWorkChain
from tests.support.bands import IRON_POTENTIAL, SILICON_PSEUDO, copper_glide, faulty, iron_bain, silicon_family
from tests.support.transitions import POTENTIALS

EXAMPLE = Path(__file__).parents[2] / "examples" / "silicon_barrier.py"


def band_inputs(endpoints, calculator="emt", **choices):
    inputs = barrier_inputs(orm.StructureData(pymatgen=endpoints[0]), calculator, **choices)["neb"]
    inputs["ssneb"]["band"] = trajectory_from_band(build_band(*endpoints, 5))
    return inputs


def run_band(*arguments, max_iterations=5, **choices):
    return run_get_node(SsnebWorkChain, **band_inputs(*arguments, **choices), max_iterations=max_iterations).node


def jobs(node):
    return sorted(node.called, key=lambda job: job.pk)


def squeezed_silicon():
    start = Structure.from_ase_atoms(bulk("Si"))
    return start, Structure(start.lattice.matrix * [1.2, 1.2, 0.5], start.species, start.frac_coords)


def test_a_band_gives_its_trajectory_profile_barriers_and_saddle():
    node = run_band(copper_glide())
    assert node.is_finished_ok
    results = node.outputs.results
    assert results["barrier_mev_per_atom"] == pytest.approx(21.65, abs=0.02)
    assert results["reverse_barrier_mev_per_atom"] == pytest.approx(22.59, abs=0.02)
    assert (results["converged"], results["findings"]) == (True, {})
    assert node.outputs.profile.get_array("enthalpy").argmax() == results["saddle_image"]
    assert node.outputs.band.get_cells()[results["saddle_image"]] == pytest.approx(np.array(node.outputs.saddle.cell))


@pytest.mark.needs(IRON_POTENTIAL)
def test_an_eam_file_is_in_the_graph_and_the_bain_path_has_no_saddle_at_ten_gigapascal():
    node = run_band(iron_bain(), IRON_POTENTIAL, pressure=10)
    assert node.is_finished_ok and "saddle" not in node.outputs
    assert node.outputs.results["barrier_mev_per_atom"] == pytest.approx(133.37, abs=0.02)
    assert jobs(node)[0].inputs.calculator.files.file_1.get_content("rb") == Path(IRON_POTENTIAL).read_bytes()


def test_the_minima_of_a_stepwise_path_are_stored_and_named():
    node = run_band([end * (1, 1, 2) for end in copper_glide()])
    minimum = node.outputs.results["minima"][0]
    assert len(node.outputs.minima) == len(node.outputs.results["minima"])
    stored = node.outputs.minima[f"image_{minimum['image']}"]
    assert stored.get_pymatgen().get_space_group_info() == (minimum["space_group_symbol"], minimum["space_group"])
    atoms = stored.get_ase()
    atoms.calc = EMT()
    assert np.abs(atoms.get_forces()).max() < 0.002 and np.abs(atoms.get_stress()).max() < 5e-4


def test_short_jobs_take_as_many_calls_as_one_long_job():
    whole, node = run_band(copper_glide()), run_band(copper_glide(), neb_parameters={"max_steps": 2})
    first, *_, last = jobs(node)
    assert first.exit_status == SsnebCalculation.exit_codes.ERROR_OUT_OF_STEPS.status
    assert node.is_finished_ok and last.inputs.restart == jobs(node)[-2].outputs.retrieved
    assert node.outputs.results["barrier_mev_per_atom"] == pytest.approx(21.65, abs=0.02)
    assert node.outputs.results["force_calls"] == whole.outputs.results["force_calls"]
    assert "calls.bin" not in last.outputs.retrieved.list_object_names()


def test_a_restart_with_another_calculator_takes_the_band_and_none_of_the_old_answers():
    inputs = band_inputs(copper_glide(), neb_parameters={"max_steps": 3})["ssneb"]
    earlier = run_get_node(SsnebCalculation, **inputs).node
    inputs = band_inputs(copper_glide(), CalculatorChoice("emt", {"asap_cutoff": True}))["ssneb"]
    fresh = run_get_node(SsnebCalculation, **inputs).node.outputs.results
    resumed = run_get_node(SsnebCalculation, **inputs, restart=earlier.outputs.retrieved).node.outputs.results
    assert abs(fresh["barrier_mev_per_atom"] - 21.65) > 0.1
    assert resumed["barrier_mev_per_atom"] == pytest.approx(fresh["barrier_mev_per_atom"], abs=0.01)


def test_an_old_ase_is_refused_inside_the_job():
    prepend_text = "echo 'import ase; ase.__version__ = \"3.26.0\"' > sitecustomize.py; export PYTHONPATH=$PWD"
    node = run_band(copper_glide(), CalculatorChoice("emt", options={"prepend_text": prepend_text}))
    assert node.exit_status == SsnebWorkChain.exit_codes.ERROR_CALCULATOR_UNAVAILABLE.status
    assert "has ASE 3.26.0, and needs 3.27" in node.exit_message


@pytest.mark.needs(POTENTIALS)
def test_a_meam_file_brings_the_library_beside_it_into_the_graph():
    node = run_band(copper_glide(2.56), CalculatorChoice(f"{POTENTIALS}/Cu.meam", {"elements": "Cu"}))
    assert node.is_finished_ok and node.outputs.results["verified"]
    assert {file.filename for file in jobs(node)[0].inputs.calculator.files.values()} == {"Cu.meam", "library.meam"}


def test_a_band_that_is_out_of_wall_time_goes_on_from_where_it_stood():
    node = run_band(copper_glide(), replace(faulty(lose_an_hour=2), options={"max_wallclock_seconds": 3600}))
    first, second = jobs(node)
    assert first.exit_status == SsnebCalculation.exit_codes.ERROR_OUT_OF_WALLTIME.status
    assert node.is_finished_ok and second.inputs.restart == first.outputs.retrieved
    assert node.outputs.results["barrier_mev_per_atom"] == pytest.approx(21.65, abs=0.02)


def test_a_restart_from_another_band_is_refused():
    earlier = run_get_node(SsnebCalculation, **band_inputs(copper_glide())["ssneb"]).node
    inputs = band_inputs([end * (1, 1, 2) for end in copper_glide()])["ssneb"]
    with pytest.raises(ValueError, match="no band of these atoms"):
        run_get_node(SsnebCalculation, **inputs, restart=earlier.outputs.retrieved)


def test_a_calculator_that_is_not_installed_is_named():
    node = run_band(copper_glide(), "no_such_package:Calculator")
    assert node.exit_status == SsnebWorkChain.exit_codes.ERROR_CALCULATOR_UNAVAILABLE.status
    assert "No module named 'no_such_package'" in node.exit_message


@pytest.mark.parametrize("hidden", ["numpy", "ase"])
def test_a_python_that_lacks_a_library_is_named(hidden):
    prepend_text = f"echo 'raise ImportError(\"no {hidden} here\")' > {hidden}.py"
    code = orm.InstalledCode(localhost.get_localhost(), sys.executable, prepend_text=prepend_text).store()
    node = run_band(copper_glide(), CalculatorChoice("emt", code=code))
    assert node.exit_status == SsnebWorkChain.exit_codes.ERROR_NO_RESULT.status
    assert f"no {hidden} here" in node.exit_message


def test_the_job_needs_nothing_but_ase():
    hide = "for name in aiida pymatgen numba spglib; do echo 'raise ImportError' > $name.py; done"
    node = run_band(copper_glide(), CalculatorChoice("emt", options={"prepend_text": hide}))
    assert node.is_finished_ok
    assert "paths" in jobs(node)[0].base.repository.list_object_names("aiida_crystmatch")


@pytest.mark.needs(SILICON_PSEUDO)
def test_on_slurm_python_runs_once_and_pw_under_mpi_with_one_mesh(aiida_computer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cluster = aiida_computer(scheduler_type="core.slurm", configuration_kwargs={})
    cluster.set_mpirun_command(["srun", "-n", "{tot_num_mpiprocs}"])
    choice = CalculatorChoice(
        "espresso",
        {"kpoints_distance": 0.5},
        magnetic_moments={"Si": 1},
        pseudo_family=silicon_family(),
        code=orm.InstalledCode(cluster, "/opt/python").store(),
        pw_code=orm.InstalledCode(cluster, "/opt/pw.x", prepend_text="module load espresso").store(),
        options={"resources": {"num_machines": 2, "num_mpiprocs_per_machine": 8}, "max_wallclock_seconds": 3600},
    )
    inputs = band_inputs(squeezed_silicon(), choice)["ssneb"]
    inputs["metadata"]["dry_run"] = True
    node = run_get_node(SsnebCalculation, **inputs).node
    script = Path(node.dry_run_info["folder"], "_aiidasubmit.sh").read_text()
    assert "#SBATCH --nodes=2" in script and "module load espresso" in script and "\n'/opt/python' " in script
    task = json.loads(Path(node.dry_run_info["folder"], "job.json").read_text())
    assert task["magnetic_moments"] == {"Si": 0.25}  # of four valence electrons
    parameters = task["calculator"]["parameters"]
    assert parameters["command"] == ["srun", "-n", "16", "/opt/pw.x"]
    assert (parameters["input_data"]["ecutwfc"], parameters["input_data"]["ecutrho"]) == (10, 40)
    assert parameters["kpts"] == [6, 6, 6]  # |b| is 2.68/Å in the squeezed cell; diamond's 2.00/Å would give 5
    assert node.inputs.calculator.pseudos.Si.element == "Si"


@pytest.mark.needs("pw.x", SILICON_PSEUDO)
def test_an_error_of_pw_is_passed_on_in_its_own_words():
    choice = CalculatorChoice("espresso", {"kpoints": [1, 1, 1], "electron_maxstep": 1}, pseudo_family=silicon_family())
    node = run_band(squeezed_silicon(), choice)
    assert node.exit_status == SsnebWorkChain.exit_codes.ERROR_CALCULATOR_CRASHED.status
    assert "pw.x: convergence NOT achieved" in node.exit_message


@pytest.mark.needs("pw.x", SILICON_PSEUDO)
def test_coarse_steps_of_silicon_through_the_daemon_agree_with_a_scan(daemon, aiida_config, aiida_profile, tmp_path):
    command = ["verdi", "-p", aiida_profile.name, "run", EXAMPLE, "--coarse"]
    done = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True, timeout=900, check=False)
    assert done.returncode == 0, done.stderr
    barriers = dict(re.findall(r"(NEB|Scan).*: (\S+) meV/atom", done.stdout))
    assert float(barriers["NEB"]) == pytest.approx(float(barriers["Scan"]), rel=0.05)
    job = orm.QueryBuilder().append(SsnebCalculation, tag="job").order_by({"job": {"id": "desc"}}).first(flat=True)
    assert job.inputs.calculator.pw_code.filepath_executable.name == "pw.x"
    assert job.inputs.calculator.pseudos.Si.filename == Path(SILICON_PSEUDO).name
    assert job.caller.is_finished_ok


@pytest.mark.needs(SILICON_PSEUDO)
@pytest.mark.parametrize(
    ("printed", "words"),
    [
        ("error while loading shared libraries: libmkl.so", "pw.x: error while loading shared libraries: libmkl.so"),
        ("slurmstepd: error: *** STEP 7.3 ON n1 CANCELLED AT 2026-01-01T00:00:00 DUE TO TIME LIMIT ***", "wall time"),
    ],
)
def test_what_pw_or_srun_prints_when_it_dies_first_is_the_cause(tmp_path, printed, words):
    program = tmp_path / "pw.x"
    program.write_text(f"#!/bin/sh\necho '{printed}' >&2; exit 143")
    program.chmod(0o755)
    code = orm.InstalledCode(get_localhost(), str(program), with_mpi=False).store()
    inputs = band_inputs(squeezed_silicon(), CalculatorChoice("espresso", pseudo_family=silicon_family(), pw_code=code))
    assert words in run_get_node(SsnebCalculation, **inputs["ssneb"]).node.exit_message
