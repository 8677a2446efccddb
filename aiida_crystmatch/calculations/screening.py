"""The calcfunctions at both ends of a screening: which structures to pair, and the table of what came of it."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from aiida_crystmatch import columns, settings
from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.analysis.crystallography.isostructure import are_duplicates
from aiida_crystmatch.analysis.crystallography.plates import has_plate_energy, plate_columns
from aiida_crystmatch.barriers.phases import phase_columns, pressure_of
from aiida_crystmatch.barriers.ranking import doubts_of, is_route, refined_columns
from aiida_crystmatch.columns import (
    BARRIER,
    BARRIER_NOTES,
    FLAGS,
    INDEX,
    REFINED,
    REFINED_STATUS,
    REVERSE_BARRIER,
    STATUS,
    VERIFIED,
    Group,
)
from aiida_crystmatch.data import CandidateData, crystal_from_node
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import Crystal
from aiida_crystmatch.matching.layers import box_height
from aiida_crystmatch.matching.parallel import Progress
from aiida_crystmatch.settings import PHASES, Stage

from .arguments import setting_values
from .signatures import calcfunction_of
from .supervision import supervision

FORMAT_VERSION = 2
OK, NO_MATCH, NO_BARRIER, FAILED = "ok", "no match", "no barrier", "failed"
TOO_LONG, WAITING = "too long", "waiting"

FRONT_INDEX = "front_index"  #: the match of the best front, which need not be that of the row
PAIR_COLUMNS = (
    *("formula", "initial", "final", "initial_space_group", "final_space_group", "status"),
    *settings.names(Stage.SLMS),
    "matches",
    *columns.names(Group.MATCH, Group.ORIENTATION, Group.BARRIER),
    *("cause", "search_uuid"),
    *columns.names(Group.PATH),
    VERIFIED,
    REFINED,
    *columns.names(Group.PLANE),
    *("lambda2_minus_1", "lambda2_misfit", "strain_1", "strain_2", "strain_3"),
    "notes",
    *(STATUS, FLAGS, BARRIER_NOTES, REFINED_STATUS),
    *columns.names(Group.SETTLED, Group.PHASES),
    *(columns.PRESSURE, columns.ACTIVATION_VOLUME, columns.LOAD_WORK, columns.REFINED_PRESSURE),
    *columns.names(Group.PLATE, Group.FRONT),
    FRONT_INDEX,
)
ROUTE_COLUMNS = (
    "formula",
    "initial",
    "final",
    BARRIER,
    INDEX,
    "search_uuid",
    VERIFIED,
    STATUS,
    FLAGS,
    columns.PRESSURE,
)


@calcfunction_of(Stage.CRYSTALS, positional="names symprec match_kinds", dynamic=True)
def pair_structures(names: orm.List, notes: orm.Dict | None = None, **inputs: Any) -> orm.Dict:
    """Pair the distinct structures of each composition, the less dense one first.

    :param names: [key, name] for each `structure_KEY`. Of duplicates, the earliest in this list is kept.
    :param notes: By the same keys, what was doubtful in each structure's file.
    """
    structures = {key: inputs[f"structure_{key}"] for key, _ in names.get_list()}
    progress, doubts = supervision("Structures")["progress"], {} if notes is None else notes.get_dict()
    return orm.Dict(pair_up(dict(names.get_list()), structures, setting_values(inputs), doubts, progress))


def pair_up(
    name_of: Mapping[str, str],
    structures: Mapping[str, orm.StructureData],
    options: Mapping[str, Any],
    notes: Mapping[str, str | None],
    progress: Progress = lambda _done, _total: None,
) -> dict[str, Any]:
    """The `pairs`, and what is `skipped`."""
    formulas: dict[str, dict[str, Crystal]] = defaultdict(dict)
    skipped = []
    for done, (key, name) in enumerate(name_of.items(), 1):
        try:
            crystal = crystal_from_node(structures[key], **options)
            kept = formulas[crystal.formula]
            twin = next((other for other in kept if are_duplicates(kept[other], crystal)), None)
        except CrystMatchError as error:
            skipped.append({"name": name, "cause": str(error)})
        else:
            if twin is None:
                kept[key] = crystal
            else:
                skipped.append({"name": name, "cause": f"it is a duplicate of {name_of[twin]}."})
        progress(done, len(name_of))
    pairs = []
    for formula, kept in sorted(formulas.items()):
        if len(kept) == 1:
            skipped += [{"name": name_of[key], "cause": f"it is the only phase of {formula}."} for key in kept]
        # By content, so that neither a new structure nor a new name turns a pair round.
        order = sorted(kept, key=lambda key: (-round(_room(kept[key]), 6), kept[key].space_group_number))
        for keys in itertools.combinations(order, 2):
            pair: dict[str, Any] = {"formula": formula}
            for phase, key in zip(PHASES, keys, strict=True):
                pair |= {phase: name_of[key], f"{phase}_key": key, f"{phase}_space_group": kept[key].space_group_number}
            doubts = (f"{name_of[key]}: {notes[key]}" for key in keys if notes.get(key))
            pairs.append(pair | {"notes": " ".join(doubts) or None})
    return {"format_version": FORMAT_VERSION, "pairs": pairs, "skipped": skipped}


def _room(crystal: Crystal) -> float:
    """An atom's volume, or in a layer its area."""
    return crystal.volume_per_atom / (box_height(crystal) if crystal.is_layer else 1)


@calcfunction
def tabulate_screening(
    plan: orm.Dict, outcomes: orm.List, selection: orm.Dict, skipped: orm.List | None = None, **nodes: Any
) -> orm.Dict:
    """One row for each pair, with its best mechanism, and for each phase the way out over the lowest barrier.

    :param plan: The result of `pair_structures`.
    :param outcomes: The status, cause and search_uuid of each pair.
    :param selection: How the candidates were chosen, which says which is best where there is no barrier.
    :param skipped: The name and cause of what was left out before.
    :param nodes: pair_N_matches, pair_N_ranking and pair_N_match_INDEX, as far as pair N has them.
    """
    tables = screening_tables(plan["pairs"], outcomes.get_list(), selection.get_dict(), nodes)
    left_out = ([] if skipped is None else skipped.get_list()) + plan["skipped"]
    return orm.Dict({"format_version": FORMAT_VERSION, **tables, "skipped": left_out})


def screening_tables(
    pairs: Sequence[dict[str, Any]],
    outcomes: Sequence[dict[str, Any]],
    selection: Mapping[str, Any],
    nodes: Mapping[str, Any],
) -> dict[str, list[dict[str, Any]]]:
    """The rows of `pairs` and of `routes`."""
    found: dict[int, dict[str, Any]] = defaultdict(dict)
    for label, node in nodes.items():
        _, digits, name = label.split("_", 2)
        found[int(digits)][name] = node
    chooser, rows = Selection.from_mapping(selection), []
    routes: list[dict[str, Any]] = []
    for number, (pair, outcome) in enumerate(zip(pairs, outcomes, strict=True)):
        ranked = [row for row in found[number].get("ranking", {}).get("rows", []) if is_route(row)]
        row = pair | outcome | _best(found[number], ranked, chooser)
        row |= _of_plate(found[number], row) | _of_front(found[number])
        rows.append({name: row.get(name) for name in PAIR_COLUMNS})
        for band in ranked:
            forward = {name: (row | band | doubts_of(band)).get(name) for name in ROUTE_COLUMNS}
            back = {"initial": row["final"], "final": row["initial"], BARRIER: band[REVERSE_BARRIER]}
            routes += [forward, forward | back]
    routes.sort(key=lambda route: (route["formula"], route["initial"], route[BARRIER]))
    lowest = [next(ways) for _, ways in itertools.groupby(routes, lambda route: route["initial"])]
    return {"pairs": rows, "routes": lowest}


def _of_plate(nodes: Mapping[str, Any], row: Mapping[str, Any]) -> dict[str, Any]:
    if row.get(columns.STRAIN_ENERGY) is None:
        return {}
    match = nodes[f"match_{row[INDEX]}"].get_csm().as_list
    return (
        {name: float(values[0]) for name, values in plate_columns(match).items()}
        if has_plate_energy(match.slms)
        else {}
    )


def _of_front(nodes: Mapping[str, Any]) -> dict[str, Any]:
    if "fronts" not in nodes:
        return {}
    best = nodes["fronts"]["rows"][0]
    row = {name: best[name] for name in columns.names(Group.FRONT)} | {FRONT_INDEX: best[INDEX]}
    return row | {
        name: value for verdict in nodes["fronts"]["phases"] for name, value in phase_columns(verdict).items()
    }


def _best(nodes: Mapping[str, Any], ranked: list[dict[str, Any]], chooser: Selection) -> dict[str, Any]:
    """The limits of a pair's search, and its candidate with the lowest barrier, or else the first one chosen."""
    row = {**nodes["matches"].limits, "matches": nodes["matches"].count} if "matches" in nodes else {}
    if ranking := nodes.get("ranking"):
        for verdict in ranking.get("phases", []):
            row |= phase_columns(verdict)
        row |= doubts_of(ranking["rows"][0])
    if ranked:
        lowest = ranked[0]
        band = {name: lowest.get(name) for name in (*columns.names(Group.BARRIER, Group.PATH), VERIFIED)}
        for refined in nodes.get("refined", {}).get("rows", []):
            if refined["key"] == lowest["key"]:
                band |= refined_columns(refined)
                band[columns.REFINED_PRESSURE] = next(map(pressure_of, nodes["refined"].get("phases", [])), None)
        return row | nodes[lowest["key"]].columns | band | doubts_of(lowest)
    candidates = [node.columns for node in nodes.values() if isinstance(node, CandidateData)]
    if not candidates:
        return row
    candidates.sort(key=lambda candidate: candidate[INDEX])
    names = {name for candidate in candidates for name in candidate}
    table = {name: np.array([candidate.get(name, np.nan) for candidate in candidates]) for name in names}
    return row | candidates[next(chooser.rank(table), 0)]
