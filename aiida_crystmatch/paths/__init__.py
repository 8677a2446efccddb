"""Bands of images between two endpoints, for work by hand."""

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import half_distorted_band, half_distorted_cell, respace_band
from aiida_crystmatch.bands.profile import Profile

from .building import build_band

__all__ = ["Band", "Profile", "build_band", "half_distorted_band", "half_distorted_cell", "respace_band"]
