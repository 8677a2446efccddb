"""From a match and the options of a band to the band that a search starts from."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.analysis.crystallography.loads import Loading
from aiida_crystmatch.analysis.crystallography.planes import least_strained_plane, parse_plane
from aiida_crystmatch.band_options import BandOptions
from aiida_crystmatch.bands import interpolation
from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import DEFAULT_IMAGES, Start
from aiida_crystmatch.bands.load import Load
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, Crystal
from aiida_crystmatch.saddles.settings import NebSettings, RelaxSettings

from .findings import stayed_in_place

if TYPE_CHECKING:
    from pymatgen.core import Structure

LAYER_PLANE = (0, 0, 1)  #: that of a layer, in its primitive cell


def check_options(options: BandOptions, initial: Crystal) -> None:
    """Refuse options that suit no match of this phase."""
    if options.substrate is not None:
        if initial.is_layer:
            raise ParameterError("a layer that held its plane could not transform; leave the substrate out.")
        parse_plane(options.substrate, initial)
    if options.load is not None:
        Loading.parse(options.load, initial, options.substrate)


def start_of(csm: CSM, options: BandOptions) -> Start:
    """On a substrate, the least strained plane of its family is held. A load acts on the variant that it favours."""
    check_options(options, csm.slm.initial)
    ends = interpolation.band_ends(*csm.endpoints(), options.supercell)
    if options.substrate is not None:
        _, normal = least_strained_plane(csm.slm, parse_plane(options.substrate, csm.slm.initial))
        ends = interpolation.on_substrate(ends, normal)
    if options.load is not None:
        ends = _under_load(ends, csm, Loading.parse(options.load, csm.slm.initial, options.substrate))
    return Start(ends, options.images or DEFAULT_IMAGES, options.repair)


def _under_load(ends: Band, csm: CSM, loading: Loading) -> Band:
    """Of variants that get the same work, that whose shuffle lies most along the load, whatever the frame."""
    _, directions = loading.on_best_variant(csm.slm)
    along = ((ends.positions[1] - ends.positions[0]) @ ends.cells[0] @ directions.T) ** 2
    direction = directions[along.sum(axis=0).round(6).argmax()] @ np.linalg.inv(ends.cells[0])
    return replace(ends, load=Load(tuple(direction.tolist()), loading.work / 1000, loading.words))


def band_of(csm: CSM, options: BandOptions, path: Band | None = None, may_follow: bool = True) -> Band:
    """The straight band, or else a `path` of the same match that is carried to its endpoints.

    A path that is `followed` stays so, if the search `may_follow` it and the band's cell is no larger.
    """
    start = start_of(csm, options)
    band = interpolation.starting_band(start.ends, start.images, repair=start.repair)
    if path is None:
        return band
    is_same_cell = len(path.elements) == len(band.elements)
    if len(path.elements) == csm.period:
        path = interpolation.repeat_band(path, options.supercell)
    carried = interpolation.carry_band(path, band)
    if path.followed and is_same_cell and may_follow:
        return replace(carried, followed=options.images or 1)
    return interpolation.fill_band(carried, options.images or 0)


def relax_settings(settings: NebSettings, crystal: Crystal) -> RelaxSettings:
    """Those for the primitive cell of a phase whose bands have these `settings`."""
    return settings.of_phases(LAYER_PLANE if crystal.is_layer else None)


def between_crystals(csm: CSM, initial: Crystal, final: Crystal) -> CSM:
    """The same mapping of atoms between the relaxed phases; its strain and distance are stale."""
    return replace(csm, slm=replace(csm.slm.as_list, initial=initial, final=final)[0])


def relaxed_crystal(crystal: Crystal, structure: Structure | None) -> Crystal:
    """A phase that slid into another setting stays as it was, so that its bands find that and say so.

    The rounding drops the digits that a stored structure does not keep.
    """
    if structure is None or not stayed_in_place(crystal.to_structure(), structure):
        return crystal
    return replace(crystal, lattice=structure.lattice.matrix.round(10), positions=structure.frac_coords.round(10))
