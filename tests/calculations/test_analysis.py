"""The calcfunctions of the analysis and the selection."""

import pytest
from aiida import orm
from aiida.manage import enable_caching

from aiida_crystmatch.calculations.analysis import (
    filter_by_orientation,
    identify_match,
    measure_columns,
    recompute_distances,
)
from aiida_crystmatch.calculations.band import trajectory_from_band
from aiida_crystmatch.calculations.selection import select_candidates
from aiida_crystmatch.data import CandidateData, CsmListData, SlmListData
from aiida_crystmatch.paths import Band
from tests.support.mechanisms import mechanisms, representatives, workload_c
from tests.support.nodes import phases
from tests.support.workloads import CSCL, workload


@pytest.fixture
def best():
    return CsmListData(representatives(CSCL, 6, 0.3))


@pytest.fixture
def frames():
    return trajectory_from_band(Band.from_structures(mechanisms("WTM")[0].endpoints()))


def test_the_slms_near_a_relationship_are_kept():
    kept = filter_by_orientation(SlmListData(workload("A"), limits={"max_rmss": 0.3}), "watanabe-blaschko", 1)
    assert (kept.count, kept.limits) == (15, {"max_rmss": 0.3, "orientation": "watanabe-blaschko", "max_deviation": 1})


@pytest.mark.postgresql
def test_candidates_can_be_queried_by_their_columns(best):
    columns = measure_columns(best, orientation="watanabe-blaschko", criteria=["path_space_group"])
    chosen = select_candidates(best, {"count": 3, "where": ["bonds_broken==0"]}, columns)
    assert sorted(chosen) == sorted(f"match_{node.index}" for node in chosen.values())
    filters = {"id": {"in": [node.pk for node in chosen.values()]}, "attributes.deviation_deg": {"<": 1e-3}}
    (wtm,) = orm.QueryBuilder().append(CandidateData, filters=filters).all(flat=True)
    assert (wtm.columns["path_space_group"], wtm.columns["bonds_broken"], len(chosen)) == (59, 0, 3)
    assert wtm.get_csm().key == mechanisms("WTM")[0].key
    assert not select_candidates(best, {"where": ["rmss<0"]})


def test_an_edited_function_is_not_taken_from_the_cache(tmp_path):
    matches, file = CsmListData(mechanisms("WTM")), tmp_path / "own.py"
    with enable_caching():
        for value in (1, 2):
            file.write_text(f"def own(csm):\n    return {value}\n")
            assert measure_columns(matches, criteria=[f"{file}:own"]).get_array("own").tolist() == [value]


def test_distances_are_recomputed():
    equal = recompute_distances(CsmListData(workload_c()[:5]))
    assert equal.least_distance_angstrom == pytest.approx(1.135, abs=1e-3)
    assert recompute_distances(equal, "mass").get_csms().distance == pytest.approx(workload_c().distance[:5])


def test_an_identification_is_stored(best, frames):
    outputs = identify_match(frames, best, max_distance=1.2)
    assert outputs["details"]["index"] == outputs["match"].index == best.get_csms().find(mechanisms("WTM")[0])
    assert outputs["shuffles"].least_distance_angstrom == pytest.approx(1.135, abs=1e-3)
    alone = identify_match(frames, **phases(CSCL))
    assert (alone["details"]["index"], alone["match"].index, alone["match"].multiplicity) == (None, -1, 2)


def test_refusals_are_exit_codes(best, frames):
    calls = {
        "no known name": (filter_by_orientation, SlmListData(workload("A")), "nothing", 1),
        "no column to measure": (measure_columns, best),
        "unknown key": (select_candidates, best, {"top": 1}),
        "weights is": (recompute_distances, best, "heavy"),
        "either a list": (identify_match, frames, best, *phases(CSCL).values()),
    }
    for words, (function, *arguments) in calls.items():
        node = function.run_get_node(*arguments)[1]
        assert node.exit_status == 200
        assert words in node.exit_message
