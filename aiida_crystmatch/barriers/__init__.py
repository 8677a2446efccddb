"""Barriers and the survey in this process, with any ASE calculator. Needs no AiiDA profile, and stores nothing."""

from .library import find_barriers, refine_barriers, survey_barriers
from .results import Barrier, Ranking

__all__ = ["Barrier", "Ranking", "find_barriers", "refine_barriers", "survey_barriers"]
