"""The profile that an adapter returns."""

from aiida_crystmatch.bands.profile import Profile

__all__ = ["Profile"]
