"""One chosen match as a node of its own."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from aiida_crystmatch.columns import INDEX, Group, column, names
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM

from .base import attribute
from .matches import MatchData

_OWN = names(Group.MATCH)


class CandidateData(MatchData):
    """One crystal-structure match, with its row of the table in the attributes."""

    index = attribute("index", "Its row in the list that it was chosen from, counted from 0.")
    multiplicity = attribute("multiplicity", "μ.")
    period = attribute("period", "The atoms in its supercell.")
    rmss = attribute("rmss", "The root-mean-square strain, as a fraction.")
    distance_angstrom = attribute("distance_angstrom", "The shuffle distance.")
    strain_energy_gpa = attribute("strain_energy_gpa", "None without elastic tensors.")
    deviation_deg = attribute("deviation_deg", "None without an orientation relationship.")

    def __init__(self, csm: CSM, *, index: int = 0, columns: Mapping[str, Any] | None = None, **kwargs: Any) -> None:
        """`columns` holds further numbers or texts by name; those that are not finite are left out."""
        if not isinstance(csm, CSM):
            raise ParameterError(f"CandidateData takes one CSM, not {type(csm).__name__}; give a row of a list.")
        super().__init__(**kwargs)
        self._put_csms(csm.as_list)
        own = {name: getattr(csm, column(name).attribute or name) for name in _OWN if name != INDEX}
        row = {**(columns or {}), INDEX: int(index), **own}
        row = {name: value.item() if isinstance(value, np.generic) else value for name, value in row.items()}
        row = {name: value for name, value in row.items() if not isinstance(value, float) or math.isfinite(value)}
        for name in row:
            if not re.fullmatch(r"\w+", name) or name in (*self.base.attributes.keys(), "column_names"):
                raise ParameterError(f"a column cannot be named {name!r}; choose another word.")
        self.base.attributes.set_many({**row, "column_names": [*dict.fromkeys(n for n in (*_OWN, *row) if n in row)]})

    @property
    def columns(self) -> dict[str, Any]:
        """Its row of the table."""
        return {name: self.base.attributes.get(name) for name in self.base.attributes.get("column_names")}

    def get_csm(self) -> CSM:
        """Load the match."""
        return self._get_csms()[0]

    def get_description(self) -> str:
        return f"match {self.index} of {self.transition}: RMSS {self.rmss:.1%}, {self.distance_angstrom:.3f} Å"
