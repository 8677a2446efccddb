"""The scripts in examples/, run as a user runs them. The silicon barrier has its test with the workflows."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from aiida.manage import get_config

from tests.support.crystals import STRUCTURES

EXAMPLES = Path(__file__).parents[1] / "examples"
TITANIUM = "/usr/share/lammps/potentials/Ti.meam.spline"


def verdi_run(profile, folder, script, *arguments):
    command = ["verdi", "--profile", profile.name, "run", "--", EXAMPLES / script, *arguments]
    environment = {**os.environ, "AIIDA_PATH": get_config().dirpath}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout


def test_graphite_to_diamond(aiida_profile, tmp_path):
    verdi_run(aiida_profile, tmp_path, "graphite_diamond_spectrum.py", "--max-multiplicity", "2", "--figure", "w.png")
    assert (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")


def test_orientations_of_caesium_chloride(aiida_profile, tmp_path):
    first, second = verdi_run(aiida_profile, tmp_path, "caesium_chloride_orientations.py").strip().split("\n\n")
    assert "609 SLMs, 393 deformation gradients" in first
    assert "8434 SLMs, 5481 deformation gradients" in second
    # The mechanisms of Therrien, Graf and Stevanović and of Watanabe et al., and the two new ones of the paper.
    expected = [("6", "1.654"), ("2", "1.135"), ("3", "1.660"), ("6", "2.023")]
    assert re.findall(r"μ₀ = (\d+), d₀ = (\S+)", first) == expected


def test_shuffles_of_caesium_chloride(aiida_profile, tmp_path):
    printed = verdi_run(aiida_profile, tmp_path, "caesium_chloride_shuffles.py")
    assert "31103 CSMs" in printed
    assert "570 of them" in printed
    assert "μ = 2: 1.135" in printed
    assert re.search("μ = 4: .*1.605", printed)  # the mechanism of Tolédano et al.
    assert (tmp_path / "caesium-chloride-map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.needs(TITANIUM)
def test_the_survey_of_titanium(aiida_profile, tmp_path):
    printed = verdi_run(
        aiida_profile, tmp_path, "titanium_survey.py", TITANIUM, "--max-rmss", "0.09", "--barriers", "1"
    )
    assert re.search(r"TAO-1: .* d = 0.55\d Å, place 1, 18.\d meV", printed) and "μ = 1, 18.5" in printed
    assert "Silcock: match" in printed


def test_a_folder_of_polymorphs(aiida_profile, tmp_path):
    (folder := tmp_path / "phases").mkdir()
    for name in ("ZnO-B4.vasp", "ZnO-B1.vasp"):
        shutil.copy(STRUCTURES / name, folder)
    (folder / "notes.txt").write_text("no crystal")
    printed = verdi_run(aiida_profile, tmp_path, "screen_polymorphs.py", folder, "--barriers", "1")
    assert "{'ok': 1}" in printed and "notes.txt: " in printed
    there, back = re.findall(r"over (\S+ meV/atom at \S+) GPa", printed)
    assert there == back and "ZnO-B4" in (tmp_path / "polymorphs.html").read_text()
