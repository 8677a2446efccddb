"""The fronts of the best matches of a list, in this process."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from aiida_crystmatch import columns
from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.analysis.crystallography.front_planes import FrontPlane
from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.columns import FORCE_CALLS, FRONT_NOTES, FRONT_PLANE, FRONT_STATUS, INDEX, PRESSURE, Group
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import CSM, CSMList
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.settings import PHASES
from aiida_crystmatch.tasks.definitions import FrontTask
from aiida_crystmatch.tasks.front_records import PASSAGES
from aiida_crystmatch.tasks.records import FAILED, Record

from . import fronts
from .driver import Driver
from .library import make_driver, make_request
from .phases import describe_phases
from .plan import Plan, phase_calls
from .ranking import Row

if TYPE_CHECKING:
    import pandas
    from pymatgen.core import Structure

DEFAULT_FRONTS = 3


@dataclass(frozen=True, eq=False)
class Front:
    """One match on one plane. A figure that was not found is None; `row` also has those of a layer, for each length."""

    index: int  #: the match's row in its list
    match: CSM
    plane: str
    status: str
    misfit_mev_per_atom: float | None
    interface_mj_per_m2: float | None
    first_layer_mj_per_m2: float | None
    growth_mj_per_m2: float | None
    notes: str
    row: Mapping[str, Any] = field(repr=False)  #: as in the output `fronts` of a WorkChain
    plate: Structure | None = field(repr=False)  #: the relaxed column, with both faces
    paths: dict[str, Band] = field(repr=False)  #: `first_layer` and `growth`, as far as there are any

    @property
    def verified(self) -> bool:
        return self.status == fronts.VERIFIED_FRONT


@dataclass(frozen=True, eq=False)
class Fronts:
    """In the order of their Pareto fronts of misfit, interface energy and growth barrier."""

    fronts: list[Front]
    force_calls: int  #: in all
    pressure_gpa: float
    phases: dict[str, Any] = field(repr=False)  #: what the calculator made of both phases

    def __len__(self) -> int:
        return len(self.fronts)

    def __iter__(self) -> Iterator[Front]:
        return iter(self.fronts)

    def __getitem__(self, place: int) -> Front:
        return self.fronts[place]

    def __str__(self) -> str:
        rows = [dict(each.row) for each in self]
        table = self.to_dataframe()[fronts.shown_columns(rows)].to_string(index=False)
        return "\n".join([table, *fronts.front_notes(rows), *describe_phases(self.phases)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def to_dataframe(self) -> pandas.DataFrame:
        """A row for each front."""
        import pandas

        names = ["rank", *fronts.OF_MATCH, *columns.names(Group.FRONT), FORCE_CALLS, PRESSURE]
        return pandas.DataFrame([{**each.row, PRESSURE: self.pressure_gpa} for each in self], columns=names)


def find_fronts(
    matches: CSMList | CSM,
    calculator: Any,
    *,
    count: int = DEFAULT_FRONTS,
    plane: str | None = None,
    indices: Sequence[int] = (),
    pressure: float | str = 0.0,
    load: Sequence[Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    magnetic_moments: Mapping[str, float] | None = None,
) -> Fronts:
    """The misfit, interface energy and barriers of the `count` best pairs of a match and a lattice plane.

    `plane` names a family of planes of the initial phase, such as "(111)", and `indices` the matches to choose from.
    The other arguments are as for `find_barriers`.
    """
    driver = make_driver(make_request(matches, pressure, magnetic_moments, {"load": load}), calculator, settings)
    fronts.check_fronts(count, plane, driver.options, driver.matches.initial)
    selection = Selection(method="index", indices=tuple(indices)) if len(indices) else Selection()
    planes = fronts.choose_fronts(driver.matches, selection, count, plane)
    driver.carry_out(Plan(PHASES, coexistence=pressure == COEXISTENCE))
    rows, records = [], {}
    for key, chosen in enumerate(planes):
        verdict, records[key] = _move(driver, chosen)
        described = fronts.describe_plane(driver.matches[chosen.row], chosen)
        rows.append(
            fronts.front_row(driver.match_columns(chosen.row), described, verdict, driver.phases) | {"key": key}
        )
    found = [_front(driver.matches[row[INDEX]], row, records[row["key"]]) for row in fronts.rank_fronts(rows)]
    calls = phase_calls(driver.records) + sum(row[FORCE_CALLS] or 0 for row in rows)
    return Fronts(found, calls, driver.pressure, driver.phases)


def _move(driver: Driver, plane: FrontPlane) -> tuple[Row, Record | None]:
    if obstacle := driver.phases["obstacle"]:
        return fronts.no_front(obstacle["status"], obstacle["notes"]), None
    try:
        layer = fronts.layer_of(driver.between_relaxed(plane.row), plane.indices, driver.options, driver.settings)
    except CrystMatchError as error:
        return fronts.no_front(FAILED, str(error)), None
    record = driver.run(FrontTask(layer, driver.settings, driver.quality if driver.phases["quality"] else None), None)
    return fronts.judge_front(record, layer, driver.settings), record.get("front")


def _front(match: CSM, row: Row, found: Record | None) -> Front:
    plate = None if found is None else Band(**found["plate"]).to_structures()[0]
    paths = {name: Band(**found[name]["band"]) for name in PASSAGES if found and found[name]}
    figures = (row[name] for name in (columns.MISFIT, *columns.PER_AREA))
    return Front(row[INDEX], match, row[FRONT_PLANE], row[FRONT_STATUS], *figures, row[FRONT_NOTES], row, plate, paths)  # type: ignore[call-arg]
