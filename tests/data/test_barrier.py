import numpy as np
import pytest
from aiida import orm

from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.barriers.findings import Minimum
from aiida_crystmatch.calculations.ranking import rank_barriers
from aiida_crystmatch.data import BarrierData, CandidateData
from aiida_crystmatch.errors import ParameterError
from tests.support.bands import copper_matches


def barrier(enthalpy=(0, 30, 10), slopes=None, **changes):
    arguments = {"index": 3, "converged": True, "method": "crystmatch.ssneb", "calculator": "emt", **changes}
    return BarrierData(Profile([0, 0.4, 1], enthalpy, slopes), **arguments)


@pytest.mark.postgresql
def test_a_barrier_is_found_by_its_attributes_and_keeps_its_profile():
    stored = barrier(slopes=[0, 1, 0], index=np.int64(3), converged=np.True_, pressure_gpa=2).store()
    filters = {"id": stored.pk, "attributes.barrier_mev_per_atom": {"<": 31.0}, "attributes.converged": True}
    node = orm.QueryBuilder().append(BarrierData, filters=filters).one()[0]
    assert (node.index, node.barrier_mev_per_atom, node.reverse_barrier_mev_per_atom) == (3, 30, 20)
    assert (node.pressure_gpa, node.calculator, node.format_version) == (2, "emt", 2)
    assert [values.tolist() for values in vars(node.get_profile()).values()] == [[0, 0.4, 1], [0, 30, 10], [0, 1, 0]]


@pytest.mark.parametrize(
    ("changes", "status", "converged"),
    [
        ({"findings": {"intermediate_minimum": "a dip"}}, "converged", True),
        ({"enthalpy": [0, 5, 10]}, "no saddle", True),
        ({"findings": {"other_phase": "it fell to bcc"}}, "other phase", False),
        ({"enthalpy": [0, 5, 10], "converged": False}, "unconverged", False),
    ],
)
def test_only_a_converged_band_between_the_two_phases_counts_as_converged(changes, status, converged):
    node = barrier(**changes)
    assert (node.status, node.converged) == (status, converged)


@pytest.mark.parametrize("enthalpy", [[0, np.nan, 1], [0, 1], [-5, -4, -5]])
def test_a_senseless_profile_is_refused(enthalpy):
    with pytest.raises(ParameterError, match="profile"):
        barrier(enthalpy)


def test_only_a_verified_barrier_counts_its_steps():
    minimum = Minimum(2, -8.0, 166, "R-3m", 4, None)
    arguments = {"index": 0, "method": "m", "calculator": "c", "atoms": 4, "minima": [minimum], "verified": True}
    profile = Profile([0, 0.25, 0.5, 0.75, 1], [0, 10, -8, 7, 1])
    node = BarrierData(profile, converged=True, **arguments).store()
    assert (node.steps, node.largest_step_mev_per_atom, node.barrier_ev_per_cell) == (2, 15, 0.04)
    assert (node.verified, orm.load_node(node.pk).minima) == (True, [minimum])
    for other in (barrier(), BarrierData(profile, converged=False, **arguments)):
        assert (other.verified, other.steps, other.get_band()) == (False, None, None)
    assert barrier().get_description().endswith("converged, not verified")


def test_a_barrier_that_is_not_verified_follows_every_one_that_is():
    bands = {"low": barrier([0, 12, 10]), "true": barrier(verified=True), "cut": barrier([0, 1, 0], converged=False)}
    nodes = {f"barrier_{key}": node for key, node in bands.items()}
    nodes |= {f"candidate_{key}": CandidateData(copper_matches()[0]) for key in bands}
    rows = rank_barriers(orm.Dict(), **nodes)["rows"]
    assert [(row["key"], row["rank"], row["verified"]) for row in rows] == [
        ("true", 1, True),
        ("low", 2, False),
        ("cut", None, False),
    ]
