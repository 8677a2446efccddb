"""The fronts that `export` writes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from aiida_crystmatch.columns import FRONT_PLANE, FRONT_STATUS, INDEX

from .matches import load_matches

if TYPE_CHECKING:
    from aiida import orm

    from aiida_crystmatch.bands.band import Band


class FrontPath(NamedTuple):
    band: Band  #: its first image is the plate
    words: str


def relaxed_fronts(node: orm.Node, indices: Sequence[int]) -> dict[str, FrontPath]:
    """Those that a search has of these matches, or of all, by the names of their files."""
    from aiida_crystmatch.bands.band import Band
    from aiida_crystmatch.calculations.band import band_from_trajectory
    from aiida_crystmatch.calculations.outcomes import MATCH_PROCESS
    from aiida_crystmatch.data.structures import structure_from_node
    from aiida_crystmatch.queries import load_result

    if node.process_type != MATCH_PROCESS:
        return {}
    result, found = load_result(node), {}
    for row in result.fronts:
        nodes = result.outputs.get("front_paths", {}).get(row["key"])
        if nodes is None or (indices and row[INDEX] not in indices):
            continue
        if "growth" in nodes:
            band, what = band_from_trajectory(nodes["growth"]), "the relaxed plate and its growth"
        else:
            band, what = (
                Band.from_structures([structure_from_node(nodes["plate"])] * 2),
                "the plate with its faces held",
            )
        name = f"front_{row[INDEX]}"
        name += f"_rank_{row['rank'] or row['key']}" if name in found else ""
        found[name] = FrontPath(band, f"{what}, of match {row[INDEX]} on {row[FRONT_PLANE]} ({row[FRONT_STATUS]})")
    return found


def unrelaxed_fronts(node: orm.Node, indices: Sequence[int], plane: str | None) -> dict[str, FrontPath]:
    """Each match on its best plane, or on the best of this family."""
    from aiida_crystmatch.analysis.crystallography.front_planes import choose_planes
    from aiida_crystmatch.bands.interpolation import DEFAULT_IMAGES
    from aiida_crystmatch.barriers.fronts import unrelaxed_growth

    found = {}
    for index, csm in load_matches(node, indices).items():
        (best,) = choose_planes(csm.as_list, [0], 1, plane)
        words = f"an unrelaxed plate on {best.name} and its straight growth"
        found[f"front_{index}" if index >= 0 else "front"] = FrontPath(
            unrelaxed_growth(csm, best.indices, DEFAULT_IMAGES), words
        )
    return found
