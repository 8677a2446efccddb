"""aiida-crystmatch export"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aiida_crystmatch.cli import matches, options
from aiida_crystmatch.cli.fronts import FrontPath, relaxed_fronts, unrelaxed_fronts
from aiida_crystmatch.cli.profile import find_node

if TYPE_CHECKING:
    from aiida_crystmatch.data import BarrierData

_SUFFIXES = {"extxyz": ".extxyz", "xdatcar": ".XDATCAR"}
_MOST_MATCHES = 10_000


@click.command("export")
@click.argument("identifier", metavar="NODE")
@click.argument("indices", nargs=-1, type=click.IntRange(min=0), metavar="[INDEX]...")
@click.option("-o", "--output", type=click.Path(), default=".", metavar="FOLDER", help="Where to write.  [default: .]")
@matches.format_option("poscar")
@click.option("--all", "every", is_flag=True, help="Write every match of the list.")
@click.option("--where", multiple=True, metavar="TEXT", help="Write the matches that meet this, as in 'rmss<=0.2'.")
@matches.band_options
@matches.convention_option
@click.option("--habit-plane", type=click.IntRange(1, 2), help="Which of the two to hold fixed.  [default: 1]")
@click.option("--half-distorted", is_flag=True, help="Put all frames in the cell midway between the ends.")
@click.option("--relaxed", is_flag=True, help="Write the relaxed path of the match's barrier, with all its images.")
@click.option("--front", is_flag=True, help="Write a plate and its growth by one layer, to front_INDEX.")
@click.option("--front-plane", metavar="(hkl)", help="As --front, on this plane and unrelaxed.")
@options.overwrite_option
@options.profile_option
def command(
    identifier: str,
    indices: tuple[int, ...],
    output: str,
    format: str,
    every: bool,
    where: tuple[str, ...],
    no_repair: bool,
    habit_plane: int | None,
    relaxed: bool,
    front: bool,
    front_plane: str | None,
    **settings: Any,
) -> None:
    """Write matches for VASP, an NEB or a viewer; each goes to match_INDEX in the output folder.

    NODE is a search, a list of matches or a candidate, or with --relaxed a barrier: its pk, UUID or label, or 'last'.
    Without an INDEX, the candidates of the search are written, or else its best match. Atom i goes to atom i, and no
    coordinate is wrapped.
    """
    from aiida_crystmatch.formats import export_match

    if sum(map(bool, (indices, every, where))) > 1:
        raise click.UsageError("choose the matches with INDEX, --all or --where, but with only one of them.")
    if habit_plane and settings["convention"] != "habit-plane":
        raise click.UsageError("--habit-plane has no effect without --convention habit-plane.")
    if front or front_plane:
        if every or where or no_repair or settings["half_distorted"] or settings["convention"] != "rotation-free":
            raise click.UsageError(
                "a front is written as it lies; give only INDEX, --images, --supercell and a format."
            )
        node = matches.find_matches(identifier, needs_list=bool(indices))
        paths = relaxed_fronts(node, indices) if front_plane is None else {}
        if relaxed and not paths:
            raise click.UsageError("there is no relaxed front to write; run the search with --fronts N.")
        _export_fronts(paths or unrelaxed_fronts(node, indices, front_plane), output, format, **settings)
    elif relaxed:
        if no_repair or settings.pop("convention") != "rotation-free":
            raise click.UsageError("a relaxed path is written as it was found; leave out --no-repair and --convention.")
        node = find_node(identifier)
        barriers = matches.load_barriers(node, indices, among=_rows(node, where) if where else None)
        _export_relaxed(barriers, output, format, **settings)
    else:
        node = matches.find_matches(identifier, needs_list=bool(indices or every or where))
        chosen = matches.load_matches(node, _rows(node, where) if every or where else indices)
        for index, path in _paths(chosen, output, format, settings["overwrite"]).items():
            csm = chosen[index]
            band = export_match(csm, path, format, repair=not no_repair, habit_plane=habit_plane or 1, **settings)
            click.echo(f"Wrote {path}: {len(band)} frames; {matches.summarise(csm)}")
            if band.collision:
                click.echo(f"  Note: {band.collision}.")
    matches.warn_about(format)


def _export_fronts(paths: dict[str, FrontPath], output: str, format: str, **settings: Any) -> None:
    from aiida_crystmatch.bands.interpolation import repeat_band, respace_band
    from aiida_crystmatch.formats import check_writable, write_frames

    places = {name: Path(output, name + _SUFFIXES.get(format, "")) for name in paths}
    for place in places.values():
        check_writable(place, settings["overwrite"], format=format)
    for name, (band, words) in paths.items():
        spaced = band if settings["images"] is None else respace_band(band, settings["images"])
        frames = repeat_band(spaced, settings["supercell"]).to_structures()
        write_frames(frames, places[name], format, title=words, overwrite=settings["overwrite"], every_frame=True)
        click.echo(f"Wrote {places[name]}: {len(frames)} frames of {len(frames[0])} atoms; {words}")


def _export_relaxed(
    barriers: dict[int, BarrierData],
    output: str,
    format: str,
    *,
    images: int | None,
    supercell: list[int] | None,
    half_distorted: bool,
    overwrite: bool,
) -> None:
    from aiida_crystmatch.bands.interpolation import half_distorted_band, repeat_band, respace_band
    from aiida_crystmatch.formats import write_frames

    for index, path in _paths(barriers, output, format, overwrite).items():
        barrier, band = barriers[index], barriers[index].get_band()
        assert band is not None
        band = repeat_band(band if images is None else respace_band(band, images), supercell)
        frames = (half_distorted_band(band) if half_distorted else band).to_structures()
        write_frames(frames, path, format, title=barrier.get_description(), overwrite=overwrite, every_frame=True)
        click.echo(f"Wrote {path}: {len(frames)} frames; {barrier.get_description()}")
        if images is not None:
            click.echo("  Note: these images are spread evenly, so none need lie on a saddle or in a minimum.")
            continue
        if (saddle := barrier.get_profile().saddle) is not None:
            click.echo(f"  Frame {saddle}, counted from 0, is the top.")
        for minimum in barrier.minima:
            click.echo(f"  Frame {minimum.image} is the minimum {minimum}.")


def _paths(indices: Iterable[int], output: str, format: str, overwrite: bool) -> dict[int, Path]:
    """Where each match goes. All places are checked before any is written."""
    from aiida_crystmatch.formats import check_writable

    paths = {i: Path(output, (f"match_{i}" if i >= 0 else "match") + _SUFFIXES.get(format, "")) for i in indices}
    for path in paths.values():
        check_writable(path, overwrite, format=format)
    return paths


def _rows(node: Any, where: tuple[str, ...]) -> list[int]:
    from aiida_crystmatch import analysis
    from aiida_crystmatch.cli.results import with_criteria
    from aiida_crystmatch.errors import ParameterError, TooLargeError
    from aiida_crystmatch.queries import load_result

    result = load_result(node)
    missing = [name for name in analysis.Selection(where=where).columns if name not in result.columns]
    columns = result.columns | analysis.measure(result.matches, with_criteria((), missing))
    rows = columns["index"][analysis.filter_rows(columns, where)].tolist()
    if where and not rows:
        raise ParameterError(f"none of the {len(result.matches)} matches meets the conditions; loosen them.")
    if len(rows) > _MOST_MATCHES:
        raise TooLargeError(f"{len(rows)} matches are past the limit of {_MOST_MATCHES}; choose fewer with --where.")
    return rows
