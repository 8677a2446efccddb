"""The settings of `relax_band`."""

from aiida_crystmatch.saddles.settings import NebSettings

__all__ = ["NebSettings"]
