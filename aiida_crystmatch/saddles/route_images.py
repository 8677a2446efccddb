"""From a chain of steps to the images of a band, with the evidence that no peak hides between them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.bands.profile import allowance

from .neb import Neb
from .network import Step
from .quasi_newton import Image, unit
from .spring_hessian import Springs
from .surface import Sample, Surface

# The images between a minimum and a saddle do not set the barrier, so they are relaxed only this far.
SMOOTH_FORCE, SMOOTHING_STEPS = 0.03, 2
SAFETY = 0.5  # the share of the allowance that a sample may use; the rest is for what lies between samples
FINEST, COARSEST = 0.01, 0.08  # Å, in `BandMetric.size`; a shorter piece is never divided, and a longer one always
#: Of the barrier. On a path that another calculator has resolved, a piece so far below the top may be twice as long.
FAR_BELOW = 0.25
_SHARES = np.linspace(0, 1, 17)


class HiddenPeak(Exception):
    """The enthalpy between the images of `step` rises above the route's highest saddle."""

    def __init__(self, step: Step) -> None:
        self.step = step


class Ceiling:
    """How high the enthalpy may rise between two images, on a path from the enthalpy `start` over `top`."""

    def __init__(self, metric: BandMetric, start: float, top: float, *, is_followed: bool = False) -> None:
        per_atom = 1000 / metric.sharing
        self._metric, self._far_below = metric, top - FAR_BELOW * (top - start) if is_followed else -np.inf
        self.limit = top + SAFETY * allowance((top - start) * per_atom) / per_atom

    def leaves_no_doubt(self, first: Sample, last: Sample) -> bool:
        """Whether the straight piece between two samples needs no further one."""
        length, feared = self._metric.size(last.point - first.point), _highest_feared(first, last)
        longest = 2 * COARSEST if feared < self._far_below else COARSEST
        return length < FINEST or (length < longest and feared < self.limit)


def lay_images(surface: Surface, springs: Springs, route: Sequence[Step], spacing: float, least: int) -> list[Step]:
    """The same steps with their images spread out and relaxed across the path; at least `least` in all."""
    top = max(step.height for step in route)
    ceiling = Ceiling(surface.metric, route[0].samples[0].enthalpy, top)
    for step in route[1:]:
        if step.top == 0 and step.height == top:  # what passed for a minimum is the top, and so no saddle is
            raise HiddenPeak(step)
    slopes = [_thinned(surface, slope, spacing) for step in route for slope in step.slopes]
    while sum(len(slope) - 1 for slope in slopes) <= least:
        _divide_longest(surface, slopes)
    laid = []
    for number, step in enumerate(route):
        chosen = []
        for walked, thinned in zip(step.slopes, slopes[2 * number : 2 * number + 2], strict=True):
            choices = (_below_ends(slope) for slope in (_smoothed(surface, springs, thinned), walked))
            resolved = next((slope for slope in choices if _stays_below(surface, slope, ceiling)), None)
            if resolved is None:
                raise HiddenPeak(step)
            chosen.append(resolved)
        rising, falling = chosen
        laid.append(Step(step.start, step.end, rising + falling[1:], len(rising) - 1))
    return laid


def _stays_below(surface: Surface, samples: Sequence[Sample], ceiling: Ceiling) -> bool:
    """Whether the enthalpy on the straight pieces does. A piece is sampled until its ends leave no doubt."""
    for first, last in itertools.pairwise(samples):
        if ceiling.leaves_no_doubt(first, last):
            continue
        middle = surface.step(first.point, (last.point - first.point) / 2)
        if middle.enthalpy > ceiling.limit or not _stays_below(surface, [first, middle, last], ceiling):
            return False
    return True


def _highest_feared(first: Sample, last: Sample) -> float:
    """The top of the cubic that has the enthalpy and slope of both ends, with a margin as large as its own bend."""
    piece, rise = last.point - first.point, last.enthalpy - first.enthalpy
    early, late = first.gradient @ piece - rise, rise - last.gradient @ piece
    bend = early * (1 - _SHARES) + late * _SHARES + abs(early) + abs(late)
    return float(first.enthalpy + (rise * _SHARES + _SHARES * (1 - _SHARES) * bend).max())


def slopes_along(steps: Sequence[Step]) -> list[float]:
    """dH/ds at each image in eV/Å; zero at minima and saddles."""
    slopes = [0.0]
    for slope in (slope for step in steps for slope in step.slopes if len(slope) > 1):
        for before, sample, after in zip(slope, slope[1:], slope[2:], strict=False):
            slopes.append(float(sample.gradient @ unit(after.point - before.point)))
        slopes.append(0.0)
    return slopes


def _thinned(surface: Surface, slope: Sequence[Sample], spacing: float) -> list[Sample]:
    """Without the samples that crowd where a descent came to rest."""
    kept = [slope[0]]
    for sample in slope[1:-1]:
        if min(surface.metric.size(sample.point - other.point) for other in (kept[-1], slope[-1])) > spacing / 2:
            kept.append(sample)
    return [*kept, slope[-1]] if len(slope) > 1 else kept


def _divide_longest(surface: Surface, slopes: list[list[Sample]]) -> None:
    pieces = [(slope, end) for slope in slopes for end in range(1, len(slope))]
    lengths = [np.linalg.norm(slope[end].point - slope[end - 1].point) for slope, end in pieces]
    slope, end = pieces[int(np.round(lengths, 6).argmax())]
    slope.insert(end, surface.step(slope[end - 1].point, (slope[end].point - slope[end - 1].point) / 2))


def _smoothed(surface: Surface, springs: Springs, slope: list[Sample]) -> list[Sample]:
    if len(slope) < 3:
        return slope
    guess = springs.guess(slope[len(slope) // 2].point)
    neb = Neb(surface, [Image(sample, guess) for sample in slope], SMOOTH_FORCE, climbs=False, slides=False)
    for _ in range(SMOOTHING_STEPS):
        neb.step()
    return [image.sample for image in neb.images]


def _below_ends(slope: Sequence[Sample]) -> list[Sample]:
    """Noise can lift an image a little above the saddle beside it, and that image would pass for the saddle."""
    top = max(slope[0].enthalpy, slope[-1].enthalpy)
    return [sample for sample in slope if sample.enthalpy <= top]
