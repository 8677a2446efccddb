"""aiida-crystmatch identify"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aiida_crystmatch.cli import matches, options, results
from aiida_crystmatch.columns import DISTANCE
from aiida_crystmatch.settings import Stage, only

if TYPE_CHECKING:
    import numpy as np
    from pymatgen.core import Structure

    from aiida_crystmatch.analysis import Identification
    from aiida_crystmatch.matching import CSM, CSMList


@click.command("identify")
@click.argument("files", nargs=-1, required=True, metavar="START END | TRAJECTORY")
@click.option("--in", "node", type=options.NODE, help="A search or list: use its crystals, and find the match in it.")
@click.option("--crystals", nargs=2, metavar="INITIAL FINAL", help="The two crystals.  [default: found in the frames]")
@matches.wrapped_option
@options.setting_options("symprec", "weights", "norm", "merge_species", "ignore_species", "layer", "bulk")
@click.option("--max-distance", type=options.NUMBER, metavar="Å", help="List all shuffles that the cells allow.")
@click.option("--max-multiplicity", type=int, metavar="N", help="The largest multiplicity μ of those shuffles.")
@click.option("--top", type=click.IntRange(min=0), default=10, show_default=True, help="The shuffles to print.")
@click.option("--csv", type=click.Path(), metavar="FILE", help="Write the match, or all shuffles, to a CSV file.")
@click.option(
    "--labels", type=click.Path(), metavar="FILE", help="Write the last frame with each atom's domain, for OVITO."
)
@click.option("--store", is_flag=True, help="Keep the frames and the answer in the profile, to describe or export.")
@options.overwrite_option
@options.profile_option
def command(
    files: tuple[str, ...],
    node: Any,
    crystals: tuple[str, str] | None,
    max_distance: float | None,
    max_multiplicity: int | None,
    top: int,
    csv: str | None,
    labels: str | None,
    store: bool,
    overwrite: bool,
    **settings: Any,
) -> None:
    """Say which match leads from one structure to another: its true multiplicity, strain and distance.

    Atom i of START goes to atom i of END. TRAJECTORY is an XDATCAR, extended XYZ or ASE file, a LAMMPS dump,
    or a folder with 00, 01, … or with POSCAR_I and POSCAR_F. The cell may be large, rotated and hot, and hold
    several variants, boundaries and vacancies.
    """
    import numpy as np

    from aiida_crystmatch import analysis
    from aiida_crystmatch.cli.phases import printable, read_phases
    from aiida_crystmatch.formats import check_writable

    if node is not None and crystals:
        raise click.UsageError("--in gives the crystals already; leave --crystals out.")
    if max_multiplicity is not None and max_distance is None:
        raise click.UsageError("--max-multiplicity has no effect without --max-distance.")
    if settings["layer"] and settings["bulk"]:
        raise click.UsageError("--layer and --bulk contradict each other; give one of them.")
    for file in filter(None, (csv, labels)):
        check_writable(file, overwrite)
    settings = {name: value for name, value in settings.items() if value is not None and value != ()}
    of_crystals = only(settings, Stage.CRYSTALS)
    if settings.pop("bulk", False) | (layer := settings.pop("layer", False)):
        settings["layer"] = layer
    limits = {"max_distance": max_distance, "max_multiplicity": max_multiplicity}
    frames = matches.load_frames(files, ends_of_large=True)
    phases = read_phases(crystals, **of_crystals) if crystals else []
    for phase in phases:
        for note in phase.file_notes:
            click.echo(printable(f"{phase.name}: {note}"))
    reference: Any = tuple(phase.crystal for phase in phases) or None
    if node is not None:
        from aiida_crystmatch.queries import load_result

        listed = load_result(node).matches_node
        reference = listed.get_csms()
    found = analysis.identify_match(frames, reference, **settings)
    _print_match(found, node)
    if labels:
        _write_labels(labels, frames[-1], found)
    csm, shuffles = found.csm, None
    if store:
        inputs = {"matches": listed} if node is not None else {}
        csm, shuffles = _store(frames, phases, inputs | settings | limits)
    elif max_distance is not None:
        shuffles = found.shuffles(max_distance=max_distance, max_multiplicity=max_multiplicity)
    columns = analysis.tabulate(found.csm.as_list, {"index": np.array([found.index])})
    if shuffles is not None:
        columns, own = analysis.tabulate(shuffles), shuffles.find(csm)
        place = "this one is beyond the limits" if own is None else f"this one is number {own}"
        click.echo(f"\nShuffles that the two cells allow within {max_distance:g} Å: {len(shuffles)}; {place}.")
        results.print_matches(shuffles, columns, (), DISTANCE, top)
    if csv:
        results.write_rows(csv, found.csm.as_list if shuffles is None else shuffles, columns, (), overwrite)


def _print_match(found: Identification, node: Any) -> None:
    from aiida_crystmatch.analysis import name_mechanism

    csm = found.csm
    for name, crystal, noise in zip(("Initial", "Final"), (csm.slm.initial, csm.slm.final), found.noise, strict=True):
        atoms = "their mean places" if found.domains else "the atoms"
        click.echo(
            f"{name}: {crystal.formula} {crystal.space_group_symbol} ({crystal.space_group_number}) at symprec "
            f"{crystal.symprec:g} Å, primitive cell of {len(crystal)}{', as a layer' if crystal.is_layer else ''}; "
            f"{atoms} lie {noise:.3f} Å from their sites"
        )
    click.echo(f"Match: {matches.summarise(csm)}")
    if mechanism := name_mechanism(csm):
        click.echo(f"It is {mechanism}.")
    if found.rotation is not None and not found.domains:
        click.echo(f"Orientation: {_orientation(csm, found.rotation)}")
    if found.cell_multiplicity != csm.multiplicity and not found.domains:
        click.echo(f"The cell holds {found.cell_multiplicity // csm.multiplicity} periods of it.")
    if found.index is not None:
        click.echo(f"It is match {found.index} of node {node.pk}.")
    if found.domains:
        _print_domains(found)
    click.echo("\n".join(found.notes))


def _orientation(csm: CSM, rotation: np.ndarray) -> str:
    from aiida_crystmatch.analysis.crystallography.description import nearest_relationship
    from aiida_crystmatch.analysis.crystallography.names import nearest_named

    words = nearest_relationship(csm.slm.initial, csm.slm.final, rotation)
    named = nearest_named(csm.slm.initial, csm.slm.final, rotation)
    return words if named is None else f"{words}; {named[1]:.1f}° from {named[0].title()}"


def _print_domains(found: Identification) -> None:
    from aiida_crystmatch.analysis import name_mechanism

    lines = [f"{found.final_share:.0%} of the atoms have become {found.csm.slm.final.space_group_symbol}."]
    for number, domain in enumerate(found.domains, 1):
        start = f"Domain {number}, {domain.share:.0%} of the atoms:"
        if domain.csm is None or domain.rotation is None:
            lines.append(f"{start} not transformed")
            continue
        words = "this match"
        if domain.match > 1:
            words = name_mechanism(domain.csm) or f"another match, to {domain.csm.slm.final.space_group_symbol}"
            words += f" ({matches.summarise(domain.csm)})"
        stretches = ", ".join(f"{value:.3f}" for value in domain.stretches)
        lines.append(f"{start} variant {domain.variant} of {words}, with the stretches {stretches}")
        lines.append(f"  {_orientation(domain.csm, domain.rotation)}")
    rest = 1 - sum(domain.share for domain in found.domains)
    lines.append(f"The other {rest:z.0%} follow no match: they lie at boundaries or defects, or in domains below 1%.")
    click.echo("\n".join(["", *lines, ""]))


def _write_labels(path: str, frame: Structure, found: Identification) -> None:
    """In one crystal, every atom has followed the one match."""
    import numpy as np

    from aiida_crystmatch.formats.extxyz import format_labelled
    from aiida_crystmatch.formats.output import open_whole
    from aiida_crystmatch.formats.text import naming

    numbers = np.ones(len(frame), dtype=int) if found.labels is None else found.labels
    table = np.array([[0, 0], *([[each.match, each.variant] for each in found.domains] or [[1, 1]])])[numbers]
    with naming(path), open_whole(Path(path)) as file:
        file.write(format_labelled(frame, {"domain": numbers, "match": table[:, 0], "variant": table[:, 1]}))
    click.echo(f"Wrote {path}, with each atom's domain, match and variant; 0 stands for none.")


def _store(frames: list[Structure], phases: list[Any], inputs: dict[str, Any]) -> tuple[CSM, CSMList | None]:
    from aiida_crystmatch.bands.band import Band
    from aiida_crystmatch.calculations.analysis import identify_match
    from aiida_crystmatch.calculations.band import trajectory_from_band
    from aiida_crystmatch.cli.profile import open_profile
    from aiida_crystmatch.engine.inputs import to_node

    open_profile(create=True)
    inputs = inputs | {name: phase.to_node() for name, phase in zip(("initial", "final"), phases, strict=False)}
    trajectory = trajectory_from_band(Band.from_structures(frames))
    outputs, node = identify_match.run_get_node(
        trajectory, **{k: to_node(v) for k, v in inputs.items() if v is not None}
    )
    if not outputs:
        raise click.ClickException(f"{node.exit_message} (node {node.pk})")
    click.echo(f"Stored the match as node {outputs['match'].pk}.")
    if "shuffles" not in outputs:
        return outputs["match"].get_csm(), None
    click.echo(f"Stored the shuffles as node {outputs['shuffles'].pk}.")
    return outputs["match"].get_csm(), outputs["shuffles"].get_csms()
