"""The images of a band as pymatgen structures. `bands` runs on clusters, and so cannot import pymatgen itself."""

from pymatgen.core import Structure

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.kinds import MOVABLE, kind_properties


def band_structures(band: Band) -> list[Structure]:
    properties = kind_properties(band.kinds, band.elements)
    if band.movable:
        properties[MOVABLE] = list(band.movable)
    return [
        Structure(cell, band.elements, sites, labels=list(band.kinds), site_properties=properties)
        for cell, sites in zip(band.cells, band.positions, strict=True)
    ]
