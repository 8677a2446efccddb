"""WorkChains, their protocols, and the adapters that hand a match to an NEB."""

from .match import CrystMatchWorkChain
from .pressure_series import PressureSeriesWorkChain
from .screen import ScreenWorkChain

__all__ = ["CrystMatchWorkChain", "PressureSeriesWorkChain", "ScreenWorkChain"]
