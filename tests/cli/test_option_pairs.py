"""Every two options of `run` and of `screen` meet, and none is ignored in silence.

The command lines follow from the declarations; see tests/support/option_pairs.py.
"""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pytest
from aiida import orm
from aiida.manage import get_manager
from click.testing import CliRunner

from aiida_crystmatch.cli import launch, main
from aiida_crystmatch.queries import load_result, load_screening
from tests.support.command import invoke, stored_pk
from tests.support.crystals import STRUCTURES
from tests.support.option_files import store_codes, write_files
from tests.support.option_pairs import Options

COMMANDS = {name: Options(name) for name in ("run", "screen")}
ARRAYS = {name: options.array() for name, options in COMMANDS.items()}
SILICON = STRUCTURES / "Si-diamond.vasp", STRUCTURES / "Si-betatin.vasp"
TERSOFF = "/usr/share/lammps/potentials/Si.tersoff"
IDLE = "has no effect"


class Outcome(NamedTuple):
    status: int
    output: str
    launched: dict | None  #: the inputs of the process and how it was to be launched, if the run ended there


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store_codes()


def command_line(options, row, like=None):
    """The row on the crystals that suit the row `like`, by default itself."""
    phases = write_files(options.traits(like or row), "tensors" in (like or row))
    profile = get_manager().get_profile().name
    return [options.name, *phases, *(str(word).format(profile=profile) for word in options.words(row, like))]


def attempt(words, *, to_the_end):
    """Any exception but a refusal passes through, and fails the test."""
    launched = {}

    def record(builder, _again, **how):
        launched.update(inputs=content(builder), **how)
        raise SystemExit(0)

    with pytest.MonkeyPatch.context() as patch:
        if not to_the_end:
            patch.setattr(launch, "launch", record)
        result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    return Outcome(result.exit_code, result.output, launched or None)


def content(value):
    """Inputs by what they hold, whichever nodes hold it."""
    if isinstance(value, orm.Node):
        return getattr(value, "label", None), value.base.attributes.all, value.base.repository.list_object_names()
    return {name: content(each) for name, each in value.items()} if isinstance(value, Mapping) else value


def check_result(name, output):
    """No process has excepted, every search has matches, and all the commands that read one take it."""
    node = orm.load_node(stored_pk(output))
    assert not [each for each in (node, *node.called_descendants) if each.is_excepted]
    searches = [node]
    if name == "screen":
        assert stored_pk(invoke("screen", node.pk)) == node.pk
        searches = [orm.load_node(row["search_uuid"]) for row in load_screening(node).pairs]
    assert searches, output
    for search in searches:
        result = load_result(search)
        assert "The best" in invoke("show", search.pk)
        assert "Closest approach" in invoke("describe", search.pk)
        assert "Wrote" in invoke("export", search.pk, "-o", f"export-{search.pk}")
        assert "Wrote" in invoke("report", search.pk)
        for kind in ("map", "profiles", "periods", "network") if result.barriers else ("map",):
            drawn = attempt(["plot", kind, search.pk, "--dpi", 30], to_the_end=True)
            is_due = kind in ("map", "profiles")
            assert drawn.status == 0 or (not is_due and "Error: " in drawn.output), drawn.output
        if result.barriers:
            assert "Wrote" in invoke("export", search.pk, "--relaxed", "-o", f"relaxed-{search.pk}")
    return searches


@pytest.mark.parametrize(("name", "number"), [(name, n) for name in COMMANDS for n in range(len(ARRAYS[name][0]))])
def test_options_that_can_work_together_give_a_result(name, number):
    row = ARRAYS[name][0][number]
    output = invoke(*command_line(COMMANDS[name], row))
    for search in check_result(name, output):
        result = load_result(search)
        assert bool(result.barriers) == ("--barriers" in row), output
        assert bool(result.refined_ranking) == ("--refine" in row), output


@pytest.mark.parametrize("name", COMMANDS)
def test_options_of_pw_x_and_of_the_daemon_pass_every_check_beside_the_others(name):
    for row in ARRAYS[name][1]:
        words = command_line(COMMANDS[name], row)
        outcome = attempt(words, to_the_end=False)
        assert outcome.launched or ("--forecast" in row and "Forecast for" in outcome.output), (words, outcome.output)


@pytest.mark.parametrize("name", COMMANDS)
def test_options_in_conflict_are_refused_with_a_way_out(name):
    options, wrong = COMMANDS[name], {}
    for pair in ARRAYS[name][2]:
        outcome = attempt(command_line(options, options.complete(pair)), to_the_end=True)
        # A screening leaves out a file that it cannot use, and goes on.
        if not re.search(r"(Error:|Skipped) .*; \w", outcome.output, re.DOTALL) or "Error(" in outcome.output:
            wrong[pair] = outcome.output
    assert not wrong


@pytest.mark.parametrize("name", COMMANDS)
def test_every_pair_is_in_the_array(name):
    results, launches, refused = ARRAYS[name]
    met = [pair for pair in COMMANDS[name].pairs if any(row.issuperset(pair) for row in (*results, *launches))]
    assert {*met, *refused} == set(COMMANDS[name].pairs)


@pytest.mark.needs("lmp", TERSOFF)
@pytest.mark.parametrize("name", COMMANDS)
def test_limits_that_vary_with_the_multiplicity_meet_the_other_options(name):
    """The search chooses the limits. Left out are also the options that suit only copper, or are slow."""
    options = COMMANDS[name]
    of_search = [flag for flag in options.declared if "--calculator" not in options.complete([flag])]
    left_out = {
        "--max-multiplicity",
        "--max-rmss",
        "--protocol",
        "--csmcar",
        "--candidates",
        "--detach",
        "--forecast",
        "--keep-bonds",
    }
    left_out |= {"--elastic", "tensors", "--norm"}
    usable = [flag for flag in of_search if not options.complete([flag]) & left_out and not options.traits([flag])]
    row = options.complete(usable)
    barriers = "--barriers", 1, "--calculator", TERSOFF, "--pressure", 8, "--neb-parameter", "max_force=10"
    barriers += "--neb-parameter", "check_phases=false"
    words = command_line(options, row)[3:]
    [search] = check_result(name, invoke(name, *SILICON, *words, *barriers))
    assert isinstance(load_result(search).limits["max_rmss"], dict)


#: Their samples are what holds without them.
AS_BY_DEFAULT = {"--profile": "no-such-profile", "--adapter": "no.such.adapter", "--refine-adapter": "no.such.adapter"}
AS_BY_DEFAULT |= {"--candidates": "2"}


def effect(words, to_the_end):
    """All that a run does, but for the numbers of its nodes."""
    shutil.rmtree("out")
    Path("out").mkdir()
    outcome = attempt(words, to_the_end=to_the_end)
    output = re.sub(r"(node|show|screen) \d+|\d+ taken", "", outcome.output)
    return outcome.status, output, outcome.launched, sorted(Path("out").iterdir())


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_changes_something_or_is_refused(name):
    """Each is tried beside what it needs, and by itself. One that only shapes the output is run to the end."""
    options, ignored = COMMANDS[name], []
    for flag in options.declared:
        whole = options.complete([flag])
        for row in dict.fromkeys([whole, frozenset([flag])]):
            with_it, without = command_line(options, row, whole), command_line(options, row - {flag}, whole)
            if flag in AS_BY_DEFAULT:
                with_it[with_it.index(flag) + 1] = AS_BY_DEFAULT[flag]
            if flag == "--overwrite" and row == whole:
                with_it[with_it.index("--csv") + 1] = without[without.index("--csv") + 1] = "isotropic.txt"
            ends = [False] if "--calculator" in row else [False, True]
            if all(effect(with_it, to_the_end) == effect(without, to_the_end) for to_the_end in ends):
                ignored.append(" ".join(map(str, with_it)))
    assert not ignored


def test_a_stored_screening_names_every_option_that_it_cannot_heed():
    options = COMMANDS["screen"]
    pk = stored_pk(invoke(*command_line(options, frozenset())))
    for flag in options.declared.keys() - {"--csv", "--routes-csv", "--profile", "--verbose", "--so-far"}:
        outcome = attempt(["screen", pk, *command_line(options, {flag})[3:]], to_the_end=True)
        assert outcome.status or re.search(f"{flag}.* no effect", outcome.output), flag


@pytest.mark.parametrize(
    "words",
    [
        ("run", "--overwrite"),
        ("run", "--no-reuse"),
        ("run", "--top", 3, "--detach"),
        ("run", "--sort", "rmss", "--detach"),
        ("run", "--where", "rmss<1", "--index", 0, "--detach"),
        ("run", "--verbose", "--detach"),
        ("run", "--merge-species", "Fe,Ni"),
        ("run", "--ignore-species", "Li"),
        ("screen", "--overwrite"),
        ("screen", "--ignore-species", "Li"),
        ("screen", "--verbose", "--detach"),
        ("screen", "--elastic-unit", "kBar"),
    ],
    ids=lambda words: " ".join(map(str, words)),
)
def test_a_harmless_option_without_effect_gets_a_note(words):
    name, flag, *rest = words
    outcome = attempt([name, *write_files(frozenset(), False), flag, *rest], to_the_end=False)
    assert outcome.launched
    assert f"Note: {flag} {IDLE}" in outcome.output
