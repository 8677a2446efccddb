"""Initial magnetic moments, given by element or by kind."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import check_range

#: Of the valence electrons. From 7.3 on, pw.x reads every starting_magnetization in μB once one of them reaches 1.
_LARGEST_SHARE = 0.999


def moments_by_kind(moments: Mapping[str, Any], kinds: Mapping[str, str]) -> dict[str, float]:
    """The moment of each kind that has one, its own or its element's; `kinds` gives the element of each kind."""
    from ase.data import chemical_symbols

    for name, moment in moments.items():
        # One set of moments may serve the crystals of a whole screening.
        is_foreign = re.match("[A-Z][a-z]?|", name)[0] in set(chemical_symbols) - set(kinds.values())  # type: ignore[index]
        if not (name in chemical_symbols or name in kinds or (is_foreign and not name.isalpha())):
            raise ParameterError(
                f"a magnetic moment is given for {name!r}; name an element, such as Fe, or one of the kinds "
                f"({', '.join(kinds)}). Kinds such as Fe1 count only with --match-kinds."
            )
        check_range(f"the magnetic moment of {name}", moment, -20, 20)
    found = {kind: moments.get(kind, moments.get(element)) for kind, element in kinds.items()}
    return {kind: moment for kind, moment in found.items() if moment is not None}


def valence_share(share: float) -> float:
    """The nearest starting_magnetization that every pw.x reads alike."""
    return min(max(float(share), -_LARGEST_SHARE), _LARGEST_SHARE)


def check_spin(keywords: Mapping[str, Any], moments: Iterable[float]) -> None:
    """Refuse spin in pw.x with nothing to start it: both spins would stay alike, and no magnet would be found."""
    if any(moments) or "tot_magnetization" in keywords:
        return
    if keywords.get("lspinorb"):  # spin-orbit coupling needs noncolin, also in a crystal that is no magnet
        return
    if keywords.get("noncolin") or str(keywords.get("nspin", 1)) != "1":
        keyword = "noncolin" if keywords.get("noncolin") else "nspin"
        raise ParameterError(
            f"pw.x has {keyword}={keywords[keyword]} but no atom has a magnetic moment, so it would find no magnet; "
            f"give one, as with --magnetic-moment Fe=2.5, or leave {keyword} out."
        )
