"""The search for SLMs as users ask for it: between any two structures, and with limits left to us."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from . import limits
from .defaults import suggest_limits
from .inputs import AnyCrystal, as_crystals
from .parallel import Progress
from .slm import SLMList
from .slm_search import search_slms


def enumerate_slms(
    initial: AnyCrystal,
    final: AnyCrystal,
    *,
    max_multiplicity: int | None = None,
    max_rmss: limits.StrainLimit | None = None,
    max_strain_energy: limits.StrainLimit | None = None,
    elastic: Sequence[ArrayLike] | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> SLMList:
    """All noncongruent SLMs within the limits, by multiplicity and then by RMSS.

    A phase is a `Crystal`, a pymatgen `Structure`, ASE's `Atoms` or the path of a file. Limits that are not given are
    chosen as the command chooses them. `max_rmss` is a fraction, and `max_strain_energy` is in GPa.
    Either may be a mapping such as
    ``{1: 0.3, 4: 0.15}``, in which each value holds from its multiplicity up to the next one named.
    `elastic` holds the Voigt matrices of both phases, in GPa and in the frames of the crystals.
    """
    initial, final = as_crystals(initial, final)
    if max_multiplicity is None or (max_rmss is None and max_strain_energy is None):
        max_multiplicity, chosen = suggest_limits(initial, final, max_multiplicity=max_multiplicity, max_rmss=max_rmss)
        max_rmss = chosen if max_strain_energy is None else max_rmss
    return search_slms(
        initial,
        final,
        max_multiplicity=max_multiplicity,
        max_rmss=max_rmss,
        max_strain_energy=max_strain_energy,
        elastic=elastic,
        threads=threads,
        progress=progress,
    )
