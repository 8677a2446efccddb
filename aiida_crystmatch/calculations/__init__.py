"""Calcfunctions and calculation jobs."""

from .analysis import measure_columns
from .band import trajectory_from_band
from .enumeration import enumerate_csms, enumerate_slms, find_representatives
from .supervision import use_threads

__all__ = [
    "enumerate_csms",
    "enumerate_slms",
    "find_representatives",
    "measure_columns",
    "trajectory_from_band",
    "use_threads",
]
