"""What `last` stands for, and which match is the best."""

import re
from pathlib import Path

import pytest

from aiida_crystmatch.queries import Result, load_result
from aiida_crystmatch.report.contents import load_contents
from tests.support.command import invoke, rows, stored_pk
from tests.support.crystals import STRUCTURES

IRON = STRUCTURES / "Fe-fcc.vasp", STRUCTURES / "Fe-bcc.vasp", "--max-multiplicity", 2, "--max-rmss", 0.3


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_twins_and_poles_take_the_first_match_of_the_selection():
    pk = stored_pk(invoke("run", *IRON, "--candidates", 3, "--sort", "-rmss", "--csv", "all.csv"))
    strains = [round(float(row["rmss"]), 9) for row in rows("all.csv")]
    best = int(re.match(r"Match (\d+)", invoke("twins", "last"))[1])
    assert strains[best] == max(strains)
    assert load_contents(pk).best_row == best != 0


def test_a_ranked_barrier_goes_before_the_selection_and_a_failed_band_does_not():
    result = load_result(stored_pk(invoke("run", *IRON, "--index", 2, "--index", 1)))

    def best(rank):
        ranked = Result(result.node, result.outputs | {"ranking": {"rows": [{"index": 1, "rank": rank}]}})
        vars(ranked)["columns"] = result.columns
        return ranked.best

    assert (result.best, best(rank=1), best(rank=None)) == (2, 1, 2)


def test_last_is_the_identified_match_wherever_one_match_will_do():
    search = stored_pk(invoke("run", *IRON))
    invoke("export", "last", 0)
    match = re.search(r"Stored the match as node (\d+)", invoke("identify", "match_0", "--store"))[1]
    assert invoke("describe", "last").startswith("A match of Fe")
    assert f"plot poles {match}\n" in invoke("twins", "last")
    assert f"poles-{match}.png" in invoke("plot", "poles", "last", "--dpi", 30)
    assert f"report-{match}.html" in invoke("report", "last")
    invoke("export", "last")
    assert Path("match/POSCAR_I").exists()
    assert invoke("show", "last").startswith(f"Node {search}:")
    assert invoke("describe", "last", 1).startswith("Match 1 ")

    output = invoke("identify", "match_0", "--store", "--max-distance", 1)
    assert invoke("show", "last").startswith(f"Node {re.search(r'shuffles as node ([0-9]+)', output)[1]}:")


def test_screen_takes_the_last_screening():
    pk = stored_pk(invoke("screen", *IRON))
    invoke("run", *IRON)
    assert stored_pk(invoke("screen", "last")) == pk
