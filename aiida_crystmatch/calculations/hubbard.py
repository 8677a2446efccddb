"""DFT+U for `pw.x`, from its old keywords: `hubbard_u(Fe1)`, `hubbard_u(Fe-3d)` or `hubbard_u(1)`."""

import re
from collections.abc import Mapping
from typing import Any

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import check_range

_TERM = re.compile(r"hubbard_(u|j0)\(\s*(.+?)(?:-([1-7][spdf]))?\s*\)", re.IGNORECASE)
_SWITCHES = ("lda_plus_u", "lda_plus_u_kind", "u_projection_type")
_PROJECTIONS = ("atomic", "ortho-atomic", "norm-atomic", "pseudo")
# The shell that pw.x before 7.1 corrects, by the first and last atomic number.
_SHELLS = {(1, 1): "1s", (6, 8): "2p", (21, 31): "3d", (39, 49): "4d", (57, 71): "4f", (72, 80): "5d", (90, 103): "5f"}


def is_hubbard_keyword(key: str) -> bool:
    return key in _SWITCHES or _TERM.fullmatch(key) is not None


def by_kind_names(parameters: Mapping[str, Any], kinds: Mapping[str, str]) -> dict[str, Any]:
    """The same parameters, with each number of a species replaced by that one of `kinds`, counted from 1."""
    named = {}
    for key, value in parameters.items():
        if key.lower() == "system" and isinstance(value, Mapping):
            value = by_kind_names(value, kinds)
        elif (term := _TERM.fullmatch(key)) and term[2].isdecimal():
            (kind,) = _meant(key, term[2], kinds)
            key = key[: term.start(2)] + kind + key[term.end(2) :]
        named[key] = value
    return named


def hubbard_terms(keywords: Mapping[str, Any], kinds: Mapping[str, str]) -> dict[str, Any] | None:
    """The argument `hubbard` of `pw_input`; `kinds` gives the element of each kind. A kind overrules its element."""
    given = {key: term for key in keywords if (term := _TERM.fullmatch(key))}
    switch, projection = keywords.get("lda_plus_u", bool(given)), keywords.get("u_projection_type", _PROJECTIONS[0])
    if switch is not bool(given):
        raise ParameterError(
            f"lda_plus_u is {switch!r}, with {len(given)} values of U; leave it out, and give such as hubbard_u(Fe)=4."
        )
    if keywords.get("lda_plus_u_kind", 0) != 0:
        raise ParameterError("only the simplified DFT+U gives stress in every pw.x; leave lda_plus_u_kind out.")
    if projection not in _PROJECTIONS:
        raise ParameterError(f"u_projection_type is {projection!r}; choose from {', '.join(_PROJECTIONS)}.")
    terms = {}
    for key, term in sorted(given.items(), key=lambda item: item[1][2].capitalize() not in kinds.values()):
        check_range(key, keywords[key], 0, 30)
        for kind in _meant(key, term[2], kinds):
            terms[term[1].upper(), kind] = [term[3] or _shell(kinds[kind]), float(keywords[key])]
    rows = [[*name, shell, value] for name, (shell, value) in terms.items() if value]
    return {"projection": projection, "terms": rows} if rows else None


def _meant(key: str, name: str, kinds: Mapping[str, str]) -> list[str]:
    if name.isdecimal():
        found = list(kinds)[int(name) - 1 : int(name)]
    else:
        found = [kind for kind, element in kinds.items() if name.lower() in (kind.lower(), element.lower())]
    if not found:
        listed = ", ".join(f"{number} is {kind}" for number, kind in enumerate(kinds, 1))
        raise ParameterError(f"{key} names no species ({listed}); kinds such as Fe1 count only with --match-kinds.")
    return found


def _shell(element: str) -> str:
    from ase.data import atomic_numbers

    for (first, last), shell in _SHELLS.items():
        if first <= atomic_numbers[element] <= last:
            return shell
    raise ParameterError(f"{element} has no usual shell for U; name one, as in hubbard_u({element}-3p).")
