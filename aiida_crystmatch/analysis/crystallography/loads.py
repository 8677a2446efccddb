"""The work that a uniaxial load does on the variants of a match, as Patel and Cohen count it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import SLM, Crystal, CSMList
from aiida_crystmatch.ranges import MEV_PER_GPA_A3, check_load

from .indices import Indices, laue_rotations
from .laminates import find_variants
from .planes import least_strained_plane, parse_plane

_PARALLEL = 1e-4  # the sine of an angle that counts as none


@dataclass(frozen=True, eq=False)
class Loading:
    """A load on one crystal."""

    direction: np.ndarray  #: Cartesian, of length 1
    work: float  #: σV₀ in meV/atom
    words: str
    held: np.ndarray | None  #: the normals of a substrate's family of planes

    @classmethod
    def parse(cls, load: Sequence[Any], crystal: Crystal, substrate: str | None = None) -> Loading:
        """From a direction such as "[001]" and a stress in GPa, with tension positive."""
        text, stress = check_load("load", load)
        indices = Indices.parse(text if text[0] in "[<⟨〈" else f"[{text}]", crystal)
        volume, words = crystal.volume_per_atom, f"{stress:g} GPa along {text}"
        if crystal.is_layer:
            height = float(np.linalg.norm(crystal.lattice[2]))
            if abs(indices.vector @ crystal.lattice[2]) > _PARALLEL * height:
                raise ParameterError(f"{text} leaves the plane of the layer; load it within that, as along [100].")
            thickness = layer_thickness(crystal)
            volume, words = volume * thickness / height, f"{words} ({stress * thickness / 10:.3g} N/m)"
        held = None if substrate is None else parse_plane(substrate, crystal)
        if held is not None and np.linalg.norm(np.cross(held, indices.vector), axis=1).min() > _PARALLEL:
            raise ParameterError(
                f"the substrate holds {substrate}, and would bear a load along {text} itself; "
                "give a load that is normal to that plane, or leave one of the two out."
            )
        return cls(indices.vector, stress * volume * MEV_PER_GPA_A3, words, held)

    def work_on(self, deformation: np.ndarray) -> float:
        """In meV/atom; it is positive if the load favours this deformation of the initial phase."""
        return float(self.work * (np.linalg.norm(deformation @ self.direction) - 1))

    def on_variants(self, slm: SLM) -> list[float]:
        """The work on each variant, in the order in which `twins` numbers them."""
        return [self.work_on(variant.stretch) for variant in find_variants(slm.deformation_gradient, slm.initial)]

    def on_best_variant(self, slm: SLM) -> tuple[float, np.ndarray]:
        """The most work on any variant, and the directions in which the match itself is then loaded.

        On a substrate, that chooses the variant.
        """
        if self.held is None:
            directions = laue_rotations(slm.initial) @ self.direction
        else:
            directions = least_strained_plane(slm, self.held)[1][None]
        works = self.work * (np.linalg.norm(directions @ slm.deformation_gradient.T, axis=1) - 1)
        return float(works.max()), directions[works >= works.max() - 1e-5 * abs(self.work)]


def describe_works(works: Sequence[float]) -> list[str]:
    """A line for each amount of work, with its variants; the most favoured first."""
    variants: dict[float, list[str]] = {}
    for number, work in enumerate(works, 1):
        variants.setdefault(round(work, 2), []).append(str(number))
    return [
        f"{work:+z8.2f} meV/atom on {'variants' if len(numbers) > 1 else 'variant'} {', '.join(numbers)}"
        for work, numbers in sorted(variants.items(), reverse=True)
    ]


def layer_thickness(layer: Crystal) -> float:
    """In Å, between the van der Waals spheres of its outer atoms, so that its vacuum changes no load."""
    from ase.data import atomic_numbers
    from ase.data.vdw_alvarez import vdw_radii

    radii = np.nan_to_num(
        vdw_radii[[min(atomic_numbers[element], len(vdw_radii) - 1) for element in layer.elements]], nan=2.0
    )
    heights = layer.positions[:, 2] * np.linalg.norm(layer.lattice[2])
    return float((heights + radii).max() - (heights - radii).min())


def load_work(csms: CSMList, load: Sequence[Any], substrate: str | None = None) -> np.ndarray:
    """For each match, the work of a load such as ("[001]", 2.0) on its best variant, in meV/atom."""
    loading = Loading.parse(load, csms.initial, substrate)
    used, rows = np.unique(csms.slm_index, return_inverse=True)
    return np.array([loading.on_best_variant(slm)[0] for slm in csms.slms[used]], dtype=float)[rows]
