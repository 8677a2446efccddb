"""Adapters that hand a starting band to a NEB work chain and read its result. They are found by entry point."""

from aiida_crystmatch.barriers.verdict import BandResult

from .base import DEFAULT_ADAPTER, NebAdapter, load_adapter

__all__ = ["DEFAULT_ADAPTER", "BandResult", "NebAdapter", "load_adapter"]
