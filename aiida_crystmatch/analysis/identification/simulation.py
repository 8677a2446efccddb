"""What a simulation did: the match of one crystal, or else the match and the variant of each atom."""

from __future__ import annotations

import contextlib
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import CrystMatchError, ParameterError, StructureError, TooLargeError
from aiida_crystmatch.matching import Crystal, CSMList, layers
from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC
from aiida_crystmatch.matching.inputs import AnyCrystal, as_crystals
from aiida_crystmatch.matching.metric import Weights
from aiida_crystmatch.matching.preparation import element_groups, simplify
from aiida_crystmatch.matching.structures import AnyStructure, as_structure

from .averaging import most_symmetric
from .domains import Part, find_parts
from .recognition import Domain, Identification, identify_crystal
from .shells import reduced_frame
from .unwrapping import check_frames

if TYPE_CHECKING:
    from pymatgen.core import IStructure, Structure

Reference = CSMList | tuple[Crystal, Crystal] | None
_STRAINED_SYMPREC = 0.3  # Å; neighbouring domains strain each other by a few percent
_FEWEST_ATOMS = 64  # for a search by parts
_SIMPLE_CELL, _COLD = 12, 0.02  # a hot frame with a larger primitive cell may be a stack of twins; atoms, and Å
_STILL_STRAIN, _STILL_SHUFFLE = 0.02, 0.08  # a part has not transformed below these; the second in Å


def identify_match(
    frames: Sequence[AnyStructure],
    reference: CSMList | tuple[AnyCrystal, AnyCrystal] | None = None,
    *,
    wrapped: bool | None = None,
    symprec: float = DEFAULT_SYMPREC,
    weights: Weights | None = None,
    norm: float | None = None,
    merge_species: Sequence[str] = (),
    ignore_species: Sequence[str] = (),
    layer: bool | None = None,
) -> Identification:
    """The match that leads from the first of the frames to the last; atom i of each is atom i of the next.

    `reference` gives the two crystals, or a list to take them from and to look the match up in. Without it they are
    found in the frames, from `symprec` upwards. `weights` and `norm` are those of the list, or else "equal" and 2.
    Species are merged and left out as in the reference, and as given. Whether the frames show a `layer` is as in the
    reference too, or else judged by their vacuum. `wrapped` is as in `unwrap_frames`.

    Frames with several variants, boundaries or vacancies give their commonest match, and the `domains` of all.
    """
    if isinstance(frames, str | os.PathLike):
        raise ParameterError("the frames are one path; give a list of structures, or read_frames(path).")
    phases = reference if reference is None or isinstance(reference, CSMList) else as_crystals(*reference)
    crystals = (phases.initial, phases.final) if isinstance(phases, CSMList) else phases or ()
    given = [as_structure(frame) for frame in frames]
    check_frames(given)
    merged, ignored = _species_of(crystals, merge_species, ignore_species)
    path = [simplify(frame, merged, ignored)[0] for frame in given] if merged or ignored else given
    if crystals and layer not in (None, crystals[0].is_layer):
        raise ParameterError("the reference decides whether the crystals are layers; leave --layer and --bulk out.")
    if layer is None:
        layer = crystals[0].is_layer if crystals else layers.is_layer(path[0]) and layers.is_layer(path[-1])
    identify = partial(identify_crystal, symprec=symprec, weights=weights, norm=norm, layer=layer)
    found = _either_way(path, phases, wrapped, identify, partial(_by_parts, symprec=symprec, layer=layer))
    if found.labels is None:
        return found
    labels = np.zeros(len(given[0]), dtype=int)
    labels[[site.symbol not in ",".join(ignored).split(",") for site in given[0].species]] = found.labels
    return replace(found, labels=labels)


def _species_of(
    crystals: Sequence[Crystal], merge_species: Sequence[str], ignore_species: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The options that were given, with those that the crystals were made with."""
    words = " ".join(crystal.stands_for for crystal in crystals)
    groups = {first: set(others) for first, *others in element_groups("merge_species", merge_species)}
    for symbol, first in re.findall(r"(\w+) counts as (\w+)", words):
        groups.setdefault(first, set()).add(symbol)
    ignored = {symbol for group in element_groups("ignore_species", ignore_species) for symbol in group}
    ignored |= set(re.findall(r"(\w+) is left out", words))
    return [",".join([first, *sorted(others)]) for first, others in groups.items()], sorted(ignored)


def _either_way(
    frames: Sequence[IStructure],
    reference: Reference,
    wrapped: bool | None,
    identify: Callable[..., Identification],
    by_parts: Callable[..., Identification | None],
) -> Identification:
    """As one crystal, unless that fails or takes a stack of twins for a new phase."""
    try:
        whole = identify(frames, reference, wrapped)
    except (StructureError, TooLargeError) as error:
        if len(frames[0]) < _FEWEST_ATOMS:
            raise
        found = by_parts(frames, reference, identify)
        if found is None or (reference is None and _is_by_chance(found)):
            advice = " A random alloy needs --merge-species." if len(frames[0].composition) > 1 else ""
            raise type(error)(f"{error} No part of it follows a match either.{advice}") from None
        return found
    largest = _largest_cell(whole)
    if reference is not None or largest <= _SIMPLE_CELL or max(whole.noise) < _COLD:
        return whole
    found = by_parts(frames, reference, identify)
    if found is None or 2 * _largest_cell(found) > largest or sum(each.share for each in found.domains) < 0.5:
        return whole
    crystal = max(whole.csm.slm.initial, whole.csm.slm.final, key=len)
    note = f"With its boundaries, the stack of domains repeats as {crystal.space_group_symbol} with {largest} atoms."
    return replace(found, notes=(*found.notes, note))


def _is_by_chance(found: Identification) -> bool:
    """In a random alloy, many atoms fit some large cell without symmetry."""
    crystal = found.csm.slm.initial
    is_mixed = len(set(crystal.species)) > 1 and len(crystal) > _SIMPLE_CELL and crystal.space_group_number <= 2
    return is_mixed and sum(each.share for each in found.domains) < 0.8


def _largest_cell(found: Identification) -> int:
    return max(len(found.csm.slm.initial), len(found.csm.slm.final))


def _by_parts(
    frames: Sequence[IStructure],
    reference: Reference,
    identify: Callable[..., Identification],
    symprec: float,
    layer: bool,
) -> Identification | None:
    """None if no part of the frames has transformed."""
    first, last = (reduced_frame(frame.lattice.matrix, frame.cart_coords) for frame in (frames[0], frames[-1]))
    kinds, normal = np.array(frames[0].atomic_numbers), None
    if layer:
        normal = np.linalg.inv(frames[0].lattice.matrix) @ layers.layer_plane(frames[0])
        normal /= normal @ normal
    parts, numbers = find_parts(first, last, kinds, normal)
    counts = np.bincount(numbers, minlength=len(parts) + 1)
    found: dict[int, Identification | None] = {}
    known: list[Reference] = [] if reference is None else [reference]
    for number in sorted(range(1, len(parts) + 1), key=lambda number: -counts[number]):
        if _is_still(parts[number - 1]):
            found[number] = None
        elif (own := _identify_part(parts[number - 1], known, identify, symprec, layer)) is not None:
            found[number] = own
    matched = [own for own in found.values() if own is not None]
    if not matched or (reference is not None and not any(_is_of(own, reference) for own in matched)):
        return None
    groups = _variants(parts, found)
    domains = _domains(groups, parts, found, counts / len(kinds))
    labels = np.zeros(len(parts) + 1, dtype=int)
    for label, (_, members) in enumerate(domains, 1):
        labels[members] = label
    main = next(found[members[0]] for domain, members in domains if domain.match == 1)
    assert main is not None
    notes = ("Each atom was judged by its neighbours in the first and the last frame.", *main.notes[1:])
    return replace(
        main,
        notes=notes,
        domains=tuple(domain for domain, _ in domains),
        labels=labels[numbers],
    )


def _ends(part: Part) -> list[Structure]:
    from pymatgen.core import Structure

    return [
        Structure(cell, part.kinds.tolist(), points, coords_are_cartesian=True)
        for cell, points in zip(part.cells, part.points, strict=True)
    ]


def _stretch(part: Part) -> np.ndarray:
    """Its stretch tensor, in the frame of the simulation."""
    _, values, axes = np.linalg.svd(np.linalg.solve(part.cells[0], part.cells[1]).T)
    return axes.T * values @ axes


def _is_still(part: Part) -> bool:
    moves = part.points[1] - part.points[0] @ np.linalg.solve(part.cells[0], part.cells[1])
    return bool(
        np.log(np.linalg.eigvalsh(_stretch(part))).std() < _STILL_STRAIN / 2 and np.abs(moves).max() < _STILL_SHUFFLE
    )


def _is_of(found: Identification, reference: Reference) -> bool:
    crystals = (reference.initial, reference.final) if isinstance(reference, CSMList) else reference
    return (found.csm.slm.initial, found.csm.slm.final) == crystals


def _identify_part(
    part: Part, known: list[Reference], identify: Callable[..., Identification], symprec: float, layer: bool
) -> Identification | None:
    """Between crystals that are `known`, or else between its own, which are then added to those."""
    ends = _ends(part)
    for reference in known:
        with contextlib.suppress(CrystMatchError):
            return identify(ends, reference, False)
    with contextlib.suppress(CrystMatchError):
        own = layers.in_one_box(*(most_symmetric(end, symprec, _STRAINED_SYMPREC, layer) for end in ends))
        found = identify(ends, own, False)
        known.append(own)
        return found
    return None


def _match_of(found: Identification | None) -> object:
    return found and (found.csm.slm.initial, found.csm.slm.final, found.csm.key)


def _variants(parts: Sequence[Part], found: dict[int, Identification | None]) -> list[list[int]]:
    """The numbers of the parts, together where they have one match and one strain, and so only lie a little apart."""
    groups: list[list[int]] = []
    for number, own in found.items():
        stretch = _stretch(parts[number - 1])
        size = np.linalg.norm(stretch - np.trace(stretch) / 3 * np.eye(3))
        for group in groups:
            is_alike = size > _STILL_STRAIN and np.linalg.norm(stretch - _stretch(parts[group[0] - 1])) < size / 5
            if _match_of(found[group[0]]) == _match_of(own) and (own is None or is_alike):
                group.append(number)
                break
        else:
            groups.append([number])
    return groups


def _domains(
    groups: list[list[int]], parts: Sequence[Part], found: dict[int, Identification | None], shares: np.ndarray
) -> list[tuple[Domain, list[int]]]:
    """Each with the numbers of its parts, the largest first."""
    totals: Counter[object] = Counter()
    for number, own in found.items():
        if own is not None:
            totals[_match_of(own)] += shares[number]
    matches = {match: place for place, (match, _) in enumerate(totals.most_common(), 1)}
    domains: list[tuple[Domain, list[int]]] = []
    for group in sorted(groups, key=lambda group: -shares[group].sum()):
        own, part = found[group[0]], parts[group[0] - 1]
        match = matches.get(_match_of(own), 0)
        variant = 1 + sum(domain.match == match for domain, _ in domains) if match else 0
        stretches = np.linalg.eigvalsh(_stretch(part))[::-1]
        if own is None:
            domain = Domain(float(shares[group].sum()), None, match, variant, stretches, None)
        else:
            if own.csm.slm.initial.is_layer:
                stretches = np.delete(stretches, np.abs(stretches - 1).argmin())
            domain = Domain(float(shares[group].sum()), own.csm, match, variant, stretches, own.rotation, own.index)
        domains.append((domain, group))
    return domains
