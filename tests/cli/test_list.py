"""aiida-crystmatch list, and the origin of a barrier."""

import pandas
import pytest
from aiida.engine import run_get_node
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.data import structure_to_node
from aiida_crystmatch.queries import find_candidates, trace_barrier
from aiida_crystmatch.workflows import CrystMatchWorkChain
from aiida_crystmatch.workflows.inputs import CalculatorChoice, barrier_inputs
from tests.support.bands import SILICON_PSEUDO, silicon_family
from tests.support.command import invoke
from tests.support.crystals import STRUCTURES
from tests.support.graph import populate

pytestmark = pytest.mark.usefixtures("aiida_profile_clean")


@pytest.mark.postgresql
def test_searches_and_candidates(tmp_path):
    assert invoke("list") == "Searches: 0.\n"
    facts = populate(100)
    assert "Searches: 4." in invoke("list", "--formula", "Fe")
    expected = [fact["index"] for fact in facts if fact["rmss"] <= 0.1 and fact["formula"] == "CsCl"]
    output = invoke("list", "--max-rmss", "10%", "--space-group", "Pm-3m", "--top", 2, "--csv", tmp_path / "low.csv")
    assert f"Candidates: {len(expected)}, of which 2 are shown." in output
    assert pandas.read_csv(tmp_path / "low.csv")["index"].tolist() == expected
    assert "limit on candidates" in invoke("list", "searches", "--max-rmss", 1, status=2)
    assert "is no formula" in invoke("list", "--formula", "%", status=1)
    assert "give a BarrierData" in invoke("list", "--barrier", find_candidates()[0]["node"], status=1)


@pytest.mark.postgresql
def test_a_barrier_leads_to_its_structures_tensors_and_calculator():
    copper = (STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp")
    calculator = ("--calculator", "emt", "--calculator-parameter", "asap_cutoff=true", "--calculator-file", __file__)
    invoke("run", *copper, "--max-multiplicity", 1, "--compute-elastic", "--barriers", 1, "--images", 3, *calculator)
    (row,) = find_candidates(max_barrier=1000)
    origin = trace_barrier(row["barrier_node"])
    assert origin.candidate.pk == row["node"]
    assert [tensor.space_group for tensor in origin.tensors.values()] == [225, 194]
    assert origin.structures["final"].creator.inputs.structure.label == "Cu-hcp.vasp"
    assert (origin.calculator, origin.parameters, list(origin.files)) == (
        "emt",
        {"asap_cutoff": True},
        ["test_list.py"],
    )
    assert not origin.pseudopotentials
    output = invoke("list", "--barrier", row["barrier_node"])
    assert f"initial tensor: node {origin.tensors['initial'].pk}" in output
    assert 'calculator: emt {"asap_cutoff": true}' in output


@pytest.mark.needs("pw.x", SILICON_PSEUDO)
def test_a_barrier_leads_to_its_pseudopotentials():
    cubic, flat = (structure_to_node(Structure(Lattice.tetragonal(2.5, c), ["Si"], [[0, 0, 0]])) for c in (2.5, 2.3))
    choice = CalculatorChoice("espresso", {"kpoints": [2, 2, 2], "ecutwfc": 8}, pseudo_family=silicon_family())
    unchecked = {"max_force": 10, "check_phases": False, "check_calculator": False}
    barriers = barrier_inputs(cubic, choice, images=1, neb_parameters=unchecked)
    overrides = {"max_multiplicity": 1, "max_rmss": 0.1, "barriers": barriers}
    node = run_get_node(CrystMatchWorkChain.get_builder_from_protocol(cubic, flat, overrides=overrides)).node
    origin = trace_barrier(node.outputs.barriers.match_0)
    assert origin.pseudopotentials["Si"].pk == barriers["neb"]["ssneb"]["calculator"]["pseudos"]["Si"].pk
    assert (origin.parameters["ecutwfc"], len(origin.codes)) == (8, 2)
    assert "pseudopotential of Si: node" in invoke("list", "--barrier", origin.barrier.pk)
