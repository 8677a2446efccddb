"""Initial magnetic moments, given by element or by kind."""

import re
from collections.abc import Mapping
from typing import Any

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import check_range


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
