"""A crystal: a symmetrised primitive cell with its space group, in the Cartesian frame it came in."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.errors import CompositionError, StructureError, TooLargeError
from aiida_crystmatch.kinds import kind_properties
from aiida_crystmatch.wording import counted

from . import layers, limits, symmetry
from .structures import as_structure

if TYPE_CHECKING:
    from pymatgen.core import IStructure, Structure

DEFAULT_SYMPREC = 0.01
CLOSEST_ATOMS = 0.4  # Å; the bond of H₂ has 0.74


@dataclass(frozen=True, eq=False, repr=False)
class Crystal:
    """One phase. Build it with `from_structure` or `aiida_crystmatch.formats.read_crystal`.

    Operation g takes atom i to atom `permutations[g, i]` in the cell `offsets[g, i]`. Its matrix
    `rotations[g]` acts on columns of fractional coordinates; improper operations are included.
    """

    lattice: np.ndarray  #: (3, 3) primitive, right-handed vectors in rows, in Å
    positions: np.ndarray  #: (atoms, 3) fractional
    species: tuple[str, ...]  #: what matching tells apart, sorted; the elements unless labels were given
    elements: tuple[str, ...]
    rotations: np.ndarray
    permutations: np.ndarray
    offsets: np.ndarray
    conventional: np.ndarray  #: integers; `conventional @ lattice` is spglib's conventional cell
    space_group_number: int
    space_group_symbol: str
    symprec: float
    is_layer: bool = False  #: if so, its third vector is the normal of its box, and the atoms lie about z = ½
    stands_for: str = ""  #: which species were merged or left out, in words
    file_axes: np.ndarray | None = None  #: as `conventional`, if Miller indices are to refer to the file's own cell
    #: The magnetic moment in μB of each species that the structure gave one; a stored crystal has none.
    moments: Mapping[str, float] = field(default_factory=dict, compare=False)

    @classmethod
    def from_structure(
        cls,
        structure: IStructure,
        *,
        symprec: float = DEFAULT_SYMPREC,
        species: Sequence[str] | None = None,
        layer: bool = False,
    ) -> Crystal:
        """Reduce and symmetrise a pymatgen structure, ASE's atoms or a file; `symprec` is in Å.

        `species` gives each site a label, such as Fe1 and Fe2, and only equal labels are then matched. A
        `layer` is periodic only in the plane along its widest vacuum.
        """
        structure, symprec = as_structure(structure), limits.check_number("symprec", symprec, least=1e-8, most=1.0)
        elements = _elements(structure)
        if species is not None and len(species) != len(elements):
            raise StructureError(f"{len(species)} species labels were given for {len(elements)} sites; give one each.")
        labels = list(zip(elements if species is None else species, elements, strict=True))
        kinds = sorted(set(labels))
        numbers = np.array([kinds.index(label) for label in labels])
        layer = layer or sum(structure.lattice.pbc) == 2
        cell = _checked_cell(structure, numbers)
        if layer:
            cell, height = layers.upright_cell(structure, numbers)
        cell = symmetry.shrink(symmetry.reduce_cell(cell) if layer else cell, symprec)
        if len(cell.numbers) > limits.MAX_PRIMITIVE_ATOMS:
            raise TooLargeError(
                f"the primitive cell has {len(cell.numbers)} atoms at symprec {symprec:g} Å, past the limit of "
                f"{limits.MAX_PRIMITIVE_ATOMS}; give a smaller cell, or raise symprec if this is a noisy supercell."
            )
        cell, dataset = symmetry.find_primitive(cell, symprec)
        rotations = np.array(dataset.rotations, dtype=np.int64)
        permutations, offsets = symmetry.site_images(cell, rotations, np.array(dataset.translations))
        cell = symmetry.symmetrise(cell, rotations, permutations, offsets)
        crystal = cls(
            lattice=cell.lattice,
            positions=cell.positions,
            species=tuple(kinds[number][0] for number in cell.numbers),
            elements=tuple(kinds[number][1] for number in cell.numbers),
            rotations=rotations,
            permutations=permutations,
            offsets=offsets,
            conventional=np.rint(np.linalg.inv(dataset.transformation_matrix).T).astype(np.int64),
            space_group_number=int(dataset.number),
            space_group_symbol=str(dataset.international),
            symprec=symprec,
            is_layer=layer,
        )
        return layers.with_height(crystal, height) if layer else crystal

    def __len__(self) -> int:
        return len(self.species)

    @property
    def is_chiral(self) -> bool:
        """Whether it differs from its mirror image."""
        return bool(self.proper.all())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Crystal) and all(
            np.array_equal(getattr(self, each.name), getattr(other, each.name)) for each in fields(self) if each.compare
        )

    def __hash__(self) -> int:
        return hash((self.species, self.space_group_number))

    def __repr__(self) -> str:
        return f"<Crystal {self.formula} {self.space_group_symbol} ({self.space_group_number}), {len(self)} atoms>"

    @property
    def volume_per_atom(self) -> float:
        """In Å³."""
        return float(np.linalg.det(self.lattice)) / len(self)

    @cached_property
    def formula(self) -> str:
        """The reduced formula, such as SiO2."""
        from pymatgen.core import Element

        counts = _ratio(self.elements)
        return "".join(f"{name}{counts[name] if counts[name] > 1 else ''}" for name in sorted(counts, key=Element))

    @cached_property
    def proper(self) -> np.ndarray:
        """Which operations are rotations, not mirrors or inversions."""
        return np.linalg.det(self.rotations) > 0

    @cached_property
    def cartesian_rotations(self) -> np.ndarray:
        """The point group, acting on columns of Cartesian coordinates."""
        return self.lattice.T @ self.rotations @ np.linalg.inv(self.lattice.T)

    def to_structure(self) -> Structure:
        """The primitive cell as a pymatgen structure."""
        from pymatgen.core import Structure

        kinds = kind_properties(self.species, self.elements)
        return Structure(self.lattice, self.elements, self.positions, labels=list(self.species), site_properties=kinds)


def check_composition(initial: Crystal, final: Crystal) -> None:
    """Refuse two phases whose atoms cannot be paired."""
    if initial.formula != final.formula:
        raise CompositionError(
            f"the initial phase is {initial.formula} and the final one {final.formula}; "
            f"a match pairs every atom, so give two phases of one composition{_way_out(initial, final)}."
        )
    if initial.is_layer != final.is_layer:
        raise StructureError(
            "one phase is a layer and the other a bulk crystal; take both alike, with --layer or --bulk."
        )
    first, second = (_ratio([*map("{} ({})".format, phase.species, phase.elements)]) for phase in (initial, final))
    if first != second:
        raise CompositionError(
            f"the species of the initial phase are {first} and those of the final one {second}; "
            "name them alike in both phases, or match by element."
        )


def _way_out(initial: Crystal, final: Crystal) -> str:
    """The option that would make the compositions agree."""
    symbols = sorted({*initial.elements, *final.elements})
    for group in (group for size in (1, 2, 3) for group in itertools.combinations(symbols, size)):
        hosts = [[symbol for symbol in phase.elements if symbol not in group] for phase in (initial, final)]
        merged = [[group[0] if symbol in group else symbol for symbol in phase.elements] for phase in (initial, final)]
        if _ratio(merged[0]) == _ratio(merged[1]):
            return f", or match {' and '.join(group)} as one with --merge-species {','.join(group)}"
        if all(hosts) and _ratio(hosts[0]) == _ratio(hosts[1]):
            return f", or match the other atoms with --ignore-species {','.join(group)}"
    return ""


def disorder_advice(symbols: Sequence[str]) -> str:
    """For a site that these elements share, or that one of them fills only in part."""
    if len(symbols) > 1:
        return f"matching needs an ordered structure, or --merge-species {','.join(symbols)} to take them as one."
    return f"matching needs an ordered structure, or --ignore-species {symbols[0]} to leave it out."


def symmetry_hint(structure: IStructure, crystal: Crystal, *, species: Sequence[str] | None = None) -> str | None:
    """Say so if a looser symprec than that of `crystal` finds a higher group or a smaller cell in `structure`."""
    is_noise = len(crystal.rotations) <= 2  # a looser symprec would also undo the real distortions of other crystals
    for symprec in (0.001, 0.01, 0.03, 0.1, *((0.2, 0.3) if is_noise else ())):
        if symprec <= crystal.symprec:
            continue
        try:
            looser = Crystal.from_structure(structure, symprec=symprec, species=species, layer=crystal.is_layer)
        except StructureError:
            continue
        if len(looser) < len(crystal) or len(looser.rotations) > len(crystal.rotations):
            return (
                f"nearly symmetric: symprec {symprec:g} Å finds {looser.space_group_symbol} with "
                f"{counted(len(looser), 'atom')} in the primitive cell, "
                f"where {crystal.symprec:g} Å finds {crystal.space_group_symbol} "
                f"with {len(crystal)}."
            )
    return None


def check_periodic(pbc: Iterable[object]) -> None:
    if sum(map(bool, pbc)) < 2:
        raise StructureError("the cell is not periodic in two directions or more; matching needs a crystal or a layer.")


def _ratio(names: Sequence[str]) -> dict[str, int]:
    counts = Counter(names)
    divisor = math.gcd(*counts.values())
    return {name: count // divisor for name, count in counts.items()}


def _elements(structure: IStructure) -> list[str]:
    from pymatgen.core import DummySpecies

    if not len(structure):
        raise StructureError("the structure has no atoms; give a crystal.")
    if len(structure) > limits.MAX_INPUT_ATOMS:
        raise TooLargeError(
            f"the cell has {len(structure)} atoms, past the limit of {limits.MAX_INPUT_ATOMS}; give a smaller cell."
        )
    for number, site in enumerate(structure, 1):
        if not site.is_ordered:
            name = site.label if site.label != site.species_string else number
            shares = " and ".join(f"{100 * share:.4g} % {kind.symbol}" for kind, share in site.species.items())
            raise StructureError(f"site {name} is {shares}; {disorder_advice([kind.symbol for kind in site.species])}")
        if isinstance(site.specie, DummySpecies):
            raise StructureError(f"site {number} holds {site.specie.symbol}, which is no element; name or remove it.")
    return [site.specie.symbol for site in structure]


def _checked_cell(structure: IStructure, numbers: np.ndarray) -> symmetry.Cell:
    """The reduced cell of a structure that is periodic, has a volume and keeps its atoms apart."""
    lattice, positions = np.array(structure.lattice.matrix), np.array(structure.frac_coords)
    check_periodic(structure.lattice.pbc)
    if not np.all(np.abs(lattice) < 1e5):
        raise StructureError("a cell vector is no number or longer than 100,000 Å; check the cell and its unit.")
    volume = abs(np.linalg.det(lattice)) / len(numbers)
    if volume < CLOSEST_ATOMS**3:
        raise StructureError(f"the cell is flat ({volume:.2g} Å³ per atom); give three independent vectors, in Å.")
    if not np.all(np.abs(positions) < 1e6):
        raise StructureError("an atom's position is no number or a million cells away; check the coordinates.")
    cell = symmetry.reduce_cell(symmetry.Cell(lattice, positions, numbers))
    distances, neighbours = symmetry.periodic_tree(cell).query(cell.positions @ cell.lattice, k=2)
    atom = int(distances[:, 1].argmin())
    if distances[atom, 1] < CLOSEST_ATOMS:
        other = next(k for k in neighbours[atom] if k != atom) % len(numbers)
        raise StructureError(
            f"atoms {atom + 1} and {other + 1} overlap ({distances[atom, 1]:.2g} Å apart, across the cell's faces "
            "or within it); remove the duplicate, or check the cell and its unit."
        )
    return cell
