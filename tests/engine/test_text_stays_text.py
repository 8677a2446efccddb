"""No text of a user becomes a command of a job's script, or another entry of an input file."""

import pytest
from aiida import orm

from aiida_crystmatch.calculations.espresso import split_parameters
from aiida_crystmatch.calculations.relax import RelaxCalculation
from aiida_crystmatch.data import structure_to_node
from aiida_crystmatch.engine import localhost
from aiida_crystmatch.engine.calculators import CalculatorChoice, job_inputs
from aiida_crystmatch.engine.runner import local_runner
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.workflows.adapters import load_adapter
from tests.support.crystals import structure

UNSAFE = [
    {"scheduler_stdout": "o$(touch x)"},
    {"scheduler_stderr": "e; touch x"},
    {"submit_script_filename": "`touch x`"},
    {"queue_name": "normal\ntouch x"},
    {"account": "mine --mail-user=you"},
    {"qos": "a\rb"},
    {"priority": "1\ntouch x"},
    {"resources": {"parallel_env": "mpi\ntouch x", "tot_num_mpiprocs": 1}},
    {"environment_variables": {"A=1; touch x; B": "1"}},
]


@pytest.mark.parametrize("options", UNSAFE)
def test_a_job_option_is_refused_from_the_command_and_from_a_script(options):
    with pytest.raises(ParameterError, match=r"touch x|one word"):
        job_inputs(CalculatorChoice("emt", options=options), ["Cu"], 0)
    inputs = job_inputs(CalculatorChoice("emt"), ["Cu"], 0) | {"structure": structure_to_node(structure("Cu-fcc"))}
    inputs["metadata"]["options"] |= options
    with local_runner(checkpoints=False) as runner, pytest.raises(ValueError, match=r"job option|environment variable"):
        RelaxCalculation(inputs, runner=runner)


def test_usual_options_pass():
    options = {"queue_name": "cpu,gpu@pbs-1", "account": "p_12.3", "scheduler_stdout": "job-%j.out", "priority": "-5"}
    options |= {"environment_variables": {"OMP_NUM_THREADS": "$(nproc)"}, "prepend_text": "module load a; ulimit -s"}
    assert CalculatorChoice("emt", options=options).job_options().items() >= options.items()


@pytest.mark.parametrize(
    "keywords", [{"celldm(1) = 5, outdir": "/"}, {"starting_ns_eigenvalue(1,1,1)\n/": 1}, {"title": "a'\n/"}]
)
def test_a_keyword_of_pw_x_is_checked_whole(keywords):
    with pytest.raises(ParameterError, match=r"pw\.x"):
        split_parameters({"ecutwfc": 20, **keywords})
    assert "starting_ns_eigenvalue(3, 2,1)" in split_parameters({"ecutwfc": 20, "starting_ns_eigenvalue(3, 2,1)": 1})[0]


@pytest.mark.parametrize("adapter", ["quantumespresso.neb.base", "vasp.neb"])
@pytest.mark.parametrize("settings", [{"a = 1\nb": 2}, {"system": "a\nISIF = 2"}, {"magmom": [1, "2\nISIF = 2"]}])
def test_a_setting_of_another_neb_stays_one_entry(adapter, settings):
    choice = CalculatorChoice(code=orm.load_code(localhost.get_python().pk), pseudo_family="any")
    with pytest.raises(ParameterError, match=r"is no keyword|would end the value"):
        load_adapter(adapter).default_inputs(choice, ["Si"], 0, settings)
