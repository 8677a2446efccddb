"""The twins between the variants of one match, and the habit planes on which their laminates fit the parent."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aiida_crystmatch.columns import LOAD_WORK
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, SLM, Crystal

from .description import nearest_relationship
from .indices import Indices, basis, laue_rotations, miller_text, number_families, unit, without_label
from .laminates import RankOne, Variant, find_variants, fitting_amounts, laminates, rank_one, single_planes
from .loads import Loading
from .names import CUBE_ON_CUBE, cube_on_cube, named_relationships
from .orientation import angles_from, principal_stretches

SLIP, SINGLE = "slip", "single variant"


@dataclass(frozen=True, eq=False)
class HabitPlane:
    """rotation @ (the mean deformation) = I + outer(shape, normal), in the parent's Cartesian frame."""

    fraction: float  #: of the twin's second variant; for slip, the amount of shear
    mean: np.ndarray  #: the mean deformation
    rotation: np.ndarray
    shape: np.ndarray
    normal: np.ndarray
    orientation: np.ndarray  #: from the parent's frame to the crystal frame of the major variant


@dataclass(frozen=True, eq=False)
class Twin:
    """A lattice-invariant shear: a twin of two variants, a slip in one, or none where one variant fits by itself."""

    variants: tuple[int, int]  #: counted from 1
    type: str  #: I, II, compound, other, slip or single variant
    shear: float | None
    elements: dict[str, str]  #: K1, eta1, K2 and eta2, in the indices of the initial and of the final phase
    cofactors: tuple[float, float] | None  #: the second and third cofactor conditions, met at 0 and from 0 up
    habit_planes: list[HabitPlane]
    normal: np.ndarray | None = None  #: of a twin's K1, in the parent's Cartesian frame


@dataclass(frozen=True, eq=False)
class Martensite:
    """What `find_twins` finds."""

    slm: SLM
    stretches: np.ndarray  #: the principal ones, from the largest down; a layer has two
    variants: list[np.ndarray]  #: the stretch tensors in the parent's frame
    twins: list[Twin]

    def table(self, load: Sequence[Any] | None = None) -> list[dict[str, Any]]:
        """One row for each habit plane, of plain values. A load, as ("[001]", 2.0), orders them by its work."""
        initial, final, named = self.slm.initial, self.slm.final, named_relationships(self.slm.initial, self.slm.final)
        loading = None if load is None else Loading.parse(load, initial)
        rows, planes = [], [(each, habit) for each in self.twins for habit in each.habit_planes]
        families = number_families(initial, [plane.normal for _, plane in planes])
        for (twin, plane), family in zip(planes, families, strict=True):
            angles = {name: float(angles_from(each, plane.orientation[None, None])[0]) for name, each in named.items()}
            nearest = min(angles, key=angles.__getitem__, default=None)
            normal = unit(plane.normal @ basis(initial, False).T)
            direction = unit(plane.shape @ basis(initial, True).T)
            is_slip = twin.type == SLIP
            row: dict[str, Any] = {"variant_1": twin.variants[0], "variant_2": twin.variants[1], "twin_type": twin.type}
            row |= twin.elements | {"twin_shear": abs(plane.fraction) if is_slip else twin.shear}
            row["twin_fraction"] = None if is_slip else min(plane.fraction, 1 - plane.fraction)
            row["major_variant"] = twin.variants[not is_slip and plane.fraction > 0.5]
            row |= {f"habit_{axis}": float(value) for axis, value in zip("hkl", normal, strict=True)}
            row["shape_strain"] = float(np.linalg.norm(plane.shape))
            row |= {f"shape_{axis}": float(value) for axis, value in zip("uvw", direction, strict=True)}
            row |= {"nearest_named": nearest, "nearest_named_deg": angles.get(nearest or "")}
            if nearest is None and (angle := cube_on_cube(self.slm, plane.rotation)) is not None:
                row |= {"nearest_named": CUBE_ON_CUBE, "nearest_named_deg": angle}
            line = miller_text(initial, False, np.cross(plane.normal, initial.lattice[2])) if initial.is_layer else None
            row |= {"habit_family": family, "habit_line": line}
            row |= {f"{name.replace('-', '_')}_deg": angle for name, angle in angles.items()}
            if loading is not None:
                row[LOAD_WORK] = loading.work_on(np.eye(3) + np.outer(plane.shape, plane.normal))
            rows.append(row | {"orientation": nearest_relationship(initial, final, plane.orientation)})
        return sorted(rows, key=lambda row: -round(row.get(LOAD_WORK, 0), 6))


def find_twins(match: CSM | SLM, *, slip: str | None = None) -> Martensite:
    """The variants, twins and habit planes of a match. `slip` adds a system of the final phase, as "(112)[-1-11]"."""
    slm = match.slm if isinstance(match, CSM) else match
    variants = find_variants(slm.deformation_gradient, slm.initial)
    twins = []
    for (i, first), (j, second) in itertools.combinations(enumerate(variants, 1), 2):
        axes = _twofold_axes(first, second, slm.initial)
        twins += [_twin(slm, (i, j), first, second, each, axes) for each in rank_one(first.stretch, second.stretch)]
    for number, variant in enumerate(variants, 1):
        if planes := [_habit(0, variant.stretch, each, variant) for each in single_planes(variant.stretch)]:
            twins.append(Twin((number, number), SINGLE, None, dict.fromkeys(_ELEMENTS + _CONJUGATES, ""), None, planes))
        if slip is not None:
            twins += [_slip(slm, number, variant, *system) for system in _slip_systems(slip, slm.final)]
    return Martensite(slm, principal_stretches(slm)[0], [variant.stretch for variant in variants], twins)


_ELEMENTS = ("k1_initial", "eta1_initial", "k1_final", "eta1_final")
_CONJUGATES = tuple(name.replace("1", "2") for name in _ELEMENTS)
#: The keys of `Martensite.table` that follow all others in a CSV file.
LATER_COLUMNS = (*_CONJUGATES, "habit_family", "habit_line")


def _elements(
    slm: SLM, variant: Variant, direction: np.ndarray, normal: np.ndarray, names: Sequence[str] = _ELEMENTS
) -> dict[str, str]:
    """A shear's plane and direction, given before the transformation, in the indices of both phases."""
    carried = np.linalg.inv(variant.gradient).T @ normal, variant.gradient @ direction
    texts = [miller_text(slm.initial, True, normal), miller_text(slm.initial, False, direction)]
    texts += [miller_text(slm.final, True, carried[0]), miller_text(slm.final, False, carried[1])]
    return dict(zip(names, texts, strict=True))


def _twofold_axes(first: Variant, second: Variant, parent: Crystal) -> list[np.ndarray]:
    """Those of the parent that turn one variant into the other."""
    halves = [turn for turn in laue_rotations(parent) if abs(np.trace(turn) + 1) < 1e-6]
    halves = [turn for turn in halves if np.allclose(turn @ first.stretch @ turn.T, second.stretch, atol=1e-7)]
    return [np.linalg.eigh(turn)[1][:, 2] for turn in halves]


def _twin(
    slm: SLM, numbers: tuple[int, int], first: Variant, second: Variant, twin: RankOne, axes: list[np.ndarray]
) -> Twin:
    stretch, (rotation, vector, normal) = first.stretch, twin
    inverse = np.linalg.inv(stretch)
    kind = "compound" if axes else "other"
    if len(axes) == 1:
        kind = "I" if abs(axes[0] @ normal) > 1 - 1e-7 else "II"
    gap = stretch @ stretch - np.eye(3)
    cofactor = np.cross(gap[[1, 2, 0]], gap[[2, 0, 1]])
    third = np.trace(stretch @ stretch) - np.linalg.det(stretch) ** 2 - vector @ vector / 4 - 2
    planes = []
    for share, plane in () if slm.initial.is_layer else laminates(stretch, twin):
        major, turn = (second, rotation) if share > 0.5 else (first, np.eye(3))
        planes.append(_habit(share, stretch + share * np.outer(vector, normal), plane, major, turn))
    shear = float(np.linalg.norm(vector) * np.linalg.norm(inverse @ normal))
    conditions = float(vector @ stretch @ cofactor @ normal), float(third)
    across, along = unit(inverse @ normal), unit(vector)
    conjugate = inverse @ (across - shear / 2 * along), stretch @ (along + shear / 2 * across)
    elements = _elements(slm, first, inverse @ vector, normal) | _elements(slm, first, *conjugate, _CONJUGATES)
    return Twin(numbers, kind, shear, elements, conditions, planes, normal)


def _habit(
    fraction: float, mean: np.ndarray, plane: RankOne, major: Variant, turn: np.ndarray | None = None
) -> HabitPlane:
    """`turn` is the major variant's rotation within the laminate."""
    lying = plane.rotation if turn is None else plane.rotation @ turn
    return HabitPlane(fraction, mean, *plane, major.gradient @ np.linalg.inv(major.stretch) @ lying.T)


def _slip_systems(text: str, final: Crystal) -> list[tuple[np.ndarray, np.ndarray]]:
    """The direction and the normal of each system that symmetry makes of the given one."""
    terms = re.fullmatch(r"\s*([({][^)}]*[)}])[\s,]*([\[<][^\]>]*[\]>])\s*", without_label(text))
    if terms is None:
        raise ParameterError(f"the slip system {text!r} cannot be read; give a plane and a direction, as (112)[-1-11].")
    normal, direction = (Indices.parse(term, final).vector for term in terms.groups())
    turns = laue_rotations(final)
    directions = turns @ direction if terms[2][0] == "<" else direction[None]
    if not len(directions := directions[np.abs(directions @ normal) < 1e-6]):
        raise ParameterError(f"{terms[2]} does not lie in {terms[1]}; check the signs of the slip system.")
    systems: list[tuple[np.ndarray, np.ndarray]] = []
    for one, other in ((turn @ each, turn @ normal) for each in directions for turn in turns):
        if all(abs(one @ known) * abs(other @ plane) < 1 - 1e-9 for known, plane in systems):
            systems.append((one, other))
    return systems


def _slip(slm: SLM, number: int, variant: Variant, direction: np.ndarray, normal: np.ndarray) -> Twin:
    before = np.linalg.solve(variant.gradient, direction), variant.gradient.T @ normal
    shear = np.outer(variant.stretch @ before[0], before[1])
    means = {amount: variant.stretch + amount * shear for amount in fitting_amounts(variant.stretch, shear)}
    planes = [
        _habit(amount, mean, each, variant) for amount, mean in means.items() for each in rank_one(np.eye(3), mean)
    ]
    return Twin(
        (number, number), SLIP, None, _elements(slm, variant, *before) | dict.fromkeys(_CONJUGATES, ""), None, planes
    )
