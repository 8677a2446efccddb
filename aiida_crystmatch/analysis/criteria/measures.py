"""Geometric criteria: further columns to sort, filter and select matches by."""

from __future__ import annotations

import importlib
import re
import runpy
from collections.abc import Callable, Iterable
from numbers import Real

import numpy as np

from aiida_crystmatch.analysis.crystallography.orientation import principal_stretches
from aiida_crystmatch.analysis.crystallography.path_symmetry import path_space_groups
from aiida_crystmatch.analysis.crystallography.plates import plate_columns
from aiida_crystmatch.columns import OF_MATCHES, SPACE_GROUP, Group, bonded_pair, is_criterion, names
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSM, SLM, CSMList
from aiida_crystmatch.matching.csm import displacements
from aiida_crystmatch.matching.metric import ShuffleMetric
from aiida_crystmatch.matching.supercell import stretched_cells

from .bonds import bonds_broken, bonds_formed, pair_bonds_broken

#: A name in `CRITERIA`, a function from a `CSM` to a number, or "module:function" or "file.py:function" for one.
Criterion = str | Callable[[CSM], float]


def _closest_approach(slm: SLM, tables: np.ndarray, metric: ShuffleMetric) -> np.ndarray:
    from .approach import closest_approaches

    start, moves = displacements(slm, tables, metric)
    cells = np.array([stretched_cells(slm.as_list, power)[0].T for power in (0, 1)], order="C")
    inverse = np.linalg.inv(cells[0])
    reach = np.linalg.norm(inverse, axis=0) / min(1, np.linalg.svd(inverse @ cells[1], compute_uv=False)[2])
    # No packing of equal spheres is denser than fcc, so some pair is at least this close at the start.
    least = np.full(len(tables), 1.001 * (np.sqrt(2) * slm.initial.volume_per_atom) ** (1 / 3))
    closest_approaches(cells, reach, np.array(start, order="C"), np.array(moves, order="C"), least)
    return least


def _max_displacement(slm: SLM, tables: np.ndarray, metric: ShuffleMetric) -> np.ndarray:
    moves = displacements(slm, tables, metric)[1] @ stretched_cells(slm.as_list, 0.5)[0].T
    return np.linalg.norm(moves, axis=2).max(axis=1)


def principal_strains(slm: SLM) -> np.ndarray:
    """From the largest down. A layer's third is NaN."""
    return np.append(principal_stretches(slm)[0] - 1, np.nan)[:3].round(12) + 0.0


def _middle_strain(slm: SLM) -> float:
    """A layer has none."""
    return np.nan if slm.initial.is_layer else float(principal_strains(slm)[1])


#: How each column of the group CRITERION is measured.
_BUILT_IN: dict[str, Callable[[SLM, np.ndarray, ShuffleMetric], np.ndarray | float]] = {
    "bonds_broken": lambda slm, tables, _: bonds_broken(slm, tables),
    "bonds_formed": lambda slm, tables, _: bonds_formed(slm, tables),
    "closest_approach_angstrom": _closest_approach,
    "max_displacement_angstrom": _max_displacement,
    SPACE_GROUP: lambda slm, tables, _: path_space_groups(slm, tables),
    "lambda2_minus_1": lambda slm, *_: _middle_strain(slm),
    "lambda2_misfit": lambda slm, *_: abs(_middle_strain(slm)),
    "strain_1": lambda slm, *_: principal_strains(slm)[0],
    "strain_2": lambda slm, *_: principal_strains(slm)[1],
    "strain_3": lambda slm, *_: principal_strains(slm)[2],
}
CRITERIA = names(Group.CRITERION)


def check_criteria(criteria: Iterable[Criterion]) -> list[str]:
    """Refuse criteria that are unknown or cannot be imported, and return the names of their columns."""
    return list(_resolve(criteria))


def measure(csms: CSMList, criteria: Iterable[Criterion]) -> dict[str, np.ndarray]:
    """One column for each criterion, row for row with `csms`. A user's function gives its name to its column."""
    functions = _resolve(criteria)
    columns = {name: np.empty(len(csms), dtype=int if name == SPACE_GROUP else float) for name in functions}
    if of_plates := functions.keys() & set(names(Group.PLATE)):
        columns |= {name: values for name, values in plate_columns(csms).items() if name in of_plates}
    if built_in := [name for name, function in functions.items() if function is None and name not in of_plates]:
        for rows, slm, tables in csms.blocks():
            for name in built_in:
                pair = bonded_pair(name)
                columns[name][rows] = (
                    _BUILT_IN[name](slm, tables, csms.metric) if pair is None else pair_bonds_broken(slm, tables, pair)
                )
    for name, function in functions.items():
        if function is not None:
            columns[name][:] = [_call(function, name, row, csm) for row, csm in enumerate(csms)]
    return columns


def _resolve(criteria: Iterable[Criterion]) -> dict[str, Callable[[CSM], float] | None]:
    """The user's function for each column, or None where the criterion is built in."""
    if isinstance(criteria, str) or not isinstance(criteria, Iterable):
        raise ParameterError(f"criteria is {criteria!r}; give a list, such as ['bonds_broken'].")
    functions: dict[str, Callable[[CSM], float] | None] = {}
    seen = []
    for criterion in criteria:
        if criterion in seen:
            continue
        seen.append(criterion)
        if is_criterion(criterion):
            functions[str(criterion)] = None
            continue
        if isinstance(criterion, str) and ":" in criterion:
            name, function = criterion.rpartition(":")[2], _load(criterion)
        elif callable(criterion):
            name, function = getattr(criterion, "__name__", ""), criterion
        else:
            raise ParameterError(
                f"the criterion {criterion!r} is unknown; choose from {', '.join(CRITERIA)}, "
                "or name a function of your own as module:function or file.py:function."
            )
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise ParameterError(f"the criterion {criterion!r} has no name for its column; define it with def.")
        if name in names(*OF_MATCHES) or name in functions:
            raise ParameterError(f"there is a column {name} already; give your function another name.")
        functions[name] = function
    return functions


def _load(text: str) -> Callable[[CSM], float]:
    source, _, name = text.rpartition(":")
    try:
        defined = runpy.run_path(source) if source.endswith(".py") else vars(importlib.import_module(source))
    except (Exception, SystemExit) as error:  # The user's code may raise anything.
        raise ParameterError(
            f"the criterion {text!r} cannot be loaded ({type(error).__name__}: {error}); "
            "give a module that this Python can import, or the path of a .py file."
        ) from error
    if not callable(defined.get(name)):
        raise ParameterError(f"{source} has no function {name!r}; check the name of the criterion.")
    return defined[name]


def _call(function: Callable[[CSM], float], name: str, row: int, csm: CSM) -> float:
    try:
        value = function(csm)
    except Exception as error:  # The user's code may raise anything.
        raise ParameterError(
            f"the criterion {name} fails on match {row} ({type(error).__name__}: {error}); "
            "it is called with one CSM and must return a number."
        ) from error
    if not isinstance(value, Real | np.bool_):
        raise ParameterError(f"the criterion {name} gives a {type(value).__name__} for match {row}; return one number.")
    return float(value)
