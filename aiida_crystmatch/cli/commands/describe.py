"""aiida-crystmatch describe"""

from __future__ import annotations

from typing import Any

import click

from aiida_crystmatch.cli import matches, options


@click.command("describe")
@click.argument("identifier", metavar="NODE")
@click.argument("indices", nargs=-1, type=click.IntRange(min=0), metavar="[INDEX]...")
@options.setting_options("orientation", "convention", "criteria", "weights", "norm")
@matches.load_option
@options.profile_option
def command(
    identifier: str,
    indices: tuple[int, ...],
    orientation: str | None,
    convention: str | None,
    criteria: tuple[str, ...],
    weights: Any,
    norm: float | None,
    load: Any,
) -> None:
    """Say what a match does: parallel planes, strains, invariant planes, variants, symmetry and bonds.

    NODE is a search, a list of matches or a candidate: its pk, UUID or label, or 'last'. Without an INDEX, the
    candidates of the search are described, or else its best match.
    """
    from aiida_crystmatch import analysis
    from aiida_crystmatch.analysis.criteria.bonds import broken_by_pair
    from aiida_crystmatch.analysis.crystallography.description import as_text
    from aiida_crystmatch.analysis.crystallography.indices import describe_axes
    from aiida_crystmatch.analysis.crystallography.loads import Loading, describe_works
    from aiida_crystmatch.matching.units import bond_name

    convention = convention or analysis.CONVENTIONS[0]
    node = matches.find_matches(identifier, needs_list=bool(indices))
    blocks = []
    for index, csm in matches.load_matches(node, indices).items():
        metric = {"weights": weights or csm.metric.weights, "norm": csm.metric.norm if norm is None else norm}
        one = csm.as_list.with_metric(**metric)  # type: ignore[arg-type]
        values = {name: column[0] for name, column in analysis.measure(one, [*analysis.CRITERIA, *criteria]).items()}
        rows = analysis.describe_match(csm, convention=convention).lines()
        if action := analysis.describe_action(csm):
            rows.insert(0, ("It does", action))
        if stress := matches.load_of(node, load):
            loading = Loading.parse(stress, one.initial)
            rows += [
                ("Work of the load", loading.words),
                *(("", line) for line in describe_works(loading.on_variants(csm.slm))),
            ]
        if orientation:
            angle = analysis.deviation_angles(one, orientation, convention=convention)[0]
            rows.append(("Deviation", f"{angle:.3f}° from {orientation}"))
        rows += [
            ("Bonds per atom", f"{values['bonds_broken']:.4g} broken, {values['bonds_formed']:.4g} formed"),
            *((f"  {bond_name(pair)}", f"{count:.4g} broken") for pair, count in broken_by_pair(csm).items()),
            ("Closest approach", f"{values['closest_approach_angstrom']:.3f} Å"),
            ("Largest displacement", f"{values['max_displacement_angstrom']:.3f} Å"),
            *((name, f"{value:.6g}") for name, value in values.items() if name not in analysis.CRITERIA),
        ]
        rows += [("Axes of indices", describe_axes(one.initial)), ("", describe_axes(one.final))]
        phases = f"{one.initial.formula} {one.initial.space_group_symbol} → {one.final.space_group_symbol}"
        title = f"{f'Match {index}' if index >= 0 else 'A match'} of {phases}: {matches.summarise(one[0])}"
        blocks.append(f"{title}\n{as_text(rows)}")
    click.echo("\n\n".join(blocks))
