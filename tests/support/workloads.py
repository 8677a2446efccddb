"""The searches whose right answers are known, for the tests and the benchmarks."""

import numpy as np

from aiida_crystmatch.matching import enumerate_slms, find_representatives
from tests.support.crystals import crystal, stiffness

CSCL, CARBON, IRON = ("CsCl-B1", "CsCl-B2"), ("C-graphite", "C-diamond"), ("Fe-fcc", "Fe-bcc")
SHUFFLE_LIMIT = {"max_distance": 1.8, "weights": "mass"}  # of workloads C and E

SEARCHES = {
    "A": (CSCL, {"max_multiplicity": 6, "max_rmss": 0.3}),
    "D": (CSCL, {"max_multiplicity": 12, "max_strain_energy": 1.3}),
    "E": (CSCL, {"max_multiplicity": 6, "max_strain_energy": 1.3}),
    "F": (CARBON, {"max_multiplicity": 6, "max_strain_energy": 50}),
    "G": (IRON, {"max_multiplicity": 36, "max_rmss": 0.05}),
    "H": (("quartz", "cristobalite"), {"max_multiplicity": 1, "max_rmss": 0.15}),
}


def search(names, **limits):
    """The SLMs between two of the test crystals, with their tensors where the limit needs them."""
    elastic = [stiffness(name) for name in names] if "max_strain_energy" in limits else None
    return enumerate_slms(*map(crystal, names), elastic=elastic, **limits)


def workload(letter, **more):
    """The SLMs of a workload. Those of C have the deformation gradient of the WTM mechanism."""
    if letter != "C":
        return search(SEARCHES[letter][0], **SEARCHES[letter][1], **more)
    slms = workload("A", **more)
    best = find_representatives(slms[slms.multiplicity == 2])
    wtm = best[int(np.abs(best.distance - 1.135).argmin())]
    return slms[slms.coarsest.keys == wtm.slm.as_list.keys[0]]


def by_multiplicity(matches):
    return [count for count in np.bincount(matches.multiplicity).tolist() if count]
