"""What a search for barriers gives in Python."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from aiida_crystmatch import columns
from aiida_crystmatch.band_options import BandOptions
from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.columns import BARRIER, FORCE_CALLS, INDEX, PRESSURE, VERIFIED, WITH_BARRIER, Group
from aiida_crystmatch.matching import CSM, CSMList

from .findings import Minimum
from .phases import describe_phases, pressure_of
from .ranking import notes_of
from .survey import describe_losses

if TYPE_CHECKING:
    import pandas
    from pymatgen.core import Structure

_FIRST_COLUMNS = (INDEX, "period", BARRIER, VERIFIED, "steps", FORCE_CALLS, "notes")
_PRINTED = (INDEX, "period", BARRIER, "status", VERIFIED, "steps", FORCE_CALLS)


@dataclass(frozen=True, eq=False)
class Barrier:
    """The path that was found for one match."""

    index: int  #: the match's row in its list
    match: CSM
    barrier_mev_per_atom: float | None  #: None unless the path converged between the two phases
    verified: bool
    notes: str
    force_calls: int
    band: Band | None = field(repr=False)  #: the relaxed images; `to_atoms()` gives them to ASE
    profile: Profile | None = field(repr=False)
    minima: list[Minimum]
    status: str = "converged"  #: as in the command's table
    row: Mapping[str, Any] = field(default_factory=dict, repr=False)  #: as in the `ranking` of a WorkChain
    pressure_gpa: float = 0.0


@dataclass(frozen=True, eq=False)
class Request:
    """What a ranking was made from, as far as a second calculator takes it over."""

    matches: CSMList
    pressure: float | str
    options: BandOptions
    magnetic_moments: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Ranking:
    """Barriers from the lowest up, the verified ones first."""

    barriers: list[Barrier]
    force_calls: int  #: in all, with the relaxations and the estimates
    estimates: dict[int, float] = field(default_factory=dict, repr=False)  #: of a survey, in meV/atom by index
    left_out: dict[str, int] = field(default_factory=dict)  #: the matches that a budget kept from each round
    survey: dict[str, Any] | None = field(default=None, repr=False)  #: as the output `survey` of a WorkChain
    request: Request | None = field(default=None, repr=False)  #: for `refine_barriers`
    phases: dict[str, Any] | None = field(default=None, repr=False)  #: what the calculator made of both phases
    #: Those phases as `initial` and `final`, and where an unstable one falls, as `initial_fallen` or `final_fallen`.
    structures: dict[str, Structure] = field(default_factory=dict, repr=False)

    @property
    def pressure_gpa(self) -> float | None:
        """That which was given, or found."""
        return None if self.phases is None else pressure_of(self.phases)

    def __len__(self) -> int:
        return len(self.barriers)

    def __iter__(self) -> Iterator[Barrier]:
        return iter(self.barriers)

    def __getitem__(self, place: int) -> Barrier:
        return self.barriers[place]

    def __str__(self) -> str:
        return "\n".join([self.to_dataframe()[list(_PRINTED)].to_string(index=False), *self._remarks()])

    def _repr_html_(self) -> str:
        table = self.to_dataframe()[list(_PRINTED)].to_html(index=False, float_format="{:.2f}".format)
        return table + "".join(f"<p>{html.escape(remark)}</p>" for remark in self._remarks())

    def _remarks(self) -> list[str]:
        notes = notes_of({INDEX: each.index, "notes": each.notes} for each in self)
        notes += describe_phases(self.phases) if self.phases else []
        return notes + (describe_losses(self.survey) if self.survey else [])

    def to_dataframe(self) -> pandas.DataFrame:
        """A row for each barrier. Only a band that converged between the two phases has figures."""
        import pandas

        figures = [name for name in columns.names(Group.BARRIER, Group.PATH, *WITH_BARRIER) if name != FORCE_CALLS]
        rows = []
        for each in self:
            row = {**each.row, **dict.fromkeys(figures if each.barrier_mev_per_atom is None else ())}
            row |= {"period": each.match.period, "status": each.status, PRESSURE: each.pressure_gpa}
            rows.append(row | {name: getattr(each, name) for name in (INDEX, BARRIER, VERIFIED, FORCE_CALLS, "notes")})
        return pandas.DataFrame(
            rows, columns=list(dict.fromkeys([*_FIRST_COLUMNS, "status", "flags", *figures, PRESSURE]))
        )
