"""Which match a simulation went through, and which others its cell allows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import ParameterError, StructureError, TooLargeError
from aiida_crystmatch.matching import CSM, Crystal, CSMList, SLMList, congruence, enumerate_csms, integers, limits
from aiida_crystmatch.matching.layers import box_height, in_one_box
from aiida_crystmatch.matching.metric import Weights
from aiida_crystmatch.matching.slm_search import hermite_diagonals

from .averaging import FEW_ATOMS, find_crystal
from .fitting import Fit, fit_frame
from .unwrapping import in_upright_boxes, unwrap_frames

if TYPE_CHECKING:
    from pymatgen.core import IStructure

WHOLE_CELL_ATOMS = 24  # the largest cell whose shuffles are listed without a limit on their multiplicity
STRAYS = 0.1  # the share of atoms that may stray from a prevailing match
_TELLING_RATIO = 8  # by which wrapping must shorten the period to count as evidence


@dataclass(frozen=True, eq=False)
class Domain:
    """The atoms of a simulation that followed one variant of one match, or stayed as they were."""

    share: float  #: of all atoms
    csm: CSM | None  #: None if they did not transform
    match: int  #: numbers the distinct matches from 1, the commonest first; 0 without one
    variant: int  #: numbers the variants of that match likewise
    stretches: np.ndarray  #: the principal ones, as measured
    rotation: np.ndarray | None  #: from the initial crystal's frame to the final one's, as measured
    index: int | None = None  #: the row of its match in the list that was given, if it is there


@dataclass(frozen=True, eq=False)
class Identification:
    """What `identify_match` finds."""

    csm: CSM  #: under its own SLM, so with its true multiplicity
    supercells: np.ndarray  #: (2, 3, 3) the cells of both ends, as columns of integers in the primitive bases
    noise: tuple[float, float]  #: the root-mean-square distance of the atoms from their sites at both ends, in Å
    notes: tuple[str, ...]  #: what was assumed
    index: int | None = None  #: its row in the list that was given, if it is there
    rotation: np.ndarray | None = None  #: from the initial crystal's frame to the final one's, as the frames lie
    #: Unless both ends are one crystal each: the parts, the largest first. The rest is then of the commonest match.
    domains: tuple[Domain, ...] = ()
    labels: np.ndarray | None = None  #: with those, for each atom the number of its domain from 1, or 0 for none

    @property
    def final_share(self) -> float:
        """That of the atoms which followed some match into the final crystal."""
        shares = [each.share for each in self.domains if each.csm and each.csm.slm.final == self.csm.slm.final]
        return sum(shares) if self.domains else 1.0

    @property
    def cell_multiplicity(self) -> int:
        """The multiplicity of a match that needs the whole cell."""
        initial, final = self.csm.slm.initial, self.csm.slm.final
        return abs(int(integers.determinant(self.supercells[0]))) * len(initial) // math.lcm(len(initial), len(final))

    def shuffles(self, *, max_distance: float, max_multiplicity: int | None = None, threads: int = 1) -> CSMList:
        """All CSMs within a distance that the two cells allow, each under its own SLM, by distance.

        A cell of more than `WHOLE_CELL_ATOMS` allows too many to list unless `max_multiplicity` is given.
        """
        slm, metric = self.csm.slm, self.csm.metric
        unit = slm.period // slm.multiplicity
        if max_multiplicity is None and self.cell_multiplicity * unit > WHOLE_CELL_ATOMS:
            raise TooLargeError(
                f"the cell has {self.cell_multiplicity * unit} atoms, past the limit of {WHOLE_CELL_ATOMS} for listing "
                f"all its shuffles; give max_multiplicity, such as this match's {slm.multiplicity}."
            )
        most = self.cell_multiplicity if max_multiplicity is None else max_multiplicity
        most = limits.check_count("max_multiplicity", most, most=limits.MAX_PERIOD // unit)
        finest = _common_lattice(self.supercells)
        inner = integers.adjugate(finest[0]) @ self.supercells[0] // integers.determinant(finest[0])
        cells = abs(int(integers.determinant(inner)))
        indices = [k for k in range(1, most * cells // self.cell_multiplicity + 1) if cells % k == 0]
        forms = np.concatenate([np.empty((0, 3, 3), dtype=np.int64), *map(_hermite_forms, indices)])
        forms = forms[~(integers.adjugate(forms) @ inner % integers.determinant(forms)[:, None, None]).any(axis=(1, 2))]
        slms = SLMList.from_supercells(slm.initial, slm.final, finest @ forms[:, None], slm.as_list.elastic)
        slms = slms[np.sort(np.unique(slms.keys, return_index=True)[1])]
        csms = enumerate_csms(
            slms, max_distance=max_distance, weights=metric.weights, norm=metric.norm, threads=threads
        )
        return csms[np.lexsort((csms.multiplicity, csms.distance.round(9)))]


def identify_crystal(
    frames: Sequence[IStructure],
    reference: CSMList | tuple[Crystal, Crystal] | None,
    wrapped: bool | None,
    symprec: float,
    weights: Weights | None,
    norm: float | None,
    layer: bool = False,
) -> Identification:
    """The match of frames whose first and last are each one crystal."""
    if len(frames[0]) > limits.MAX_INPUT_ATOMS:
        raise TooLargeError(f"the frames have {len(frames[0])} atoms, past the limit of {limits.MAX_INPUT_ATOMS}.")
    listed = reference if isinstance(reference, CSMList) else None
    path, note = unwrap_frames(frames, wrapped=wrapped)
    crystals, fits, is_reversed = _fit_ends(path[0], path[-1], reference, symprec, layer)
    supercells = np.array([fit.supercell for fit in fits])
    pair, table = congruence.shortest_period(crystals[0], supercells, fits[0].sites, fits[1].sites)
    if wrapped is None and len(frames) == 2 and len(table) >= FEW_ATOMS:
        # Atoms that stray a little outside the cell hide that it was wrapped, but the jumps break the period.
        nearest, other_note = unwrap_frames(frames, wrapped=True)
        jumps = np.rint(nearest[1].frac_coords - path[1].frac_coords).astype(np.int64) * (-1 if is_reversed else 1)
        targets = fits[1].sites + np.pad(jumps @ supercells[1].T, ((0, 0), (1, 0)))
        if jumps.any():
            other = congruence.shortest_period(crystals[0], supercells, fits[0].sites, targets)
            if _TELLING_RATIO * len(other[1]) <= len(table):
                (pair, table), note = other, other_note
    notes = [note]
    if is_reversed:
        notes.append("The frames run from the final phase to the initial one, and were read backwards.")
    for name, fit in zip(("initial", "final"), fits, strict=True):
        if fit.strain > 0.02:
            notes.append(f"The {name} cell is strained by up to {fit.strain:.1%}; the figures are for the crystal.")

    def classify(pair: np.ndarray, table: np.ndarray) -> CSM:
        return CSM.from_sites(
            *crystals,
            pair,
            integers.supercell_sites(pair[0], len(crystals[0])),
            table,
            weights=weights if weights is not None else "equal" if listed is None else listed.metric.weights,
            norm=norm if norm is not None else 2 if listed is None else listed.metric.norm,
            elastic=None if listed is None else listed.slms.elastic,
        )

    prevailing = _prevailing(crystals[0], pair, table)
    if len(table) > limits.MAX_PERIOD:
        if prevailing is None or len(prevailing[1]) > limits.MAX_PERIOD:
            raise TooLargeError(
                f"the atoms' moves repeat only every {len(table)} atoms, past the limit of {limits.MAX_PERIOD}; the "
                f"atoms may have diffused, or transformed in several domains. {note}"
            )
        notes.append(
            f"{prevailing[2]} of every {len(table)} atoms go to other sites than this match says, as in diffusion."
        )
        pair, table = prevailing[:2]
    elif prevailing is not None:
        simpler = classify(*prevailing[:2])
        notes.append(
            f"But for {prevailing[2]} of its {len(table)} atoms it is a match of multiplicity {simpler.multiplicity} "
            f"and distance {simpler.distance:.4f} Å."
        )
    csm, index = classify(pair, table), None
    if listed is not None and (index := listed.find(csm)) is None:
        notes.append(_relatives(csm, listed))
    return Identification(
        csm, supercells, (fits[0].noise, fits[1].noise), tuple(notes), index, fits[1].turn.T @ fits[0].turn
    )


def _fit_ends(
    start: IStructure, end: IStructure, reference: CSMList | tuple[Crystal, Crystal] | None, symprec: float, layer: bool
) -> tuple[tuple[Crystal, Crystal], list[Fit], bool]:
    """The two crystals, the fit of each, and whether the start is the final crystal."""
    if isinstance(reference, CSMList):
        reference = reference.initial, reference.final
    if reference is not None and [type(item) for item in np.ravel(np.array(reference, dtype=object))] != [Crystal] * 2:
        raise ParameterError("the reference is no list of CSMs and no pair of crystals; give one of these, or none.")
    crystals, fits = list(reference or ()), []
    for name, frame in () if crystals else (("first", start), ("last", end)):
        try:
            crystals.append(find_crystal(frame, symprec, layer))
        except StructureError as error:
            raise StructureError(f"the {name} frame: {error}") from None
    crystals = list(in_one_box(*crystals))
    if crystals[0].is_layer:
        start, end = in_upright_boxes([start, end], box_height(crystals[0]))
    for side, (name, frame) in enumerate((("first", start), ("last", end))):
        try:
            fits.append(fit_frame(frame, crystals[side]))
        except StructureError as error:
            try:
                if reference is not None:
                    return reference, [fit_frame(end, reference[0]), fit_frame(start, reference[1])], True
            except StructureError:
                pass
            raise StructureError(
                f"the {name} frame is not the crystal {crystals[side].formula} {crystals[side].space_group_symbol}: "
                f"{error}; give a frame in which the cell is one crystal without defects"
                + ("." if reference is None else ", or leave the reference out to see which crystal it is.")
            ) from None
    return (crystals[0], crystals[1]), fits, False


def _common_lattice(supercells: np.ndarray) -> np.ndarray:
    """The supercells of least multiplicity with the same deformation gradient, in the same bases."""
    rows = supercells.swapaxes(1, 2)
    dual = integers.lattice_sum(rows[:1], rows[1:], abs(int(integers.determinant(rows[0]))))[0]
    return supercells @ integers.adjugate(dual).T // integers.determinant(dual)


def _hermite_forms(index: int) -> np.ndarray:
    forms = []
    for a, c, f in hermite_diagonals(index):
        block = np.tile(np.diag([a, c, f]), (c * f * f, 1, 1))
        block[:, [1, 2, 2], [0, 0, 1]] = np.indices((c, f, f)).reshape(3, -1).T
        forms.append(block)
    return np.concatenate(forms)


def _prevailing(initial: Crystal, pair: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray, int] | None:
    """A match of a much shorter period that all but a few atoms follow, and the number of those."""
    sites, cosets = integers.supercell_sites(pair[0], len(initial)), int(integers.determinant(pair[0]))
    scaled = pair[1] @ integers.adjugate(pair[0])
    # What is left of a target without the deformation is equal on sites that a translation of the match joins.
    rests = np.column_stack([sites[:, 0], table[:, 0], cosets * table[:, 1:] - sites[:, 1:] @ scaled.T])
    kinds = np.unique(rests, axis=0, return_inverse=True)[1].ravel()
    members = sites[kinds == np.bincount(kinds).argmax(), 1:]
    lattice, sample = pair[0], np.unique(np.linspace(0, len(sites) - 1, 256).astype(int))
    for step in members[1:] - members[0]:
        if integers.locate_sites(lattice, np.r_[0, step][None])[0][0]:
            moved = integers.locate_sites(pair[0], sites[sample] + np.r_[0, step])[0]
            if np.mean(kinds[moved] != kinds[sample]) <= 2 * STRAYS:
                lattice = integers.lattice_sum(lattice[None], np.outer(step, [1, 1, 1])[None], cosets)[0]
    if _TELLING_RATIO * integers.determinant(lattice) > cosets:
        return None
    places, z = integers.locate_sites(lattice, sites)
    image = scaled @ lattice // cosets
    votes, counts = np.unique(
        np.column_stack([places, table[:, 0], table[:, 1:] - z @ image.T]), axis=0, return_counts=True
    )
    winners = 2 * counts > len(sites) // (places.max() + 1)
    strays = len(sites) - int(counts[winners].sum())
    if winners.sum() != places.max() + 1 or strays > STRAYS * len(sites):
        return None
    return np.array([lattice, image]), votes[winners, 1:], strays


def _relatives(csm: CSM, listed: CSMList) -> str:
    """What a list has that is closest to a match that it lacks."""
    image = csm.mirror_image()
    if image is not None and (row := listed.find(image)) is not None:
        return f"It is not in the list, but its mirror image is match {row}."
    same = np.flatnonzero((listed.slms.coarsest.keys == csm.slm.as_list.coarsest.keys[0])[listed.slm_index])
    if not len(same):
        return "It is not in the list, and neither is its deformation; it lies beyond the limits of that search."
    row = int(same[listed.distance[same].argmin()])
    return (
        f"It is not in the list; match {row} has the same deformation with another shuffle "
        f"(multiplicity {listed[row].multiplicity}, {listed.distance[row]:.4f} Å)."
    )
