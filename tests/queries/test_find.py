"""The queries give what a plain scan gives, on SQLite and on PostgreSQL."""

import pytest
from aiida import orm
from aiida.engine import run_get_node

from aiida_crystmatch.calculations import enumerate_slms
from aiida_crystmatch.data import CandidateData
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.queries import find_candidates, find_searches
from tests.support.graph import populate
from tests.support.nodes import builder, phases
from tests.support.workloads import CSCL, IRON

pytestmark = [pytest.mark.postgresql, pytest.mark.usefixtures("aiida_profile_clean")]

INF = float("inf")
QUESTIONS = [
    ({}, lambda row: True),
    ({"formula": "O4Si2"}, lambda row: row["formula"] == "SiO2"),
    ({"space_groups": "Fm-3m"}, lambda row: row["formula"] != "SiO2"),
    ({"space_groups": ["P63/mmc", 225]}, lambda row: row["final_space_group"] == 194),
    ({"space_groups": [225, "225"]}, lambda row: row["formula"] == "Ce"),
    ({"max_distance": 1}, lambda row: row["distance_angstrom"] <= 1),
    ({"max_rmss": 0.1, "max_multiplicity": 3}, lambda row: row["rmss"] <= 0.1 and row["multiplicity"] <= 3),
    ({"max_strain_energy": 1e-4}, lambda row: row.get("strain_energy_gpa", INF) <= 1e-4),
    ({"max_deviation": 5, "formula": "Fe"}, lambda row: row.get("deviation_deg", INF) <= 5 and row["formula"] == "Fe"),
    ({"max_barrier": 90}, lambda row: row.get("barrier_mev_per_atom", INF) <= 90),
]


def test_candidates_without_opening_an_array():
    facts = populate(300)
    names = {name for fact in facts for name in fact}
    for arguments, condition in QUESTIONS:
        expected = [{name: fact.get(name) for name in names} for fact in facts if condition(fact)]
        assert [{name: row[name] for name in names} for row in find_candidates(**arguments)] == expected != []
    frame = find_candidates(max_barrier=90).to_dataframe()
    assert (frame.barrier_mev_per_atom.dtype, frame.multiplicity.dtype) == (float, int)
    assert "rmss" in find_candidates(formula="Xe").to_dataframe().columns


def test_a_group_is_found_by_its_exact_label():
    populate(30)
    first, second, _ = (orm.load_node(row["node"]) for row in find_searches())
    orm.Group("a%").store().add_nodes(first)
    orm.Group("ab").store().add_nodes([second, orm.load_node(find_candidates()[25]["node"])])
    assert find_searches(group="a%").columns["node"] == [first.pk]
    assert find_candidates(group="a%").columns["index"] == list(range(10))
    assert find_candidates(group="ab").columns["index"] == [*range(10, 20), 25]
    for label in ("%", "a_", "AB", "a\0", "' OR 1=1 --"):
        with pytest.raises(ParameterError, match="there is no group"):
            find_candidates(group=label)


def test_searches_have_their_limits_and_counts():
    limits = {"max_multiplicity": 2, "max_rmss": {1: 0.3, 2: 0.25}, "max_distance": 1.2}
    node = run_get_node(builder(CSCL, **limits, criteria=["bonds_broken"], selection={"count": 2})).node
    alone = enumerate_slms(**phases(IRON), max_multiplicity=1, max_rmss=0.2)
    salt, iron = find_searches()
    assert (salt["node"], salt["max_rmss"], salt["max_distance"]) == (node.pk, {"1": 0.3, "2": 0.25}, 1.2)
    csms = node.outputs.csms.get_csms()
    assert (salt["slms"], salt["csms"]) == (node.outputs.slms.count, len(csms))
    assert salt["least_distance_angstrom"] == pytest.approx(csms.distance.min())
    assert (iron["node"], iron["slms"], iron["representatives"]) == (alone.pk, 1, None)
    assert find_searches(formula="ClCs", space_groups=[221, 225]).columns["node"] == [node.pk]
    candidates = find_candidates()
    assert candidates.columns["search_node"] == [node.pk] * 2
    assert None not in candidates.columns["bonds_broken"]


def test_what_an_interrupted_selection_left_is_not_listed():
    populate(20)
    creator = orm.QueryBuilder().append(CandidateData, filters={"attributes.index": 0}).one()[0].creator
    creator.set_process_state("killed")
    assert find_candidates().columns["index"] == list(range(10, 20))


@pytest.mark.parametrize(
    "arguments",
    [
        *({"formula": text} for text in ("%", "Cs_", "", "Xx2", "Fe0.5", "Fe'; --")),
        *({"space_groups": groups} for groups in (0, "F%", [1, 2, 3], [2.5])),
        *({"max_rmss": limit} for limit in (float("nan"), "0.1", -1)),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(arguments):
    with pytest.raises(ParameterError):
        find_candidates(**arguments)
