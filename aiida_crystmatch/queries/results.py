"""One search and all that came of it, read from the graph."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import LinkType

from aiida_crystmatch.analysis import Selection, name_mechanism, tabulate
from aiida_crystmatch.barriers.answer import barrier_answer, front_answer
from aiida_crystmatch.barriers.coexistence import describe_coexistence
from aiida_crystmatch.barriers.phases import describe_phases, pressure_of
from aiida_crystmatch.barriers.ranking import doubts_of, lowest_of_each_period, refined_columns
from aiida_crystmatch.calculations.outcomes import MATCH_PROCESS, has_failed, is_search, outputs_of_search
from aiida_crystmatch.columns import (
    DEVIATION,
    FORCE_CALLS,
    FRONT_NOTES,
    FRONT_PLANE,
    FRONT_STATUS,
    INDEX,
    OF_BANDS,
    PRESSURE,
    REFINED,
    REFINED_PRESSURE,
    STATUS,
    SURVEY_STATUS,
    VERIFIED,
    WITH_BARRIER,
    Group,
    names,
)
from aiida_crystmatch.data import BarrierData, CandidateData, CsmListData, SlmListData
from aiida_crystmatch.engine.causes import cause
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSMList
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.settings import lists_all_csms

from .progress import describe_progress, find_troubles

_SURVEY_PROCESS = "aiida.workflows:crystmatch.survey"


@dataclass(frozen=True, eq=False)
class Result:
    """The outputs of a `CrystMatchWorkChain`, or one list by itself. Arrays are loaded when they are first used."""

    node: orm.Node
    outputs: dict[str, Any]  #: by the names of the WorkChain's ports

    @property
    def matches_node(self) -> CsmListData:
        """The list whose rows the table has: all CSMs if they were enumerated, else the representatives."""
        if "csms" not in self.outputs and (self.wants_csms or "representatives" not in self.outputs):
            raise ParameterError(f"node {self.node.pk} has no list of matches: {self.message or 'it holds only SLMs.'}")
        return self.outputs.get("csms") or self.outputs["representatives"]

    @property
    def has_matches(self) -> bool:
        return "csms" in self.outputs or ("representatives" in self.outputs and not self.wants_csms)

    @property
    def wants_csms(self) -> bool:
        """Whether the search was to list all CSMs."""
        return isinstance(self.node, orm.ProcessNode) and lists_all_csms(dict.fromkeys(self.node.inputs, True))

    @cached_property
    def matches(self) -> CSMList:
        return self.matches_node.get_csms()

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The table, as in a CSV file. A barrier is NaN unless its band converged to the transition asked for."""
        stored = self.outputs.get("columns")
        measured = [] if stored is None else sorted(stored.get_arraynames(), key=lambda n: (n != DEVIATION, n))
        table = tabulate(self.matches, {name: self.outputs["columns"].get_array(name) for name in measured})
        # A criterion that an earlier release stored keeps its name.
        energies = self._barrier_columns()
        if "estimates" in self.outputs:
            estimates = dict(self.outputs["estimates"].get_iterarrays())
            energies[FORCE_CALLS] = estimates[FORCE_CALLS] + np.nan_to_num(energies.get(FORCE_CALLS, 0))
            energies |= {name: estimates[name] for name in names(Group.SURVEY)}
        if self.refined_ranking:
            energies[REFINED] = np.full(len(self.matches), np.nan)
            for row in self.refined_ranking:
                energies[REFINED][row[INDEX]] = refined_columns(row)[REFINED]
        energies |= self._doubt_columns()
        pressures = {
            PRESSURE: self.pressure_gpa,
            REFINED_PRESSURE: self.refined_phases and pressure_of(self.refined_phases),
        }
        energies |= {name: np.full(len(self.matches), level) for name, level in pressures.items() if level is not None}
        energies |= self._front_columns()
        return table | {name: column for name, column in energies.items() if name not in table}

    def _front_columns(self) -> dict[str, np.ndarray]:
        """Each match has those of its best front."""
        table: dict[str, np.ndarray] = {}
        for name in names(Group.FRONT) if self.fronts else ():
            is_text = name in (FRONT_PLANE, FRONT_STATUS, FRONT_NOTES)
            table[name] = np.full(len(self.matches), "" if is_text else np.nan, dtype=object if is_text else float)
            for row in reversed(self.fronts):
                table[name][row[INDEX]] = row[name]
        return table

    def _doubt_columns(self) -> dict[str, np.ndarray]:
        words = [(row[INDEX], doubts_of(row)) for row in self.ranking]
        words += [(row[INDEX], refined_columns(row)) for row in self.refined_ranking]
        table: dict[str, np.ndarray] = {}
        for index, own in words:
            for name in (name for name in names(Group.DOUBT) if name in own):
                table.setdefault(name, np.full(len(self.matches), "", dtype=object))[index] = own[name] or ""
        for name in names(*WITH_BARRIER) if self.ranking else ():
            table[name] = np.full(len(self.matches), np.nan)
            for row in (row for row in self.ranking if row[name] is not None):
                table[name][row[INDEX]] = row[name]
        if "estimates" in self.outputs and SURVEY_STATUS in self.outputs["estimates"].get_arraynames():
            table[SURVEY_STATUS] = self.outputs["estimates"].get_array(SURVEY_STATUS).astype(object)
        return table

    def _barrier_columns(self) -> dict[str, np.ndarray]:
        if not self.ranking:
            return {}
        count = len(self.matches)
        table = {name: np.full(count, np.nan) for name in names(*OF_BANDS)}
        table |= {name: np.full(count, "", dtype=object) for name in names(Group.OUTCOME)}
        for row in self.ranking:
            table[STATUS][row[INDEX]], table[VERIFIED][row[INDEX]] = row["status"], row[VERIFIED]
            for name in (FORCE_CALLS,) if row["rank"] is None else names(Group.BARRIER, Group.PATH):
                table[name][row[INDEX]] = np.nan if row[name] is None else row[name]
        return table

    @property
    def ranking(self) -> list[dict[str, Any]]:
        """One row for each candidate that was handed to an NEB, the lowest barrier first."""
        rows = self.outputs["ranking"]["rows"] if "ranking" in self.outputs else []
        return [
            {**dict.fromkeys(names(Group.PATH, *WITH_BARRIER)), VERIFIED: False, **row} for row in rows
        ]  # format 1 lacks these

    @property
    def refined_ranking(self) -> list[dict[str, Any]]:
        """As `ranking`, for the paths that were taken on to a second calculator."""
        return self.outputs["refined_ranking"]["rows"] if "refined_ranking" in self.outputs else []

    @property
    def fronts(self) -> list[dict[str, Any]]:
        """One row for each front, in their Pareto order. `outputs["front_paths"]` has their nodes by `key`."""
        return self.outputs["fronts"]["rows"] if "fronts" in self.outputs else []

    @property
    def refined_fronts(self) -> list[dict[str, Any]]:
        return self.outputs["refined_fronts"]["rows"] if "refined_fronts" in self.outputs else []

    @cached_property
    def best(self) -> int:
        """The row of the lowest ranked barrier, else the first by the search's selection, else by Pareto fronts."""
        if ranked := [row[INDEX] for row in (*self.ranking, *self.fronts) if row["rank"] is not None]:
            return ranked[0]
        if not self.matches_node.count:
            raise ParameterError(f"node {self.node.pk} has no match; search again with wider limits.")
        selection = Selection()
        if self.candidates and isinstance(self.node, orm.ProcessNode) and "selection" in self.node.inputs:
            selection = Selection.from_mapping(self.node.inputs.selection.get_dict())
        # A selection passes over the identity of a phase with itself, which may be the only match.
        return next((row for row, _ in selection.classes(self.matches, self.columns)), 0)

    @property
    def phases(self) -> dict[str, Any] | None:
        """What the calculator made of both phases; the second calculator's verdict is `refined_phases`."""
        return _verdict(self.outputs.get("ranking", self.outputs.get("fronts")))

    @property
    def pressure_gpa(self) -> float | None:
        """That of the calculator, as it was given or found; None if there was none."""
        if COEXISTENCE in self.outputs:
            return self.outputs[COEXISTENCE][PRESSURE]
        if self.phases is not None:
            return pressure_of(self.phases)
        jobs = [node.creator for node in self.outputs.get("relaxed", {}).values()]
        levels = [node.pressure_gpa for node in self.barriers.values()] + [
            job.inputs.pressure.value for job in jobs if job
        ]
        return next(iter(levels), None)

    @property
    def phase_lines(self) -> list[str]:
        """Sentences on what the calculator made of both phases."""
        if self.phases is not None:
            return describe_phases(self.phases)
        return [describe_coexistence(self.outputs[COEXISTENCE].get_dict())] if COEXISTENCE in self.outputs else []

    @property
    def refined_phases(self) -> dict[str, Any] | None:
        return _verdict(self.outputs.get("refined_ranking", self.outputs.get("refined_fronts")))

    @property
    def lowest_of_each_period(self) -> list[dict[str, Any]]:
        """The best ranked row of each period, the shortest period first."""
        return lowest_of_each_period(self.ranking)

    @cached_property
    def answer(self) -> list[str]:
        """What its barriers and fronts come to, in a few sentences; none if it has neither."""

        def name(index: int) -> str:
            mechanism = (name_mechanism(self.matches[index]) or "").partition(" (")[0]  # without its source
            return f"match {index}" + (f" ({mechanism})" if mechanism else "")

        sentences = []
        if self.ranking:
            untried = 0 if "survey" in self.outputs else len(self.matches) - len(self.ranking)
            rows = self.refined_ranking or self.ranking
            sentences = barrier_answer(rows, name, untried, is_refined=bool(self.refined_ranking))
        if self.fronts:  # they compare across periods, and so take the place of the advice
            rows = self.refined_fronts or self.fronts
            sentences = sentences[:2] + front_answer(rows, name, is_refined=bool(self.refined_fronts))
        return sentences

    @property
    def candidates(self) -> dict[int, CandidateData]:
        """By their rows in the table."""
        return dict(sorted((node.index, node) for node in self.outputs.get("candidates", {}).values()))

    @property
    def barriers(self) -> dict[int, BarrierData]:
        """By their rows in the table."""
        nodes = self.outputs.get("barriers", {})
        return {index: nodes[f"match_{index}"] for index in self.candidates if f"match_{index}" in nodes}

    @property
    def limits(self) -> dict[str, Any]:
        """The limits of the search, by the names of their ports."""
        lists = [self.outputs[name] for name in ("slms", "representatives", "csms") if name in self.outputs]
        return {name: limit for node in lists for name, limit in node.limits.items()}

    @property
    def settings(self) -> dict[str, Any]:
        """The limits, and the orientation relationship that the column of deviations is measured against."""
        inputs = dict(self.node.base.links.get_incoming().nested()) if self.node.process_type == MATCH_PROCESS else {}
        return self.limits | {name: inputs[name].value for name in ("orientation", "convention") if name in inputs}

    @property
    def has_failed(self) -> bool:
        """Whether the WorkChain has ended without an answer. An empty list is an answer."""
        return isinstance(self.node, orm.ProcessNode) and has_failed(self.node)

    @property
    def message(self) -> str | None:
        """Why the WorkChain has not come to a full result, if it has not."""
        node = self.node
        if not isinstance(node, orm.ProcessNode) or node.is_finished_ok:
            return None
        if node.is_finished:
            return node.exit_message
        if node.is_excepted:
            return f"It ended with an exception, {cause(node)}; see `verdi process report {node.pk}`."
        if node.is_killed:
            return "It was killed."
        troubles = find_troubles(node)
        lines = [describe_progress(node), *dict.fromkeys(map(str, troubles))]
        if any(trouble.job.paused for trouble in troubles):
            lines.append("Once that is mended, run the same command again, or `verdi process play --all`.")
        return "\n".join(lines)


def _verdict(ranking: orm.Dict | None) -> dict[str, Any] | None:
    return None if ranking is None else next(iter(ranking.get("phases", [])), None)


def load_result(node: orm.Node | int | str) -> Result:
    """The result of a `CrystMatchWorkChain`, or of a list node or its calcfunction; a pk or a UUID will do."""
    node = node if isinstance(node, orm.Node) else orm.load_node(node)
    if is_search(node):
        return Result(node, outputs_of_search(node))
    if node.process_type == _SURVEY_PROCESS:
        lists = load_result(node.inputs.matches).outputs
        return Result(node, lists | node.base.links.get_outgoing(link_type=LinkType.RETURN).nested())
    if isinstance(node, orm.CalcFunctionNode) and "result" in node.outputs:
        return load_result(node.outputs.result)
    if isinstance(node, SlmListData):
        return Result(node, {"slms": node})
    if isinstance(node, CsmListData):
        return Result(node, {"csms" if lists_all_csms(node.limits) else "representatives": node})
    kind = node.process_label if isinstance(node, orm.ProcessNode) else type(node).__name__
    raise ParameterError(f"node {node.pk} is a {kind}; give a CrystMatchWorkChain or a list of matches.")


def last_search() -> orm.WorkChainNode:
    """The newest `CrystMatchWorkChain` in the profile."""
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters={"process_type": MATCH_PROCESS}, tag="search")
    node = query.order_by({"search": {"id": "desc"}}).first(flat=True)
    if node is None:
        raise ParameterError("this profile holds no search yet; start one with `aiida-crystmatch run`.")
    return node
