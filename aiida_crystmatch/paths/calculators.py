"""Our calculators by name, for a calculator of the user's own that wraps one."""

from aiida_crystmatch.calculators.registry import build_calculator

__all__ = ["build_calculator"]
