"""What a page holds of a list that is too large for it."""

import base64
import json
import re
from dataclasses import replace

import numpy as np

from aiida_crystmatch.analysis import pareto_front
from aiida_crystmatch.data import CsmListData
from aiida_crystmatch.data.spectrum import SpectrumData
from aiida_crystmatch.report import budget, write_report
from tests.report.results import long_match, many_matches, with_bands
from tests.support.crystals import crystal
from tests.support.workloads import CSCL


def data_of(path):
    return json.loads(re.search('<script id="data" type="application/json">(.*?)</script>', path.read_text())[1])


def indices_in(path):
    return np.frombuffer(base64.b64decode(data_of(path)["columns"][0]["values"])).astype(int)


def test_of_a_million_rows_the_front_the_candidates_and_the_outline_stay(tmp_path):
    matches, path = many_matches(1_000_000), tmp_path / "page.html"
    poor = np.argsort(matches.distance)[[-100, -200, -300]].tolist()
    left_out = write_report(with_bands(matches, *poor), path)
    held = indices_in(path)
    assert 12e6 < path.stat().st_size < 15e6
    assert f"holds {len(set(held)):,} of the 1,000,000" in left_out
    assert held[:3].tolist() == poor
    assert set(np.flatnonzero(pareto_front(matches.rmss, matches.distance))) <= set(held)
    for strain in np.unique(matches.rmss.round(3)):
        all_of_them, kept = (part.distance[part.rmss.round(3) == strain] for part in (matches, matches[held]))
        assert np.diff(np.sort([all_of_them.min(), *kept, all_of_them.max()])).max() < 0.05


def test_long_periods_make_room_by_fewer_rows(tmp_path):
    matches = long_match(7).as_list[np.zeros(4000, dtype=int)]
    matches = replace(matches, distance=np.linspace(1, 2, 4000))
    assert "of the 4,000" in write_report(CsmListData(matches).store(), tmp_path / "page.html")
    assert (tmp_path / "page.html").stat().st_size < 15e6


def test_the_front_stays_whatever_it_costs(tmp_path, monkeypatch):
    monkeypatch.setattr(budget, "MAX_DATA_BYTES", 10)
    matches = many_matches(500)
    write_report(CsmListData(matches).store(), tmp_path / "page.html")
    assert set(indices_in(tmp_path / "page.html")) == set(np.flatnonzero(pareto_front(matches.rmss, matches.distance)))


def test_a_large_spectrum_keeps_its_fronts_and_its_least_strains(tmp_path):
    rmss = np.linspace(0.1, 0.3, 10_000)[:, None] * [1, 1.1]
    distance = 1 + rmss
    distance[-1, 1] = 0
    tables = {"rmss": rmss, "distance": distance, "strain_energy": np.nan * rmss, "index": np.zeros(rmss.shape)}
    spectrum = SpectrumData(*map(crystal, CSCL), pressures=[0, 1], multiplicity=np.ones(10_000), **tables).store()
    assert "holds 4,000 of the 10,000 deformation gradients" in write_report(spectrum, tmp_path / "page.html")
    assert data_of(tmp_path / "page.html")["spectrum"]["rows"] == [*range(3999), 9999]
