"""The symmetry operations of a CIF block: those that it lists, or those of the settings that its symbol can mean."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import spglib

from aiida_crystmatch.errors import FormatError

from .text import quote, to_number

if TYPE_CHECKING:
    from pymatgen.core import Lattice

MAX_OPERATIONS = 1536  # Fm-3m in a 2×2×2 supercell
SAME_IMAGE = 0.25  # Å; rounding 1/3 to 0.33 splits a site by up to 1 % of a cell edge

_LISTS = ["_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz"]
_HALL = ["_space_group_name_hall", "_symmetry_space_group_name_hall"]
_SYMBOL = ["_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m", "_space_group_name_h-m_full"]
_NUMBER = ["_space_group_it_number", "_symmetry_int_tables_number"]
_ORIGIN = ["_space_group_it_coordinate_system_code"]
_CHOICES = {"s": "1", "z": "2"}  # the ICSD's letters for the two origins


class Operations(NamedTuple):
    """Each takes a column x of fractional coordinates to `rotation @ x + translation`."""

    rotations: np.ndarray
    translations: np.ndarray


def operations_in_question(block: Mapping[str, Sequence[str]], lattice: Lattice) -> dict[str, Operations]:
    """The groups that the block can mean and that fit its cell, by name."""
    listed = next((block[tag] for tag in _LISTS if block.get(tag)), [])
    if len(listed) > 1:
        groups = {"the listed operations": _parse_operations(listed)}
    else:
        settings = _named_settings(block)
        groups = {"'P 1'": _parse_operations(listed or ["x,y,z"])} if listed or settings is None else {}
        groups |= {_full_name(setting): _database(setting) for setting in settings or []}
    if not groups:
        raise FormatError(
            f"the space group {quote(_value(block, _SYMBOL + _HALL + _NUMBER))} is in no setting of the International "
            "Tables; correct it, or list its operations in a loop of _symmetry_equiv_pos_as_xyz."
        )
    misfits = {name: _misfit(group, lattice.metric_tensor) for name, group in groups.items()}
    allowed = min(0.01, min(misfits.values()) + 1e-4) if len(listed) != 1 else 0.01  # P 1 fits every cell exactly
    fitting = {name: group for name, group in groups.items() if misfits[name] < allowed}
    if not fitting:
        raise FormatError(
            f"the cell ({', '.join(f'{value:g}' for value in lattice.parameters)}) lacks the symmetry of "
            f"{' or '.join(groups)}; correct the cell or the space group."
        )
    return fitting


def find_orbit(position: np.ndarray, group: Operations, lattice: np.ndarray) -> np.ndarray:
    """The site itself, moved onto the special position that it was rounded from, then its images in the cell."""
    steps = group.rotations @ position + group.translations - position
    steps -= np.rint(steps)
    position = position + steps[np.linalg.norm(steps @ lattice, axis=1) < SAME_IMAGE].mean(axis=0)
    images = np.vstack([position, group.rotations @ position + group.translations])
    images[1:] -= np.floor(images[1:] + 1e-9)
    orbit = []
    while len(images):
        orbit.append(images[0])
        steps = images - images[0]
        images = images[np.linalg.norm((steps - np.rint(steps)) @ lattice, axis=1) > 1e-3]
    return np.array(orbit)


def _value(block: Mapping[str, Sequence[str]], tags: Sequence[str]) -> str:
    values = (" ".join(block.get(tag, [])) for tag in tags)
    return next((value for value in values if value not in ("", "?", ".")), "")


def _parse_operations(texts: Sequence[str]) -> Operations:
    if len(texts) > MAX_OPERATIONS:
        raise FormatError(f"{len(texts)} symmetry operations are past the limit of {MAX_OPERATIONS}; save it in P1.")
    matrices = np.array([_parse_operation(text) for text in texts])
    rotations, shifts = matrices[:, :, :3], matrices[:, :, 3]
    exact = np.rint(shifts * 24) / 24
    shifts = np.where(np.abs(shifts - exact) < 0.004, exact, shifts)
    # A group takes a general point and any of its images to the same set of points.
    point = np.array([0.1372, 0.2913, 0.4337])
    orbit = rotations @ point + shifts
    for image in orbit[:: len(orbit) // 16 + 1]:
        steps = (rotations @ image + shifts)[:, None] - orbit
        if np.abs(steps - np.rint(steps)).max(axis=2).min(axis=1).max() > 1e-3:
            raise FormatError("the symmetry operations form no group, so some are missing or mistyped; list them all.")
    return Operations(rotations, shifts)


def _parse_operation(text: str) -> np.ndarray:
    error = FormatError(f"{quote(text)} is no symmetry operation; write it as in '-y, x-y, z+1/3'.")
    rows = "".join(text.lower().split()).split(",")
    if len(rows) != 3:
        raise error
    matrix = np.zeros((3, 4))
    for row, terms in zip(matrix, rows, strict=True):
        for term in filter(None, re.split("(?=[-+])", terms)):
            column = "xyz".index(term[-1]) if term[-1] in "xyz" else 3
            factor = term.rstrip("xyz*")
            value = to_number(factor + "1" if column < 3 and factor in ("", "+", "-") else factor)
            if value is None or abs(value) > 100:
                raise error
            row[column] += value
    if abs(abs(np.linalg.det(matrix[:, :3])) - 1) > 1e-6:
        raise error
    return matrix


def _named_settings(block: Mapping[str, Sequence[str]]) -> list[spglib.SpaceGroupType] | None:
    """The settings that the block's names can mean; None if it names no group."""
    hall, symbol, number = (_value(block, tags) for tags in (_HALL, _SYMBOL, _NUMBER))
    if not (hall or symbol or number):
        return None
    if found := [s for s in _settings() if s.hall_symbol.lower().split() == hall.lower().split()]:
        return found[:1]
    if symbol:
        name, choice = _plain(symbol), ""
        if match := re.fullmatch(r"(.+?)(?::|\(?originchoice)([12hr])\)?|(.+?)([szhr])", name):
            name, choice = match[1] or match[3], match[2] or match[4]
        found = [setting for setting in _settings() if name in _names(setting)]
    else:
        found, choice = [setting for setting in _settings() if str(setting.number) == number], ""
        found = [setting for setting in found if setting.international_full == found[0].international_full]
    choice = _CHOICES.get(choice, choice) or _value(block, _ORIGIN).lower()
    return [setting for setting in found if choice and setting.choice.lower().startswith(choice)] or found


def _plain(symbol: str) -> str:
    return re.sub(r"\(([1-5])\)|[\s_]", r"\1", symbol.lower())


def _names(setting: spglib.SpaceGroupType) -> set[str]:
    """The full and the short symbol, also as they were written before 1983 (Fm3m) and 1992 (Cmca)."""
    full = setting.international_full
    if setting.number <= 15:
        return {_plain(full), _plain(full.replace(" 1", ""))}
    names = {_plain(full), _plain(setting.international_short)}
    if setting.number >= 200:
        names |= {name.replace("-3", "3") for name in names}
    for name in [name for name in names if "e" in name]:
        names |= {name.replace("e", glide) for glide in "abc"}
    return names


def _full_name(setting: spglib.SpaceGroupType) -> str:
    origin = f" :{setting.choice[0]}" if setting.choice.startswith(("1", "2", "H", "R")) else ""
    symbol = setting.international_full if setting.number <= 15 else setting.international_short
    variant = f" (Hall symbol {setting.hall_symbol})" if "e" in symbol else ""
    return f"'{symbol.replace('_', '')}{origin}'{variant}"


@functools.cache
def _settings() -> list[spglib.SpaceGroupType]:
    return [setting for hall_number in range(1, 531) if (setting := spglib.get_spacegroup_type(hall_number))]


def _database(setting: spglib.SpaceGroupType) -> Operations:
    found = spglib.get_symmetry_from_database(setting.hall_number)
    assert found is not None
    return Operations(found["rotations"], found["translations"])


def _misfit(group: Operations, metric: np.ndarray) -> float:
    change = group.rotations.transpose(0, 2, 1) @ metric @ group.rotations - metric
    return float(np.abs(change / np.sqrt(np.outer(metric.diagonal(), metric.diagonal()))).max())
