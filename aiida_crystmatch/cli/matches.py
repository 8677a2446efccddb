"""What the commands about single matches share: finding them in a node, reading frames, and their options."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.settings import CONVENTIONS, SETTINGS, ValueType

from . import supercell
from .options import TYPES, together
from .phases import printable
from .profile import LISTS, MATCHES, find_node

if TYPE_CHECKING:
    from aiida import orm
    from pymatgen.core import Structure

    from aiida_crystmatch.data import BarrierData
    from aiida_crystmatch.matching import CSM


convention_option = click.option(
    "--convention",
    type=click.Choice(CONVENTIONS),
    default="rotation-free",
    show_default=True,
    help="How the phases lie to each other.",
)
wrapped_option = click.option(
    "--wrapped/--unwrapped",
    default=None,
    help="Whether atoms were wrapped into the cell.  [default: judged from the frames]",
)
load_option = click.option(
    "--load",
    metavar=SETTINGS["load"].metavar,
    help="Order the variants by the work of this uniaxial load, with tension positive.  [default: the search's]",
    **TYPES[ValueType.LOAD],
)
band_options = together(
    click.option("-n", "--images", type=int, metavar="N", help="The images between the two ends.  [default: 7]"),
    click.option(supercell.FLAG, help=supercell.HELP, **supercell.OPTION),
    click.option("--no-repair", is_flag=True, help="Leave atoms that collide on the straight path."),
)


def format_option(default: str) -> Any:
    choices = click.Choice(["poscar", "cif", "extxyz", "xdatcar", "vtst"])
    return click.option("-f", "--format", type=choices, default=default, show_default=True, help="What to write.")


def find_matches(identifier: str, *, needs_list: bool) -> orm.Node:
    """The node of a command about single matches. If rows are chosen, "last" passes over a match by itself."""
    return find_node(identifier, LISTS if needs_list else MATCHES)


def load_of(node: orm.Node, given: Sequence[Any] | None) -> list[Any] | None:
    """The load that was given, or else that of the search."""
    if given:
        return list(given)
    return node.inputs.load.get_list() if "load" in getattr(node, "inputs", ()) else None


def load_matches(node: orm.Node, indices: Sequence[int], *, only_best: bool = False) -> dict[int, CSM]:
    """The matches with these indices in a result; without any, its candidates, or else or `only_best` the best."""
    from aiida import orm

    from aiida_crystmatch.data import CandidateData
    from aiida_crystmatch.queries import load_result

    if isinstance(node, orm.CalcFunctionNode) and "match" in node.outputs:
        node = node.outputs.match
    if isinstance(node, CandidateData):
        if set(indices) - {node.index}:
            raise ParameterError(f"node {node.pk} is one match; give no index, or give the search that lists it.")
        return {node.index: node.get_csm()}
    result = load_result(node)
    if not indices and not only_best and result.candidates:
        return {index: candidate.get_csm() for index, candidate in result.candidates.items()}
    count = result.matches_node.count
    if not count:
        raise ParameterError(f"node {node.pk} has no match; search again with wider limits.")
    if max(indices, default=0) >= count:
        raise ParameterError(f"node {node.pk} has no match {max(indices)}; give an index from 0 to {count - 1}.")
    return {index: result.matches[index] for index in indices or [result.best]}


def load_barriers(node: orm.Node, indices: Sequence[int], among: Sequence[int] | None = None) -> dict[int, BarrierData]:
    """The barriers of these matches, each with its relaxed band; without any, all that are `among` some rows."""
    from aiida_crystmatch.data import BarrierData, CandidateData
    from aiida_crystmatch.queries import load_result

    if isinstance(node, CandidateData):
        raise ParameterError(f"node {node.pk} is a match, which may have several paths; give its search or barrier.")
    barriers = {node.index: node} if isinstance(node, BarrierData) else load_result(node).barriers
    barriers = {index: barrier for index, barrier in barriers.items() if barrier.get_band() is not None}
    if not barriers:
        raise ParameterError(f"node {node.pk} has no relaxed path; run the search with --barriers N and --calculator.")
    chosen = indices or [index for index in barriers if among is None or index in among]
    if not chosen or set(chosen) - set(barriers):
        having = ", ".join(map(str, barriers))
        raise ParameterError(f"node {node.pk} has relaxed paths only for the matches {having}; choose among those.")
    return {index: barriers[index] for index in chosen}


def load_frames(files: Sequence[str], ends_of_large: bool = False) -> list[Structure]:
    """The frames of all the files, one after the other."""
    from aiida_crystmatch.formats import notes_on, read_frames

    frames = []
    for file in files:
        own = read_frames(file, ends_of_large=ends_of_large)
        for note in dict.fromkeys(note for frame in own for note in notes_on(frame)):
            click.echo(printable(f"{file}: {note}"))
        frames += own
    return frames


def summarise(csm: CSM) -> str:
    """The figures of one match, in a line."""
    energy = "" if csm.slm.as_list.elastic is None else f", strain energy {csm.strain_energy:.4g} GPa"
    weights = ", ".join(f"{name}={weight:g}" for name, weight in csm.metric.weights.items())
    metric = [f"weights {weights}"] if len(set(csm.metric.weights.values())) > 1 else []
    if csm.metric.norm != 2:
        metric.append(f"norm {csm.metric.norm:g}")
    return (
        f"multiplicity {csm.multiplicity}, period {csm.period}, RMSS {csm.rmss:.2%}{energy}, "
        f"distance {csm.distance:.4f} Å" + (f" ({'; '.join(metric)})" if metric else "")
    )


def warn_about(format: str) -> None:
    if format == "cif":
        click.echo(
            "A CIF keeps no Cartesian axes, and its readers wrap atoms into the cell, which can make this another "
            "mechanism. It cannot keep unwrapped atoms: for an NEB, write poscar or vtst."
        )
