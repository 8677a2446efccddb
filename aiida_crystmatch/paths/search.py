"""The search of one band, for a band that was built by hand."""

import contextlib
from typing import Any

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.calculators.probe import Probe, calculator_atoms
from aiida_crystmatch.calculators.stops import CalculatorRefused, NotVerified, OutOfSteps
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.saddles.band_search import BandSearch, NebResult
from aiida_crystmatch.saddles.settings import NebSettings

__all__ = ["NebResult", "relax_band"]


def relax_band(band: Band, calculator: Any, pressure: float = 0.0, settings: NebSettings | None = None) -> NebResult:
    """Find the barrier of a band with an ASE calculator, at a pressure in GPa. Check `verified` of the result."""
    probe = Probe(calculator_atoms(band.elements, band.kinds, calculator))
    search = BandSearch(band, probe, pressure, settings or NebSettings())
    try:
        with contextlib.suppress(OutOfSteps, NotVerified):
            search.run()
    except CalculatorRefused as refusal:
        raise ParameterError(refusal.sentence.format(message=refusal)) from None
    return search.result()
