"""Which of a calculator's inputs make two jobs the same, and what is refused before any job."""

import hashlib
from pathlib import Path

import pytest
from aiida import orm
from aiida.engine import run_get_node
from aiida_pseudo.data.pseudo import UpfData
from ase.build import bulk

from aiida_crystmatch.calculations.calculator import check_calculator
from aiida_crystmatch.calculations.relax import RelaxCalculation
from aiida_crystmatch.engine.calculators import CalculatorChoice, job_inputs
from aiida_crystmatch.engine.reuse import fingerprint
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.workflows.ssneb import SsnebWorkChain
from tests.support.bands import SILICON_PSEUDO

MEAM = Path(__file__).parents[1] / "fixtures/calculators/meam/SiC.meam"


def keys(inputs):
    """The identity and the fingerprint of a job, and the fingerprint of a work chain above it."""
    nested = fingerprint(SsnebWorkChain, {"ssneb": inputs})
    return {RelaxCalculation.identity(inputs), fingerprint(RelaxCalculation, inputs), nested}


def espresso(**keywords):
    return {"calculator": {"name": orm.Str("espresso"), "parameters": orm.Dict({"ecutwfc": 30, **keywords})}}


def emt(**parameters):
    return job_inputs(CalculatorChoice("emt", parameters), ["Cu"], 0)


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = tmp_path / "weights.pt"
    file.write_bytes(b"first")
    return file


def test_the_cure_for_a_failed_scf_leaves_a_job_the_same():
    cured = espresso(mixing_beta=0.2, diago_david_ndim=4, ELECTRONS={"Electron_Maxstep": 300})
    assert keys(cured) == keys(espresso())
    assert fingerprint(RelaxCalculation, cured, exact=True) != fingerprint(RelaxCalculation, espresso(), exact=True)


@pytest.mark.parametrize("keywords", [{"ecutwfc": 31}, {"conv_thr": 1e-4}, {"mixing_fixed_ns": 50}])
def test_a_keyword_that_changes_the_answer_makes_another_job(keywords):
    assert not keys(espresso(**keywords)) & keys(espresso())


def test_the_steps_count_where_the_scf_need_not_converge():
    first, second = (espresso(scf_must_converge=False, electron_maxstep=steps) for steps in (5, 6))
    assert not keys(first) & keys(second)


@pytest.mark.needs(str(SILICON_PSEUDO))
def test_spin_without_a_moment_is_refused_before_the_job():
    calculator = espresso(nspin=2)["calculator"] | {"pw_code": None, "pseudos": {"Si": UpfData(Path(SILICON_PSEUDO))}}
    with pytest.raises(ParameterError, match="no atom has a magnetic moment"):
        check_calculator(calculator, None, {"Si": "Si"})
    check_calculator(calculator | {"magnetic_moments": orm.Dict({"Si": 1})}, None, {"Si": "Si"})


@pytest.mark.parametrize(
    ("choice", "elements", "message"),
    [
        (CalculatorChoice("nep89"), ["Po"], "nep89 lacks Po"),
        (CalculatorChoice("nep89", {"model": "small"}), ["Cu"], "no parameter 'model'"),
        (CalculatorChoice(str(MEAM)), ["Si", "C"], "does not tell which is which"),
        (CalculatorChoice(str(MEAM.with_name("library.meam"))), ["Si", "C"], "library_alone=true"),
    ],
)
def test_a_potential_that_does_not_fit_is_refused_before_the_job(choice, elements, message):
    with pytest.raises(ParameterError, match=message):
        check_calculator(job_inputs(choice, elements, 0)["calculator"], None, {each: each for each in elements})


def test_a_nep_file_is_asked_for_its_elements(tmp_path):
    (tmp_path / "nep.txt").write_text("nep4 2 Si C\n")
    calculator = job_inputs(CalculatorChoice(str(tmp_path / "nep.txt")), ["Cu"], 0)["calculator"]
    with pytest.raises(ParameterError, match=r"lacks Cu \(it has Si, C\)"):
        check_calculator(calculator, None, {"Cu": "Cu"})


def test_a_model_file_is_an_input_by_its_content(model):
    first = emt(models=[{"path": model.name}])
    assert first["calculator"]["parameters"]["models"] == [{"path": str(model)}]
    assert first["calculator"]["checksums"].get_list() == [[str(model), hashlib.sha256(b"first").hexdigest()]]
    assert keys(first) == keys(emt(models=[{"path": str(model)}]))
    model.write_bytes(b"second")
    assert not keys(first) & keys(emt(models=[{"path": model.name}]))


def test_folders_outputs_names_and_copied_files_have_no_checksum(model):
    Path("small").touch()
    parameters = {"folder": str(model.parent), "log_file": str(model), "size": "small", "model": model.name}
    parameters["text"] = "a." * 500
    calculator = job_inputs(CalculatorChoice("emt", parameters, files=[model]), ["Cu"], 0)["calculator"]
    assert "checksums" not in calculator and calculator["parameters"].get_dict() == parameters


def test_a_job_refuses_a_model_file_that_has_changed(model):
    inputs = emt(model=str(model))
    model.write_bytes(b"second")
    node = run_get_node(RelaxCalculation, **inputs, structure=orm.StructureData(ase=bulk("Cu"))).node
    assert node.exit_status == RelaxCalculation.exit_codes.ERROR_CALCULATOR_UNAVAILABLE.status
    assert "has changed since the run was started" in node.exit_message
