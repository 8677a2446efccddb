"""The ways in which one unit can be laid on another, so that bonds go to bonds and no atom changes its hand.

The atoms that end a branch, such as the hydrogens of a methyl group, choose their order independently of all other
groups. So a way is a map of the skeleton, with a list of orders for each end group.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from aiida_crystmatch.errors import TooLargeError

from . import integers
from .crystal import Crystal
from .units import Pair, all_bonds, find_units

MAX_WAYS = 50_000
_FLAT = 0.5  # four bonds that span less than this have no hand; those of a tetrahedron span 3.08

Site = tuple[int, ...]  #: an atom and its cell


@dataclass(frozen=True, eq=False)
class Ways:
    """All of one unit, with its first atom somewhere in the first cell of the final crystal."""

    sites: np.ndarray  #: (atoms, 4) of the initial crystal
    ends: np.ndarray  #: (ways, atoms, 4) where each goes in the final one, with the end groups in some order
    #: The places of each end group's atoms, and (ways, orders, atoms) the places of the ends that they may take.
    groups: list[tuple[np.ndarray, np.ndarray]]
    is_finite: bool


@lru_cache(maxsize=16)
def ways_of_molecules(initial: Crystal, final: Crystal, pairs: tuple[Pair, ...]) -> list[Ways]:
    """For each finite unit of the primitive cell, and each of the final one. They hold for every SLM."""
    found = []
    for unit in (unit for unit, dimension in find_units(initial, pairs) if not dimension):
        places = {atom: place for place, atom in enumerate(unit[:, 0].tolist())}
        links = [[(places[other], (0, 0, 0, 0)) for other, *_ in _bonds_of(initial, pairs)[atom]] for atom in places]
        for goal in (goal for goal, dimension in find_units(final, pairs) if len(goal) == len(unit) and not dimension):
            mapper = _Mapper(initial, final, pairs, unit, links, np.eye(3, dtype=np.int64))
            if ways := mapper.ways(list(map(tuple, goal.tolist())), is_finite=True):
                found.append(ways)
    return found


def ways_of_endless(
    initial: Crystal, final: Crystal, pairs: tuple[Pair, ...], h: np.ndarray, image: np.ndarray, units: np.ndarray
) -> list[Ways]:
    """For each chain or sheet in the supercell `h`, which becomes `image`. `units` numbers the unit of each site."""
    endless = [atom for unit, dimension in find_units(initial, pairs) if dimension for atom in unit[:, 0].tolist()]
    sites, found = integers.supercell_sites(h, len(initial)), []
    seeds = [(atom, 0, 0, 0) for atom in range(len(final))]
    for number in np.unique(units[np.isin(sites[:, 0], endless)]):
        rows = np.flatnonzero(units == number)
        links = []
        for site in sites[rows]:
            others, z = integers.locate_sites(h, np.array(_bonds_of(initial, pairs)[site[0]]) + site * [0, 1, 1, 1])
            shifts = [(0, *shift) for shift in (z @ image.T).tolist()]
            links.append(list(zip(np.searchsorted(rows, others).tolist(), shifts, strict=True)))
        mapper = _Mapper(initial, final, pairs, sites[rows], links, integers.hermite(image))
        if ways := mapper.ways(seeds, is_finite=False):
            found.append(ways)
    return found


def number_units(crystal: Crystal, pairs: tuple[Pair, ...], h: np.ndarray) -> np.ndarray:
    """For each site of a supercell, the number of its unit."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    bonds, steps = all_bonds(crystal, pairs), integers.supercell_sites(h, 1)
    first = integers.locate_sites(h, steps + np.pad(bonds[:, None, :1], ((0, 0), (0, 0), (0, 3))))[0].ravel()
    second = integers.locate_sites(h, steps + bonds[:, None, 1:])[0].ravel()
    count = len(crystal) * len(steps)
    return connected_components(coo_array((np.ones(len(first)), (first, second)), (count, count)))[1]


@lru_cache(maxsize=16)
def _bonds_of(crystal: Crystal, pairs: tuple[Pair, ...]) -> list[list[Site]]:
    """For each atom of the first cell, the sites that it is bonded to."""
    bonds = all_bonds(crystal, pairs)
    return [list(map(tuple, bonds[bonds[:, 0] == atom, 1:].tolist())) for atom in range(len(crystal))]


def _moved(site: Site, by: Site, sign: int = 1) -> Site:
    return site[0], site[1] + sign * by[1], site[2] + sign * by[2], site[3] + sign * by[3]


def _hand(crystal: Crystal, centre: Site, others: Sequence[Site]) -> int:
    """±1 for four bonds in this order, and 0 if they are flat or not four."""
    if len(others) != 4:
        return 0
    sites = np.array([centre, *others])
    points = (crystal.positions[sites[:, 0]] + sites[:, 1:]) @ crystal.lattice
    arms = (points[1:] - points[0]) / np.linalg.norm(points[1:] - points[0], axis=1)[:, None]
    volume = np.linalg.det(arms[1:] - arms[0])
    return int(np.sign(volume)) if abs(volume) > _FLAT else 0


class _Mapper:
    """The search for the maps of one unit.

    `links` has for each of its atoms, in the order of `_bonds_of`, each neighbour's place and what is added to that
    one's end to give the end of the bond. Ends that differ by a vector of the Hermite form `cell` are one site.
    """

    def __init__(
        self,
        initial: Crystal,
        final: Crystal,
        pairs: tuple[Pair, ...],
        sites: np.ndarray,
        links: Sequence[Sequence[tuple[int, Site]]],
        cell: np.ndarray,
    ) -> None:
        self._final, self._sites, self._links, self._cell = final, sites, links, cell
        self._bonds, atoms = _bonds_of(final, pairs), sites[:, 0].tolist()
        self._kinds = [(initial.species[atom], len(own)) for atom, own in zip(atoms, links, strict=True)]
        self._hands = [_hand(initial, (atom, 0, 0, 0), _bonds_of(initial, pairs)[atom]) for atom in atoms]
        self._is_end = [len(own) == 1 and len(links[own[0][0]]) > 1 for own in links]
        self._order = [self._is_end.index(False)]  # the skeleton, each atom after one that it is bonded to
        for place in self._order:
            for other, _ in links[place]:
                if not self._is_end[other] and other not in self._order:
                    self._order.append(other)

    def ways(self, seeds: Sequence[Site], is_finite: bool) -> Ways | None:
        """With the first atom of the skeleton on any of the `seeds`; None if there is none."""
        ends, orders = [], []
        for count, skeleton in enumerate(self._skeletons(seeds)):
            if count == MAX_WAYS:
                raise TooLargeError(f"a unit fits another in {MAX_WAYS} ways or more; keep fewer kinds of bonds.")
            choices = [self._end_groups(place, skeleton) for place in self._order]
            if all(choices):
                every = skeleton | {place: end for own in choices for place, end in own[0].items()}
                ends.append([every[place] for place in range(len(self._sites))])
                orders.append([_as_places(own) for own in choices if len(own[0]) > 1])
        if not ends:
            return None
        groups = []
        for own in zip(*orders, strict=True):
            most = max(map(len, own))  # a flat goal allows more orders, and one that is repeated does no harm
            groups.append((np.array(own[0][0]), np.array([each + each[:1] * (most - len(each)) for each in own])))
        return Ways(self._sites, np.array(ends), groups, is_finite)

    def _skeletons(self, seeds: Sequence[Site]) -> Iterator[dict[int, Site]]:
        first = self._order[0]
        waiting = [({first: seed}, {self._number(seed)}) for seed in seeds if self._fits(first, {first: seed})]
        while waiting:
            ends, taken = waiting.pop()
            if len(ends) == len(self._order):
                yield ends
                continue
            place = self._order[len(ends)]
            other, shift = next(link for link in self._links[place] if link[0] in ends)
            for end in self._neighbours(_moved(ends[other], shift)):
                if self._fits(place, ends | {place: end}) and (number := self._number(end)) not in taken:
                    waiting.append((ends | {place: end}, taken | {number}))

    def _fits(self, place: int, ends: dict[int, Site]) -> bool:
        if self._kind(ends[place]) != self._kinds[place]:
            return False
        near = self._neighbours(ends[place])
        return all(_moved(ends[other], shift) in near for other, shift in self._links[place] if other in ends)

    def _end_groups(self, place: int, skeleton: dict[int, Site]) -> list[dict[int, Site]]:
        """Each way in which the end atoms of one atom of the skeleton can go."""
        own = [(other, shift) for other, shift in self._links[place] if self._is_end[other]]
        bonded = [_moved(skeleton[other], shift) for other, shift in self._links[place] if other in skeleton]
        found = []
        for order in itertools.permutations(end for end in self._neighbours(skeleton[place]) if end not in bonded):
            if any(self._kind(end) != self._kinds[other] for (other, _), end in zip(own, order, strict=True)):
                continue
            ends = {other: _moved(end, shift, -1) for (other, shift), end in zip(own, order, strict=True)}
            around = [_moved((ends if other in ends else skeleton)[other], by) for other, by in self._links[place]]
            if not self._hands[place] or self._hands[place] * _hand(self._final, skeleton[place], around) >= 0:
                found.append(ends)
        return found

    def _kind(self, end: Site) -> tuple[str, int]:
        return self._final.species[end[0]], len(self._bonds[end[0]])

    def _neighbours(self, end: Site) -> list[Site]:
        return [_moved(other, end) for other in self._bonds[end[0]]]

    def _number(self, end: Site) -> int:
        return int(integers.locate_sites(self._cell, np.array(end))[0])


def _as_places(choices: Sequence[dict[int, Site]]) -> list[list[int]]:
    """Each choice of an end group as the places that have those ends in the first choice."""
    places = {end[0]: place for place, end in choices[0].items()}  # no atom of the crystal ends two of these bonds
    return [[places[end[0]] for end in choice.values()] for choice in choices]
