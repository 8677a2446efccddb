"""The phases and tensors that a command is given, as files or as nodes."""

from __future__ import annotations

import re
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
    match_kinds: bool
    stored: orm.StructureData | None

    def to_node(self) -> orm.StructureData:
        from aiida_crystmatch.data import structure_to_node

        if self.stored is not None:
            return self.stored
        node = structure_to_node(self.structure, keep_labels=self.match_kinds)
        node.label = printable(Path(self.name).name)[:255]
        return node

    def describe(self) -> str:
        """Its space group, and a hint if a looser symprec would find a higher one."""
        from aiida_crystmatch.data.structures import site_labels
        from aiida_crystmatch.matching.crystal import symmetry_hint

        crystal, species = self.crystal, site_labels(self.structure) if self.match_kinds else None
        hint = symmetry_hint(self.structure, crystal, species=species)
        return (
            f"{printable(self.name)}: {crystal.formula}, {crystal.space_group_symbol} ({crystal.space_group_number}), "
            f"{len(crystal)} {'atoms' if len(crystal) > 1 else 'atom'} in the primitive cell"
        ) + (f"\n  It is {hint} Choose with --symprec." if hint else "")


def read_phase(name: str, symprec: float | None = None, match_kinds: bool = False) -> Phase:
    """A structure file, or else the identifier of a `StructureData`."""
    from aiida import orm

    from aiida_crystmatch.data.structures import site_labels, structure_from_node
    from aiida_crystmatch.formats import read_structure
    from aiida_crystmatch.formats.text import naming
    from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC, Crystal
    from aiida_crystmatch.matching.limits import check_number

    symprec = check_number("symprec", DEFAULT_SYMPREC if symprec is None else symprec, least=1e-8, most=1)
    node = _node(name, orm.StructureData)
    structure = read_structure(name) if node is None else None
    name = name if node is None else f"node {node.pk}"
    with naming(name):
        structure = structure_from_node(node) if structure is None else structure
        crystal = Crystal.from_structure(
            structure, symprec=symprec, species=site_labels(structure) if match_kinds else None
        )
    return Phase(name, structure, crystal, match_kinds, node)


def read_tensor(
    name: str, phase: Phase, node: orm.StructureData, unit: str | None = None, block: str | None = None
) -> ElasticTensorData:
    """The tensor of a phase from a file or a node; what was assumed is printed. `block` chooses within a CSMCAR."""
    from aiida_crystmatch.data import ElasticTensorData
    from aiida_crystmatch.formats import read_elastic

    if (stored := _node(name, ElasticTensorData)) is not None:
        return stored
    reading = read_elastic(name, phase.crystal, unit=unit, phase=block)
    tensor = ElasticTensorData(reading.voigt, node, symprec=phase.crystal.symprec)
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
