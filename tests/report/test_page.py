"""The page in a real browser without WebGL. The fixture `open_page` checks the console and the requests."""

import numpy as np
import pytest
from aiida.engine import run_get_node
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from aiida_crystmatch import __version__
from aiida_crystmatch.data import CandidateData, CsmListData
from aiida_crystmatch.matching import Crystal, enumerate_slms, find_representatives
from aiida_crystmatch.queries import load_result
from aiida_crystmatch.report import budget
from aiida_crystmatch.report.tables import format_table
from tests.report.results import BUERGER, MARKUP, WTM, long_match, many_matches, with_bands
from tests.support.command import invoke, stored_pk
from tests.support.crystals import STRUCTURES, structure
from tests.support.nodes import builder
from tests.support.workloads import CSCL, IRON

pytestmark = pytest.mark.needs("chromium", "chromedriver")


def picture(page):
    return page.execute_script("return document.getElementById('scene').toDataURL()")


def picture_at(page, key=Keys.HOME):
    """The scene with the slider at its start or its end; moving the slider stops the play."""
    page.find("#progress").send_keys(Keys.END, Keys.HOME, key)
    return picture(page)


def table(page):
    """The columns that are shown, by their headings."""
    headings, cells = page.texts("#table th"), page.texts("#table td")
    return {heading: cells[place :: len(headings)] for place, heading in enumerate(headings) if heading}


def click_point(page, chart, x, y):
    across, up = page.execute_script(
        """const chart = document.getElementById(arguments[0]), {xaxis, yaxis} = chart._fullLayout;
        chart.scrollIntoView({block: "center"});
        return [xaxis._offset + xaxis.l2p(arguments[1]) - chart.clientWidth / 2,
                yaxis._offset + yaxis.l2p(arguments[2]) - chart.clientHeight / 2]""",
        *(chart, float(x), float(y)),
    )
    ActionChains(page).move_to_element_with_offset(page.find(f"#{chart}"), across, up).pause(0.2).click().perform()


def wait_for(page, selector, text):
    WebDriverWait(page, 60).until(lambda _: page.texts(selector) == [text], f"{selector} never reads {text}")


def test_a_click_on_a_row_or_a_point_changes_the_scene(open_page, cscl):
    page, columns = open_page(cscl), load_result(cscl).columns
    assert page.texts("#playing") == [f"Match {BUERGER}"]
    buerger = picture_at(page)
    page.find("#table tbody tr:nth-child(2)").click()
    assert page.texts("#figures") == ["μ 2 · RMSS 17.38% · d 1.1350 Å"]
    assert page.current_url.endswith(f"#match={WTM}")
    assert picture_at(page) != buerger
    click_point(page, "map", columns["strain_energy_gpa"][BUERGER], 0)
    wait_for(page, "#playing", f"Match {BUERGER}")
    assert picture_at(page) == buerger
    assert page.texts("#table [aria-current] td")[1] == str(BUERGER)


def test_the_player_plays_slides_and_turns(open_page, cscl):
    page = open_page(cscl, f"#match={WTM}")
    assert page.texts("#legend span") == ["Cl", "Cs", "cell", "shuffle", "bond kept", "bond formed"]
    pictures = [picture_at(page, Keys.END), picture_at(page)]
    ActionChains(page).drag_and_drop_by_offset(page.find("#scene"), 60, 20).perform()
    pictures.append(picture(page))
    for control in ("#arrows", "#bonds"):
        page.find(control).click()
        pictures.append(picture(page))
    for control, choice in (("#view", "along c"), ("#repeats", "1 × 1 × 1")):
        Select(page.find(control)).select_by_visible_text(choice)
        pictures.append(picture(page))
    assert len(set(pictures)) == len(pictures)
    page.find("#play").click()
    WebDriverWait(page, 60, 0.1).until(lambda _: picture(page) != pictures[-1])
    assert page.texts("#play") == ["Pause"]


def test_every_mechanism_has_the_ends_of_its_match(open_page, cscl):
    page, matches = open_page(cscl), load_result(cscl).matches
    played = page.execute_script(
        """const all = new Mechanisms(report.scenes);
        return Array.from(columns.get("index").values, (index, row) => [index, all.get(row), all.species])"""
    )
    assert sorted(index for index, *_ in played) == list(range(67))
    for index, mechanism, species in played:
        for end, expected in enumerate(matches[index].endpoints()):
            cell, sites = np.array(mechanism["cells"][end]), [atom["ends"][end] for atom in mechanism["atoms"]]
            assert cell == pytest.approx(expected.lattice.matrix, abs=1e-4)
            assert sites @ cell == pytest.approx(expected.cart_coords, abs=1e-3)
            assert [species[atom["kind"]]["name"] for atom in mechanism["atoms"]] == expected.labels


def test_the_table_sorts_turns_and_filters(open_page, cscl):
    page, columns = open_page(cscl), load_result(cscl).columns
    rows = [int(index) for index in table(page)["index"]]
    printed = format_table({name: column[rows] for name, column in columns.items()}).splitlines()[2:]
    for shown, line in zip(zip(*table(page).values(), strict=True), printed, strict=True):
        assert [cell.rstrip("0") for cell in shown] == [cell.rstrip("0") for cell in line.split()]
    distances = [f"{distance:.4f}" for distance in np.sort(columns["distance_angstrom"])]
    page.find("th[title=distance_angstrom] button").click()
    page.find("#next").click()
    assert (table(page)["d (Å)"], page.texts("#range")) == (distances[10:20], ["11–20 of 67"])
    page.find("th[title=distance_angstrom] button").click()
    assert table(page)["d (Å)"] == distances[:-11:-1]
    Select(page.find("#subset")).select_by_value("candidates")
    assert table(page)["index"] == [str(WTM), str(BUERGER)]
    page.find("#goto").send_keys(Keys.BACKSPACE, "50", Keys.ENTER)
    assert (page.texts("#playing"), page.texts("#table [aria-current] td")[1]) == (["Match 50"], "50")


def test_the_map_has_a_choice_of_axis_and_colour(open_page, cscl):
    page = open_page(cscl)
    assert page.texts("#map .xtitle, #map .cbtitle") == ["Deviation (°)", "Strain energy w (GPa)"]
    Select(page.find("#strain")).select_by_value("rmss")
    Select(page.find("#colour")).select_by_value("multiplicity")
    assert page.texts("#map .cbtitle") == ["Multiplicity μ"]
    front = page.execute_script("return byId('map').data.find((trace) => trace.name === 'Pareto front')")
    assert front["x"] == pytest.approx([12.8, 17.4, 27.5], abs=0.05)
    assert front["y"][1:] == pytest.approx([1.135, 0], abs=1e-3)


def test_the_page_names_its_limits_versions_and_nodes_and_fits_a_phone(open_page, cscl):
    page = open_page(cscl, size=(360, 740))
    assert page.texts(".limit") == ["μ ≤ 4", "RMSS ≤ 30%"]
    for text in (cscl.uuid, cscl.inputs.initial.uuid, cscl.outputs.slms.uuid, f"aiida-crystmatch {__version__}"):
        assert text in page.texts("#provenance")[0]
    assert page.execute_script("return document.documentElement.scrollWidth") <= 360
    assert page.texts("#left-out") == []


def test_users_text_stays_text(open_page):
    inputs = builder(CSCL, max_multiplicity=1, max_rmss=0.3)
    inputs.initial.label = inputs.metadata.label = inputs.metadata.description = MARKUP
    page = open_page(run_get_node(inputs).node)
    assert page.texts("#label") == [MARKUP]
    assert page.texts("#provenance")[0].count(MARKUP) == 2
    assert (page.texts("img:not(#poles)"), page.title, page.texts("#range")) == ([], "CsCl Fm-3m → Pm-3m", ["1–1 of 1"])


def test_the_names_of_species_and_texts_in_columns_stay_text(open_page):
    crystals = (Crystal.from_structure(iron := structure(name), species=[MARKUP] * len(iron)) for name in IRON)
    bain = find_representatives(enumerate_slms(*crystals, max_multiplicity=1, max_rmss=0.16))[0]
    page = open_page(CandidateData(bain, index=7, columns={"remark": MARKUP}).store())
    assert (page.texts("#legend span")[0], table(page)["remark"], page.texts("img:not(#poles)")) == (
        MARKUP,
        [MARKUP],
        [],
    )
    assert page.texts("#playing") == ["Match 7"]


def test_an_empty_result_says_why(open_page):
    page = open_page(run_get_node(builder(CSCL, max_multiplicity=1, max_rmss=0.1)).node)
    assert page.texts("#summary strong") == ["No representatives"]
    assert "No SLM is within the limits" in page.texts("#message")[0]


def test_slms_play_their_cells(open_page, cscl):
    page = open_page(cscl.outputs.slms)
    assert (page.texts("#range"), page.texts("#legend span")) == (["1–10 of 123"], ["cell"])
    assert picture_at(page) != picture_at(page, Keys.END)


def test_hundreds_of_atoms_play(open_page):
    page = open_page(CsmListData(long_match(7).as_list).store())
    assert table(page)["period"] == ["343"]
    assert picture_at(page) != picture_at(page, Keys.END)


def test_a_crowded_map_fills_in_on_zooming_and_says_what_is_left_out(open_page, monkeypatch):
    monkeypatch.setattr(budget, "MAX_DATA_BYTES", 2_000_000)
    page = open_page(CsmListData(many_matches(40_000)).store())
    held = page.execute_script("return columns.get('index').values.length")
    assert f"holds {held:,} of the 40,000" in page.texts("#left-out")[0]
    drawn = "return byId('map').data.find((trace) => trace.marker?.colorbar).y"
    before = np.array(page.execute_script(drawn))
    assert len(before) <= 4000 < held
    ActionChains(page).click_and_hold(page.find("#map")).move_by_offset(0, 30).move_by_offset(0, 30).release().perform()
    WebDriverWait(page, 60).until(lambda _: page.execute_script(drawn) != before.tolist())
    after = np.array(page.execute_script(drawn))
    assert np.ptp(after) < np.ptp(before) / 2
    assert len(after) > np.sum((after.min() <= before) & (before <= after.max()))


def test_barriers_colour_the_map_and_a_profile_plays_its_match(open_page):
    files = [STRUCTURES / f"Cu-{name}.vasp" for name in ("fcc", "hcp")]
    pk = stored_pk(invoke("run", *files, "--max-multiplicity", 1, "--barriers", 2, "--calculator", "emt"))
    page = open_page(pk)
    assert float(table(page)["barrier (meV/atom)"][0]) == pytest.approx(21.65, abs=0.1)
    assert page.texts("#map .cbtitle") == ["Barrier (meV/atom)"]
    index = int(table(page)["index"][1])
    profile = load_result(pk).barriers[index].get_profile()
    click_point(page, "profiles", profile.reaction_coordinate[profile.saddle], profile.barrier)
    wait_for(page, "#playing", f"Match {index}")


def test_the_relaxed_path_plays_in_step_with_a_ring_on_its_profile(open_page):
    files = [STRUCTURES / f"Cu-{name}.vasp" for name in ("fcc", "hcp")]
    options = ("--max-multiplicity", 2, "--max-rmss", 0.08, "--barriers", 1, "--calculator", "emt")
    pk = stored_pk(invoke("run", *files, *options))
    page, (barrier,) = open_page(pk), load_result(pk).barriers.values()
    band, profile = barrier.get_band(), barrier.get_profile()
    assert page.texts("#path-kind") == ["The relaxed path (converged, verified)."]
    played = page.execute_script("return new Mechanisms(report.scenes).get(0)")
    ways = np.array([atom["way"] for atom in played["atoms"]]).swapaxes(0, 1)
    assert np.array(played["cells"]) == pytest.approx(band.cells, abs=1e-5)
    assert ways - ways[0] == pytest.approx(band.positions - band.positions[0], abs=1e-5)
    for image in (profile.saddle, barrier.minima[0].image):
        ring = page.execute_script(
            """const slider = byId("progress"), chart = byId("profiles"), {xaxis, yaxis} = chart._fullLayout;
            slider.value = arguments[0];
            slider.dispatchEvent(new Event("input"));
            const [ring, box] = [byId("marker"), chart].map((each) => each.getBoundingClientRect());
            return [xaxis.p2l(ring.x + ring.width / 2 - box.x - xaxis._offset),
                    yaxis.p2l(ring.y + ring.height / 2 - box.y - yaxis._offset)]""",
            profile.reaction_coordinate[image],
        )
        assert ring[0] == pytest.approx(profile.reaction_coordinate[image], abs=0.01)
        assert ring[1] == pytest.approx(profile.enthalpy[image], abs=0.2)


def test_bands_without_a_barrier_are_shown_as_such(open_page):
    page = open_page(with_bands(many_matches(30), converged=20, unconverged=10, failed=5))
    shown = table(page)
    assert shown["index"][:3] == ["20", "10", "5"]
    assert shown["status"][:4] == ["converged", "unconverged", "failed", ""]
    assert shown["barrier (meV/atom)"][:3] == ["30.00", "", ""]
    assert (shown["verified"][0], page.texts("#path-kind")) == (
        "not verified",
        ["The straight path, before any relaxation."],
    )
    assert page.texts("#notes li") == ["Match 10, unconverged", f"Match 5, failed: ERROR_FAILED: {MARKUP}"]
    assert page.execute_script("return byId('profiles').data.flatMap((t) => t.line?.dash ?? [])") == ["solid", "dash"]


def test_a_click_on_the_spectrum_lists_that_gradient(open_page, series):
    page, spectrum = open_page(series), series.outputs.spectrum
    buerger = int(spectrum.multiplicity.argmin())
    assert page.texts("#gradient caption") != [f"Gradient {buerger}, μ 1"]
    click_point(page, "trails", 100 * spectrum.rmss[buerger, 2], 0)
    wait_for(page, "#gradient caption", f"Gradient {buerger}, μ 1")
    cells = page.texts("#gradient td")
    assert cells[:4] == ["0", "27.52%", "0.0000", "0"]
    assert cells[-4:] == ["20", f"{spectrum.rmss[buerger, 2]:.2%}", "0.0000", "past the limits"]
