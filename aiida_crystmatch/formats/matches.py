"""Writing one match for other programs."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from aiida_crystmatch.bands.interpolation import DEFAULT_IMAGES
from aiida_crystmatch.errors import ParameterError

from .export import write_frames
from .text import AnyPath

if TYPE_CHECKING:
    from aiida_crystmatch.bands.band import Band
    from aiida_crystmatch.matching import CSM


def export_match(
    csm: CSM,
    path: AnyPath,
    format: str = "poscar",
    *,
    images: int | None = None,
    convention: str = "rotation-free",
    habit_plane: int = 1,
    half_distorted: bool = False,
    supercell: ArrayLike | None = None,
    repair: bool = True,
    overwrite: bool = False,
) -> Band:
    """Write a match as `write_frames` does, and return its band.

    `images` lie between the two ends, in the formats that hold more than a pair. `half_distorted` puts all of them
    in the one cell that is midway between the ends. The others are as in `oriented_endpoints` and `build_band`.
    """
    from aiida_crystmatch.analysis import oriented_endpoints, unwrap_frames
    from aiida_crystmatch.bands.interpolation import band_between, half_distorted_band

    is_pair = format in ("poscar", "cif")
    if is_pair and images:
        raise ParameterError(f"the format {format} holds only the two ends; for images choose vtst, xdatcar or extxyz.")
    if half_distorted and convention != "rotation-free":
        raise ParameterError("the half-distorted cell is the same at both ends, so it has no convention; choose one.")
    ends = oriented_endpoints(csm, convention=convention, habit_plane=habit_plane)
    images = 0 if is_pair else DEFAULT_IMAGES if images is None else images
    band = band_between(*ends, images, supercell=supercell, repair=repair and images > 0, align=False)
    if half_distorted:
        band = half_distorted_band(band)
    if len(band) == 2 and not np.allclose(unwrap_frames(band.to_structures())[0][1].frac_coords, band.positions[1]):
        # The end lies within its cell and would pass for wrapped. Another origin shows that it is not.
        band = replace(band, positions=band.positions - [band.positions[1, :, 0].min() + 0.01, 0, 0])
    phases = f"{csm.slm.initial.formula} {csm.slm.initial.space_group_symbol} to {csm.slm.final.space_group_symbol}"
    title = f"{phases}, multiplicity {csm.multiplicity}, RMSS {csm.rmss:.4f}, distance {csm.distance:.4f} A"
    write_frames(band.to_structures(), path, format, title=title, overwrite=overwrite)
    return band
