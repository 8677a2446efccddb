"""`run --survey` and `--refine`."""

import os
import re
import signal

import numpy as np
import pytest
from aiida import orm
from aiida.engine import run_get_node
from aiida.manage import get_config

from aiida_crystmatch.barriers.race import Race
from aiida_crystmatch.calculations.survey import plan_survey
from aiida_crystmatch.queries import load_result
from aiida_crystmatch.report import make_figure
from aiida_crystmatch.report.barrier_plots import steps_of_paths
from aiida_crystmatch.report.contents import load_contents
from aiida_crystmatch.workflows.inputs import barrier_inputs
from aiida_crystmatch.workflows.survey import SurveyWorkChain
from tests.report.browser import Browser
from tests.support.bands import faulty
from tests.support.command import invoke, rows, stored_pk
from tests.support.crystals import STRUCTURES
from tests.support.nodes import phases
from tests.support.terminal import GatedRun, User
from tests.support.transitions import POTENTIALS

FILES = [STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp"]
SURVEY = ["run", *FILES, "--max-multiplicity", 2, "--max-rmss", 0.25, "--survey", "--barriers", 2]
EMT = ["--calculator", "emt"]
MISHIN = f"{POTENTIALS}/Cu_mishin1.eam.alloy"


def new_estimates(search):
    jobs = [node for node in search.called_descendants if node.process_label == "EstimateCalculation"]
    return sum(len(job.inputs.rows) for job in jobs)


@pytest.fixture(scope="module")
def surveys(tmp_path_factory):
    """The output and the rows of a survey under too small a budget, and then of one without."""
    folder = tmp_path_factory.mktemp("surveys")
    outputs = [invoke(*SURVEY, *EMT, *more, "--csv", folder / f"{len(more)}.csv") for more in (["--budget", 400], [])]
    return [(output, rows(folder / f"{count}.csv")) for output, count in zip(outputs, (2, 0), strict=True)]


def test_every_match_gets_an_estimate_and_each_period_its_lowest_verified_barrier(surveys):
    output, table = surveys[1]
    assert all(float(row["estimate_mev_per_atom"]) > 10 and float(row["force_calls"]) >= 4 for row in table)
    barriers = {row["period"]: float(row["barrier_mev_per_atom"]) for row in table if row["verified"] == "True"}
    assert barriers == pytest.approx({"2": 21.65, "4": 12.21}, abs=0.02)
    assert "Expect about" in output and "12.21 with 4 atoms" in output and "rank correlation" in output
    total = int(re.search(r"With the relaxations, (\d+) force calls", output)[1])
    assert 0 < total - sum(float(row["force_calls"]) for row in table) < 50


def test_a_budget_is_kept_and_a_larger_one_builds_on_it(surveys):
    (small, table), (large, _) = surveys
    assert sum(float(row["force_calls"]) for row in table) <= int(re.search(r"(\d+) force calls of a", small)[1]) <= 400
    assert "The budget left out" in small and "left out" not in large
    first, second = (orm.load_node(stored_pk(output)) for output in (small, large))
    in_all = sum(each["matches"] for each in second.outputs.survey["rounds"])
    assert len(table) < new_estimates(first) and new_estimates(second) < in_all - len(table)


def test_the_pictures_of_a_survey(surveys, tmp_path):
    pk = stored_pk(surveys[1][0])
    for kind, words in (("map", "Estimated barrier"), ("periods", "Period (atoms)"), ("network", "R-3m, 4 atoms")):
        invoke("plot", kind, pk, "-o", tmp_path / f"{kind}.svg")
        assert words in (tmp_path / f"{kind}.svg").read_text()
    two_steps, one_step = steps_of_paths(load_contents(pk))
    assert (two_steps[0][0], two_steps[1][2]) == (one_step[0][0], one_step[0][2])
    invoke("report", pk, "-o", tmp_path / "report.html")
    assert "Estimated barrier" in (tmp_path / "report.html").read_text()
    axes = make_figure("periods", pk).axes[0]
    drawn, counted = axes.collections[0].get_offsets()[:, 1], [int(text.get_text()[1:]) for text in axes.texts]
    assert drawn.max() < axes.get_ylim()[1] and counted and len(drawn) + sum(counted) == len(surveys[1][1])


@pytest.mark.needs("chromium", "chromedriver")
@pytest.mark.parametrize("width", [1366, 390])
def test_the_page_of_a_survey_shows_its_answer_its_estimates_and_its_rounds(surveys, tmp_path, width):
    invoke("report", stored_pk(surveys[1][0]), "-o", tmp_path / "report.html")
    with Browser() as page:
        page.open(tmp_path / "report.html", size=(width, 800))
        assert "12.21 with 4 atoms" in page.find("#answer").text
        assert page.texts("#rounds-panel td:first-child")[::3] == ["on the straight path", "verified bands"]
        box = page.find('#table th[title="estimate_mev_per_atom"]').rect
        assert box["x"] + box["width"] < width >= page.execute_script("return document.documentElement.scrollWidth")


@pytest.mark.needs(MISHIN)
def test_the_lowest_path_goes_on_to_a_second_calculator(surveys, tmp_path):
    output = invoke(*SURVEY, *EMT, "--refine", 1, "--refine-calculator", MISHIN, "--csv", tmp_path / "a.csv")
    (row,) = (row for row in rows(tmp_path / "a.csv") if row["refined_barrier_mev_per_atom"])
    both = float(row["barrier_mev_per_atom"]), float(row["refined_barrier_mev_per_atom"])
    assert both == pytest.approx((12.21, 17.43), abs=0.03)
    search = orm.load_node(stored_pk(output))
    ((key, refined),) = search.outputs.refined_barriers.items()
    assert refined.creator.inputs.starting_band.creator.inputs.path == search.outputs.barriers[key]
    assert new_estimates(search) == 0


@pytest.mark.parametrize(
    ("faults", "lost"), [({"crash": 2}, 1), ({"kill": 2, "after": 5}, 1), ({"kill": 2}, 0)], ids=str
)
def test_a_fault_costs_only_the_matches_that_it_hits(surveys, faults, lost):
    """The fault comes with two atoms, never in the first round. A second job gets past a kill at the twentieth call."""
    matches = load_result(stored_pk(surveys[1][0])).matches_node
    barriers = barrier_inputs(phases(["Cu-fcc", "Cu-hcp"])["initial"], faulty(**faults), max_concurrent=1)
    selection = {"method": "index", "indices": [0, 2]}
    node = run_get_node(SurveyWorkChain, matches=matches, barriers=barriers, selection=selection).node
    counts = [(each["matches"], each["failed"]) for each in node.outputs.survey["rounds"]]
    assert counts == [(2, 0), (2 - lost, lost), (2 - lost, lost)]
    assert node.outputs.ranking["rows"][0]["barrier_mev_per_atom"] == pytest.approx(12.21, abs=0.02)
    assert np.isfinite(load_result(node).columns["estimate_mev_per_atom"]).sum() == 2


def test_after_ctrl_c_no_call_is_paid_for_twice(aiida_profile, tmp_path):
    """The gate stops the first round in its fifth match."""
    user = User(tmp_path, os.environ)
    user.environment["AIIDA_PATH"] = get_config().dirpath
    run = GatedRun(user, tmp_path, "--profile", aiida_profile.name, choice=["--survey", "--barriers", 1], rmss=0.25)
    with run.at_gate() as command:
        command.send_signal(signal.SIGINT)
        assert command.wait(timeout=120) == 130
    run.open_gate()
    calls = run.finish()[1]
    assert f"With the relaxations, {calls.total()} force calls" in run.output


def test_a_screening_surveys_each_pair(surveys, tmp_path):
    invoke("screen", *SURVEY[1:], *EMT, "--csv", tmp_path / "pairs.csv")
    (pair,) = rows(tmp_path / "pairs.csv")
    heights = sorted(float(pair[name]) for name in ("barrier_mev_per_atom", "reverse_barrier_mev_per_atom"))
    assert heights == pytest.approx([12.21, 13.15], abs=0.02)


def test_the_same_path_is_verified_once_and_each_period_stays_in_the_race():
    atoms = {0: 4, 1: 4, 2: 4, 3: 2, 4: 4}
    paths = {0: [0, 10, 1], 1: [0, 10.05, 1], 2: [0, 12, 1], 3: [0, 30, 1], 4: [0, 11, 5, 8, 1]}
    race = Race(
        list(atoms), atoms, 3, [{row: {"barrier": max(path), "enthalpies": path} for row, path in paths.items()}]
    )
    assert (race.same_paths(), race.finalists()) == ({1: 0}, [0, 3, 4])


def test_mirror_images_are_paid_for_once():
    files = [STRUCTURES / "Fe-bcc.vasp", STRUCTURES / "Fe-fcc.vasp"]
    search = load_result(stored_pk(invoke("run", *files, "--max-multiplicity", 3, "--max-distance", 0.9)))
    selection, band = orm.Dict({"where": ["multiplicity<=3"]}), orm.Dict({})
    plan = plan_survey(search.matches_node, selection, band)
    pairs = [(int(a), int(b)) for a, b in zip(plan.get_array("rows"), plan.get_array("first"), strict=True) if a != b]
    assert pairs and all(search.matches[row].mirror_image().key == search.matches[first].key for row, first in pairs)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--survey"], "--survey needs a calculator"),
        (["--budget", 100, "--barriers", 1, *EMT], "no effect without --survey"),
        (["--refine", 1, *EMT], "needs a second calculator"),
        (["--barriers", 1, *EMT, "--refine-calculator", "emt"], "no effect without --refine"),
    ],
)
def test_options_that_do_not_go_together_are_refused(arguments, words):
    assert words in invoke("run", *FILES, *arguments, status=2)
