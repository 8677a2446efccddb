"""The names that the field has for mechanisms and orientations, each only between the structures that it is about."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, SLM, Crystal

from .orientation import angles_from
from .relationship import NAMED_ORIENTATIONS, OrientationRelationship, parse_orientation

CUBE_ON_CUBE = "cube-on-cube"
_SLIGHT = 0.05  # the RMSS up to which a distorted cube is still one


class Mechanism(NamedTuple):
    """A match of the ideal structures. A real one is near it in both figures, in either direction."""

    name: str
    structures: tuple[str, str]
    period: int
    shear: float  #: the root mean square of the logarithmic strains, without the change of volume
    shuffle: float  #: the root-mean-square shuffle, over the cube root of the volume per atom
    source: str


MECHANISMS = (
    Mechanism("Bain's path", ("fcc", "bcc"), 1, 0.163, 0, "Bain, Trans. AIME 70, 25 (1924)"),
    Mechanism("Burgers's path", ("bcc", "hcp"), 2, 0.085, 0.155, "Burgers, Physica 1, 561 (1934)"),
    Mechanism(
        "the Shoji-Nishiyama glide", ("fcc", "hcp"), 2, 0.144, 0.161, "Nishiyama, Martensitic Transformation (1978)"
    ),
    Mechanism("the ω collapse", ("bcc", "omega"), 3, 0, 0.148, "de Fontaine, Acta Metall. 18, 275 (1970)"),
    Mechanism("Buerger's path", ("b1", "b2"), 2, 0.327, 0, "Buerger, in Phase Transformations in Solids (1951)"),
    Mechanism(
        "the Watanabe-Tokonami-Morimoto path", ("b1", "b2"), 4, 0.163, 0.337, "Acta Crystallogr. A 33, 294 (1977)"
    ),
)
_SHEAR_TOLERANCE, _SHUFFLE_TOLERANCE = 0.035, 0.025


def structure_types(crystal: Crystal) -> set[str]:
    """Those of the names that it counts as. A tetragonal martensite counts as bcc, and so does its ordered form."""
    a, _, c = np.linalg.norm(crystal.conventional @ crystal.lattice, axis=1)
    kind = crystal.space_group_number, len(crystal)
    holds = {
        "fcc": kind == (225, 1),
        "bcc": kind in ((229, 1), (221, 2)) or (kind == (139, 1) and 0.85 < c / a < 1.2),
        "hcp": kind == (194, 2) and 1.4 < c / a < 2,
        "omega": kind == (191, 3) and 0.5 < c / a < 0.7,
        "b1": kind == (225, 2),
        "b2": kind == (221, 2),
    }
    return set() if crystal.is_layer else {name for name, is_so in holds.items() if is_so}


def name_mechanism(csm: CSM) -> str | None:
    """The name of a match with its source, if it has one."""
    initial, final = csm.slm.initial, csm.slm.final
    types = structure_types(initial), structure_types(final)
    known = [
        each
        for each in MECHANISMS
        if each.period == csm.period
        and any(one in types[0] and other in types[1] for one, other in (each.structures, each.structures[::-1]))
    ]
    if not known:
        return None
    shear = np.log(np.linalg.svd(csm.deformation_gradient, compute_uv=False)).std()
    shuffle = csm.as_list.with_metric().distance[0] / (initial.volume_per_atom * final.volume_per_atom) ** (1 / 6)
    for each in known:
        # The only match of one atom below this strain is Bain's, however tetragonal its martensite is.
        is_near = abs(shear - each.shear) < _SHEAR_TOLERANCE or (each.period == 1 and shear < each.shear)
        if is_near and abs(shuffle - each.shuffle) < _SHUFFLE_TOLERANCE:
            return f"{each.name} ({each.source})"
    return None


def named_relationships(initial: Crystal, final: Crystal) -> dict[str, OrientationRelationship]:
    """Those that are about structures such as these."""
    types, found = (structure_types(initial), structure_types(final)), {}
    for name, text in NAMED_ORIENTATIONS.items():
        if all(any(label in text.lower() for label in own) for own in types):
            with contextlib.suppress(ParameterError):
                found[name] = parse_orientation(name, initial, final)
    return found


def nearest_named(initial: Crystal, final: Crystal, rotation: np.ndarray) -> tuple[str, float] | None:
    """The nearest to a rotation from the initial crystal's frame to the final one's, with its angle."""
    angles = {
        name: float(angles_from(each, rotation[None, None])[0])
        for name, each in named_relationships(initial, final).items()
    }
    return min(angles.items(), key=lambda item: item[1], default=None)


def cube_on_cube(slm: SLM, turn: np.ndarray) -> float | None:
    """The angle of a turn away from the parent's axes, if the product is only a slightly distorted cube."""
    if slm.initial.space_group_number < 195 or slm.rmss > _SLIGHT or slm.period != len(slm.initial):
        return None
    return float(np.degrees(2 * np.arcsin(np.linalg.norm(turn - np.eye(3)) / 8**0.5)))
