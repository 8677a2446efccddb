"""What a relaxed band says besides its barrier: whether it is still the transition that it started as."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import CrystMatchError

from .band import Band
from .profile import Profile

if TYPE_CHECKING:
    from pymatgen.core import Structure

    from aiida_crystmatch.matching import Crystal

OTHER_PHASE, OTHER_MATCH = "other_phase", "other_match"
ENDPOINT_SYMPREC = 0.05  # Å
IMAGE_SYMPREC = 0.15  # Å; an image lies only near a minimum
HIDDEN_PEAK = 0.05  # of the barrier


def inspect_band(start: Band, relaxed: Band, profile: Profile) -> dict[str, str]:
    """A sentence for each flag that applies: other_phase, other_match, intermediate_minimum, few_images."""
    before, after = start.to_structures(), relaxed.to_structures()
    found = [_endpoint(name, before[end], after[end]) for name, end in (("initial", 0), ("final", -1))]
    for place, enthalpy in profile.minima():
        where = f"at {place:.0%} of the path"
        found.append(("intermediate_minimum", f"an intermediate minimum of {enthalpy:z.1f} meV/atom lies {where}"))
        nearest = 1 + int(np.abs(profile.reaction_coordinate[1:-1] - place).argmin())
        phase = _phase(_crystal(after[nearest], IMAGE_SYMPREC))
        for name, end in (("initial", 0), ("final", -1)):
            if phase == _phase(_crystal(after[end], IMAGE_SYMPREC)) and phase[0] > 2:
                found.append((OTHER_MATCH, f"the band is in the {name} phase {where}, so it follows another match"))
    peak = float(profile.curve()[1].max())
    if peak - profile.barrier > max(HIDDEN_PEAK * profile.barrier, 0.3):
        found.append(("few_images", f"the slopes suggest {peak:.1f} meV/atom between two images: use more images"))
    findings: dict[str, list[str]] = {}
    for flag, sentence in filter(None, found):
        findings.setdefault(flag, []).append(sentence)
    return {flag: "; ".join(sentences) for flag, sentences in findings.items()}


def phase_change(before: Structure, after: Structure) -> str | None:
    """Say so if a relaxation changed the space group or the primitive cell."""
    old, new = _crystal(before, ENDPOINT_SYMPREC), _crystal(after, ENDPOINT_SYMPREC)
    return None if _phase(old) == _phase(new) else f"relaxed from {_describe(old)} into another phase, {_describe(new)}"


def _endpoint(name: str, before: Structure, after: Structure) -> tuple[str, str] | None:
    if change := phase_change(before, after):
        return OTHER_PHASE, f"the {name} endpoint {change}"
    old, new = _crystal(before, ENDPOINT_SYMPREC), _crystal(after, ENDPOINT_SYMPREC)
    if old is None or new is None:
        return None
    moves = (after.frac_coords - before.frac_coords) @ before.lattice.matrix
    farthest = np.linalg.norm(moves - moves.mean(axis=0), axis=1).max()
    if farthest > 0.3 * np.cbrt(old.volume_per_atom) or not _same_axes(old, before, new, after):
        return OTHER_MATCH, f"the {name} endpoint slid into another setting of its phase, so this is another match"
    return None


def _same_axes(old: Crystal, before: Structure, new: Crystal, after: Structure) -> bool:
    """Whether the point group acts on the cell's vectors as it did."""
    first, second = (
        structure.lattice.matrix @ crystal.cartesian_rotations @ structure.lattice.inv_matrix
        for crystal, structure in ((old, before), (new, after))
    )
    return bool(np.abs(first[:, None] - second).max(axis=(2, 3)).min(axis=1).max() < 0.1)


def _crystal(structure: Structure, symprec: float) -> Crystal | None:
    from aiida_crystmatch.matching import Crystal

    try:
        return Crystal.from_structure(structure, symprec=symprec)
    except CrystMatchError:
        return None


def _phase(crystal: Crystal | None) -> tuple[int, int]:
    return (0, 0) if crystal is None else (crystal.space_group_number, len(crystal))


def _describe(crystal: Crystal | None) -> str:
    return "a collapsed cell" if crystal is None else f"{crystal.space_group_symbol} (primitive cell of {len(crystal)})"
