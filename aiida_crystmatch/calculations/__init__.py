"""Calcfunctions and calculation jobs."""

from .enumeration import enumerate_csms, enumerate_slms, find_representatives
from .supervision import use_threads

__all__ = ["enumerate_csms", "enumerate_slms", "find_representatives", "use_threads"]
