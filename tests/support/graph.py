"""A large graph of searches, candidates and barriers, written in bulk. Its nodes have attributes and no arrays."""

import uuid

import numpy as np
from aiida import orm
from aiida.common import LinkType, timezone
from aiida.manage import get_manager
from aiida.orm.entities import EntityTypes

from aiida_crystmatch.calculations.outcomes import MATCH_PROCESS
from aiida_crystmatch.data import BarrierData, CandidateData, CsmListData
from aiida_crystmatch.matching import find_representatives
from tests.support.workloads import CSCL, search

TRANSITIONS = [("CsCl", 225, 221), ("SiO2", 92, 154), ("Fe", 229, 225), ("Fe", 225, 194), ("Ce", 225, 225)]


def populate(count):
    """Store `count` candidates, ten to a search; every third has a barrier. Return the facts about each."""
    best = find_representatives(search(CSCL, max_multiplicity=1, max_rmss=0.3))
    model, listed = CandidateData(best[0]).base.attributes.all, CsmListData(best).base.attributes.all
    rng, user, nodes, links, facts = np.random.default_rng(0), orm.User.collection.get_default().pk, [], [], []

    def add(kind, attributes, process_type=None, sources=()):
        row = {"uuid": str(uuid.uuid4()), "node_type": kind.class_node_type, "process_type": process_type}
        row |= {"label": "", "description": "", "ctime": timezone.now(), "mtime": timezone.now(), "user_id": user}
        nodes.append(row | {"attributes": attributes, "extras": {}, "repository_metadata": {}, "dbcomputer_id": None})
        links.extend((source, len(nodes) - 1, link.value, label) for source, link, label in sources)
        return len(nodes) - 1

    done = {"process_state": "finished", "exit_status": 0}
    for number in range(count):
        names = ("formula", "initial_space_group", "final_space_group")
        fact = dict(zip(names, TRANSITIONS[number // 10 % len(TRANSITIONS)], strict=True))
        if number % 10 == 0:
            workflow = add(orm.WorkChainNode, done, MATCH_PROCESS)
            add(CsmListData, listed | fact, sources=[(workflow, LinkType.RETURN, "representatives")])
            selection = add(orm.CalcFunctionNode, done, sources=[(workflow, LinkType.CALL_CALC, "candidates")])
        fact |= {"index": number, "multiplicity": int(rng.integers(1, 7)), "rmss": round(rng.uniform(0, 0.3), 13)}
        fact |= {"distance_angstrom": round(rng.uniform(0, 2), 2) if number % 7 else 1}
        if number % 2:
            fact |= {
                "strain_energy_gpa": round(10 ** rng.uniform(-6, 2), 9),
                "deviation_deg": round(rng.uniform(0, 20), 1),
            }
        sources = [
            (selection, LinkType.CREATE, f"match_{number}"),
            (workflow, LinkType.RETURN, f"candidates__m{number}"),
        ]
        columns = [*model["column_names"], *(name for name in fact if name not in model)]
        candidate = add(CandidateData, model | fact | {"column_names": columns}, sources=sources)
        if number % 3 == 0:
            height, converged = round(rng.uniform(0, 200), 6), bool(number % 4)
            band = {"barrier_mev_per_atom": height, "reverse_barrier_mev_per_atom": 1.0, "converged": converged}
            band |= {"pressure_gpa": 0.0, "calculator": "emt", "method": "crystmatch.ssneb", "format_version": 1}
            record = add(orm.CalcFunctionNode, done, sources=[(candidate, LinkType.INPUT_CALC, "candidate")])
            add(BarrierData, band, sources=[(record, LinkType.CREATE, "result")])
            fact = fact | {"barrier_mev_per_atom": height} if converged else fact
        facts.append(fact)

    storage = get_manager().get_profile_storage()
    with storage.transaction():
        uuids = [node["uuid"] for node in nodes]
        storage.bulk_insert(EntityTypes.NODE, nodes)
        pks = dict(orm.QueryBuilder().append(orm.Node, project=["uuid", "id"]).all())
        rows = [{"input_id": pks[uuids[a]], "output_id": pks[uuids[b]], "type": t, "label": n} for a, b, t, n in links]
        storage.bulk_insert(EntityTypes.LINK, rows)
    return facts
