"""aiida-crystmatch describe"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from aiida_crystmatch.cli import matches, options

if TYPE_CHECKING:
    from aiida_crystmatch.analysis import Description
    from aiida_crystmatch.analysis.description import Axis


@click.command("describe")
@click.argument("node", type=options.NODE)
@click.argument("indices", nargs=-1, type=click.IntRange(min=0), metavar="[INDEX]...")
@options.setting_options("orientation", "convention", "criteria", "weights", "norm")
@options.profile_option
def command(
    node: Any,
    indices: tuple[int, ...],
    orientation: str | None,
    convention: str | None,
    criteria: tuple[str, ...],
    weights: Any,
    norm: float | None,
) -> None:
    """Say what a match does: parallel planes, strains, invariant planes, variants, symmetry and bonds.

    NODE is a search, a list of matches or a candidate: its pk, UUID or label, or 'last'. Without an INDEX, the
    candidates of the search are described, or else its best match.
    """
    from aiida_crystmatch import analysis
    from aiida_crystmatch.analysis.bonds import broken_by_pair
    from aiida_crystmatch.analysis.indices import describe_axes

    convention = convention or analysis.CONVENTIONS[0]
    blocks = []
    for index, csm in matches.load_matches(node, indices).items():
        metric = {"weights": weights or csm.metric.weights, "norm": csm.metric.norm if norm is None else norm}
        one = csm.as_list.with_metric(**metric)  # type: ignore[arg-type]
        values = {name: column[0] for name, column in analysis.measure(one, [*analysis.CRITERIA, *criteria]).items()}
        rows = _crystallography(analysis.describe_match(csm, convention=convention), convention)
        if action := analysis.describe_action(csm):
            rows.insert(0, ("It does", action))
        if orientation:
            angle = analysis.deviation_angles(one, orientation, convention=convention)[0]
            rows.append(("Deviation", f"{angle:.3f}° from {orientation}"))
        rows += [
            ("Bonds per atom", f"{values['bonds_broken']:.4g} broken, {values['bonds_formed']:.4g} formed"),
            *((f"  {'-'.join(pair)}", f"{count:.4g} broken") for pair, count in broken_by_pair(csm).items()),
            ("Closest approach", f"{values['closest_approach_angstrom']:.3f} Å"),
            ("Largest displacement", f"{values['max_displacement_angstrom']:.3f} Å"),
            *((name, f"{value:.6g}") for name, value in values.items() if name not in analysis.CRITERIA),
        ]
        rows += [("Axes of indices", describe_axes(one.initial)), ("", describe_axes(one.final))]
        phases = f"{one.initial.formula} {one.initial.space_group_symbol} → {one.final.space_group_symbol}"
        title = f"{f'Match {index}' if index >= 0 else 'A match'} of {phases}: {matches.summarise(one[0])}"
        blocks.append("\n".join([title, *(f"  {name:<22} {text}" for name, text in rows)]))
    click.echo("\n\n".join(blocks))


def _crystallography(description: Description, convention: str) -> list[tuple[str, str]]:
    from aiida_crystmatch.analysis.twinning import INVARIANT

    rows = [
        ("" if number else "Principal strains", f"{round(strain, 6) + 0.0:+8.2%} along {_near(axis)}")
        for number, (strain, axis) in enumerate(
            zip(description.principal_strains, description.principal_axes, strict=True)
        )
    ]
    planes = " and ".join(map(_near, description.habit_planes)) or "none; every plane is scaled alike"
    if description.habit_misfit <= INVARIANT:
        rows.append(("Invariant planes", planes))
    else:
        scaled = f"{planes}, scaled by {description.principal_strains[1]:+.2%}" if description.habit_planes else planes
        rows += [
            ("Invariant planes", "none; `twins` gives the habit planes of a twinned product"),
            ("Evenly scaled planes", scaled),
        ]
    rows.append(("|λ₂ − 1|", f"{description.habit_misfit:.4f}"))
    for number, found in enumerate(description.orientations, 1):
        held = convention if convention == "rotation-free" else f"{convention} {number}"
        rows.append(("Orientation", f"{found.relationship}, {found.deviation_deg:.2f}° off ({held})"))
        for name, pairs in (("  planes", found.planes), ("  directions", found.directions)):
            rows.append((name, ", ".join(f"{pair.initial}||{pair.final} {pair.angle_deg:.2f}°" for pair in pairs)))
    return [
        *rows,
        ("Variants", f"{description.variants} of the deformation, {description.shuffle_variants} with the shuffle"),
        ("Path space group", f"{description.path_space_group_symbol} ({description.path_space_group})"),
    ]


def _near(axis: Axis) -> str:
    return axis.indices + (f" ({axis.angle_deg:.1f}° off)" if axis.angle_deg >= 0.05 else "")
