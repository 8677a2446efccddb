"""Bands of images between two endpoints, and the solid-state NEB on them. Needs only NumPy and ASE to run."""

from .band import Band
from .interpolation import build_band, half_distorted_band, half_distorted_cell, respace_band
from .profile import Profile

__all__ = ["Band", "Profile", "build_band", "half_distorted_band", "half_distorted_cell", "respace_band"]
