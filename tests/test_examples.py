"""The scripts in examples/, run as a user runs them. The silicon barrier has its test with the workflows."""

import os
import subprocess
from pathlib import Path

from aiida.manage import get_config

EXAMPLES = Path(__file__).parents[1] / "examples"


def verdi_run(profile, folder, script, *arguments):
    command = ["verdi", "--profile", profile.name, "run", "--", EXAMPLES / script, *arguments]
    environment = {**os.environ, "AIIDA_PATH": get_config().dirpath}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout


def test_graphite_to_diamond(aiida_profile, tmp_path):
    verdi_run(aiida_profile, tmp_path, "graphite_diamond_spectrum.py", "--max-multiplicity", "2", "--figure", "w.png")
    assert (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")


def test_caesium_chloride(aiida_profile, tmp_path):
    printed = verdi_run(aiida_profile, tmp_path, "caesium_chloride.py")
    assert "609 SLMs, of which 15 have the orientation" in printed
    assert "570 CSMs" in printed
