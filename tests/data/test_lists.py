"""Lists and candidates as nodes."""

import numpy as np
import pytest
import spglib
from aiida import orm

from aiida_crystmatch.data import CandidateData, CsmListData, SlmListData
from aiida_crystmatch.errors import FormatError, ParameterError
from aiida_crystmatch.matching import enumerate_csms, find_representatives
from tests.support.workloads import CARBON, SHUFFLE_LIMIT, search, workload

pytestmark = pytest.mark.postgresql


def reloaded(node):
    return orm.load_node(node.store().pk)


def test_slms_come_back_whole_without_a_symmetry_search(monkeypatch):
    slms = workload("E")
    node = reloaded(SlmListData(slms, limits={"max_multiplicity": 6}))
    monkeypatch.delattr(spglib, "get_symmetry_dataset")
    loaded = node.get_slms()
    assert (loaded.initial, loaded.final) == (slms.initial, slms.final)
    for name in ("imt", "supercells", "rmss", "strain_energy", "elastic", "keys"):
        assert np.array_equal(getattr(loaded, name), getattr(slms, name))


def test_the_summary_needs_no_file(monkeypatch):
    node = reloaded(CsmListData(enumerate_csms(workload("C"), **SHUFFLE_LIMIT), limits={"max_distance": 1.8}))
    monkeypatch.delattr(type(node.base.repository), "open")
    assert node.get_description() == "570 CSMs of CsCl Fm-3m → Pm-3m"
    assert (node.counts, node.limits, node.atoms) == ({2: 2, 4: 56, 6: 512}, {"max_distance": 1.8}, 6600)
    assert (node.initial_space_group, node.final_space_group, node.least_strain_energy_gpa) == (225, 221, None)
    assert node.least_rmss == pytest.approx(0.174, abs=0.001)


def test_part_of_a_list_comes_back_row_for_row():
    csms = enumerate_csms(workload("C"), **SHUFFLE_LIMIT)[::-7]
    loaded = reloaded(CsmListData(csms)).get_csms()
    assert [csm.key for csm in loaded] == [csm.key for csm in csms]
    assert (loaded.distance.tolist(), loaded.metric) == (csms.distance.tolist(), csms.metric)
    assert loaded[3].endpoints()[1].as_dict() == csms[3].endpoints()[1].as_dict()


def test_an_empty_list_is_a_node_too():
    node = reloaded(CsmListData(find_representatives(search(CARBON, max_multiplicity=1, max_rmss=0.05))))
    assert (node.count, node.least_distance_angstrom, len(node.get_csms())) == (0, None, 0)


def test_a_candidate_is_found_by_its_attributes():
    csm = find_representatives(workload("C"))[0]
    node = reloaded(CandidateData(csm, index=2, columns={"bonds_broken": np.float64(1.5), "deviation_deg": np.nan}))
    filters = {"id": node.pk, "attributes.distance_angstrom": {"<": 1.14}, "attributes.bonds_broken": {">": 1.0}}
    assert orm.QueryBuilder().append(CandidateData, filters=filters).count() == 1
    assert list(node.columns) == ["index", "multiplicity", "period", "rmss", "distance_angstrom", "bonds_broken"]
    assert node.get_csm().key == csm.key
    with pytest.raises(ParameterError, match="cannot be named 'formula'"):
        CandidateData(csm, columns={"formula": 1})


def test_a_node_of_a_later_format_is_refused():
    node = SlmListData(workload("C"))
    node.base.attributes.set("format_version", 3)
    with pytest.raises(FormatError, match="upgrade aiida-crystmatch"):
        reloaded(node).get_slms()
