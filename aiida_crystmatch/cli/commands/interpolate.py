"""aiida-crystmatch interpolate"""

from __future__ import annotations

import click

from aiida_crystmatch.cli import matches, options


@click.command("interpolate")
@click.argument("files", nargs=-1, required=True, metavar="START END | BAND")
@click.option("-o", "--output", type=click.Path(), default="band", show_default=True, help="Where to write.")
@matches.format_option("vtst")
@matches.band_options
@matches.wrapped_option
@click.option("--half-distorted", is_flag=True, help="Put all images in the cell midway between the ends.")
@click.option("--no-align", is_flag=True, help="Keep the rotation and the drift that END has against START.")
@options.overwrite_option
def command(
    files: tuple[str, ...],
    output: str,
    format: str,
    images: int | None,
    supercell: list[int] | None,
    no_repair: bool,
    wrapped: bool | None,
    half_distorted: bool,
    no_align: bool,
    overwrite: bool,
) -> None:
    """Make the images of an NEB between two structures, or respace a band to another number of images.

    Atom i of START goes to atom i of END. BAND is a folder with 00, 01, …, or a trajectory; in an image's folder a
    CONTCAR goes before the POSCAR. No AiiDA profile is needed.
    """
    from aiida_crystmatch import paths
    from aiida_crystmatch.analysis import unwrap_frames
    from aiida_crystmatch.bands.interpolation import DEFAULT_IMAGES
    from aiida_crystmatch.formats import check_writable, write_frames
    from aiida_crystmatch.formats.doubts import question_ends

    if images and format in ("poscar", "cif"):
        raise click.UsageError(f"the format {format} holds only the two ends; choose vtst, xdatcar or extxyz.")
    check_writable(output, overwrite, format=format)
    frames, note = unwrap_frames(matches.load_frames(files), wrapped=wrapped)
    images = 0 if format in ("poscar", "cif") else DEFAULT_IMAGES if images is None else images
    if len(frames) == 2:
        repair = images > 0 and not no_repair
        band = paths.build_band(frames[0], frames[1], images, supercell=supercell, repair=repair, align=not no_align)
    elif supercell:
        raise click.UsageError("--supercell is for two endpoints; a band is respaced in its own cell.")
    else:
        band = paths.respace_band(paths.Band.from_structures(frames), images)
    note = "\n".join([note, *question_ends(band)])
    if half_distorted:
        band = paths.half_distorted_band(band)
    write_frames(band.to_structures(), output, format, overwrite=overwrite)
    click.echo(f"{note}\nWrote {output}: {len(band)} frames, the two ends included.")
    if band.collision:
        click.echo(f"Note: {band.collision}.")
    matches.warn_about(format)
