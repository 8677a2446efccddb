"""A list of matches as one node."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSMList, SLMList

from .base import attribute
from .matches import MatchData


class _ListData(MatchData):
    count = attribute("count", "The number of rows.")
    limits = attribute("limits", "The limits of the search, by the names of their ports.")
    least_rmss = attribute("least_rmss", "None if the list is empty.")
    least_strain_energy_gpa = attribute("least_strain_energy_gpa", "None if it is empty or has no elastic tensors.")

    @property
    def counts(self) -> dict[int, int]:
        """The number of rows at each multiplicity that has any."""
        return dict(sorted((int(key), count) for key, count in self.base.attributes.get("counts").items()))

    def _summarise(self, matches: SLMList | CSMList, limits: Mapping[str, Any] | None) -> None:
        counts = {str(mu): int(count) for mu, count in enumerate(np.bincount(matches.multiplicity)) if count}
        self.base.attributes.set_many({"count": len(matches), "counts": counts, "limits": dict(limits or {})})
        self._set_least("least_rmss", matches.rmss)
        self._set_least("least_strain_energy_gpa", matches.strain_energy)

    def _set_least(self, name: str, column: np.ndarray) -> None:
        if len(column) and not np.isnan(column[0]):
            self.base.attributes.set(name, float(column.min()))

    def _describe(self, what: str) -> str:
        return f"{self.count:,} {what} of {self.transition}"


class SlmListData(_ListData):
    """A list of sublattice matches, with its summary in the attributes."""

    def __init__(self, slms: SLMList, *, limits: Mapping[str, Any] | None = None, **kwargs: Any) -> None:
        if not isinstance(slms, SLMList):
            raise ParameterError(f"SlmListData takes an SLMList, not {type(slms).__name__}; see enumerate_slms.")
        super().__init__(**kwargs)
        self._put_slms(slms)
        self._summarise(slms, limits)

    def get_slms(self) -> SLMList:
        """Load the list."""
        return self._get_slms()

    def get_description(self) -> str:
        return self._describe("SLMs")


class CsmListData(_ListData):
    """A list of crystal-structure matches, with its summary in the attributes."""

    least_distance_angstrom = attribute("least_distance_angstrom", "None if the list is empty.")

    def __init__(self, csms: CSMList, *, limits: Mapping[str, Any] | None = None, **kwargs: Any) -> None:
        if not isinstance(csms, CSMList):
            raise ParameterError(f"CsmListData takes a CSMList, not {type(csms).__name__}; see enumerate_csms.")
        super().__init__(**kwargs)
        self._put_csms(csms)
        self._summarise(csms, limits)
        self._set_least("least_distance_angstrom", csms.distance)

    @property
    def atoms(self) -> int:
        """The sum of the periods of all rows, which is what the size of the list goes by."""
        return self.get_shape("targets")[0]

    def get_csms(self) -> CSMList:
        """Load the list."""
        return self._get_csms()

    def get_description(self) -> str:
        return self._describe("CSMs")
