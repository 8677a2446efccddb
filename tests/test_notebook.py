"""The library as a notebook uses it, with no profile."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from ase.calculators.emt import EMT

from aiida_crystmatch.analysis import identify_match, parse_orientation
from aiida_crystmatch.barriers import find_barriers, survey_barriers
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.formats import read_elastic
from aiida_crystmatch.matching import enumerate_csms, enumerate_slms, find_representatives
from aiida_crystmatch.matching.csm import displacements
from aiida_crystmatch.paths import build_band
from tests.report.browser import Browser
from tests.support.crystals import STRUCTURES, crystal, stiffness
from tests.support.faulty import Gated

NOTEBOOK = Path(__file__).parents[1] / "examples" / "copper.ipynb"


@pytest.fixture(scope="module")
def copper():
    return find_representatives(enumerate_slms(crystal("Cu-fcc"), crystal("Cu-hcp"), max_multiplicity=2, max_rmss=0.2))


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("AIIDA_PATH", str(tmp_path))
    copy = Path(shutil.copy(NOTEBOOK, tmp_path))
    subprocess.run(["jupyter-execute", "--inplace", copy], check=True)
    cells = json.loads(copy.read_text())["cells"]
    shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    pages = "".join(line for data in shown for line in data.get("text/html", []))
    assert "<iframe" in pages and "distance_angstrom" in pages and "21.65" in pages
    assert any("Principal strains" in "".join(data.get("text/plain", [])) for data in shown)
    assert not (tmp_path / ".aiida").exists()


def test_lists_as_tables(copper):
    table = copper.to_dataframe()
    assert list(table) == ["index", "multiplicity", "period", "rmss", "distance_angstrom"]
    assert np.array_equal(table["distance_angstrom"], copper.distance)
    assert np.array_equal(copper.slms.to_dataframe()["rmss"], copper.slms.rmss)
    assert "<table" in copper.slms[:0]._repr_html_()


@pytest.mark.parametrize("norm", [1, 2])
def test_plain_arrays_and_atoms(norm):
    slms = enumerate_slms(crystal("CsCl-B1"), crystal("CsCl-B2"), max_multiplicity=2, max_rmss=0.3)
    for csm in enumerate_csms(slms, max_distance=1.5, weights="mass", norm=norm):
        cells, positions, elements = csm.arrays()
        start, moves = displacements(csm.slm, csm.targets[None], csm.metric)
        assert np.allclose(positions, [start, start + moves[0]], atol=1e-6)
        stretch = np.linalg.solve(*cells)
        assert np.allclose(stretch @ stretch, csm.deformation_gradient.T @ csm.deformation_gradient)
        end = csm.to_atoms()[1]
        assert end.get_chemical_symbols() == elements
        assert np.allclose(end.positions, positions[1] @ cells[1])


@pytest.mark.needs("chromium", "chromedriver")
def test_the_inline_player_draws(copper, tmp_path):
    page = tmp_path / "player.html"
    page.write_text(html.unescape(re.search('srcdoc="([^"]*)"', copper[0]._repr_html_())[1]), encoding="utf-8")
    painted = (
        "const c = document.getElementById('scene'); return c.getContext('2d').getImageData(0, 0, c.width, c.height)"
    )
    with Browser() as browser:
        browser.open(page)
        assert browser.execute_script(f"{painted}.data.some(Boolean)")
        assert "Cu" in browser.find("#legend").text
        assert browser.complaints() == []


def test_barriers_and_the_survey(copper):
    ranking, survey = find_barriers(copper, EMT(), count=2), survey_barriers(copper, EMT(), count=2)
    assert [each.barrier_mev_per_atom for each in ranking] == pytest.approx([12.21, 21.65], abs=0.03)
    assert all(each.verified for each in (*ranking, *survey))
    assert ranking.to_dataframe()["steps"].tolist() == [2, 1]
    assert survey[0].barrier_mev_per_atom == pytest.approx(12.21, abs=0.03)
    assert list(survey.estimates) == list(range(len(copper)))
    assert find_barriers(ranking[1].match, EMT(), settings={"max_steps": 0})[0].barrier_mev_per_atom is None


@pytest.mark.parametrize("budget", [10, 150, 700])
def test_a_budget_is_kept_and_what_it_leaves_out_is_said(copper, budget, tmp_path):
    survey = survey_barriers(copper, Gated(tmp_path), count=2, budget=budget)
    assert len((tmp_path / "calls").read_text().split()) == survey.force_calls <= budget
    assert survey.left_out and "The budget left out" in str(survey) and "left out" in survey._repr_html_()
    assert any(each.verified for each in survey) == (budget > 10)


def test_a_supercell_and_a_substrate(copper):
    (doubled,) = find_barriers(copper[0], EMT(), supercell=(2, 1, 1))
    assert len(doubled.band.elements) == 4 and doubled.barrier_mev_per_atom < 21.7
    (held,) = find_barriers(copper[0], EMT(), substrate="(111)")
    normals = np.linalg.solve(held.band.cells, np.array(held.band.plane, float)[:, None])[..., 0]
    areas = np.linalg.det(held.band.cells) * np.linalg.norm(normals, axis=1)
    assert held.verified and np.ptp(areas) < 1e-8 < np.ptp(np.linalg.det(held.band.cells))


def test_what_is_no_match_or_calculator_is_refused(copper):
    with pytest.raises(ParameterError, match="find_representatives"):
        find_barriers(copper.slms, EMT())
    with pytest.raises(ParameterError, match=r"such as EMT\(\)"):
        find_barriers(copper, EMT)


def test_atoms_and_paths_are_taken_throughout(copper):
    files = [STRUCTURES / f"{name}.vasp" for name in ("Cu-fcc", "Cu-hcp")]
    assert identify_match(copper[0].to_atoms(), files, wrapped=False).csm.distance == pytest.approx(copper[0].distance)
    assert np.allclose(build_band(*copper[0].to_atoms()).positions, build_band(*copper[0].endpoints()).positions)
    assert parse_orientation("(111)||(0001)", *files).final.space_group_number == 194
    assert np.allclose(
        read_elastic(STRUCTURES / "CsCl-B1.elastic.txt", STRUCTURES / "CsCl-B1.vasp").voigt, stiffness("CsCl-B1")
    )
