"""The scripts in examples/, run as a user runs them. The silicon barrier has its test with the workflows."""

import os
import subprocess
from pathlib import Path

from aiida.manage import get_config

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_caesium_chloride(aiida_profile, tmp_path):
    command = ["verdi", "--profile", aiida_profile.name, "run", EXAMPLES / "caesium_chloride.py"]
    environment = {**os.environ, "AIIDA_PATH": get_config().dirpath}
    printed = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True).stdout
    assert "609 SLMs, of which 15 have the orientation" in printed
    assert "570 CSMs" in printed
