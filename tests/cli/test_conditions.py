"""The pressure of coexistence and a load, from the command to the tables, the queries and the page."""

import shutil
from pathlib import Path

import pytest
from aiida import orm

from aiida_crystmatch.barriers.series import tabulate_series
from aiida_crystmatch.queries import find_candidates, load_result
from aiida_crystmatch.report import make_figure
from tests.support.command import invoke, rows, stored_pk
from tests.support.crystals import STRUCTURES
from tests.support.transitions import POTENTIALS

pytestmark = pytest.mark.needs(POTENTIALS)
SILICON = [STRUCTURES / "Si-diamond.vasp", STRUCTURES / "Si-betatin.vasp"]
TERSOFF = ["--max-multiplicity", 1, "--max-rmss", 0.4, "--calculator", f"{POTENTIALS}/Si.tersoff.mod"]
IRON = [STRUCTURES / "Fe-bcc.vasp", STRUCTURES / "Fe-fcc.vasp", "--max-multiplicity", 1, "--max-rmss", 0.2]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_matches_are_searched_at_the_coexistence_and_a_second_calculator_finds_its_own():
    second = ["--refine", 1, "--refine-calculator", f"{POTENTIALS}/Si.tersoff"]
    files = ["--csv", "rows.csv", "--report", "page.html"]
    output = invoke("run", *SILICON, *TERSOFF, "--pressure", "coexistence", "--barriers", 1, *second, *files)
    result = load_result(stored_pk(output))
    (row,) = (row for row in rows("rows.csv") if row["barrier_mev_per_atom"])
    assert float(row["pressure_gpa"]) == pytest.approx(12.34, rel=0.005) and row["verified"] == "True"
    assert (
        float(row["refined_pressure_gpa"])
        == result.refined_phases["coexistence"]["pressure_gpa"]
        != result.pressure_gpa
    )
    assert float(row["activation_volume_angstrom3_per_atom"]) < -1
    assert result.matches.initial.volume_per_atom == pytest.approx(18.108, rel=0.002)
    assert output.count("The phases coexist at") == 2
    assert "The phases coexist at 12.34 GPa" in Path("page.html").read_text(encoding="utf-8")
    (barrier,) = result.barriers.values()
    assert barrier.creator.inputs.results.creator.inputs.pressure.creator.process_label == "CoexistenceCalculation"


def test_the_coexistence_needs_no_barriers():
    output = invoke("run", *SILICON, *TERSOFF, "--pressure", "coexistence", "--csv", "rows.csv")
    assert "coexist at 12.34 GPa" in output and float(rows("rows.csv")[0]["pressure_gpa"]) == pytest.approx(
        12.34, abs=0.01
    )


def test_a_screening_finds_each_pairs_pressure_within_its_budget(tmp_path):
    (tmp_path / "in").mkdir()
    for file in SILICON:
        shutil.copy(file, "in")
    options = ["--survey", "--barriers", 1, "--budget", 1500, "--load", "[001]", -1, "--csv", "pairs.csv"]
    invoke("screen", "in", *TERSOFF, "--pressure", "coexistence", *options)
    (row,) = rows("pairs.csv")
    assert float(row["pressure_gpa"]) == pytest.approx(12.34, rel=0.005)
    assert float(row["load_work_mev_per_atom"]) > 10 and "load" in row["barrier_flags"]
    result = load_result(row["search_uuid"])
    costs = [
        result.node.outputs.coexistence,
        *(node.creator.outputs.cost for node in result.outputs["relaxed"].values()),
    ]
    in_rounds = sum(each["force_calls"] for each in result.outputs["survey"]["rounds"])
    assert result.outputs["survey"]["force_calls"] - in_rounds == sum(cost["force_calls"] for cost in costs)


def test_a_load_sorts_the_list_orders_the_variants_and_lowers_the_barrier():
    sort = ["--sort", "-load_work_mev_per_atom", "--barriers", 1, "--calculator", f"{POTENTIALS}/Fe_mm.eam.fs"]
    pk = stored_pk(invoke("run", *IRON, "--load", "[001]", 2, *sort, "--csv", "rows.csv"))
    (row,) = (row for row in rows("rows.csv") if row["barrier_mev_per_atom"])
    assert float(row["barrier_mev_per_atom"]) == pytest.approx(88.93, rel=0.005)
    (found,) = (each for each in find_candidates(formula="Fe") if each["search_node"] == pk)
    assert found["barrier_flags"] == "load, runs_on" and found["load_work_mev_per_atom"] == pytest.approx(
        float(row["load_work_mev_per_atom"])
    )
    work = f"{float(row['load_work_mev_per_atom']):+.2f} meV/atom on variant "
    assert work in invoke("describe", pk) and work in invoke("twins", pk)
    assert work not in invoke("twins", pk, "--load", "[111]", -1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--pressure", "coexistence"], "needs a calculator"),
        (["--pressure", "coexist"], "neither a pressure"),
        (["--load", "[100]", 1, "--substrate", "(111)"], "would bear a load"),
        (["--load", "[10]", 1], "three indices"),
        (["--sort", "load_work_mev_per_atom"], "there is no column"),
    ],
)
def test_conditions_that_cannot_hold_are_refused(options, words):
    assert words in invoke("run", *IRON, *options, status=2 if "--pressure" in options else 1)


def test_a_series_follows_a_barrier_through_the_coexistence():
    output = invoke(
        "pressure-series", *SILICON, *TERSOFF, "--pressures", "14,10", "--barriers", 1, "--barriers-csv", "b.csv"
    )
    low, high = rows("b.csv")
    assert float(low["barrier_mev_per_atom"]) > float(high["barrier_mev_per_atom"]) and high["verified"] == "True"
    assert "Near 12.3 GPa the phases coexist." in output and "followed" not in high["barrier_flags"]
    node = orm.load_node(stored_pk(output))
    first, second = (node.base.links.get_outgoing(link_label_filter=f"barriers_{n}").one().node for n in (0, 1))
    assert list(second.inputs.paths.values()) == list(first.outputs.barriers.values())
    assert len(make_figure("pressures", node).axes[0].lines) == 4
    invoke("report", node.pk, "-o", "page.html")
    assert "Barriers against pressure" in Path("page.html").read_text(encoding="utf-8")


def test_a_series_marks_where_a_barrier_vanishes_and_where_two_cross():
    def row(index, barrier, slope=0.0, period=2):
        status = "converged" if barrier else "no barrier: Fd-3m is unstable"
        figures = {"barrier_mev_per_atom": barrier, "reverse_barrier_mev_per_atom": 500}
        figures["activation_volume_angstrom3_per_atom"] = slope / 6.241509
        return {
            "index": index,
            "period": period,
            "status": status,
            "rank": barrier,
            "flags": "",
            "notes": "",
            **figures,
        }

    # The first is (25 − P)^1.5. The third crosses it too, but in another period.
    tables = [
        [row(0, 125), row(1, 105), row(2, 100, period=4)],
        [row(0, 27, -4.5), row(1, 47), row(2, 100, period=4)],
        [row(0, None), row(1, 30), row(2, 100, period=4)],
    ]
    marks = tabulate_series([0, 16, 30], [{"rows": own, "phases": []} for own in tables])["marks"]
    assert [(mark["kind"], round(mark["pressure_gpa"], 3)) for mark in marks] == [("crossing", 8), ("vanishes", 25)]
