"""The commands and the Python of each page of the manual work, in order, on a new profile, and print what it shows."""

import importlib
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.command import without_profile
from tests.support.crystals import STRUCTURES

DOCS = Path(__file__).parents[1] / "docs"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

# Runs the blocks of a page in one interpreter, so that the Python blocks share their names.
DRIVER = """
import subprocess
from aiida import load_profile
load_profile()
names = {{}}
for language, text in {blocks!r}:
    if language == "python":
        exec(text, names)
    else:
        for line in text.replace("\\\\\\n", " ").splitlines():
            if line.startswith("$ "):
                printed = subprocess.run(["bash", "-c", line[2:]], check=True, stdout=subprocess.PIPE, text=True).stdout
            elif line.strip() != "…" and "node" not in line:  # the numbers of nodes depend on the profile
                assert " ".join(line.split()) in " ".join(printed.split()), f"{{line}} is not in {{printed}}"
"""


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.stem)
def test_page(page, tmp_path):
    folder = shutil.copytree(STRUCTURES, tmp_path / "work")
    script = tmp_path / "page.py"
    script.write_text(DRIVER.format(blocks=BLOCK.findall(page.read_text())))
    for command in (["verdi", "presto", "--use-zeromq"], ["python", script]):
        done = subprocess.run(command, cwd=folder, env=without_profile(tmp_path), capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]


def test_the_reference_is_current():
    pages = runpy.run_path(DOCS / "generate.py")["pages"]()
    assert [path.name for path, text in pages.items() if path.read_text() != text] == [], "run `make reference`"


def test_what_users_are_told_to_import_is_exported():
    texts = [path.read_text() for path in (*DOCS.rglob("*.md"), *DOCS.parent.glob("examples/*.*"))]
    imports = set(re.findall(r"from (aiida_crystmatch\.\S+) import ([\w, ]+)", "\n".join(texts)))
    assert len(imports) > 20
    for name, names in imports:
        module = importlib.import_module(name)
        assert hasattr(module, "__path__") and set(names.split(", ")) <= set(module.__all__), name
