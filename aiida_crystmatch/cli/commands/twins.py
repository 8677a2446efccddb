"""aiida-crystmatch twins"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from aiida_crystmatch.cli import matches, options, results
from aiida_crystmatch.cli.tables import all_columns_option, print_table, wrapped, write_table
from aiida_crystmatch.columns import LOAD_WORK, column
from aiida_crystmatch.wording import counted

_COLUMNS = ("variant_1", "variant_2", "twin_type", "twin_shear", "twin_fraction", "shape_strain")
_KEPT = ("type", "shear", "K₁", "η₁", "line", "habit plane", "minor fraction", column(LOAD_WORK).heading)
_ELEMENTS = {"k1_final": "K₁", "eta1_final": "η₁", "k2_final": "K₂", "eta2_final": "η₂"}
_ELEMENTS |= {"k1_initial": "K₁ initial", "eta1_initial": "η₁ initial"}


@click.command("twins")
@click.argument("identifier", metavar="NODE")
@click.argument("index", type=click.IntRange(min=0), required=False)
@click.option("--slip", metavar="(hkl)[uvw]", help="A slip system of the final phase, to take the place of twinning.")
@matches.load_option
@click.option("--csv", type=click.Path(), metavar="FILE", help="Write a row for each habit plane.")
@all_columns_option
@options.overwrite_option
@options.profile_option
def command(identifier: str, index: int | None, slip: str | None, load: Any, csv: str | None, overwrite: bool) -> None:
    """List the variants of a match, their twins, and the habit planes on which these fit the parent.

    NODE is a search, a list of matches or a candidate: its pk, UUID or label, or 'last'. Without an INDEX, its best
    match is taken.
    """
    from aiida import orm

    from aiida_crystmatch.analysis.crystallography.loads import describe_works
    from aiida_crystmatch.analysis.crystallography.twins import LATER_COLUMNS
    from aiida_crystmatch.calculations.twins import find_twins
    from aiida_crystmatch.data import CandidateData
    from aiida_crystmatch.formats import check_writable
    from aiida_crystmatch.queries import load_result

    if csv:
        check_writable(csv, overwrite)
    node = matches.find_matches(identifier, needs_list=index is not None)
    [(index, csm)] = matches.load_matches(node, [] if index is None else [index], only_best=True).items()
    source = node.outputs.match if "match" in getattr(node, "outputs", ()) else node
    inputs: dict[str, Any] = {"matches": source}
    if not isinstance(source, CandidateData):
        inputs = {"matches": load_result(node).matches_node, "index": index}
    if slip:
        inputs["slip"] = slip
    if stress := matches.load_of(node, load):
        inputs["load"] = orm.List(stress)
    _, process = find_twins.run_get_node(**inputs)
    if not process.is_finished_ok:
        raise click.ClickException(str(process.exit_message))
    stored = process.outputs.result
    found = stored.get_dict()
    click.echo(f"{f'Match {index}' if index >= 0 else 'The match'}: {matches.summarise(csm)}")
    results.print_axes(csm.slm.initial, csm.slm.final)
    _print_variants(found)
    if "load" in found:
        click.echo("\n".join([f"\nThe work of a load of {found['load']}:", *describe_works(found[LOAD_WORK])]))
    _print_twins(found["twins"], csm.slm.initial.is_layer)
    if csm.slm.initial.is_layer:
        _print_lines(found["habit_planes"])
    else:
        _print_planes(found["habit_planes"])
    which = f" --index {index}" if index >= 0 else ""
    click.echo(f"Stored as node {stored.pk}; draw it with: aiida-crystmatch plot poles {node.pk}{which}")
    if csv:
        rows = found["habit_planes"]
        names = dict.fromkeys(
            [*_COLUMNS, *sorted(rows[0] if rows else (), key=lambda name: (name in LATER_COLUMNS, name))]
        )
        write_table(csv, {name: [row[name] for row in rows] for name in names}, overwrite)


def _print_variants(found: dict[str, Any]) -> None:
    from aiida_crystmatch.analysis.crystallography.laminates import INVARIANT

    stretches = ", ".join(f"{value:.4f}" for value in found["stretches"])
    variants = f"{len(found['variants'])} variants" if len(found["variants"]) > 1 else "One variant"
    click.echo(f"\n{variants}, with the stretches {stretches}; in the parent's Cartesian frame:")
    entries = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "yz": (1, 2), "zx": (2, 0), "xy": (0, 1)}
    rows = enumerate(found["variants"], 1)
    _print([{"variant": number, **{name: f"{u[i][j]:z.4f}" for name, (i, j) in entries.items()}} for number, u in rows])
    if len(found["stretches"]) == 3:
        middle = found["stretches"][1]
        if abs(middle - 1) <= INVARIANT:
            click.echo(f"A single variant fits the parent: λ₂ is {middle:.4f}.")
        else:
            click.echo(f"No single variant fits the parent: λ₂ is {middle:.4f}, and would have to be 1.")


def _print_twins(twins: list[dict[str, Any]], is_layer: bool) -> None:
    twins = [twin for twin in twins if twin["cofactors"] is not None]
    if not twins:
        click.echo("\nNo two variants form a twin.")
        return
    click.echo(f"\n{counted(len(twins), 'twin')}, by family, in the indices of the final phase:")
    groups = _alike(twins, lambda twin: (twin["type"], round(twin["shear"], 5), twin["k1_family"]))
    rows = []
    for first, *others in groups:
        row = {"type": first["type"], "shear": f"{first['shear']:.4f}"}
        row |= {heading: first[name] for name, heading in _ELEMENTS.items()}
        if not is_layer:
            row["habit planes"] = sum(twin["habit_planes"] for twin in (first, *others))
            row |= {"2nd cofactor": f"{first['cofactors'][0]:z.2e}", "3rd": f"{first['cofactors'][1]:z.4f}"}
        pairs = dict.fromkeys("{}:{}".format(*twin["variants"]) for twin in (first, *others))
        rows.append(row | {"variants": " ".join(pairs)})
    _print(rows)
    if not is_layer:
        click.echo(wrapped("Every twin fraction fits if λ₂ is 1, the 2nd cofactor 0, and the 3rd not negative."))


def _print_lines(planes: list[dict[str, Any]]) -> None:
    """In a layer, each plane stands upright on its line."""
    if not planes:
        click.echo("\nThere is no invariant line: both stretches lie on one side of 1.")
        return
    click.echo(f"\n{len(planes)} invariant lines, by family, in the indices of the initial phase:")
    families = _alike(planes, lambda plane: plane["habit_family"])
    _print(
        [{"line": own[0]["habit_line"], "lines": len(own), "orientation": own[0]["orientation"]} for own in families]
    )


def _print_planes(planes: list[dict[str, Any]]) -> None:
    if not planes:
        click.echo(
            "\nThere is no habit plane: no laminate of two variants fits the parent. Try a slip system, with --slip."
        )
        return

    def family(plane: dict[str, Any]) -> tuple[Any, ...]:
        numbers = [plane["twin_shear"] or 0, plane["twin_fraction"] or 0, plane["habit_family"]]
        return -round(plane.get(LOAD_WORK, 0), 2), plane["twin_type"], *(round(number, 4) for number in numbers)

    click.echo(f"\n{len(planes)} habit planes, by family, in the indices of the initial phase:")
    _print(
        [
            {
                **({column(LOAD_WORK).heading: f"{first[LOAD_WORK]:z.2f}"} if LOAD_WORK in first else {}),
                "type": first["twin_type"],
                "shear": first["twin_shear"] and f"{first['twin_shear']:.4f}",
                "minor fraction": first["twin_fraction"] and f"{first['twin_fraction']:.4f}",
                "habit plane": "({:z.4f} {:z.4f} {:z.4f})".format(*(first[f"habit_{k}"] for k in "hkl")),
                "shape strain": f"{first['shape_strain']:.4f}",
                "along": "[{:z.4f} {:z.4f} {:z.4f}]".format(*(first[f"shape_{k}"] for k in "uvw")),
                "planes": 1 + len(others),
                "orientation": first["orientation"],
                "nearest named": first["nearest_named"]
                and f"{first['nearest_named']} {first['nearest_named_deg']:.2f}°",
            }
            for first, *others in _alike(planes, family)
        ]
    )


def _alike(rows: list[dict[str, Any]], key: Callable[[dict[str, Any]], Any]) -> list[list[dict[str, Any]]]:
    groups: dict[Any, list[dict[str, Any]]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return [groups[name] for name in sorted(groups)]


def _print(rows: list[dict[str, Any]]) -> None:
    print_table({name: [row[name] for row in rows] for name in rows[0]}, kept=_KEPT)
