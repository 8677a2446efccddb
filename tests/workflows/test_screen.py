"""ScreenWorkChain: pairing, failures, and computing only what is missing."""

import numpy as np
import pytest
from aiida import orm
from aiida.common import LinkType
from aiida.engine import run_get_node, submit
from aiida.engine.processes.control import kill_processes
from aiida.manage.caching import enable_caching

from aiida_crystmatch.calculations import at_once
from aiida_crystmatch.calculations.screening import pair_structures
from aiida_crystmatch.calculations.supervision import listen
from aiida_crystmatch.data import CandidateData, CsmListData, ElasticTensorData, SlmListData, structure_to_node
from aiida_crystmatch.engine.resumable import ResumableWorkChain
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from aiida_crystmatch.queries import find_candidates, find_searches, load_result, load_screening
from aiida_crystmatch.workflows import ScreenWorkChain
from tests.support.crystals import crystal, disguised, stiffness, structure
from tests.support.nodes import builder, wait_until

pytestmark = pytest.mark.usefixtures("aiida_profile_clean")

IRON, SALT = ("Fe-fcc", "Fe-bcc"), ("CsCl-B1", "CsCl-B2")


def nodes(*names, **others):
    """New nodes, as if the files were read again."""
    phases = {name: structure(name) for name in names} | others
    found = {name.replace("-", "_"): structure_to_node(phase) for name, phase in phases.items()}
    for name, node in zip(phases, found.values(), strict=True):
        node.label = name
    return found


def screen(structures, **inputs):
    return run_get_node(ScreenWorkChain, structures=structures, **{"max_multiplicity": 2} | inputs).node


def called(node):
    return sorted(child.process_label for child in node.called_descendants)


@pytest.mark.postgresql
def test_polymorphs_are_paired_and_a_failure_costs_nothing_else():
    twin = disguised(structure("Fe-bcc"), np.random.default_rng(0), "all")[0]
    overlapping = structure("ZnO-B1").append("Zn", [0.01, 0, 0])
    structures = nodes(*IRON, *SALT, "Cu-fcc", "C-graphite", "C-diamond", twin=twin, overlapping=overlapping)
    elastic = {name.replace("-", "_"): stiffness(name) for name in (*SALT, "C-graphite", "C-diamond")}
    elastic["C_diamond"] = elastic["C_diamond"] * np.diag([1, 1, 1, -1, -1, -1])
    elastic = {key: ElasticTensorData(voigt, structures[key]) for key, voigt in elastic.items()}
    node = screen(structures, elastic=elastic, max_strain_energy=1.3, group="100%_found")
    assert node.is_finished_ok
    result = load_screening(node)
    carbon, salt, iron = result.pairs
    assert (carbon["status"], carbon["search_node"]) == ("failed", None)
    assert "final phase is unstable" in carbon["cause"]
    assert (salt["initial"], salt["final"], salt["max_strain_energy"], salt["max_rmss"]) == (*SALT, 1.3, None)
    tensors = [stiffness(name) for name in SALT]
    direct = find_representatives(
        enumerate_slms(*map(crystal, SALT), max_multiplicity=2, max_strain_energy=1.3, elastic=tensors)
    )
    assert salt["matches"] == len(direct)
    assert salt["strain_energy_gpa"] == pytest.approx(direct.strain_energy[salt["index"]])
    assert (iron["status"], iron["max_strain_energy"], iron["multiplicity"]) == ("ok", None, 1)  # Bain
    assert iron["distance_angstrom"] == pytest.approx(0, abs=1e-9)
    causes = {row["name"]: row["cause"] for row in result.skipped}
    assert causes.keys() == {"twin", "overlapping", "Cu-fcc"}
    assert "duplicate of Fe-bcc" in causes["twin"]
    assert "overlap" in causes["overlapping"]
    members = {member.pk for member in orm.load_group(label="100%_found").nodes}
    assert members == {node.pk, salt["search_node"], iron["search_node"]}


@pytest.mark.postgresql
@pytest.mark.parametrize("caching", [False, True])
def test_only_what_is_missing_is_computed(caching):
    with enable_caching(identifier=None if caching else "aiida.calculations:core.arithmetic.add"):
        first = screen(nodes(*IRON, *SALT), group="results")
        again = screen(nodes(*IRON, *SALT), group="results", max_concurrent=1)
        assert called(again) == []
        assert again.outputs.summary.pk == first.outputs.summary.pk
        hcp = structure("Cu-hcp").replace_species({"Cu": "Fe"})
        more = screen(nodes(*SALT[::-1], *IRON[::-1], hcp=hcp), group="results")
        assert called(more).count("search_at_once") == 2
        assert orm.load_group("results").count() == 3 + 4
        assert orm.QueryBuilder().append(CsmListData).count() == 4


def test_a_changed_setting_repeats_the_steps_that_depend_on_it():
    screen(nodes(*SALT), max_rmss=0.2)
    assert "search_at_once" in called(screen(nodes(*SALT), max_rmss=0.21))
    more = called(screen(nodes(*SALT), max_rmss=0.2, selection={"count": 2}))
    assert more == ["CrystMatchWorkChain", "select_candidates", "tabulate_screening"]
    weighted = screen(nodes(*SALT), max_rmss=0.2, weights="mass")
    assert "find_representatives" in called(weighted)
    assert not {"enumerate_slms", "search_at_once"} & set(called(weighted))
    search = orm.load_node(load_screening(weighted).pairs[0]["search_node"])
    assert search.outputs.representatives.get_csms().metric.weights["Cs"] == pytest.approx(132.9, abs=0.1)
    larger = structure("CsCl-B2").apply_strain(1e-4, inplace=False)
    assert "search_at_once" in called(screen(nodes("CsCl-B1", larger=larger), max_rmss=0.2))


def test_an_edited_criterion_is_measured_again(tmp_path):
    for sign in ("", "-"):
        file = tmp_path / "mine.py"
        file.write_text(f"def score(csm):\n    return {sign}csm.rmss\n")
        node = screen(
            nodes(*IRON), criteria=[f"{file}:score"], selection={"method": "top", "column": "score", "count": 2}
        )
        listed = orm.load_node(load_screening(node).pairs[0]["search_node"]).outputs.representatives.get_csms()
        assert load_screening(node).pairs[0]["rmss"] == pytest.approx((max if sign else min)(listed.rmss))


def test_a_pair_that_crashed_goes_on_from_its_last_finished_step(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("aiida_crystmatch.matching.find_representatives", lambda *_, **__: 1 / 0)
        crashed = screen(nodes(*IRON), criteria=["bonds_broken"])
    assert crashed.exit_status == 400
    assert "ZeroDivisionError" in load_screening(crashed).pairs[0]["cause"]
    retried = screen(nodes(*IRON), criteria=["bonds_broken"])
    assert retried.is_finished_ok
    assert "enumerate_slms" not in called(retried)


def test_a_pair_takes_two_processes_and_gives_the_nodes_that_the_single_steps_give():
    structures = nodes(*SALT)
    search = orm.load_node(load_screening(screen(structures, max_rmss=0.3)).pairs[0]["search_node"])
    assert called(search) == ["search_at_once"]
    alone = run_get_node(builder(SALT, max_multiplicity=2, max_rmss=0.3, selection={"count": 1})).node
    assert called(alone) == ["enumerate_slms", "find_representatives", "select_candidates"]
    hashes = [
        {link.link_label: link.node.base.caching.get_hash() for link in each.base.links.get_outgoing(orm.Data).all()}
        for each in (search, alone)
    ]
    assert hashes[0] == hashes[1] and len(hashes[0]) == 3
    assert search.outputs.representatives.creator.inputs.initial == structures["CsCl_B1"]


def test_representatives_that_would_take_long_are_a_step_of_their_own(monkeypatch):
    monkeypatch.setattr(at_once, "LONGEST_SECONDS", 0)
    node = screen(nodes(*IRON))
    assert {"search_at_once", "find_representatives", "select_candidates"} < set(called(node))
    assert load_screening(node).pairs[0]["status"] == "ok"


def test_a_worker_that_dies_while_it_stores_a_pair_leaves_no_part_of_it(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(CsmListData, "store", lambda _: 1 / 0)  # the last of its outputs
        assert screen(nodes(*IRON)).exit_status == 400
    assert [orm.QueryBuilder().append(kind).count() for kind in (SlmListData, CsmListData, CandidateData)] == [0, 0, 0]
    assert load_screening(screen(nodes(*IRON))).pairs[0]["status"] == "ok"


def test_a_result_that_was_stored_just_before_a_crash_is_not_stored_again():
    class Interrupted(ResumableWorkChain):
        @classmethod
        def define(cls, spec):
            super().define(spec)
            spec.outline(cls.repeat)
            spec.output("result")

        def repeat(self):
            cut = orm.CalcFunctionNode()
            cut.set_process_state("running")
            cut.base.links.add_incoming(self.node, LinkType.CALL_CALC, "step")
            result = orm.Int(7)
            result.base.links.add_incoming(cut.store(), LinkType.CREATE, "result")
            result.store()
            self.out("result", self.call_once("step", pair_structures, names=orm.List()).outputs.result)

    outputs, node = run_get_node(Interrupted)
    assert outputs["result"] == 7
    assert [child.is_finished_ok for child in node.called] == [True]


def test_no_match_is_an_answer_and_no_pair_is_said():
    empty = screen(nodes(*SALT), max_rmss=0.01)
    assert empty.is_finished_ok
    assert (load_screening(empty).pairs[0]["status"], load_screening(empty).pairs[0]["matches"]) == ("no match", 0)
    assert called(screen(nodes(*SALT), max_rmss=0.01)) == []
    seen = []
    with listen(lambda *progress: seen.append(progress)):
        assert screen(nodes("Fe-fcc", "Cu-fcc")).exit_status == 300
    assert seen[-1] == ("Structures", 2, 2)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"protocol": "slow"}, "protocol 'slow' is unknown"),
        ({"max_rmss": {2: 0.1}}, "no value for multiplicity 1"),
        ({"max_strain_energy": 1}, "no structure has one"),
        ({"max_concurrent": 0}, "at least 1"),
        ({"group": " "}, "1 to 255 printable"),
        ({"selection": {"method": "index", "indices": [0]}}, "another match in each pair"),
    ],
)
def test_what_would_fail_every_pair_is_refused(inputs, message):
    with pytest.raises(ValueError, match=message):
        screen(nodes(*IRON), **inputs)


@pytest.mark.postgresql
def test_a_slow_pair_holds_up_no_other_and_its_kill_costs_nothing_else(daemon):
    """Quartz and cristobalite take very long in this norm, and so go last."""
    tin = {
        f"tin{k}": structure(name).replace_species({"Fe": "Sn"}).apply_strain(0.3, inplace=False)
        for k, name in enumerate(IRON)
    }
    structures = nodes("quartz", "cristobalite", "Ti-bcc", "Ti-hcp", "ZnO-B1", "ZnO-B4", **tin)
    settings = {"max_multiplicity": 1, "max_rmss": 0.25, "max_distance": 1.5, "norm": 1, "max_concurrent": 2}
    node = submit(ScreenWorkChain, structures=structures, **settings)
    wait_until(lambda: node.base.extras.get("crystmatch_progress", {}).get("done") == 3, "the quick pairs")
    *_, slow = sorted((child for child in node.called if isinstance(child, orm.WorkChainNode)), key=lambda n: n.pk)
    assert not slow.is_terminated and slow.inputs.initial.get_symbols_set() == {"Si", "O"}
    assert load_screening(node, so_far=True).pairs.columns["status"] == ["waiting", "ok", "ok", "ok"]
    kill_processes([slow], timeout=60)
    wait_until(lambda: node.is_terminated, "the screening")
    pairs = load_screening(node).pairs.columns
    assert pairs["status"] == ["failed", "ok", "ok", "ok"]
    assert "killed" in pairs["cause"][0]


@pytest.mark.postgresql
def test_pairs_that_share_a_step_give_the_same_rows_and_queries_and_are_reused_one_by_one():
    def rows(node):
        return [{k: v for k, v in row.items() if not k.startswith("search_")} for row in load_screening(node).pairs]

    shared = screen(nodes(*IRON, *SALT), share_steps=orm.Bool(True), group="shared")
    assert called(shared) == ["PairsWorkChain", "pair_structures", *["search_at_once"] * 2, "tabulate_screening"]
    searches = load_screening(shared).pairs.columns["search_node"]
    found = find_searches(group="shared")
    assert sorted(found.columns["node"]) == sorted(find_searches().columns["node"]) == sorted(searches)
    assert set(found.columns["initial"]) == {"CsCl-B1", "Fe-bcc"}
    assert sorted(find_candidates(group="shared").columns["search_node"]) == sorted(searches)
    assert [list(load_result(pk).candidates) for pk in searches] == [[row["index"]] for row in rows(shared)]
    assert rows(screen(nodes(*IRON, *SALT), reuse=False)) == rows(shared)
    hcp = structure("Cu-hcp").replace_species({"Cu": "Fe"})
    assert called(screen(nodes(*IRON, *SALT, hcp=hcp), share_steps=orm.Bool(True))).count("search_at_once") == 2


def test_a_pair_that_a_shared_step_cannot_answer_says_why():
    (row,) = load_screening(screen(nodes(*SALT), max_rmss=0.01, share_steps=orm.Bool(True))).pairs
    assert row["status"] == "no match" and "raise max_rmss" in row["cause"]
