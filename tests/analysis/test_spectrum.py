"""Following gradients through a series."""

import numpy as np
import pytest

from aiida_crystmatch.analysis.crystallography.spectrum import follow_gradients
from aiida_crystmatch.errors import ParameterError, StructureError
from aiida_crystmatch.matching import Crystal, enumerate_csms, enumerate_slms, find_representatives
from tests.support.crystals import crystal, disguised, structure


def search(initial, final, **metric):
    return find_representatives(enumerate_slms(initial, final, max_multiplicity=1, max_rmss=0.2), **metric)


def test_scaling_both_chiral_phases_scales_every_distance():
    """The lattices of quartz and cristobalite have more symmetry than the crystals, which must not mix up twins."""
    rng, scales, lists = np.random.default_rng(3), [1, 0.98, 0.95], []
    for scale in scales:
        phases = (structure(name).apply_strain(scale - 1, inplace=False) for name in ("quartz", "cristobalite"))
        lists.append(search(*(Crystal.from_structure(disguised(phase, rng, "all")[0]) for phase in phases)))
    spectrum = follow_gradients([0, 1, 2], lists)
    assert len(spectrum.multiplicity) == len(lists[0]) > 10
    assert np.allclose(spectrum.rmss, spectrum.rmss[:, :1])
    assert np.allclose(spectrum.distance, spectrum.distance[:, :1] * scales)
    assert np.isnan(spectrum.strain_energy).all()


def test_what_is_no_series_is_refused():
    fcc, bcc = crystal("Fe-fcc"), crystal("Fe-bcc")
    listed = search(fcc, bcc)
    with pytest.raises(ParameterError, match="two or more, each once"):
        follow_gradients([1, 1.0], [listed, listed])
    with pytest.raises(ParameterError, match="finite numbers"):
        follow_gradients([0, float("nan")], [listed, listed])
    with pytest.raises(ParameterError, match="3 pressures and 2 lists"):
        follow_gradients([0, 1, 2], [listed, listed])
    with pytest.raises(ParameterError, match="differ in weights or norm"):
        follow_gradients([0, 1], [listed, search(fcc, bcc, norm=1)])
    every = enumerate_csms(enumerate_slms(fcc, bcc, max_multiplicity=2, max_rmss=0.2), max_distance=1.5)
    with pytest.raises(ParameterError, match="results of find_representatives"):
        follow_gradients([0, 1], [every, every])
    with pytest.raises(StructureError, match=r"initial phase is Fe Fm-3m .* at 0 GPa and Fe Im-3m .* at 5 GPa"):
        follow_gradients([0, 5], [listed, search(bcc, fcc)])
