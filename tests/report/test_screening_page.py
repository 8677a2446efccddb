"""The page of a screening, in a browser."""

import shutil

import pytest
from pymatgen.core import Lattice, Structure

from tests.support.command import invoke, stored_pk
from tests.support.crystals import STRUCTURES

pytestmark = pytest.mark.needs("chromium", "chromedriver")
HOSTILE = "<img src=x onerror=alert(1)>.vasp"


@pytest.fixture(scope="module")
def screening(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phases")
    for name in ("CsCl-B1.vasp", "CsCl-B2.vasp", "Cu-fcc.vasp"):
        shutil.copy(STRUCTURES / name, folder)
    shutil.copy(STRUCTURES / "Cu-hcp.vasp", folder / HOSTILE)
    Structure(Lattice.cubic(2.86), ["Cu"] * 2, [[0, 0, 0], [0.5] * 3]).to(folder / "Cu-bcc.vasp", fmt="poscar")
    return stored_pk(
        invoke("screen", folder, "--max-multiplicity", 1, "--sort", "rmss", "--barriers", 1, "--calculator", "emt")
    )


def test_the_table_sorts_by_value_and_filters(open_page, screening):
    page = open_page(screening)
    headings = page.texts("#pairs th")
    shown = f"#pairs tbody:not([hidden]) tr:first-child td:nth-child({headings.index('RMSS') + 1})"
    for is_descending in (False, True):
        page.find(f"#pairs th:nth-child({headings.index('RMSS') + 1}) button").click()
        strains = [float(text.rstrip("%")) for text in page.texts(shown)]
        assert len(set(strains)) == 4 and strains == sorted(strains, reverse=is_descending)
    page.find("#filter").send_keys("cu no minimum")
    assert (len(page.texts(shown)), page.texts("#range")) == (2, ["2 of 4"])


def test_each_edge_has_its_mechanism_barrier_and_doubts_and_names_stay_text(open_page, screening):
    page = open_page(screening, size=(390, 800))
    assert page.texts(".network h2") == ["CsCl", "Cu"]
    (verified,) = page.texts(".network .verified title")
    assert HOSTILE in verified and "21.7 meV/atom" in verified and "μ = 1, strain 14.5%" in verified
    assert sum("is no minimum" in text for text in page.texts(".network .open title")) == 2
    assert len(page.texts(".route")) == 2 and not page.texts("img")
    (point,) = page.execute_script("return document.querySelector('.chart').data")
    assert (*point["x"], *point["y"]) == pytest.approx((-0.94, 21.65), abs=0.01)
    assert page.execute_script("return document.documentElement.scrollWidth") <= 390
