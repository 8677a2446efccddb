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
_MAGNETIC = ["_space_group_symop_magn_operation_xyz", "_magnetic_space_group_symop_operation_xyz"]
_CENTRINGS = ["_space_group_symop_magn_centering_xyz", "_magnetic_space_group_symop_centering_xyz"]
_HALL = ["_space_group_name_hall", "_symmetry_space_group_name_hall"]
_SYMBOL = ["_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m", "_space_group_name_h-m_full"]
_NUMBER = ["_space_group_it_number", "_symmetry_int_tables_number"]
_ORIGIN = ["_space_group_it_coordinate_system_code"]
_IN_WORDS = {
    "hex": "h",
    "rhomb": "r",
    **{rf"unique axis {axis}\b|\b{axis}[ -]unique": axis for axis in "abc"},
    r"(choice|origin|setting)\D{0,4}2|second|2nd|cent(re|er)|at -[13]": "2",
    r"(choice|origin|setting)\D{0,4}1|first|1st|at -4": "1",
}
_CHOICES = {"s": "1", "z": "2"}  # the ICSD's letters for the two origins


class CifOperations(NamedTuple):
    """Each takes a column x of fractional coordinates to `rotation @ x + translation`."""

    rotations: np.ndarray
    translations: np.ndarray
    signs: np.ndarray | None = None  #: in a magnetic group, −1 for each that reverses time


def operations_in_question(block: Mapping[str, Sequence[str]], lattice: Lattice) -> dict[str, CifOperations]:
    """The groups that the block can mean and that fit its cell, by name."""
    listed = next((block[tag] for tag in _LISTS if block.get(tag)), [])
    if any("_ssg_" in tag for tag in block):
        raise FormatError("it is a modulated structure in superspace; give a periodic approximant, or its average.")
    if magnetic := _magnetic_operations(block):
        groups = {"the listed magnetic operations": magnetic}
    elif len(listed) > 1:
        groups = {"the listed operations": parse_operations(listed)}
    else:
        settings = _named_settings(block)
        unread = [tag for tag in block if re.search("space_?group|symop|equiv_pos", tag) and _value(block, [tag])]
        if settings is None and not listed and unread:
            raise FormatError(
                f"its symmetry stands only in {unread[0]}, which is not read; list the operations in a loop of "
                "_symmetry_equiv_pos_as_xyz, or name the group as _symmetry_space_group_name_H-M."
            )
        groups = {"'P 1'": parse_operations(listed or ["x,y,z"])} if listed or settings is None else {}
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


def find_orbit(position: np.ndarray, group: CifOperations, lattice: np.ndarray) -> np.ndarray:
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


def orbit_moments(moment: np.ndarray, orbit: np.ndarray, group: CifOperations, lattice: np.ndarray) -> np.ndarray:
    """The Cartesian moment at each site of an orbit, from that of its first along the cell's axes."""
    if not moment.any():
        return np.zeros_like(orbit)
    steps = (group.rotations @ orbit[0] + group.translations)[None] - orbit[:, None]
    own = np.abs(steps - np.rint(steps)).sum(axis=2).argmin(axis=1)
    turned = group.rotations[own] @ (moment / np.linalg.norm(lattice, axis=1))
    signs = np.linalg.det(group.rotations[own]) * (1 if group.signs is None else group.signs[own])
    return signs[:, None] * turned @ lattice


def stated_number(block: Mapping[str, Sequence[str]]) -> int | None:
    """That of the space group which the block names."""
    if re.fullmatch("[0-9]{1,3}", number := _value(block, _NUMBER)):
        return int(number)
    return next((setting.number for setting in _named_settings(block) or ()), None)


def _magnetic_operations(block: Mapping[str, Sequence[str]]) -> CifOperations | None:
    """Each operation with each centring. Their texts end in +1, or in -1 if they reverse time."""
    lists = [next((block[tag] for tag in tags if block.get(tag)), []) for tags in (_MAGNETIC, _CENTRINGS)]
    if not lists[0]:
        return None
    lists[1] = lists[1] or ["x,y,z,+1"]
    _check_count(len(lists[0]) * len(lists[1]))
    parsed = []
    for texts in lists:
        parts = [text.split(",") for text in texts]
        signs = [-1 if "".join(part[3:4]).strip() == "-1" else 1 for part in parts]
        parsed.append([(_parse_operation(",".join(part[:3])), sign) for part, sign in zip(parts, signs, strict=True)])
    products = [(centring, operation) for centring in parsed[1] for operation in parsed[0]]
    matrices = np.array([first[:, :3] @ second + first * [0, 0, 0, 1] for (first, _), (second, _) in products])
    return _as_group(matrices)._replace(signs=np.array([one * other for (_, one), (_, other) in products]))


def _value(block: Mapping[str, Sequence[str]], tags: Sequence[str]) -> str:
    values = (" ".join(block.get(tag, [])) for tag in tags)
    return next((value for value in values if value not in ("", "?", ".")), "")


def parse_operations(texts: Sequence[str]) -> CifOperations:
    _check_count(len(texts))
    return _as_group(np.array([_parse_operation(text) for text in texts]))


def _check_count(count: int) -> None:
    if count > MAX_OPERATIONS:
        raise FormatError(f"{count} symmetry operations are past the limit of {MAX_OPERATIONS}; save it in P1.")


def _as_group(matrices: np.ndarray) -> CifOperations:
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
    return CifOperations(rotations, shifts)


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
        name, choice = _without_words(symbol)
        if not choice and (match := re.fullmatch(r"(.+?):([12hr])|(.+?)([szhr])", name)):
            name, choice = match[1] or match[3], match[2] or match[4]
        found = [setting for setting in _settings() if name in _names(setting)]
    else:
        found, choice = [setting for setting in _settings() if str(setting.number) == number], ""
        found = [setting for setting in found if setting.international_full == found[0].international_full]
    choice = _CHOICES.get(choice, choice) or _value(block, _ORIGIN).lower()
    return [setting for setting in found if choice and setting.choice.lower().startswith(choice)] or found


def _without_words(symbol: str) -> tuple[str, str]:
    """The plain symbol, and the choice of setting that words after it make, as in "R -3 m (hexagonal axes)"."""
    found = re.search(
        r"[\s(,;:\[]*(origin|hex|rhomb|unique|setting|cell|axes|standard|first|second|[12](st|nd)).*", symbol.lower()
    )
    if found is None:
        return _plain(symbol), ""
    choice = next((choice for words, choice in _IN_WORDS.items() if re.search(words, found[0])), "")
    return _plain(symbol[: found.start()]), choice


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


def _database(setting: spglib.SpaceGroupType) -> CifOperations:
    found = spglib.get_symmetry_from_database(setting.hall_number)
    assert found is not None
    return CifOperations(found["rotations"], found["translations"])


def _misfit(group: CifOperations, metric: np.ndarray) -> float:
    change = group.rotations.transpose(0, 2, 1) @ metric @ group.rotations - metric
    return float(np.abs(change / np.sqrt(np.outer(metric.diagonal(), metric.diagonal()))).max())
