"""What a relaxed band says besides its barrier: the phases on its way, and whether it is still the same transition."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.profile import Profile, allowance
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import symmetry
from aiida_crystmatch.wording import counted

if TYPE_CHECKING:
    from pymatgen.core import Structure

OTHER_PHASE, OTHER_MATCH, UNSTABLE_ENDPOINT = "other_phase", "other_match", "unstable_endpoint"
SYMPREC = 0.05  # Å, for a relaxed structure
IMAGE_SYMPREC = 0.15  # Å; an image of a band that is not verified lies only near a minimum
SAME_ENTHALPY = 0.2  # meV/atom; two minima of one space group that differ by more are two phases
MANY_ATOMS = 64  # spglib is slow on a larger supercell, so that is divided first
DEEP = 50.0  # meV/atom below both phases
MOST_NAMED = 5  # minima in a sentence
_ENDS = {"initial": 0, "final": -1}


@dataclass(frozen=True)
class Minimum:
    """A relaxed structure between two steps of a path."""

    image: int
    enthalpy_mev_per_atom: float  #: above the initial endpoint
    space_group: int
    space_group_symbol: str
    primitive_atoms: int
    phase: str | None  #: "initial" or "final", if it is one of the two

    def __str__(self) -> str:
        atoms = counted(self.primitive_atoms, "atom")
        phase = "" if self.phase is None else f", the {self.phase} phase"
        return f"{self.space_group_symbol} ({atoms}, {self.enthalpy_mev_per_atom:z.1f} meV/atom{phase})"


class PhaseName(NamedTuple):
    number: int  #: of the space group; 0 for a collapsed cell
    symbol: str
    primitive_atoms: int

    def __str__(self) -> str:
        return f"{self.symbol} (primitive cell of {self.primitive_atoms})" if self.number else "a collapsed cell"


def name_minima(band: Band, profile: Profile, images: Sequence[int]) -> list[Minimum]:
    """What the images are that a verified search relaxed to minima."""
    ends = {name: _phase(band, end) for name, end in _ENDS.items()} if images else {}
    minima = []
    for image in images:
        found, enthalpy = _phase(band, image), float(profile.enthalpy[image])
        same = [
            name
            for name, end in _ENDS.items()
            if found == ends[name] and abs(enthalpy - profile.enthalpy[end]) < SAME_ENTHALPY
        ]
        phase = same[0] if same else None
        minima.append(Minimum(image, enthalpy, found.number, found.symbol, found.primitive_atoms, phase))
    return minima


def inspect_band(
    start: Band,
    relaxed: Band,
    profile: Profile,
    minima: Sequence[Minimum] | None = None,
    unstable_endpoints: Sequence[str] = (),
    unloaded: Band | None = None,
) -> dict[str, str]:
    """A sentence for each flag that applies. `minima` are those of a verified band; without them, the profile tells.

    Under a load, the endpoints are judged as they are when `unloaded` again.
    """
    found = [finding for name, end in _ENDS.items() if (finding := _endpoint(name, start, unloaded or relaxed, end))]
    for name in unstable_endpoints:
        found.append((UNSTABLE_ENDPOINT, f"the {name} phase is no minimum in the band's cell: a mode falls from it"))
    found += _guessed_from(relaxed, profile) if minima is None else _story(minima)
    lower = min(0.0, float(profile.enthalpy[-1]))
    if (depth := lower - float(profile.enthalpy.min())) > DEEP:
        advice = "a more stable phase, or a hole in the potential; look at it, or try another calculator"
        found.append(("deep_minimum", f"the path dives {depth:.0f} meV/atom below both phases, into {advice}"))
    findings: dict[str, list[str]] = {}
    for flag, sentence in found:
        findings.setdefault(flag, []).append(sentence)
    return {flag: "; ".join(sentences) for flag, sentences in findings.items()}


def stayed_in_place(before: Structure, after: Structure) -> bool:
    """Whether a relaxation kept both the phase and its setting, so that every match of it is still the same."""
    return _endpoint("", Band.from_structures([before] * 2), Band.from_structures([after] * 2), 0) is None


def _story(minima: Sequence[Minimum]) -> list[tuple[str, str]]:
    if not minima:
        return []
    names = [str(minimum) for minimum in minima[:MOST_NAMED]]
    if len(minima) > MOST_NAMED:
        names.append(f"{len(minima) - MOST_NAMED} more")
    found = [("intermediate_minimum", f"the path passes through {', then '.join(names)}")]
    for name in _ENDS:
        if any(minimum.phase == name for minimum in minima):
            found.append((OTHER_MATCH, f"the band is in the {name} phase on its way, so it follows another match"))
    return found


def _guessed_from(band: Band, profile: Profile) -> list[tuple[str, str]]:
    found, dips = [], profile.minima()
    if dips:
        place, enthalpy = min(dips, key=lambda dip: dip[1])
        which = "an intermediate minimum" if len(dips) == 1 else f"the lowest of {len(dips)} intermediate minima"
        found.append(("intermediate_minimum", f"{which} lies at {place:.0%} of the path, at {enthalpy:z.1f} meV/atom"))
    passed: dict[str, float] = {}
    for place, _ in dips:
        nearest = _phase(band, 1 + int(np.abs(profile.reaction_coordinate[1:-1] - place).argmin()), IMAGE_SYMPREC)
        for name, end in _ENDS.items():
            if nearest.number > 2 and nearest == _phase(band, end, IMAGE_SYMPREC):
                passed.setdefault(name, place)
    for name, place in passed.items():
        where = f"at {place:.0%} of the path"
        found.append((OTHER_MATCH, f"the band is in the {name} phase {where}, so it follows another match"))
    peak = float(profile.curve()[1].max())
    if peak - profile.barrier > allowance(profile.barrier):
        found.append(("few_images", f"the slopes suggest {peak:.1f} meV/atom between two images: use more images"))
    return found


def _endpoint(name: str, start: Band, relaxed: Band, end: int) -> tuple[str, str] | None:
    cell = start.cells[end]
    moves = (relaxed.positions[end] - start.positions[end]) @ cell
    farthest = np.linalg.norm(moves - moves.mean(axis=0), axis=1).max()
    stretches = np.linalg.svd(np.linalg.solve(cell, relaxed.cells[end]), compute_uv=False)
    if farthest < SYMPREC / 10 and np.abs(stretches - 1).max() < 1e-3:
        return None
    if change := phase_change(_phase(start, end), _phase(relaxed, end)):
        return OTHER_PHASE, f"the {name} endpoint {change}"
    same_axes = (
        np.abs(_point_group(start, end)[:, None] - _point_group(relaxed, end)).max(axis=(2, 3)).min(axis=1).max() < 0.1
    )
    if farthest > 0.3 * np.cbrt(abs(np.linalg.det(cell)) / len(moves)) or not same_axes:
        return OTHER_MATCH, f"the {name} endpoint slid into another setting of its phase, so this is another match"
    return None


def phase_change(old: PhaseName, new: PhaseName) -> str | None:
    return None if old == new else f"relaxed from {old} into another phase, {new}"


def name_phase(cell: ArrayLike, positions: ArrayLike, kinds: Sequence[str], symprec: float = SYMPREC) -> PhaseName:
    """The space group and primitive cell of a structure with these fractional positions."""
    found = symmetry.Cell(np.array(cell), np.array(positions), np.unique(kinds, return_inverse=True)[1])
    try:
        if len(kinds) > MANY_ATOMS:
            found = symmetry.shrink(symmetry.reduce_cell(found), symprec)
        dataset = symmetry.find_dataset(found, symprec)
    except CrystMatchError:
        return PhaseName(0, "", 0)
    return PhaseName(int(dataset.number), str(dataset.international), len(set(dataset.mapping_to_primitive)))


def _phase(band: Band, image: int, symprec: float = SYMPREC) -> PhaseName:
    return name_phase(band.cells[image], band.positions[image], band.kinds, symprec)


def _point_group(band: Band, image: int) -> np.ndarray:
    """That of the primitive cell, acting on the vectors of the image's own cell."""
    cell = _cell(band, image)
    try:
        primitive, dataset = symmetry.find_primitive(symmetry.shrink(symmetry.reduce_cell(cell), SYMPREC), SYMPREC)
    except CrystMatchError:
        return np.eye(3)[None]
    basis = cell.lattice @ np.linalg.inv(primitive.lattice)
    return basis @ np.swapaxes(dataset.rotations, 1, 2) @ np.linalg.inv(basis)


def _cell(band: Band, image: int) -> symmetry.Cell:
    return symmetry.Cell(band.cells[image], band.positions[image], np.unique(band.kinds, return_inverse=True)[1])
