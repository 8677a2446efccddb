"""`report` and `plot`."""

import pytest
from aiida import orm
from matplotlib.image import imread

from tests.support.command import invoke, stored_pk
from tests.support.crystals import STRUCTURES
from tests.support.workloads import CSCL

FILES = [STRUCTURES / f"{name}.vasp" for name in CSCL]


@pytest.fixture(scope="module")
def pk():
    return stored_pk(invoke("run", *FILES, "--max-multiplicity", 2))


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_and_report_write_the_same_page(tmp_path):
    pk = stored_pk(invoke("run", *FILES, "--max-multiplicity", 1, "--report", "new/run.html"))
    assert invoke("report", "last") == f"Wrote report-{pk}.html.\n"
    assert (tmp_path / f"report-{pk}.html").read_bytes() == (tmp_path / "new/run.html").read_bytes()


@pytest.mark.parametrize(("command", "name"), [(["report"], "a.html"), (["plot", "map"], "a.svg")])
def test_a_file_is_replaced_only_when_asked(pk, tmp_path, command, name):
    (tmp_path / name).write_text("mine")
    assert "--overwrite" in invoke(*command, pk, "-o", name, status=1)
    assert (tmp_path / name).read_text() == "mine"
    invoke(*command, pk, "-o", name, "--overwrite")
    assert "Shuffle distance" in (tmp_path / name).read_text()


def test_a_figure_has_the_size_and_the_labels_asked_for(pk, tmp_path):
    invoke("plot", "map", pk, "--size", 4, 3, "--dpi", 100)
    assert imread(tmp_path / f"map-{pk}.png").shape[:2] == (300, 400)
    invoke("plot", "map", pk, "-o", "a.svg", "--label", "2=d=1.135", "--title", "CsCl", "--color", "rmss")
    assert all(f">{text}</text>" in (tmp_path / "a.svg").read_text() for text in ("d=1.135", "CsCl"))


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["-o", "a.jpg"], 1, "end it in .png, .pdf or .svg"),
        (["--dpi", 100_000], 1, "lower the dpi"),
        (["--label", "WTM"], 2, "as in 2=WTM"),
        (["--strain", "strain_energy_gpa"], 1, "choose from rmss"),
    ],
)
def test_bad_options_leave_no_file(pk, tmp_path, options, status, message):
    assert message in invoke("plot", "map", pk, *options, status=status)
    assert not any(tmp_path.iterdir())


def test_another_kind_of_node_is_refused(tmp_path):
    assert "is a Dict; give" in invoke("report", orm.Dict().store().pk, status=1)
    assert not any(tmp_path.iterdir())
