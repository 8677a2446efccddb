"""What a node has to show, whatever its kind."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.analysis import pareto_front
from aiida_crystmatch.columns import (
    BARRIER,
    DEVIATION,
    DISTANCE,
    ESTIMATE,
    MULTIPLICITY,
    RMSS,
    STRAIN_ENERGY,
    STRAINS,
    column,
)
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, SLM, CSMList, SLMList
from aiida_crystmatch.matching.frames import own_columns

from .rounds import Rounds, survey_rounds

if TYPE_CHECKING:
    from aiida import orm

    from aiida_crystmatch.data import BarrierData
    from aiida_crystmatch.data.spectrum import SpectrumData

_SERIES_PROCESS = "aiida.workflows:crystmatch.pressure_series"


@dataclass(frozen=True, eq=False)
class Contents:
    """Either a table of matches or a spectrum, whose columns have a row for each gradient."""

    node: orm.Node
    source: Any  #: the list, candidate or spectrum that the columns come from
    noun: str  #: what a row is
    columns: dict[str, np.ndarray]
    limits: dict[str, Any] = field(default_factory=dict)
    matches: CSMList | SLMList | None = None
    spectrum: SpectrumData | None = None
    candidates: list[int] = field(default_factory=list)
    ranking: list[dict[str, Any]] = field(default_factory=list)
    lowest_of_each_period: list[dict[str, Any]] = field(default_factory=list)
    barriers: dict[int, BarrierData] = field(default_factory=dict)  #: in the order of the ranking
    message: str | None = None
    phases: list[str] = field(default_factory=list)  #: sentences on what the calculator made of both phases
    series: dict[str, Any] | None = None  #: the output `barriers` of a pressure series
    fronts: list[dict[str, Any]] = field(default_factory=list)
    front_paths: dict[str, Any] = field(default_factory=dict)
    best_row: int = 0  #: as `Result.best`
    answer: list[str] = field(default_factory=list)  #: as `Result.answer`
    rounds: Rounds | None = None  #: of a survey

    def __len__(self) -> int:
        return len(self.columns[MULTIPLICITY])

    @property
    def strains(self) -> list[str]:
        """The columns that can be the map's abscissa, the preferred one first."""
        return [name for name in STRAINS if name in self.columns]

    @property
    def ordinate(self) -> str:
        """SLMs have no distance."""
        return DISTANCE if DISTANCE in self.columns else MULTIPLICITY

    @property
    def colours(self) -> list[str]:
        """The columns that can colour the map, the most telling first."""
        names = dict.fromkeys([ESTIMATE, BARRIER, DEVIATION, MULTIPLICITY, *self.columns])
        numeric = [name for name in names if name in self.columns and self.columns[name].dtype.kind in "iuf"]
        usable = [name for name in numeric if np.isfinite(self.columns[name]).any() or name == MULTIPLICITY]
        return [name for name in usable if column(name).is_quantity]

    def match(self, index: int | None) -> CSM | SLM:
        """The one with this index, or else the best."""
        assert self.matches is not None
        rows = [self.best_row] if index is None else np.flatnonzero(self.columns["index"] == index).tolist()
        if not rows:
            raise ParameterError(f"node {self.node.pk} has no match {index}; give an index that `show` prints.")
        return self.matches[rows[0]]

    def front(self, strain: str) -> np.ndarray:
        """The rows on the Pareto front of the map, from left to right."""
        rows = np.flatnonzero(pareto_front(self.columns[strain], self.columns[self.ordinate]))
        return rows[np.argsort(self.columns[strain][rows].round(9), kind="stable")]


def load_contents(node: orm.Node | int | str) -> Contents:
    """Read a search, a list, a single match, a pressure series or its spectrum; a pk or a UUID will do."""
    from aiida import orm

    from aiida_crystmatch.data import CandidateData, SlmListData
    from aiida_crystmatch.data.spectrum import SpectrumData
    from aiida_crystmatch.queries import Result, load_result

    node = node if isinstance(node, orm.Node) else orm.load_node(node)
    if isinstance(node, orm.CalcFunctionNode) and "match" in node.outputs:
        node = node.outputs.match
    if isinstance(node, SpectrumData):
        return _spectrum(node, node, None)
    if isinstance(node, orm.WorkChainNode) and node.process_type == _SERIES_PROCESS:
        message = Result(node, {}).message
        if "spectrum" not in node.outputs:
            raise ParameterError(f"node {node.pk} has no spectrum: {message}")
        series = node.outputs.barriers.get_dict() if "barriers" in node.outputs else None
        return replace(_spectrum(node, node.outputs.spectrum, message), series=series)
    if isinstance(node, CandidateData):
        row = {name: np.array([value]) for name, value in node.columns.items()}
        return Contents(node, node, "CSM", row, matches=node.get_csm().as_list)
    result = load_result(node)
    if isinstance(result.node, SlmListData):
        slms = result.node.get_slms()
        return Contents(result.node, result.node, "SLM", own_columns(slms), result.limits, slms)
    barriers = result.barriers
    return Contents(
        result.node,
        result.matches_node,
        "CSM" if "csms" in result.outputs else "representative",
        result.columns,
        result.limits,
        result.matches,
        candidates=list(result.candidates),
        ranking=result.ranking,
        lowest_of_each_period=result.lowest_of_each_period,
        barriers={row["index"]: barriers[row["index"]] for row in result.ranking if row["index"] in barriers},
        message=result.message,
        phases=result.phase_lines,
        fronts=result.fronts,
        front_paths=result.outputs.get("front_paths", {}),
        best_row=result.best if result.matches_node.count else 0,
        answer=result.answer,
        rounds=survey_rounds(result),
    )


def _spectrum(node: orm.Node, spectrum: SpectrumData, message: str | None) -> Contents:
    columns = {MULTIPLICITY: spectrum.multiplicity, RMSS: spectrum.rmss, DISTANCE: spectrum.distance}
    if np.isfinite(energy := spectrum.strain_energy).any():
        columns[STRAIN_ENERGY] = energy
    return Contents(
        node, spectrum, "deformation gradient", columns, spectrum.limits, spectrum=spectrum, message=message
    )
