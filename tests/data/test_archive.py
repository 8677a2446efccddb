"""What format version 1 stored still opens, whole. The archive and its values are never made again."""

import json
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from aiida.tools.archive import import_archive
from aiida.tools.archive.abstract import get_format

pytestmark = pytest.mark.postgresql

FIXTURES = Path(__file__).parents[1] / "fixtures" / "archives"


def read(node):
    """All that a user gets from a node, as plain values."""
    values = {"attributes": {k: v for k, v in node.base.attributes.items() if not k.startswith("array|")}}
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


def test_every_value_of_format_1(tmp_path):
    get_format().migrate(FIXTURES / "format-1.aiida", tmp_path / "current.aiida", get_format().latest_version)
    import_archive(tmp_path / "current.aiida")
    expected = json.loads((FIXTURES / "format-1.json").read_text())
    nodes = {uuid: orm.load_node(uuid) for uuid in expected}
    assert_kept({uuid: read(node) for uuid, node in nodes.items()}, expected)
    by_label = {node.label: node for node in nodes.values()}
    kinds = {"SlmListData", "CsmListData", "CandidateData", "ElasticTensorData", "BarrierData", "SpectrumData"}
    assert kinds <= {type(node).__name__ for node in nodes.values()}
    assert by_label["csms"].counts == {1: 2, 2: 23}
    assert by_label["barrier"].barrier_mev_per_atom == pytest.approx(21.65, abs=0.3)
