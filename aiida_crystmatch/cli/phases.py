"""The phases and tensors that a command is given, as files or as nodes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aiida_crystmatch.errors import FormatError, ParameterError

from .profile import find_node

if TYPE_CHECKING:
    from aiida import orm
    from pymatgen.core import Structure

    from aiida_crystmatch.data import ElasticTensorData
    from aiida_crystmatch.matching import Crystal


@dataclass(frozen=True)
class Phase:
    """A checked structure. One from a file needs no profile until its node is asked for."""

    name: str
    structure: Structure
    crystal: Crystal
    options: Mapping[str, Any]  #: those of `make_crystal`
    stored: orm.StructureData | None

    def to_node(self) -> orm.StructureData:
        from aiida_crystmatch.data import structure_to_node
        from aiida_crystmatch.data.structures import NOTES

        if self.stored is not None:
            return self.stored
        node = structure_to_node(self.structure, keep_labels=bool(self.options.get("match_kinds")))
        node.label = printable(Path(self.name).name)[:255]
        if notes := self.file_notes:
            node.base.extras.set(NOTES, printable(" ".join(notes)))
        return node

    def mirror_image(self) -> Phase:
        """The other hand of a chiral phase, in the same cell."""
        from aiida_crystmatch.matching.preparation import make_crystal

        if not self.crystal.is_chiral:
            raise ParameterError(f"{self.name} is its own mirror image; leave --mirror-image out.")
        inverted = self.structure.copy()
        for site in inverted:
            site.frac_coords = -site.frac_coords
        name = f"{self.name}, mirrored"
        return Phase(name, inverted, make_crystal(inverted, **self.options), self.options, None)

    @property
    def file_notes(self) -> list[str]:
        from aiida_crystmatch.formats import notes_on
        from aiida_crystmatch.kinds import has_moments

        notes = notes_on(self.structure)
        if has_moments(self.structure) and not self.crystal.moments and not self.options.get("match_kinds"):
            notes.append("Its magnetic moments were ignored; with --match-kinds they tell sublattices apart.")
        return notes

    def describe(self, with_axes: bool = False) -> str:
        """Its space group and all that was assumed or doubted. `with_axes` adds the cell that indices refer to."""
        from aiida_crystmatch.analysis.crystallography.indices import describe_axes, has_axes
        from aiida_crystmatch.kinds import site_labels
        from aiida_crystmatch.matching.crystal import symmetry_hint
        from aiida_crystmatch.matching.preparation import simplify

        crystal, notes = self.crystal, self.file_notes
        simple, _ = simplify(
            self.structure, self.options.get("merge_species", ()), self.options.get("ignore_species", ())
        )
        if hint := symmetry_hint(
            simple, crystal, species=site_labels(simple) if self.options.get("match_kinds") else None
        ):
            notes.append(f"It is {hint} Choose with --symprec.")
        if crystal.stands_for:
            notes.append(f"In the matches and their files, {crystal.stands_for}.")
        if crystal.is_layer:
            notes.append("It is taken as a layer, with strains over the two axes of its plane; --bulk overrules that.")
        if with_axes:
            notes.append(f"Miller indices refer to {describe_axes(crystal)}.")
            if not has_axes(crystal, self.structure.lattice.matrix):
                notes.append("Warning: those are not the axes of the file; to use the file's, add --axes file.")
        first = (
            f"{self.name}: {crystal.formula}, {crystal.space_group_symbol} ({crystal.space_group_number}), "
            f"{len(crystal)} {'atoms' if len(crystal) > 1 else 'atom'} in the primitive cell"
        )
        return "\n  ".join(map(printable, [first, *notes]))


def read_phase(name: str, symprec: float | None = None, **options: Any) -> Phase:
    """A structure file, or else the identifier of a `StructureData`; `options` are those of `make_crystal`."""
    return read_phases([name], symprec, **options)[0]


def read_phases(names: Sequence[str], symprec: float | None = None, **options: Any) -> list[Phase]:
    """Phases that are matched with each other, and so are layers only if all are."""
    from aiida import orm

    from aiida_crystmatch.data.structures import structure_from_node
    from aiida_crystmatch.formats import read_structure
    from aiida_crystmatch.formats.text import naming
    from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC
    from aiida_crystmatch.matching.limits import check_number
    from aiida_crystmatch.matching.preparation import as_one_kind, make_crystal

    options["symprec"] = check_number("symprec", DEFAULT_SYMPREC if symprec is None else symprec, least=1e-8, most=1)
    read = []
    for name in names:
        if (node := _node(name, orm.StructureData)) is None:
            read.append((name, read_structure(name), None))
            continue
        with naming(f"node {node.pk}"):
            read.append((f"node {node.pk}", structure_from_node(node), node))
    options, phases = as_one_kind([structure for _, structure, _ in read], options), []
    for name, structure, node in read:
        with naming(name):
            phases.append(Phase(name, structure, make_crystal(structure, **options), options, node))
    return phases


def read_tensor(
    name: str, phase: Phase, node: orm.StructureData, unit: str | None = None, block: str | None = None
) -> ElasticTensorData:
    """The tensor of a phase from a file or a node; what was assumed is printed. `block` chooses within a CSMCAR."""
    from aiida_crystmatch.data import ElasticTensorData
    from aiida_crystmatch.formats import read_elastic

    if (stored := _node(name, ElasticTensorData)) is not None:
        return stored
    reading = read_elastic(name, phase.crystal, unit=unit, phase=block)
    species = {option: phase.options.get(option, ()) for option in ("merge_species", "ignore_species")}
    tensor = ElasticTensorData(reading.voigt, node, symprec=phase.crystal.symprec, **species)
    tensor.label, tensor.description = printable(Path(name).name)[:255], printable(" ".join(reading.notes))
    click.echo(f"{printable(name)}: {tensor.description} Symmetrising changed it by {tensor.deviation:.2%}.")
    return tensor


def printable(text: str) -> str:
    """A user's text without the characters that a terminal would obey or a database refuse."""
    return "".join(character if character.isprintable() else "\ufffd" for character in text)


def _node(name: str, kind: type[orm.Data]) -> Any:
    """The node that `name` stands for, or None if it names a file."""
    if Path(name).exists() or Path(re.sub(r"(?<=.)@[^@/]*$", "", name)).exists():
        return None
    try:
        node = find_node(name)
    except ParameterError as error:
        if re.fullmatch("[0-9a-f-]+", name):
            raise ParameterError(f"{name} is no file, and {error}") from None
        raise FormatError(f"{name}: there is no such file or node; check the name and the folder.") from None
    if not isinstance(node, kind):
        raise ParameterError(f"node {node.pk} is a {type(node).__name__}; give a file or a {kind.__name__}.")
    return node
