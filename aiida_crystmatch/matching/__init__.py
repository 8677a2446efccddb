"""Crystals, and the exact enumeration of the matches between two of them. Needs no AiiDA profile."""

from .crystal import Crystal
from .csm import CSM, CSMList
from .csm_search import enumerate_csms, find_representatives
from .defaults import suggest_limits
from .inputs import as_crystal
from .slm import SLM, SLMList
from .slm_request import enumerate_slms

__all__ = [
    "CSM",
    "SLM",
    "CSMList",
    "Crystal",
    "SLMList",
    "as_crystal",
    "enumerate_csms",
    "enumerate_slms",
    "find_representatives",
    "suggest_limits",
]
