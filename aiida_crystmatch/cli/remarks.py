"""What the printed rows of a table would hide: mirror images, collisions, torn molecules and other conventions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from aiida_crystmatch.columns import DEVIATION
from aiida_crystmatch.settings import CONVENTIONS

if TYPE_CHECKING:
    from aiida_crystmatch.matching import CSMList

_NOTABLE_ANGLE = 1.0  # degrees between the two conventions


def remarks(
    matches: CSMList, rows: list[int], table: Mapping[str, Any], limits: Mapping[str, Any]
) -> tuple[dict[str, list[Any]], list[str]]:
    """Further columns for these rows, and lines to go below them."""
    from aiida_crystmatch.analysis import describe_action, name_mechanism
    from aiida_crystmatch.analysis.criteria.bonds import torn_units
    from aiida_crystmatch.bands.interpolation import band_between
    from aiida_crystmatch.matching.units import bond_name

    shown = matches[rows]
    columns, lines = _other_convention(shown, table, limits)
    images = [None if (image := csm.mirror_image()) is None else matches.find(image) for csm in shown]
    if any(image not in (None, row) for image, row in zip(images, rows, strict=True)):
        columns["mirror image"] = [None if image == row else image for image, row in zip(images, rows, strict=True)]
    collisions = [band_between(*csm.endpoints(), 3).collision for csm in shown]
    if any(collisions):
        columns["note"] = ["atoms collide" if collision else "" for collision in collisions]
    lines += [
        f"Match {row}: {action}" for row, csm in zip(rows, shown, strict=True) if (action := describe_action(csm))
    ]
    if torn := [bond_name(pair) for pair in torn_units(shown)]:
        flags = " ".join(f"--keep-bonds {name}" for name in torn)
        lines.append(
            f"Warning: some of these matches break {' and '.join(torn)} bonds. {flags} searches only those that keep "
            "the molecules, polyanions, chains or sheets whole."
        )
    lines += [f"Match {row} is {name}." for row, csm in zip(rows, shown, strict=True) if (name := name_mechanism(csm))]
    return columns, lines


def _other_convention(
    shown: CSMList, table: Mapping[str, Any], limits: Mapping[str, Any]
) -> tuple[dict[str, list[Any]], list[str]]:
    from aiida_crystmatch.analysis import deviation_angles

    free, fixed = CONVENTIONS[:2]
    if "orientation" not in limits or DEVIATION not in table:
        return {}, []
    other = fixed if limits.get("convention", free) == free else free
    angles = deviation_angles(shown, limits["orientation"], convention=other)
    if not (abs(angles - table[DEVIATION]) > _NOTABLE_ANGLE).any():
        return {}, []
    line = f"The deviation depends on how the phases are taken to lie; --convention {other} gives the other column."
    return {f"{other} (°)": [f"{angle:.3f}" for angle in angles]}, [line]
