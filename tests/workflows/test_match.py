"""CrystMatchWorkChain, run in this process."""

import json
import subprocess
import sys

import numpy as np
import pytest
from aiida import orm
from aiida.common import LinkType
from aiida.engine import run_get_node
from aiida.plugins import WorkflowFactory
from aiida.tools.archive import create_archive
from aiida.tools.graph.graph_traversers import traverse_graph

from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import limits
from aiida_crystmatch.queries import load_result
from aiida_crystmatch.workflows.inputs import elastic_inputs
from tests.support.crystals import stiffness
from tests.support.nodes import builder, phases
from tests.support.workloads import CARBON, CSCL

pytestmark = pytest.mark.postgresql

CrystMatchWorkChain = WorkflowFactory("crystmatch.match")
LIMITS = {"max_multiplicity": 3, "max_strain_energy": 1.3, "max_distance": 1.8, "weights": "mass"}


def test_two_structures_are_enough():
    outputs, node = run_get_node(CrystMatchWorkChain.get_builder_from_protocol(**phases(CSCL)))
    assert node.is_finished_ok
    assert {name: output.count for name, output in outputs.items()} == {"slms": 609, "representatives": 393}


def test_every_port_has_help():
    spec = CrystMatchWorkChain.spec()
    assert [name for ports in (spec.inputs, spec.outputs) for name, port in ports.items() if not port.help] == [
        "metadata"
    ]


def test_the_graph_leads_back_to_structures_tensors_and_limits():
    inputs = builder(CSCL, elastic=True, **LIMITS, selection={"count": 2})
    outputs = run_get_node(inputs).result
    assert outputs["csms"].counts == {1: 2, 2: 23, 3: 148}
    candidate = next(iter(outputs["candidates"].values()))
    ancestors = traverse_graph([candidate.pk], links_backward=[LinkType.CREATE, LinkType.INPUT_CALC])["nodes"]
    assert {inputs[name].pk for name in ("initial", "final", "initial_elastic", "final_elastic", *LIMITS)} <= ancestors
    search = candidate.creator.inputs.matches.creator.inputs.slms.creator
    assert search.inputs.final_elastic.voigt == pytest.approx(stiffness("CsCl-B2"))


def test_an_archive_gives_the_same_endpoints_in_another_profile(tmp_path):
    outputs = run_get_node(builder(CSCL, elastic=True, **LIMITS)).result
    create_archive([outputs["csms"]], tmp_path / "csms.aiida")
    script = f"""
import json
from aiida import load_profile, orm
from aiida.storage.sqlite_temp import SqliteTempBackend
from aiida.tools.archive import import_archive
load_profile(SqliteTempBackend.create_profile("other"))
import_archive("csms.aiida")
ends = [end for csm in orm.load_node("{outputs["csms"].uuid}").get_csms() for end in csm.endpoints()]
print(json.dumps([[end.lattice.matrix.tolist(), end.cart_coords.tolist()] for end in ends]))
"""
    printed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    ends = [end for csm in outputs["csms"].get_csms() for end in csm.endpoints()]
    assert json.loads(printed.stdout.splitlines()[-1]) == [
        [e.lattice.matrix.tolist(), e.cart_coords.tolist()] for e in ends
    ]


def test_only_slms_near_an_orientation_get_their_csms():
    more = {"orientation": "watanabe-blaschko", "max_deviation": 1, "criteria": ["path_space_group"]}
    result = load_result(run_get_node(builder(CSCL, max_distance=1.8, weights="mass", **more)).node)
    assert [result.outputs[name].count for name in ("slms", "oriented_slms", "csms")] == [609, 15, 570]
    assert result.columns["deviation_deg"].max() < 0.001
    assert result.columns["path_space_group"][0] == 59


def test_a_strain_limit_for_each_multiplicity():
    outputs = run_get_node(builder(CSCL, max_multiplicity=3, max_rmss={1: 0.3, 3: 0.01})).result
    assert outputs["slms"].counts == {1: 1, 2: 9}


def test_tensors_are_computed_where_none_are_given():
    names = ("Cu-fcc", "Cu-hcp")
    job = elastic_inputs(phases(names)["initial"], "emt")
    outputs, node = run_get_node(builder(names, elastic_calculation=job, max_multiplicity=1, max_strain_energy=15))
    assert node.is_finished_ok
    search = outputs["slms"].creator.inputs
    assert (search.initial.pk, search.final_elastic.pk) == (
        outputs["relaxed"]["initial"].pk,
        outputs["elastic"]["final"].pk,
    )
    assert np.isclose(outputs["representatives"].get_csms().rmss, 0.145, atol=0.002).any()


@pytest.mark.parametrize(
    ("names", "overrides", "code", "words"),
    [
        (CARBON, {"max_rmss": 0.1}, "NO_SLMS", "alone needs an RMSS of at least 0.113"),
        (CSCL, {"max_multiplicity": 1, "max_rmss": 0.2}, "NO_SLMS", "raise max_multiplicity or max_rmss"),
        (CSCL, {"max_multiplicity": 1, "orientation": "[100]||[123]", "max_deviation": 0}, "NO_SLMS", "max_deviation"),
        (CSCL, {"max_multiplicity": 2, "max_rmss": 0.2, "max_distance": 1}, "NO_CSMS", "least distance is 1.135"),
        (CSCL, {"max_multiplicity": 1, "selection": {"where": ["rmss<0.1"]}}, "NO_CANDIDATES", "loosen"),
    ],
)
def test_an_empty_result_says_why(names, overrides, code, words):
    outputs, node = run_get_node(builder(names, **overrides))
    assert node.exit_status == CrystMatchWorkChain.exit_codes[code].status
    assert words in node.exit_message
    assert {"slms", "representatives"} <= outputs.keys()


def test_a_search_that_grows_too_large_keeps_what_it_has(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CSM_ATOMS", 20)
    outputs, node = run_get_node(builder(CSCL, max_multiplicity=2, max_distance=1.8))
    assert node.exit_status == CrystMatchWorkChain.exit_codes.ERROR_TOO_LARGE.status
    assert "lower the distance limit" in node.exit_message
    assert outputs["slms"].count == 10


@pytest.mark.parametrize(
    ("names", "inputs", "words"),
    [
        (("CsCl-B1", "ZnO-B4"), {}, "one composition"),
        (CSCL, {"max_rmss": -0.1}, "max_rmss is -0.1"),
        (CSCL, {"max_strain_energy": 1.0}, "needs the elastic tensors"),
        (CSCL, {"max_distance": 50}, "past the limit"),
        (CSCL, {"weights": {"Cs": 1}}, "no value for Cl"),
        (CSCL, {"max_deviation": 3}, "no effect without orientation"),
        (CSCL, {"orientation": "sideways"}, "sideways"),
        (CSCL, {"selection": {"number": 3}}, "unknown key"),
        (CSCL, {"selection": {"where": ["deviation_deg<3"]}}, "no column 'deviation_deg'"),
        (CSCL, {"threads": 0}, "threads is 0"),
    ],
)
def test_bad_inputs_are_refused_before_anything_is_stored(names, inputs, words):
    inputs = {"max_multiplicity": 2, "max_rmss": 0.3} | inputs
    stored = orm.QueryBuilder().append(orm.Node).count()
    with pytest.raises(ValueError, match=words):
        run_get_node(CrystMatchWorkChain, **phases(names), **inputs)
    with pytest.raises(CrystMatchError, match=words):
        builder(names, **inputs)
    assert orm.QueryBuilder().append(orm.Node).count() == stored


def test_the_protocol_refuses_unknown_keys_and_swapped_tensors():
    with pytest.raises(CrystMatchError, match="no input 'max_mu'"):
        builder(CSCL, max_mu=3)
    tensors = phases(CSCL, elastic=True)
    with pytest.raises(CrystMatchError, match=r"initial phase: .*make it for this structure"):
        builder(CSCL, initial_elastic=tensors["final_elastic"], final_elastic=tensors["initial_elastic"])
