"""Sparse springs, limited memory and checkpoints change what a search costs, and not what it finds."""

import numpy as np
import pytest
from ase.calculators.emt import EMT
from scipy.sparse import csr_array

from aiida_crystmatch.calculators.probe import Probe, calculator_atoms
from aiida_crystmatch.paths import build_band
from aiida_crystmatch.paths.search import relax_band
from aiida_crystmatch.saddles import checkpoint, spring_hessian
from aiida_crystmatch.saddles.hessians import DenseGuess, SparseGuess
from aiida_crystmatch.saddles.settings import NebSettings
from aiida_crystmatch.tasks.definitions import BandTask
from aiida_crystmatch.tasks.running import run_task
from tests.support.bands import copper_glide, vacancy_jump
from tests.support.evidence import objections
from tests.support.transitions import POTENTIALS, TRANSITIONS


def test_a_limited_hessian_is_the_dense_one_until_it_must_forget():
    random = np.random.default_rng(0)
    matrix = 3 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)
    dense, limited = DenseGuess(matrix).hessian(), SparseGuess(csr_array(matrix), random.permutation(30), 1).hessian()
    for first, second in random.normal(size=(4, 2, 30)):
        dense, limited = dense.plus(first, second), limited.plus(first, second)
    gradient = random.normal(size=30)
    assert limited.times(gradient) == pytest.approx(dense.times(gradient))
    curvatures, modes = limited.modes(gradient)
    assert dense.times(modes @ (gradient @ modes / curvatures)) == pytest.approx(gradient)


@pytest.mark.needs(POTENTIALS)
def test_sparse_springs_find_the_jump_of_a_vacancy_that_dense_ones_find(monkeypatch):
    calculator, band = TRANSITIONS["Cu fcc → hcp"].calculator(), vacancy_jump((2, 3, 3))
    assert len(band.elements) > spring_hessian.MOST_DENSE_ATOMS
    sparse = relax_band(band, calculator)
    assert sparse.verified and objections(sparse.band, sparse.profile.barrier, sparse.profile.saddle, calculator) == []
    monkeypatch.setattr(spring_hessian, "MOST_DENSE_ATOMS", 100)
    dense = relax_band(band, calculator, settings=NebSettings(detours=0))
    assert sparse.profile.barrier == pytest.approx(dense.profile.barrier, abs=0.01)


def test_a_search_goes_on_from_its_checkpoint_to_the_same_path(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "LEAST_SECONDS", 0)
    monkeypatch.setattr(checkpoint, "_MOST_SHARE", np.inf)
    task = BandTask(build_band(*copper_glide(), supercell=[1, 1, 3]), NebSettings())

    def run(name, max_calls=None):
        atoms, asked = calculator_atoms(task.band.elements, task.band.kinds, EMT()), []

        class Counting(Probe):
            def __call__(self, *image):
                asked.append(None)
                return super().__call__(*image)

        probe = Counting(atoms, journal=tmp_path / name, max_calls=max_calls)
        return run_task(task, probe, 0.0), len(asked) - probe.calls

    whole, _ = run("whole")
    stopped, _ = run("in parts", whole["force_calls"] - 10)
    resumed, replayed = run("in parts")
    assert (stopped["verified"], resumed["verified"]) == (False, True)
    assert (resumed["band"], resumed["force_calls"]) == (whole["band"], whole["force_calls"])
    assert replayed < stopped["force_calls"] - 50
