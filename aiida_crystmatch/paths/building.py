"""A starting band from any two structures."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import DEFAULT_IMAGES, band_between

if TYPE_CHECKING:
    from aiida_crystmatch.matching.structures import AnyStructure


def build_band(
    start: AnyStructure,
    end: AnyStructure,
    images: int = DEFAULT_IMAGES,
    *,
    supercell: ArrayLike | None = None,
    repair: bool = True,
    align: bool = True,
) -> Band:
    """The straight band with `images` images between two endpoints, atom i going to atom i, elements grouped.

    `supercell` is three repeats, or a 3×3 integer matrix whose rows are the new vectors. `align` takes the rigid
    rotation and the drift of the centroid out of `end`. If atoms collide, `Band.collision` says so, and `repair` leads
    them round each other. It also turns a molecule or polyanion that the straight path would crush. It moves no
    endpoint, so the match stays the same.
    """
    from aiida_crystmatch.matching.structures import as_structure

    ends = as_structure(start), as_structure(end)
    return band_between(*ends, images, supercell=supercell, repair=repair, align=align)
