"""What a search for barriers gives in Python."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.columns import BARRIER, FORCE_CALLS, INDEX, VERIFIED
from aiida_crystmatch.matching import CSM

from .findings import Minimum

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class Barrier:
    """The path that was found for one match."""

    index: int  #: the match's row in its list
    match: CSM
    barrier_mev_per_atom: float | None  #: None unless the path converged between the two phases
    verified: bool
    notes: str
    force_calls: int
    band: Band = field(repr=False)  #: the relaxed images; `to_atoms()` gives them to ASE
    profile: Profile | None = field(repr=False)
    minima: list[Minimum]


@dataclass(frozen=True, eq=False)
class Ranking:
    """Barriers from the lowest up, the verified ones first."""

    barriers: list[Barrier]
    force_calls: int  #: in all, with the relaxations and the estimates
    estimates: dict[int, float] = field(default_factory=dict, repr=False)  #: of a survey, in meV/atom by index
    left_out: dict[str, int] = field(default_factory=dict)  #: the matches that a budget kept from each round

    def __len__(self) -> int:
        return len(self.barriers)

    def __iter__(self) -> Iterator[Barrier]:
        return iter(self.barriers)

    def __getitem__(self, place: int) -> Barrier:
        return self.barriers[place]

    def __str__(self) -> str:
        return "\n".join([self.to_dataframe().drop(columns="notes").to_string(index=False), *self._remarks()])

    def _repr_html_(self) -> str:
        table = self.to_dataframe().to_html(index=False, float_format="{:.2f}".format)
        return table + "".join(f"<p>{remark}</p>" for remark in self._remarks())

    def _remarks(self) -> list[str]:
        return [f"The budget left out {count} of the round “{name}”." for name, count in self.left_out.items()]

    def to_dataframe(self) -> pandas.DataFrame:
        """A row for each barrier."""
        import pandas

        return pandas.DataFrame(
            {
                INDEX: [each.index for each in self],
                "period": [each.match.period for each in self],
                BARRIER: [each.barrier_mev_per_atom for each in self],
                VERIFIED: [each.verified for each in self],
                "steps": [len(each.minima) + 1 if each.verified else None for each in self],
                FORCE_CALLS: [each.force_calls for each in self],
                "notes": [each.notes for each in self],
            }
        )
