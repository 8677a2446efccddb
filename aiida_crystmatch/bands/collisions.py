"""Finding atoms that collide on a band, between its images too, and leading them round each other."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .band import Band
from .molecules import whole_units
from .neighbours import find_pairs

# As fractions of a pair's contact distance: closer than COLLIDING is a collision, and a repair aims for CLEAR.
COLLIDING = 0.7
CLEAR = 0.85
_SWEEPS = 60


class _Approach(NamedTuple):
    """Where two atoms come closest between image `segment` and the next."""

    closeness: float  # the distance over the contact distance
    segment: int
    first: int
    second: int
    vector: np.ndarray


def flag_collision(band: Band, *, repair: bool) -> Band:
    """The band with `collision` set if it has one; with `repair`, on a detour if one is found."""
    contact = _contact_distances(band)
    worst = min(_approaches(band, contact, COLLIDING), key=lambda approach: approach.closeness, default=None)
    if worst is None:
        return band
    first, second = (f"{band.elements[atom]}{atom + 1}" for atom in (worst.first, worst.second))
    sentence = f"atoms {first} and {second} collide on the straight path ({np.linalg.norm(worst.vector):.2f} Å apart)"
    detour = None
    if repair and (units := [unit[:, 0] for unit in whole_units(band)]):
        detour = _detour(band, contact, units)
    if repair and detour is None:
        detour = _detour(band, contact, [])
    if detour is None:
        return replace(band, collision=sentence)
    return replace(detour, collision=f"{sentence} and were led round each other", repaired=True)


def _contact_distances(band: Band) -> np.ndarray:
    """For each two atoms: the sum of their covalent radii, or less where an endpoint has such a pair closer."""
    from ase.data import atomic_numbers, covalent_radii

    names, kinds = np.unique(band.elements, return_inverse=True)
    radii = covalent_radii[[atomic_numbers.get(name, 0) for name in names]]
    contact = radii[:, None] + radii
    for cell, positions in ((band.cells[end], band.positions[end]) for end in (0, -1)):
        pairs = find_pairs(cell, positions, 2 * radii.max())
        distances = np.linalg.norm(pairs.vectors(cell, positions), axis=1)
        np.minimum.at(contact, (kinds[pairs.first], kinds[pairs.second]), distances)
    return np.minimum(contact, contact.T)[np.ix_(kinds, kinds)]


def _approaches(band: Band, contact: np.ndarray, limit: float) -> Iterator[_Approach]:
    """Every approach closer than `limit` times the contact distance."""
    # One list of the mean image holds every pair that can come that close anywhere on the band.
    cell, positions = band.cells.mean(axis=0), band.positions.mean(axis=0)
    travel = np.linalg.norm((band.positions - positions) @ cell, axis=2).max()
    shares = np.linspace(0, 1, 5)[:, None, None, None]
    cells = (1 - shares) * band.cells[:-1] + shares * band.cells[1:]
    swelling = 1.05 * np.linalg.norm(np.linalg.inv(cells) @ cell, ord=2, axis=(2, 3)).max()
    pairs = find_pairs(cell, positions, swelling * limit * contact.max() + 2 * travel)
    contacts = np.maximum(contact[pairs.first, pairs.second], 1e-12)
    for segment, (start, end) in enumerate(itertools.pairwise(map(pairs.vectors, band.cells, band.positions))):
        move = end - start
        share = np.clip(-(start * move).sum(axis=1) / np.maximum((move * move).sum(axis=1), 1e-12), 0, 1)
        vectors = start + share[:, None] * move
        closeness = np.linalg.norm(vectors, axis=1) / contacts
        for pair in np.flatnonzero(closeness < limit):
            yield _Approach(closeness[pair], segment, pairs.first[pair], pairs.second[pair], vectors[pair])


def _detour(band: Band, contact: np.ndarray, units: list[np.ndarray]) -> Band | None:
    """Push close pairs apart, across their relative travel, so that each passes on one side in all images.

    The atoms of each of the `units` are pushed as one, which keeps its bonds as they are.
    """
    travel = (band.positions[-1] - band.positions[0]) @ band.cells.mean(axis=0)
    for _ in range(_SWEEPS):
        approaches = list(_approaches(band, contact, CLEAR))
        if all(approach.closeness > (COLLIDING + CLEAR) / 2 for approach in approaches):
            return band
        push = np.zeros_like(band.positions)
        for closeness, segment, first, second, vector in approaches:
            step = 0.2 * (CLEAR - closeness) * contact[first, second] * _across(vector, travel[second] - travel[first])
            push[segment : segment + 2, second] += step
            push[segment : segment + 2, first] -= step
        for atoms in units:
            push[:, atoms] = push[:, atoms].sum(axis=1, keepdims=True)
        push[[0, -1]] = 0
        band = replace(band, positions=band.positions + push @ np.linalg.inv(band.cells))
    return None if any(_approaches(band, contact, COLLIDING)) else band


def _across(vector: np.ndarray, travel: np.ndarray) -> np.ndarray:
    """The unit vector along the part of `vector` that is normal to `travel`; for a head-on pair, some such normal."""
    along = travel / max(float(np.linalg.norm(travel)), 1e-6)
    normal = vector - (vector @ along) * along
    if np.linalg.norm(normal) < 1e-3:
        normal = np.cross(along, np.eye(3)[np.abs(along).round(6).argmin()])
    return normal / max(float(np.linalg.norm(normal)), 1e-12)
