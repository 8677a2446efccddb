"""One match in the terms of a crystallographer: parallel planes and directions, strains, habit planes, variants."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from aiida_crystmatch.matching import CSM, Crystal

from .indices import Indices, angle_between, basis, laue_rotations, unit
from .laminates import INVARIANT, single_planes
from .names import name_mechanism
from .orientation import deviation_angles, habit_normals, own_orientations, principal_stretches
from .path_symmetry import kept_operations, path_space_groups, shared_rotations, space_group_symbols, under_own_slm

SHOWN_PARALLELS = 4
INDEX_COST = 2.0  # degrees that a pair must be nearer by, for each of its sides that needs an index of 2


class Parallel(NamedTuple):
    """A plane or direction of the initial phase, one of the final phase, and the angle between them."""

    initial: str
    final: str
    angle_deg: float


class Axis(NamedTuple):
    """A direction or a plane's normal in the initial crystal."""

    vector: np.ndarray  #: Cartesian, of length 1
    indices: str  #: the nearest low indices
    angle_deg: float  #: how far those are from `vector`

    def __str__(self) -> str:
        return self.indices + (f" ({self.angle_deg:.1f}° off)" if self.angle_deg >= 0.05 else "")


class Orientation(NamedTuple):
    """How the final crystal comes to lie."""

    relationship: str  #: a near plane with a direction in it, as `parse_orientation` reads them
    deviation_deg: float
    planes: list[Parallel]
    directions: list[Parallel]


@dataclass(frozen=True, eq=False)
class Description:
    """What `describe_match` finds. Indices are in the conventional cells."""

    principal_strains: np.ndarray  #: sᵢ − 1, from the largest down; a layer has two
    principal_axes: list[Axis]
    habit_planes: list[Axis]  #: the planes that are scaled uniformly: two, or one if two strains are equal
    habit_misfit: float  #: |λ₂ − 1|; those planes are invariant only where it is zero
    orientations: list[Orientation]  #: one, or in the habit-plane convention one for each habit plane
    variants: int  #: the lattice correspondences that the initial point group makes of this one
    shuffle_variants: int  #: the same with the shuffle: the index of the path's space group in the initial one
    path_space_group: int
    path_space_group_symbol: str
    convention: str = "rotation-free"
    invariant_lines: list[Axis] | None = None  #: of a layer, which has them in the place of habit planes
    mechanism: str | None = None  #: its name and source

    def __str__(self) -> str:
        return as_text(self.lines())

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def lines(self) -> list[tuple[str, str]]:
        """The name and the text of each line that `describe` prints of it."""
        strains = zip(self.principal_strains, self.principal_axes, strict=True)
        rows = [
            ("" if number else "Principal strains", f"{strain:+z8.2%} along {axis}")
            for number, (strain, axis) in enumerate(strains)
        ]
        planes = " and ".join(map(str, self.habit_planes)) or "none; every plane is scaled alike"
        if self.invariant_lines is not None:
            rows.append(("Invariant lines", " and ".join(map(str, self.invariant_lines)) or "none"))
        elif self.habit_misfit <= INVARIANT:
            rows.append(("Invariant planes", planes))
        else:
            scaled = f"{planes}, scaled by {self.principal_strains[1]:+.2%}" if self.habit_planes else planes
            rows.append(("Invariant planes", "none; `twins` gives the habit planes of a twinned product"))
            rows.append(("Evenly scaled planes", scaled))
        if self.invariant_lines is None:
            rows.append(("|λ₂ − 1|", f"{self.habit_misfit:.4f}"))
        if self.mechanism:
            rows.insert(0, ("Mechanism", self.mechanism))
        for number, found in enumerate(self.orientations, 1):
            held = f"habit plane {number} fixed" if self.convention == "habit-plane" else self.convention
            rows.append(("Orientation", f"{found.relationship}, {found.deviation_deg:.2f}° off ({held})"))
            for name, pairs in (("  planes", found.planes), ("  directions", found.directions)):
                rows.append((name, ", ".join(f"{pair.initial}||{pair.final} {pair.angle_deg:.2f}°" for pair in pairs)))
        rows.append(("Variants", f"{self.variants} of the deformation, {self.shuffle_variants} with the shuffle"))
        return [*rows, ("Path space group", f"{self.path_space_group_symbol} ({self.path_space_group})")]


def as_text(lines: list[tuple[str, str]]) -> str:
    return "\n".join(f"  {name:<22} {text}" for name, text in lines)


def describe_match(csm: CSM, *, convention: str = "rotation-free") -> Description:
    """The crystallography of one match."""
    gradient, initial = csm.deformation_gradient, csm.slm.initial
    _, stretches, axes = np.linalg.svd(gradient)
    normals = habit_normals(gradient)
    if len(normals) and abs(normals[0] @ normals[1]) > 1 - 1e-12:
        normals = normals[:1]
        # Any two axes normal to the third will do, so take low-index ones.
        rows = [1, 2] if abs(normals[0] @ axes[0]) > 0.5 else [0, 1]
        lines = _low_indices(initial, False, 3)[1]
        first = unit(np.cross(normals[0], lines[np.abs(lines @ normals[0]).round(9).argmin()]))
        axes[rows] = np.cross(first, normals[0]), first
    lines_kept, misfit = None, float(abs(stretches[1] - 1))
    if initial.is_layer:
        stretches, axes = principal_stretches(csm.slm)
        traces = [np.cross(plane.normal, initial.lattice[2]) for plane in single_planes(gradient)]
        lines_kept = [_axis(initial, False, unit(trace)) for trace in traces]
    own = under_own_slm(csm)
    group = int(path_space_groups(own.slm, own.targets[None])[0])
    kept = int(kept_operations(own.slm, own.targets[None])[2].sum())
    rotations = own_orientations(csm, convention)[: max(len(normals), 1)]
    return Description(
        principal_strains=stretches - 1,
        principal_axes=[_axis(initial, False, axis) for axis in axes],
        habit_planes=[_axis(initial, True, normal) for normal in normals],
        habit_misfit=misfit,
        orientations=[_orientation(csm, rotation, convention) for rotation in rotations],
        variants=len(initial.rotations) // len(shared_rotations(csm.slm)),
        shuffle_variants=len(initial.rotations) * (own.period // len(initial)) // kept,
        path_space_group=group,
        path_space_group_symbol=space_group_symbols()[group],
        convention=convention,
        invariant_lines=lines_kept,
        mechanism=name_mechanism(csm),
    )


@lru_cache(maxsize=16)
def _low_indices(crystal: Crystal, is_plane: bool, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All planes or directions with an equivalent whose indices stay within ±most, from the simplest on.

    Returns their indices, their unit vectors, and the largest index of each one's simplest equivalent.
    """
    cell = basis(crystal, is_plane)
    values = np.indices([2 * most + 1] * 3).reshape(3, -1).T - most
    values = values[np.gcd.reduce(values, axis=1) == 1]
    values = values[np.lexsort((np.linalg.norm(values @ cell, axis=1).round(6), np.abs(values).max(axis=1)))]
    exact = cell @ laue_rotations(crystal) @ np.linalg.inv(cell)
    turns = np.rint(exact).astype(int)
    turns = turns[np.abs(exact - turns).max(axis=(1, 2)) < 0.05]  # a file's supercell need not have all the symmetry
    images = np.einsum("na,gab->ngb", values, turns).reshape(-1, 3)
    first = np.sort(np.unique(images, axis=0, return_index=True)[1])
    return images[first], unit(images[first] @ cell), np.abs(values).max(axis=1)[first // len(turns)]


def _axis(crystal: Crystal, is_plane: bool, vector: np.ndarray) -> Axis:
    """The lowest indices within a degree of the vector, or else the nearest up to 9."""
    values, vectors, _ = _low_indices(crystal, is_plane, 9)
    angles = np.where(
        _leads_positive(values), angle_between(vectors * np.sign(vectors @ vector + 1e-20)[:, None], vector), 90
    )
    best = np.maximum(angles, 1).argmin()
    signed = vector * np.sign(vectors[best] @ vector)
    return Axis(signed, str(Indices(crystal, values[best], is_plane)), float(angles[best]))


def _leads_positive(values: np.ndarray) -> np.ndarray:
    return np.sign(values) @ [4, 2, 1] > 0


class _Pairs(NamedTuple):
    """Nearly parallel planes or directions, from the best on."""

    costs: np.ndarray
    initial: np.ndarray
    final: np.ndarray
    parallels: list[Parallel]


def _pairs(crystals: tuple[Crystal, Crystal], rotation: np.ndarray, is_plane: bool) -> _Pairs:
    (before, lines, sizes), (after, others, other_sizes) = (_low_indices(phase, is_plane, 2) for phase in crystals)
    angles = angle_between((lines @ rotation.T)[:, None], others)
    # Of equally near pairs the one with the widest planes or the shortest lattice vectors goes first.
    lengths = [_lengths(phase, values, is_plane) for phase, values in zip(crystals, (before, after), strict=True)]
    costs = angles.round(4) + INDEX_COST * (sizes[:, None] + other_sizes - 2) + 1e-3 * np.add.outer(*lengths)
    rows, columns = np.nonzero(_leads_positive(before)[:, None] & (angles < 25))
    order = np.argsort(costs[rows, columns].round(9), kind="stable")
    rows, columns = rows[order], columns[order]
    parallels = [
        Parallel(
            str(Indices(crystals[0], before[row], is_plane)),
            str(Indices(crystals[1], after[column], is_plane)),
            float(angles[row, column]),
        )
        for row, column in zip(rows, columns, strict=True)
    ]
    return _Pairs(costs[rows, columns], before[rows], after[columns], parallels)


def _lengths(crystal: Crystal, values: np.ndarray, is_plane: bool) -> np.ndarray:
    """The length of the shortest vector of the lattice, or of its reciprocal, along each, over the least of them."""
    primitive = np.linalg.inv(crystal.lattice).T if is_plane else crystal.lattice
    whole = np.rint(12 * values @ basis(crystal, is_plane) @ np.linalg.inv(primitive)).astype(int)
    lengths = np.linalg.norm(whole @ primitive, axis=1) / np.gcd.reduce(whole, axis=1)
    return lengths / lengths.min()


def nearest_relationship(initial: Crystal, final: Crystal, rotation: np.ndarray) -> str:
    """A nearly parallel plane with a direction in it, each with its angle."""
    chosen = _nearest(*(_pairs((initial, final), rotation, is_plane) for is_plane in (True, False)))
    return ", ".join(f"{pair.initial}||{pair.final} {pair.angle_deg:.2f}°" for pair in chosen)


def _nearest(planes: _Pairs, directions: _Pairs) -> list[Parallel]:
    within = (planes.initial @ directions.initial.T == 0) & (planes.final @ directions.final.T == 0)
    costs = np.where(within, np.add.outer(planes.costs, directions.costs), np.inf)
    row, column = np.unravel_index(costs.argmin(), costs.shape)
    return [planes.parallels[row], directions.parallels[column]][: 1 + within.any()]


def _orientation(csm: CSM, rotation: np.ndarray, convention: str) -> Orientation:
    planes, directions = (_pairs((csm.slm.initial, csm.slm.final), rotation, is_plane) for is_plane in (True, False))
    text = ", ".join(f"{pair.initial}||{pair.final}" for pair in _nearest(planes, directions))
    deviation = float(deviation_angles(csm.as_list, text, convention=convention)[0])
    return Orientation(text, deviation, planes.parallels[:SHOWN_PARALLELS], directions.parallels[:SHOWN_PARALLELS])
