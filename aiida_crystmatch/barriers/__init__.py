"""Barriers and the survey in this process, with any ASE calculator. Needs no AiiDA profile, and stores nothing."""

from .results import Barrier, Ranking
from .searches import find_barriers, survey_barriers

__all__ = ["Barrier", "Ranking", "find_barriers", "survey_barriers"]
