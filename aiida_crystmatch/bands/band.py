"""A band: the images of one transition, from the initial to the final endpoint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.errors import CompositionError, StructureError
from aiida_crystmatch.kinds import MOVABLE, kinds_of
from aiida_crystmatch.supplies import supplied

from .load import Load

if TYPE_CHECKING:
    from ase import Atoms
    from pymatgen.core import IStructure, Structure


@dataclass(frozen=True, eq=False)
class Band:
    """Images with the same atoms in the same order, endpoints included. Coordinates are never wrapped."""

    elements: tuple[str, ...]
    cells: np.ndarray  #: (images, 3, 3) vectors in rows, in Å
    positions: np.ndarray  #: (images, atoms, 3) fractional
    collision: str | None = None  #: a sentence, if atoms collide on the straight path between the endpoints
    repaired: bool = False  #: whether the images lead round that collision
    kinds: tuple[str, ...] = ()  #: such as Fe1 and Fe2; by default the elements
    plane: tuple[float, ...] | None = None  #: Miller indices in these cells, of a layer or of a substrate
    on_substrate: bool = False  #: whether that plane keeps its size and shape; otherwise the box keeps its height
    movable: tuple[Sequence[bool], ...] = ()  #: VASP's flags of selective dynamics, for the files that are written
    #: If its images are the `outline` of another calculator's path, the least images that its own path is to have.
    followed: int = 0
    load: Load | None = None
    #: If it is a column with a front, the dimensions of that: 2, or in a layer 1. The front is its plane (001).
    front: int = 0

    def __post_init__(self) -> None:
        cells, positions = np.array(self.cells, dtype=float), np.array(self.positions, dtype=float)
        count, atoms = len(cells), len(self.elements)
        if count < 2 or not atoms or cells.shape != (count, 3, 3) or positions.shape != (count, atoms, 3):
            raise StructureError("a band needs two images or more, each with a cell and a position for every atom.")
        if len(self.kinds) not in (0, atoms):
            raise StructureError(f"the band has {atoms} atoms and {len(self.kinds)} kinds; give one for each atom.")
        if not (np.isfinite(cells).all() and np.isfinite(positions).all()):
            raise StructureError("a cell or a position of the band is no number; check the images.")
        volumes = np.linalg.det(cells)
        if np.any(volumes * np.sign(volumes[0]) < 1e-3):
            raise StructureError(
                "a cell of the band is flat or of the other handedness than the first; "
                "give every image with its cell vectors in the same order."
            )
        cells.flags.writeable = positions.flags.writeable = False
        object.__setattr__(self, "elements", tuple(self.elements))
        object.__setattr__(self, "kinds", tuple(self.kinds or self.elements))
        object.__setattr__(self, "plane", None if self.plane is None else tuple(map(float, self.plane)))
        object.__setattr__(self, "load", None if self.load is None else Load(*self.load))
        object.__setattr__(self, "cells", cells)
        object.__setattr__(self, "positions", positions)

    @property
    def description(self) -> dict[str, Any]:
        """The arguments that say what its images are of."""
        return {name: getattr(self, name) for name in ("elements", "kinds", "plane", "on_substrate", "load", "front")}

    def __len__(self) -> int:
        return len(self.cells)

    @classmethod
    def from_structures(cls, structures: Sequence[IStructure]) -> Band:
        """Take pymatgen structures as they are: atom i of each image goes to atom i of the next."""
        if not all(structure.is_ordered for structure in structures):
            raise StructureError("an image has a partly occupied site; a band needs ordered structures.")
        elements = [tuple(site.specie.symbol for site in structure) for structure in structures]
        for number, other in enumerate(elements):
            if other != elements[0]:
                raise CompositionError(
                    f"image {number} has other atoms than image 0, or has them in another order; "
                    "atom i of each image must be atom i of the next."
                )
        return cls(
            elements[0] if elements else (),
            np.array([structure.lattice.matrix for structure in structures]),
            np.array([structure.frac_coords for structure in structures]),
            kinds=tuple(kinds_of(structures[0])) if structures else (),
            movable=tuple(
                next((each.site_properties[MOVABLE] for each in structures if MOVABLE in each.site_properties), ())
            ),
            plane=structures[0].properties.get("layer_plane") if structures else None,
        )

    def to_atoms(self) -> list[Atoms]:
        """The images as ASE's atoms."""
        from ase import Atoms

        images = zip(self.cells, self.positions, strict=True)
        return [Atoms(self.elements, cell=cell, scaled_positions=sites, pbc=True) for cell, sites in images]

    def to_structures(self) -> list[Structure]:
        """The images as pymatgen structures."""
        return supplied("band_structures")(self)


@dataclass(frozen=True, eq=False)
class PhaseCell:
    """The atoms of one phase, as a calculator is given them."""

    elements: Sequence[str]
    kinds: Sequence[str]
    cell: np.ndarray  #: (3, 3) vectors in rows, in Å
    positions: np.ndarray  #: (atoms, 3) fractional

    def __post_init__(self) -> None:
        for name in ("cell", "positions"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
