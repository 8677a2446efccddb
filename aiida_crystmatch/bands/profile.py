"""The enthalpy along a band, and what it says about barriers."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aiida_crystmatch.errors import ParameterError

from .band import Band
from .metric import BandMetric, arc_lengths

# In meV/atom: how far a saddle must rise above both endpoints, and how deep a dip must be to count as a minimum.
LEAST_SADDLE = 0.01
LEAST_DIP = 0.5


def allowance(barrier: float) -> float:
    """How far the enthalpy between two images may rise above a verified barrier; both are in meV/atom."""
    return max(0.05 * barrier, 0.5)


@dataclass(frozen=True, eq=False)
class Profile:
    """One value for each image of a band."""

    reaction_coordinate: np.ndarray  #: the length along the band, from 0 to 1
    enthalpy: np.ndarray  #: meV/atom above the initial endpoint
    slopes: np.ndarray | None = None  #: d(enthalpy)/d(reaction_coordinate), where the method gives it

    def __post_init__(self) -> None:
        arrays = {name: np.array(values, dtype=float) for name, values in vars(self).items() if values is not None}
        count = arrays["enthalpy"].size
        if count < 2 or not all(values.shape == (count,) and np.isfinite(values).all() for values in arrays.values()):
            raise ParameterError("a profile needs finite numbers, one of each kind for each of two images or more.")
        if arrays["enthalpy"][0] or np.any(np.diff(arrays["reaction_coordinate"]) <= 0):
            raise ParameterError("a profile's enthalpy must start at 0, and its reaction coordinate must rise.")
        for name, values in arrays.items():
            object.__setattr__(self, name, values)

    @classmethod
    def of(cls, band: Band, enthalpies: ArrayLike, slopes: ArrayLike | None = None) -> Profile:
        """From the enthalpies of the images' cells in eV, and their slopes along the band in eV/Å."""
        lengths = arc_lengths(BandMetric.of(band).points(band))
        coordinate = lengths / lengths[-1] if np.all(np.diff(lengths) > 0) else np.linspace(0, 1, len(band))
        scale, values = 1000 / len(band.elements), np.array(enthalpies, dtype=float)
        per_unit = None if slopes is None else np.array(slopes, dtype=float) * scale * lengths[-1]
        return cls(coordinate, (values - values[0]) * scale, per_unit)

    @property
    def barrier(self) -> float:
        """The highest enthalpy above the initial endpoint; without a saddle, that of the higher endpoint."""
        return float(self.enthalpy.max())

    @property
    def reverse_barrier(self) -> float:
        return self.barrier - float(self.enthalpy[-1])

    @property
    def saddle(self) -> int | None:
        """The number of the highest image, if it lies above both endpoints."""
        return int(self.enthalpy.argmax()) if min(self.barrier, self.reverse_barrier) > LEAST_SADDLE else None

    def curve(self, points: int = 201) -> tuple[np.ndarray, np.ndarray]:
        """A smooth curve through the images: cubic with their slopes, or else one that adds no extremum."""
        from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

        known = self.reaction_coordinate, self.enthalpy
        spline = PchipInterpolator(*known) if self.slopes is None else CubicHermiteSpline(*known, self.slopes)
        coordinate = np.union1d(np.linspace(0, 1, points), self.reaction_coordinate)
        return coordinate, spline(coordinate)

    def minima(self) -> list[tuple[float, float]]:
        """The reaction coordinate and enthalpy of every minimum between the endpoints."""
        from scipy.signal import find_peaks

        coordinate, enthalpy = self.curve()
        return [(float(coordinate[i]), float(enthalpy[i])) for i in find_peaks(-enthalpy, prominence=LEAST_DIP)[0]]

    def deep_minima(self, minima: Sequence[int], least_dip: float = LEAST_DIP) -> tuple[int, ...]:
        """Of the images that are minima, those that stay when each shallower dip is filled."""
        kept = [0, *minima, len(self.enthalpy) - 1]
        while len(kept) > 2:
            tops = self._tops(kept)
            depths = np.minimum(tops[:-1], tops[1:]) - self.enthalpy[kept[1:-1]]
            if depths.min() >= least_dip:
                break
            del kept[1 + int(depths.argmin())]
        return tuple(kept[1:-1])

    def largest_step(self, minima: Sequence[int]) -> float:
        """The largest rise from the initial endpoint, or from one of these images, to the top that follows it."""
        starts = [0, *minima]
        return float((self._tops([*starts, len(self.enthalpy) - 1]) - self.enthalpy[starts]).max())

    def _tops(self, images: Sequence[int]) -> np.ndarray:
        """The highest enthalpy from each of these images to the next."""
        return np.array([self.enthalpy[start : end + 1].max() for start, end in itertools.pairwise(images)])
