"""The commands and the Python of each page of the manual work, in order, on a new profile."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.command import without_profile
from tests.support.crystals import STRUCTURES

DOCS = Path(__file__).parents[1] / "docs"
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
                subprocess.run(["bash", "-c", line[2:]], check=True)
"""


@pytest.mark.parametrize(
    "page", [page for page in sorted(DOCS.rglob("*.md")) if BLOCK.search(page.read_text())], ids=lambda page: page.stem
)
def test_page(page, tmp_path):
    folder = shutil.copytree(STRUCTURES, tmp_path / "work")
    script = tmp_path / "page.py"
    script.write_text(DRIVER.format(blocks=BLOCK.findall(page.read_text())))
    for command in (["verdi", "presto", "--use-zeromq"], ["python", script]):
        done = subprocess.run(command, cwd=folder, env=without_profile(tmp_path), capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
