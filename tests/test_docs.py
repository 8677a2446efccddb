"""The commands and the Python of each page of the manual work, on a new profile and the tutorial's files."""

import importlib
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.command import invoke, without_profile
from tests.support.pages import BLOCK

DOCS = Path(__file__).parents[1] / "docs"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]


@pytest.fixture(scope="module")
def empty_profile(tmp_path_factory):
    """Its folder, and a copy from which each page starts."""
    folder = tmp_path_factory.mktemp("profile")
    subprocess.run(["verdi", "presto", "--use-zeromq"], env=without_profile(folder), capture_output=True, check=True)
    return folder, shutil.copytree(folder, tmp_path_factory.mktemp("copy"), dirs_exist_ok=True)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.stem)
def test_page(page, empty_profile, tmp_path):
    folder, copy = empty_profile
    shutil.rmtree(folder)
    shutil.copytree(copy, folder)
    invoke("tutorial-files", tmp_path)
    environment = without_profile(folder) | {"PYTHONPATH": str(DOCS.parent)}
    command = ["python", "-m", "tests.support.pages", page]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-6000:]


def test_the_reference_is_current():
    pages = runpy.run_path(DOCS / "generate.py")["pages"]()
    assert [path.name for path, text in pages.items() if path.read_text() != text] == [], "run `make reference`"


def test_what_users_are_told_to_import_is_exported():
    texts = [path.read_text() for path in (*DOCS.rglob("*.md"), *DOCS.parent.glob("examples/*.*"))]
    imports = set(re.findall(r"from (aiida_crystmatch\.\S+) import ([\w, ]+)", "\n".join(texts)))
    assert len(imports) > 20
    for name, names in imports:
        module = importlib.import_module(name)
        if name == "aiida_crystmatch.errors":  # the one module that is public as a whole
            assert set(names.split(", ")) <= set(dir(module))
        else:
            assert hasattr(module, "__path__") and set(names.split(", ")) <= set(module.__all__), name
