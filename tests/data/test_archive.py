"""What each format version stored still opens, whole. The archives and their values are never made again."""

import json
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from aiida.tools.archive import import_archive
from aiida.tools.archive.abstract import get_format

from aiida_crystmatch.queries import find_candidates, load_result, load_screening, trace_barrier
from aiida_crystmatch.report import write_report
from tests.support.command import invoke

pytestmark = pytest.mark.postgresql

FIXTURES = Path(__file__).parents[1] / "fixtures" / "archives"
KINDS = frozenset({"SlmListData", "CsmListData", "CandidateData", "ElasticTensorData", "BarrierData", "SpectrumData"})


def read(node):
    """All that a user gets from a node, as plain values."""
    values = {"attributes": {k: v for k, v in node.base.attributes.items() if not k.startswith("array|")}}
    if isinstance(node, orm.ProcessNode):
        links = [*node.base.links.get_incoming().all(), *node.base.links.get_outgoing().all()]
        values["links"] = sorted([link.link_type.value, link.link_label, link.node.uuid] for link in links)
    if isinstance(node, orm.ArrayData):
        values["arrays"] = {name: np.nan_to_num(array).tolist() for name, array in node.get_iterarrays()}
    if hasattr(node, "get_slms"):
        values["gradients"] = node.get_slms().deformation_gradient.tolist()
    if hasattr(node, "get_csms") or hasattr(node, "get_csm"):
        csms = node.get_csms() if hasattr(node, "get_csms") else [node.get_csm()]
        values["ends"] = [[e.lattice.matrix.tolist(), e.cart_coords.tolist()] for csm in csms for e in csm.endpoints()]
    if hasattr(node, "get_profile"):
        values["profile"] = {name: np.asarray(value).tolist() for name, value in vars(node.get_profile()).items()}
    if hasattr(node, "within_limit"):
        values["within_limit"] = node.within_limit.tolist()
    return values


def assert_kept(found, expected):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_kept(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_kept(*pair)
    else:
        assert found == (pytest.approx(expected, abs=1e-9) if isinstance(expected, float) else expected)


def restore(name, folder, kinds=KINDS):
    """Import an archive, check every value that was recorded with it, and return its nodes by their labels."""
    get_format().migrate(FIXTURES / f"{name}.aiida", folder / "current.aiida", get_format().latest_version)
    import_archive(folder / "current.aiida")
    expected = json.loads((FIXTURES / f"{name}.json").read_text())
    nodes = {uuid: orm.load_node(uuid) for uuid in expected}
    assert_kept({uuid: read(node) for uuid, node in nodes.items()}, expected)
    assert kinds <= {type(node).__name__ for node in nodes.values()}
    return {node.label: node for node in nodes.values()}


def test_every_value_of_format_1(tmp_path):
    nodes = restore("format-1", tmp_path)
    assert nodes["csms"].counts == {1: 2, 2: 23}
    assert nodes["barrier"].barrier_mev_per_atom == pytest.approx(21.65, abs=0.3)


def test_the_graph_of_every_process_of_format_1(tmp_path):
    nodes = restore("format-1-graph", tmp_path)
    copper = load_result(nodes["barrier search"])
    assert copper.columns["barrier_mev_per_atom"] == pytest.approx([21.65], abs=0.3)
    origin = trace_barrier(copper.barriers[0])
    assert (origin.calculator, list(origin.tensors)) == ("emt", ["initial", "final"])
    assert load_result(nodes["oriented search"]).matches_node.counts == {2: 2}
    (bain,) = load_screening(nodes["screening"]).pairs
    assert (bain["multiplicity"], bain["distance_angstrom"]) == pytest.approx((1, 0), abs=1e-6)
    assert [row["search_node"] for row in find_candidates(group="archived iron")] == [bain["search_node"]]
    for label in ("barrier search", "series"):
        write_report(nodes[label], tmp_path / f"{label}.html")
        assert nodes[label].uuid in (tmp_path / f"{label}.html").read_text()


def test_a_barrier_of_format_1_is_not_verified_and_still_has_its_path(tmp_path):
    search = restore("format-1-graph", tmp_path)["barrier search"]
    assert "converged, not verified" in invoke("show", search.pk)
    barrier = load_result(search).barriers[0]
    assert (barrier.verified, barrier.steps, barrier.minima) == (False, None, [])
    assert f"{len(barrier.get_profile().enthalpy)} frames" in invoke("export", search.pk, "--relaxed", "-o", tmp_path)


def test_the_verified_barrier_and_the_tables_of_format_2(tmp_path):
    nodes = restore("format-2", tmp_path, KINDS - {"ElasticTensorData", "SpectrumData"})
    (pair,) = load_screening(nodes["screening with barriers"]).pairs
    assert (pair["barrier_mev_per_atom"], pair["steps"], pair["verified"]) == (pytest.approx(12.21, abs=0.02), 2, True)
    (barrier,) = load_result(pair["search_node"]).barriers.values()
    assert (barrier.format_version, barrier.minima[0].space_group) == (2, 166)
    assert len(barrier.get_band()) == len(barrier.get_profile().enthalpy)
    assert len(trace_barrier(barrier).minima[0].sites) == 4
    write_report(pair["search_node"], tmp_path / "page.html")


def test_the_survey_layers_and_alloys_of_format_2(tmp_path):
    nodes = restore("format-2-graph", tmp_path, KINDS - {"ElasticTensorData", "SpectrumData"})
    survey = load_result(nodes["survey"])
    assert survey.columns["estimate_mev_per_atom"] == pytest.approx([21.65], abs=0.5)
    assert survey.refined_ranking[0]["barrier_mev_per_atom"] == pytest.approx(21.65, abs=0.03)
    assert "under the second calculator is 21.65" in invoke("show", nodes["survey"].pk)
    assert load_result(nodes["layers"]).matches.initial.is_layer
    assert load_result(nodes["alloy"]).matches.initial.stands_for == "Ni counts as Fe"
    assert len(nodes["twins"]["habit_planes"]) == 24
