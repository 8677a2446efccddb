"""WorkChains, their protocols, and the adapters that hand a match to an NEB."""

from .inputs import CalculatorChoice, barrier_inputs, elastic_inputs
from .match import CrystMatchWorkChain
from .pressure_series import PressureSeriesWorkChain
from .screen import ScreenWorkChain
from .survey import SurveyWorkChain

__all__ = [
    "CalculatorChoice",
    "CrystMatchWorkChain",
    "PressureSeriesWorkChain",
    "ScreenWorkChain",
    "SurveyWorkChain",
    "barrier_inputs",
    "elastic_inputs",
]
