"""Barriers, the survey and fronts in this process, with any ASE calculator. Needs no profile, and stores nothing."""

from .front_library import Front, Fronts, find_fronts
from .library import find_barriers, refine_barriers, survey_barriers
from .results import Barrier, Ranking

__all__ = [
    "Barrier",
    "Front",
    "Fronts",
    "Ranking",
    "find_barriers",
    "find_fronts",
    "refine_barriers",
    "survey_barriers",
]
