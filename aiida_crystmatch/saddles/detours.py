"""How long to look for a way round the highest saddle, by the evidence that a lower one may exist."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aiida_crystmatch.bands.metric import BandMetric

from .network import Step

FEW_ATOMS = 3  # up to these, one check of the modes spans most of the directions that there are
ALIKE = 0.03  # of the barrier; steps whose tops differ by less are of one kind
STANDS_OUT = 0.11  # of the barrier; a top this far above every other kind of step earns the share `detours`
LEAST_WEIGHT, MOST_WEIGHT = 0.15, 6.0
LONE_ATTEMPTS = 6.0  # times `detours`, at a path of one step
CHEAPEST_ATTEMPT = 30  # calls
FULL_SHARE = 400  # calls; a longer first search has explored much already, and the rest of it counts a third


@dataclass
class Detours:
    """Where the search for a lower route stands. Calls are counted by the surface's samples."""

    first_calls: int = 0  #: until there was a route; 0 before that
    last_success: int = 0  #: the calls until the route was last lowered
    in_vain: int = 0  #: the attempts since then
    has_ended: bool = False

    def are_worthwhile(self, route: Sequence[Step], metric: BandMetric, share: float, calls: int) -> bool:
        """Whether to make another attempt, with `share` as the setting `detours`."""
        ends = route[0].samples[0].enthalpy, route[-1].samples[-1].enthalpy
        top = max(step.height for step in route)
        barrier = top - ends[0]
        if top - max(ends) < ALIKE * barrier or barrier <= 0:  # no path lies below the higher phase
            return False
        if len(route) == 1:  # all atoms move at once, and might move in turn
            return metric.atoms > FEW_ATOMS and self.in_vain < LONE_ATTEMPTS * share
        others = [step.height for step in route if step.height < top - ALIKE * barrier]
        if not others:
            return False
        weight = np.clip(((top - max(*others, *ends)) / barrier / STANDS_OUT) ** 2, LEAST_WEIGHT, MOST_WEIGHT)
        return calls - self.last_success + CHEAPEST_ATTEMPT < share * weight * min(
            self.first_calls, FULL_SHARE + self.first_calls / 3
        )


def staggered(metric: BandMetric, start: np.ndarray, end: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A bend that lets some atoms and some strains lead on the way from `start` to `end`, while others lag."""
    moves, positions = (end - start).reshape(-1, 3), metric.image(start)[1]
    wave: np.ndarray = np.zeros(3)
    while not wave.any():
        wave = random.integers(-1, 2, 3)
    leads = np.cos(2 * np.pi * (positions @ wave + random.random())) + 0.5 * random.normal(size=metric.atoms)
    bend = np.vstack([np.tanh(2 * leads)[:, None] * moves[:-3], random.uniform(-1, 1) * moves[-3:]]).ravel() / 2
    return bend - metric.rigid.T @ (metric.rigid @ bend)
