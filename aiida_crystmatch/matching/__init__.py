"""Crystals, and the exact enumeration of the matches between two of them. Needs no AiiDA profile."""

from .crystal import Crystal

__all__ = ["Crystal"]
