"""What a user sees in a terminal: tables that fit it, and an answer at the end."""

import re
import time
from types import SimpleNamespace

import pytest

from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.barriers.answer import barrier_answer
from aiida_crystmatch.barriers.findings import inspect_band
from aiida_crystmatch.cli.progress import Watch
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from aiida_crystmatch.paths import build_band
from aiida_crystmatch.report.tables import fit_table, format_table
from tests.support.command import invoke, stored_pk
from tests.support.crystals import STRUCTURES

COPPER = STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp"
TABLE = {
    "index": [3, 10],
    "barrier_mev_per_atom": [12.21, 121.65],
    "barrier_status": ["converged, verified", "no barrier: Im-3m is unstable, and falls into P6_3/mmc"],
    "rmss": [0.0722, 0.1449],
    "distance_angstrom": [0.6604, 0.3636],
    "reverse_barrier_mev_per_atom": [13.15, 22.59],
}


@pytest.fixture
def terminal(monkeypatch):
    """The command's output is a terminal of 80 columns."""
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("click.testing._NamedTextIOWrapper.isatty", lambda stream: stream.name == "<stdout>")


def table_lines(output):
    """Those from two above each rule to the next sentence."""
    return [line for block in re.findall(r"(?m)^.*\n-+(?:  -+)+\n(?:.*  .*\n)+", output) for line in block.splitlines()]


@pytest.mark.parametrize("width", range(50, 130, 7))
def test_a_table_fits_its_width_and_names_every_column_that_it_leaves_out(width):
    text, left_out = fit_table(TABLE, width, kept=list(TABLE)[:3])
    assert max(map(len, text.splitlines())) <= width
    assert {"121.65", "unstable,", "P6_3/mmc"} <= set(text.split())
    for name, value in {
        "rmss": "14.49%",
        "distance_angstrom": "0.3636",
        "reverse_barrier_mev_per_atom": "22.59",
    }.items():
        assert (value in text) != (name in left_out)
    assert (text == format_table(TABLE)) == (width >= 113)


def test_columns_that_are_all_kept_come_in_parts():
    text, left_out = fit_table(TABLE, 52, kept=TABLE)
    assert not left_out and [part.split()[0] for part in text.split("\n\n")] == ["index", "index"]


def test_every_command_fits_the_terminal_and_a_run_ends_with_its_answer(terminal):
    barriers = "--max-multiplicity", 1, "--barriers", 2, "--calculator", "emt"
    output = invoke("run", *COPPER, *barriers)
    assert "The best" not in output and "largest step" in output.partition("--all-columns adds")[2]
    assert "21.65  converged, verified" in output
    assert " ".join(output.rstrip().rpartition("\n\n")[2].split()) == (
        "The lowest barrier found is 21.65 meV/atom, in 1 step, for match 0 (the Shoji-Nishiyama glide). "
        "It is verified as a true saddle, which is no proof that no path is lower. "
        "To try the other match too, add --survey."
    )
    pk = stored_pk(output)
    everything = invoke("show", pk, "--all-columns")
    assert "--all-columns adds" not in everything and "0.043" in everything
    others = [("twins", pk), ("list",), ("list", "candidates"), ("screen", *COPPER, *barriers)]
    for printed in (output, everything, *(invoke(*words) for words in others)):
        assert 0 < max(map(len, table_lines(printed))) <= 80, printed
    assert "21.65  converged, verified" in printed


def test_piped_output_is_whole(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    output = invoke("run", *COPPER, "--max-multiplicity", 1, "--barriers", 1, "--calculator", "emt", "--top", 2)
    assert "The best 2" in output and "--all-columns" not in output
    assert re.search(r"barrier \(meV/atom\) +status .* per cell \(eV\) .* node", output)


def row(index, period, barrier, status="converged", verified=True, flags=""):
    rank = index + 1 if status in ("converged", "no saddle") else None
    figures = {"index": index, "period": period, "barrier_mev_per_atom": barrier, "steps": 1 if verified else None}
    return figures | {"status": status, "verified": verified, "flags": flags, "rank": rank}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (
            [row(0, 4, 12.2), row(1, 2, 21.6)],
            "only within a period.* 21.60 with 2 atoms for #1; 12.20 with 4.*--fronts",
        ),
        ([row(0, 2, 25.8, verified=False)], "25.80 meV/atom, for #0. It is not verified"),
        ([row(0, 4, 12.2), row(1, 2, 21.6, verified=False)], "That of match 1 is not verified"),
        ([row(0, 2, 9.0, flags="intermediate_minimum, noise")], "mind the note on noise\\."),
        ([row(0, 2, 9.0, "no saddle")], "highest at one of the two phases"),
        ([row(0, 2, 9.0), row(1, 2, 3.0, "unconverged", False)], "is 9.00 .* 1 band did not finish"),
        ([row(0, 2, None, "same phase", False)], r"^No barrier was found \(same phase\)"),
    ],
)
def test_the_answer_carries_every_doubt(rows, words):
    assert re.search(words, " ".join(barrier_answer(rows, "#{}".format, untried=0)))


def test_a_rugged_band_gets_one_sentence_on_its_minima():
    band = build_band(*find_representatives(enumerate_slms(*COPPER, max_multiplicity=1))[0].endpoints(), images=19)
    profile = Profile.of(band, [0.1 * (image % 2) for image in range(21)])
    sentence = inspect_band(band, band, profile)["intermediate_minimum"]
    assert sentence.startswith("the lowest of 9 intermediate minima") and ";" not in sentence


def test_a_log_gets_the_status_ever_more_seldom(capsys):
    watch, start = Watch(SimpleNamespace(inputs=()), print, verbose=False), time.monotonic()
    watch._status = "It is still running."
    for seconds in range(0, 3600, 10):
        watch._show_status(start + seconds)
    assert capsys.readouterr().err.count("still running") in (6, 7)
