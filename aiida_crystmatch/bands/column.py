"""A thin plate of the final phase in the initial one: a column of layers, each one period of a match."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .band import Band
from .metric import BandMetric
from .neighbours import find_pairs

SAME_LEVEL = 0.1  # Å; a cut does not pass between atoms whose heights differ by less
NEIGHBOURS, REACH = 26, 6.5  # those that describe an atom's surroundings, and how far in Å they are looked for
FACE = 4.0  # Å; so far on either side of a face, the layers count as part of it


class Cut(NamedTuple):
    """Where a layer begins, and how the final phase lies against the initial one."""

    height: float  #: as a share of the layer's third vector
    is_anchored: bool  #: whether its lowest atom stays in place; otherwise both faces share the displacement


class Stack(NamedTuple):
    """The numbers of layers, from the bottom of a column up."""

    below: int
    plate: int
    above: int

    @property
    def layers(self) -> int:
        return sum(self)


def layer_between(ends: Band, dimensions: int) -> Band:
    """The same ends with the plane of their first two vectors held as it is in the first."""
    held = replace(ends, plane=(0, 0, 1), on_substrate=True, front=dimensions)
    metric = BandMetric.of(held)
    return metric.band(held, metric.points(held))


def cuts_of(layer: Band) -> Iterator[Cut]:
    """Two for each gap between the atoms of the initial phase, the widest first."""
    levels = np.sort(layer.positions[0, :, 2] % 1)
    gaps = np.diff(levels, append=levels[0] + 1)
    for number, place in enumerate(np.argsort(-gaps.round(6), kind="stable")):
        if not number or gaps[place] * _spacing(layer) > SAME_LEVEL:
            yield from (Cut(float(levels[place] + gaps[place] / 2), is_anchored) for is_anchored in (True, False))


def _spacing(layer: Band) -> float:
    return float(1 / np.linalg.norm(np.linalg.inv(layer.cells[0])[:, 2]))


def _surroundings(band: Band) -> np.ndarray:
    """For each atom of the first image, the sorted distances to its nearest neighbours."""
    cell, positions = band.cells[0], band.positions[0]
    pairs = find_pairs(cell, positions, REACH)
    lengths = np.linalg.norm(pairs.vectors(cell, positions), axis=1)
    own = (
        np.concatenate([lengths[pairs.first == atom], lengths[pairs.second == atom]]) for atom in range(len(positions))
    )
    return np.array([np.sort(np.append(each, np.full(NEIGHBOURS, REACH)))[:NEIGHBOURS] for each in own])


@dataclass(frozen=True, eq=False)
class FrontColumn:
    """The columns of one `layer`, whose two images are the two phases.

    A column's *state* holds the Cartesian positions of its atoms, layer after layer, and then its third vector.
    """

    layer: Band
    cut: Cut

    @property
    def spacing(self) -> float:
        """The thickness of a layer of the initial phase, in Å."""
        return _spacing(self.layer)

    @property
    def extent(self) -> float:
        """The area of a face in Å², or in a sheet its length in Å."""
        first, second, _ = self.layer.cells[0]
        return float(np.linalg.norm(np.cross(first, second) if self.layer.front == 2 else first))

    @property
    def face_layers(self) -> int:
        return math.ceil(FACE / self.spacing)

    def stack_of(self, thickness: float) -> Stack:
        """With at least so many Å of each phase, and room for both faces."""
        plate = max(math.ceil(thickness / self.spacing), 2 * self.face_layers + 1)
        side = max(math.ceil(plate / 2), self.face_layers + 1)
        return Stack(side, plate, side + 1)

    @cached_property
    def sites(self) -> np.ndarray:
        """(2, atoms, 3): where the atoms of a layer lie in each phase, from that layer's origin."""
        cells, positions = self.layer.cells, self.layer.positions - [0, 0, self.cut.height]
        sites = (positions - np.floor(positions[0])) @ cells
        moves = sites[1] - sites[0]
        if self.cut.is_anchored:
            sites[1] -= moves[(positions[0, :, 2] % 1).round(6).argmin()]
        else:
            sites[1] += (cells[1, 2] - cells[0, 2]) / 2 - moves.mean(axis=0)
        return sites

    def ideal(self, stack: Stack) -> np.ndarray:
        """The state in which every layer is one of the two phases exactly."""
        phases = np.repeat([0, 1, 0], stack)
        origins = np.cumsum([np.zeros(3), *self.layer.cells[phases, 2]], axis=0)
        return np.vstack([*(origins[:-1, None] + self.sites[phases]), origins[-1]])

    def restacked(self, state: np.ndarray, old: Stack, new: Stack) -> np.ndarray:
        """A state with other numbers of layers, whose faces have the relaxation that they have in `state`."""
        shifts = state - self.ideal(old)
        lower, upper = old.below, old.below + old.plate
        places = np.arange(new.layers) - new.below
        from_lower = np.clip(lower + places, 0, lower + old.plate // 2)
        from_upper = np.clip(upper + places - new.plate, lower + old.plate // 2, old.layers - 1)
        sources = np.where(places <= new.plate // 2, from_lower, from_upper)
        return self.ideal(new) + np.vstack([*shifts[:-1].reshape(old.layers, -1, 3)[sources], shifts[-1]])

    def band(self, states: Sequence[np.ndarray]) -> Band:
        """The band through states of one length."""
        count, load = (len(states[0]) - 1) // len(self.layer.elements), self.layer.load
        cells = np.array([[*self.layer.cells[0, :2], state[-1]] for state in states])
        positions = np.array([state[:-1] for state in states]) @ np.linalg.inv(cells)
        atoms = {"elements": self.layer.elements * count, "kinds": self.layer.kinds * count}
        load = load and load.in_supercell(np.diag([1, 1, count]))
        return replace(self.layer, cells=cells, positions=positions, load=load, **atoms)  # type: ignore[arg-type]

    @staticmethod
    def state(cell: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return np.vstack([positions @ cell, cell[2]])

    def phases(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each layer: how far it is on its way to the final phase, and how far in Å it lies off that way."""
        start, change = self._way
        offsets = self._shapes(state) - start
        shares = offsets @ change / (change @ change)
        return shares, np.linalg.norm(offsets - np.outer(shares, change), axis=1) / np.sqrt(len(self.layer.elements))

    def final_layers(self, state: np.ndarray) -> float | None:
        """How many layers' worth of atoms have the surroundings of the final phase; None if both phases have the same.

        Unlike `phases`, it sees a plane that has changed sides at a face.
        """
        ends = [self.ideal(stack) for stack in (Stack(1, 0, 0), Stack(0, 1, 0))]
        start, end, found = (_surroundings(self.band([each] * 2)) for each in (*ends, state))
        change = end - start
        if (squares := (change**2).sum(axis=1)).max() < SAME_LEVEL**2:
            return None
        shares = ((found.reshape(-1, *start.shape) - start) * change).sum(axis=2) / np.maximum(squares, 1e-12)
        return float((np.clip(shares, 0, 1) @ squares).sum() / squares.sum())

    def face_gauges(self, stack: Stack) -> np.ndarray:
        """(2, atoms, 3): for each face, the unit vector that measures how far the layers about it have turned."""
        change = self._way[1].reshape(-1, 3)
        atoms = len(change) - 1
        gauges = np.zeros((2, stack.layers, atoms, 3))
        for gauge, face in zip(gauges, (stack.below, stack.below + stack.plate), strict=True):
            for layer in range(face - self.face_layers, face + self.face_layers):
                gauge[layer] += change[:-1]
                gauge[layer + 1] += change[-1] / np.sqrt(atoms) / 2
                gauge[layer - 1] -= change[-1] / np.sqrt(atoms) / 2
        return (gauges / np.linalg.norm(gauges[0])).reshape(2, -1, 3)

    @cached_property
    def _way(self) -> tuple[np.ndarray, np.ndarray]:
        start, end = (self._shapes(self.ideal(stack))[0] for stack in (Stack(1, 0, 0), Stack(0, 1, 0)))
        return start, end - start

    def _shapes(self, state: np.ndarray) -> np.ndarray:
        """A row for each layer: its atoms about their centre, and the step from layer to layer there."""
        layers = state[:-1].reshape(-1, len(self.layer.elements), 3)
        centres = layers.mean(axis=1)
        around = np.vstack([centres[-1] - state[-1], centres, centres[0] + state[-1]])
        steps = (around[2:] - around[:-2]) / 2 * np.sqrt(layers.shape[1])
        return np.hstack([(layers - centres[:, None]).reshape(len(layers), -1), steps])
