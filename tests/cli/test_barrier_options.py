import click
import pytest
from click.testing import CliRunner

from aiida_crystmatch.cli.barrier_options import _assignments, barrier_options
from aiida_crystmatch.data import structure_to_node
from aiida_crystmatch.errors import ParameterError
from tests.support.crystals import structure


@click.command()
@barrier_options
def command(barrier_settings):
    return barrier_settings


def settings(line):
    return command.main(line.split(), standalone_mode=False)


def test_the_options_become_the_inputs_of_both_kinds_of_job():
    given = settings(
        "--barriers 3 --calculator emt --pressure 2.5 --images 5 --supercell 2 1 1 --max-bands 1"
        " --neb-parameter max_force=.02 --calculator-parameter asap_cutoff=True --job-option max_wallclock_seconds=60"
    )
    assert (given.count, given.pressure, given.has_calculator) == (3, 2.5, True)
    copper = structure_to_node(structure("Cu-fcc"))
    inputs = given.barrier_inputs(copper)
    assert inputs["band"].get_dict() == {"images": 5, "supercell": [[2, 0, 0], [0, 1, 0], [0, 0, 1]]}
    assert (inputs["max_concurrent"], inputs["neb"]["ssneb"]["parameters"]["max_force"]) == (1, 0.02)
    for job in (inputs["neb"]["ssneb"], given.elastic_inputs(copper)):
        assert (job["pressure"], job["calculator"]["parameters"].get_dict()) == (2.5, {"asap_cutoff": True})
        assert job["metadata"]["options"]["max_wallclock_seconds"] == 60


def test_values_are_numbers_lists_or_text():
    pairs = " ".join(f"--calculator-parameter {pair}" for pair in ("a=1e-8", "b=[4,4,4]", "c=cold", "d=v0.3", "e=x=y"))
    parameters = settings(f"--calculator espresso {pairs}").calculator["parameters"]
    assert parameters == {"a": 1e-8, "b": [4, 4, 4], "c": "cold", "d": "v0.3", "e": "x=y"}


def test_without_options_nothing_is_asked_for():
    given = settings("")
    assert (given.count, given.pressure, given.has_calculator) == (None, 0, False)
    with pytest.raises(ParameterError, match="give --calculator"):
        given.elastic_inputs(structure_to_node(structure("Cu-fcc")))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--barriers 5", "--barriers needs a calculator"),
        ("--pressure 5", "--pressure needs a calculator"),
        ("--calculator emt --images 5", "--images has no effect without --barriers"),
        ("--calculator emt --barriers 0", "not in the range"),
        ("--calculator emt --calculator-parameter 5", "KEY=VALUE"),
    ],
)
def test_options_that_would_do_nothing_are_refused(line, message):
    result = CliRunner().invoke(command, line.split())
    assert result.exit_code == 2 and message in result.output


def test_values_may_be_copied_from_a_fortran_input():
    texts = ("a=1.0d-8", "b=.TRUE.", "c=.false.,", "d='cold'", "e=4,", "f=5.", "g=3d", "h=1D+2")
    values = _assignments(None, None, texts)
    assert values == {"a": 1e-8, "b": True, "c": False, "d": "cold", "e": 4, "f": 5.0, "g": "3d", "h": 100.0}


def test_the_second_calculator_takes_what_it_has_no_twin_of():
    line = "--calculator Fe.eam.fs --refine 2 --refine-calculator espresso --magnetic-moment Fe=2.5 --pseudo-family x"
    line += (
        " --job-option queue_name=long --job-option max_wallclock_seconds=60 --refine-calculator-code python@cluster"
    )
    given = settings(line)
    assert given.calculator["options"] == {"max_wallclock_seconds": 60} and "pseudo_family" not in given.calculator
    assert given.second.calculator == {
        "name": "espresso",
        "code": "python@cluster",
        "magnetic_moments": {"Fe": 2.5},
        "pseudo_family": "x",
        "options": {"queue_name": "long", "max_wallclock_seconds": 60},
    }
    assert settings(f"{line} --refine-magnetic-moment Fe=1").second.calculator["magnetic_moments"] == {"Fe": 1}
