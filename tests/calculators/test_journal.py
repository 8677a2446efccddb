"""A search that is cut into short runs pays for no call twice."""

import contextlib

import pytest
from ase import Atoms
from ase.calculators.emt import EMT

from aiida_crystmatch.calculators.probe import Probe
from aiida_crystmatch.calculators.stops import OutOfSteps
from aiida_crystmatch.paths import build_band
from aiida_crystmatch.paths.search import relax_band
from aiida_crystmatch.saddles.band_search import BandSearch
from aiida_crystmatch.saddles.settings import NebSettings
from tests.support.bands import copper_glide

BAND = build_band(*copper_glide(2.6), supercell=[1, 1, 2])


def run(journal, band=BAND, **settings):
    probe = Probe(Atoms(band.elements, pbc=True, calculator=EMT()), journal=journal)
    search = BandSearch(band, probe, 0, NebSettings(**settings))
    with contextlib.suppress(OutOfSteps):
        search.run()
    return search.result()


@pytest.mark.parametrize("verify", [True, False])
def test_short_runs_take_as_many_calls_in_all_as_one_long_run(tmp_path, verify):
    whole = relax_band(BAND, EMT(), settings=NebSettings(verify=verify))
    parts = []
    while not (parts and parts[-1].converged):
        parts.append(run(tmp_path / "calls", verify=verify, max_steps=2, max_relaxation_steps=2))
        assert len(parts) < 40
    assert len(parts) >= 5
    assert sum(part.force_calls for part in parts) == whole.force_calls
    assert parts[-1].profile.enthalpy == pytest.approx(whole.profile.enthalpy, abs=1e-6)


def test_a_journal_that_a_kill_cut_short_loses_one_call(tmp_path):
    journal = tmp_path / "calls"
    first = run(journal)
    journal.write_bytes(journal.read_bytes()[:-5])
    assert (run(journal).force_calls, run(journal).force_calls) == (1, 0)
    assert run(journal).profile.barrier == pytest.approx(first.profile.barrier, abs=1e-9)


def test_the_journal_of_another_band_gives_no_answer(tmp_path):
    other = build_band(*copper_glide(), supercell=[1, 1, 2])
    run(tmp_path / "calls")
    assert run(tmp_path / "calls", other).force_calls == relax_band(other, EMT()).force_calls
