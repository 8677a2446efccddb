"""Reading the provenance graph."""

from .find import find_candidates, find_fronts, find_searches
from .origin import BarrierOrigin, trace_barrier
from .results import Result, last_search, load_result
from .screening import Screening, load_screening
from .table import Table

__all__ = [
    "BarrierOrigin",
    "Result",
    "Screening",
    "Table",
    "find_candidates",
    "find_fronts",
    "find_searches",
    "last_search",
    "load_result",
    "load_screening",
    "trace_barrier",
]
