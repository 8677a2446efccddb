"""Reading the provenance graph."""

from .results import Result, load_result

__all__ = ["Result", "load_result"]
