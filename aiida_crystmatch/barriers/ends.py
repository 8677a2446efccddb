"""From a match to the endpoints of its band."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from aiida_crystmatch.analysis.crystallography.planes import least_strained_plane, parse_plane
from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import band_ends, on_substrate
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, Crystal

from .findings import stayed_in_place

if TYPE_CHECKING:
    from pymatgen.core import Structure


def endpoints_of(csm: CSM, supercell: ArrayLike | None = None, substrate: str | None = None) -> Band:
    """Those of a match's band. On a `substrate`, such as "(111)", the least strained plane of that family is held."""
    start, end = csm.endpoints()
    ends = band_ends(start, end, supercell)
    if substrate is None:
        return ends
    if csm.slm.initial.is_layer:
        raise ParameterError("a layer that held its plane could not transform; leave the substrate out.")
    return on_substrate(ends, least_strained_plane(csm.slm, parse_plane(substrate, csm.slm.initial))[1])


def between_phases(csm: CSM, initial: Structure | None, final: Structure | None) -> CSM:
    """The same mapping of atoms between the relaxed primitive cells; its strain and distance are stale."""
    slms = csm.slm.as_list
    slms = replace(slms, initial=_relaxed(slms.initial, initial), final=_relaxed(slms.final, final))
    return replace(csm, slm=slms[0])


def _relaxed(crystal: Crystal, structure: Structure | None) -> Crystal:
    """A phase that slid into another setting stays as it was, so that its bands find that and say so."""
    if structure is None or not stayed_in_place(crystal.to_structure(), structure):
        return crystal
    return replace(crystal, lattice=structure.lattice.matrix, positions=structure.frac_coords)
