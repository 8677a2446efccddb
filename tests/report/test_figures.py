import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from aiida_crystmatch.data import CsmListData
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.report import make_figure, write_figure
from aiida_crystmatch.report.style import species_colours
from tests.report.results import MARKUP, WTM, long_match, many_matches, with_bands

pytestmark = pytest.mark.filterwarnings("error::UserWarning:aiida_crystmatch")


def line(figure, label):
    return next(line for line in figure.axes[0].lines if line.get_label() == label).get_xydata()


def points(axes):
    return np.concatenate([np.array(found.get_offsets()) for found in axes.collections if hasattr(found, "get_sizes")])


def test_the_map_has_the_papers_mechanisms_on_its_front(cscl):
    figure = make_figure("map", cscl, strain="rmss", color="multiplicity", where=["multiplicity<=2"])
    assert line(figure, "Pareto front") == pytest.approx(np.array([[17.4, 1.135], [27.5, 0]]), rel=2e-3, abs=1e-3)
    assert len(points(figure.axes[0])) == 7
    assert figure.axes[1].get_yticks().tolist() == [1, 2]


def test_users_text_stays_text(cscl, tmp_path):
    write_figure(make_figure("map", cscl, title=f"{MARKUP}\x1b.", labels={WTM: "$a_1$"}), tmp_path / "map.svg")
    texts = [found.text for found in ElementTree.parse(tmp_path / "map.svg").iterfind(".//{*}text")]
    assert {f"{MARKUP} .", "$a_1$", "Deviation (°)", "Strain energy w (GPa)"} <= set(texts)


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_a_file_is_the_same_on_every_run(cscl, tmp_path, ending, start):
    paths = [tmp_path / f"{name}.{ending}" for name in "ab"]
    for path in paths:
        write_figure(make_figure("map", cscl), path, dpi=100)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert paths[0].read_bytes().startswith(start)
    assert b"/Type3" not in paths[0].read_bytes()


def test_one_row_and_very_many_are_drawn(tmp_path):
    assert len(points(make_figure("map", CsmListData(long_match(1).as_list).store()).axes[0])) == 1
    write_figure(make_figure("map", CsmListData(many_matches(200_000)).store()), tmp_path / "map.svg")
    assert (tmp_path / "map.svg").stat().st_size < 500_000


def test_a_band_without_a_barrier_is_dashed_and_named_so():
    figure = make_figure("profiles", with_bands(many_matches(30), 20, 10, 5), labels={20: "_$x", 10: "b"})
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_$x (not verified)", "b (unconverged)"]
    assert [(line.get_linestyle(), max(line.get_ydata())) for line in figure.axes[0].lines[1:]] == [
        ("-", 30),
        ("--", 20),
    ]


def test_the_spectrum_has_every_gradient_and_those_past_the_limits_are_open(series):
    spectrum, axes = series.outputs.spectrum, make_figure("spectrum", series).axes[0]
    assert np.sort(points(axes)[:, 1]) == pytest.approx(np.sort(100 * spectrum.rmss.ravel()))
    faces = np.concatenate([found.get_facecolors() for found in axes.collections if hasattr(found, "get_sizes")])
    is_open = np.all(faces == 1, axis=1)
    assert is_open.any()
    assert np.array_equal(is_open, points(axes)[:, 1] > 27.6)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("chart", {}, "choose from map, profiles, periods"),
        ("map", {"color": "barrier_mev_per_atom"}, "choose from deviation_deg, multiplicity"),
        ("map", {"where": ["rmss<0"]}, "none of the 67 rows"),
        ("map", {"labels": {67: "x"}}, "match 67 is not in the map"),
        ("map", {"size": (0, 3)}, "at least 1.5"),
        ("profiles", {}, "--barriers"),
        ("profiles", {"color": "rmss"}, "color has no effect"),
        ("spectrum", {}, "give a pressure series"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_way_out(cscl, kind, settings, message):
    with pytest.raises(CrystMatchError, match=message):
        make_figure(kind, cscl, **settings)


def test_a_series_has_no_map_and_an_empty_list_no_figure(series):
    with pytest.raises(CrystMatchError, match="plot its spectrum"):
        make_figure("map", series)
    with pytest.raises(CrystMatchError, match="no representative to draw"):
        make_figure("map", CsmListData(many_matches(0)).store())


def test_species_of_one_element_differ_in_colour():
    colours = species_colours(["Fe", "Fe", "Co", "O"])
    assert (colours[0], len(set(colours))) == ("#e06633", 4)


def test_the_package_loads_neither_aiida_nor_a_plotting_library():
    code = "import sys, aiida_crystmatch.report; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"aiida", "matplotlib", "plotly", "jinja2", "numba", "pymatgen"} & set(loaded)
