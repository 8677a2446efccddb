"""Choosing the few matches that are worth a barrier."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aiida_crystmatch.analysis.crystallography.path_symmetry import under_own_slm
from aiida_crystmatch.columns import DISTANCE, MULTIPLICITY, RMSS, STRAIN_ENERGY, is_criterion
from aiida_crystmatch.errors import ParameterError, TooLargeError
from aiida_crystmatch.matching import CSMList, limits
from aiida_crystmatch.matching.csm_search import is_identity
from aiida_crystmatch.matching.frames import own_columns

from .conditions import filter_rows, numeric_column, parse_conditions
from .measures import measure

MAX_CANDIDATES = 1000

#: The keys that each method takes, beside `where` and `keep_mirror_images`.
_METHODS = {"pareto": ("count",), "top": ("count", "column", "descending"), "index": ("indices",)}


@dataclass(frozen=True)
class Selection:
    """Which matches become candidates.

    "pareto" takes `count` matches from successive Pareto fronts of strain and distance, within a front by
    multiplicity and then by distance; without a count it takes the first front. "top" takes the `count` least
    of `column`, and "index" takes `indices`. All take only rows that meet `where`. The first two take one of
    two mirror images, and one of two rows that are the same match, and never the identity of a phase with itself.
    """

    method: str = "pareto"
    count: int | None = None
    column: str | None = None
    descending: bool = False
    indices: tuple[int, ...] = ()
    where: tuple[str, ...] = ()
    keep_mirror_images: bool = False

    def __post_init__(self) -> None:
        if self.method not in tuple(_METHODS):
            raise ParameterError(f"the selection's method is {self.method!r}; choose from {', '.join(_METHODS)}.")
        for name in ("descending", "keep_mirror_images"):
            if not isinstance(getattr(self, name), bool):
                raise ParameterError(f"the selection's {name} is {getattr(self, name)!r}; give True or False.")
        for name in ("indices", "where"):
            if not isinstance(getattr(self, name), list | tuple | range | np.ndarray):
                raise ParameterError(f"the selection's {name} is {getattr(self, name)!r}; give a list.")
            object.__setattr__(self, name, tuple(getattr(self, name)))
        for name in ("count", "column", "descending", "indices"):
            if name not in _METHODS[self.method] and getattr(self, name) != getattr(Selection, name):
                takers = " or ".join(method for method, keys in _METHODS.items() if name in keys)
                raise ParameterError(f"the method {self.method} takes no {name}; leave it out, or choose {takers}.")
        if self.count is not None:
            limits.check_count("the selection's count", self.count, most=MAX_CANDIDATES)
        if self.method == "top" and (self.count is None or not isinstance(self.column, str)):
            raise ParameterError("the method top needs a count and the name of a column; give both.")
        whole = [isinstance(i, Integral) and not isinstance(i, bool) and int(i) >= 0 for i in self.indices]
        if self.method == "index" and not (whole and all(whole)):
            raise ParameterError(f"the selection's indices are {list(self.indices)}; give whole numbers, from 0 up.")
        parse_conditions(self.where)

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any]) -> Selection:
        """A selection from the names of its fields; unknown keys are refused."""
        keys = [field.name for field in fields(cls)]
        if not isinstance(mapping, Mapping):
            raise ParameterError(f"the selection is {mapping!r}; give a mapping with keys from {', '.join(keys)}.")
        if unknown := [key for key in mapping if key not in keys]:
            raise ParameterError(f"the selection has the unknown key {unknown[0]!r}; choose from {', '.join(keys)}.")
        return cls(**mapping)

    @property
    def columns(self) -> list[str]:
        """The columns that `column` and `where` name."""
        named = [condition.column for condition in parse_conditions(self.where)]
        return list(dict.fromkeys(named if self.column is None else [self.column, *named]))

    def choose(self, csms: CSMList, columns: Mapping[str, np.ndarray] | None = None) -> np.ndarray:
        """The chosen rows, best first. `columns` adds to the list's own; built-in criteria are measured as needed."""
        chosen: list[int] = []
        for row, first in self.classes(csms, columns):
            if row != first:
                continue
            if len(chosen) == MAX_CANDIDATES:
                raise TooLargeError(f"the selection passes the limit of {MAX_CANDIDATES} candidates; choose fewer.")
            chosen.append(row)
            if len(chosen) == self.count:
                break
        return np.array(chosen, dtype=int)

    def classes(self, csms: CSMList, columns: Mapping[str, np.ndarray] | None = None) -> Iterator[tuple[int, int]]:
        """Each row in the order of choice, with the first row that is the same match or its mirror image."""
        table = tabulate(csms, columns)
        table |= measure(csms, [name for name in self.columns if is_criterion(name) and name not in table])
        firsts: dict[bytes, int] = {}
        for row in self.rank(table):
            csm = under_own_slm(csms[row])
            first = row if self.method == "index" else firsts.setdefault(csm.key, row)
            yield row, first
            if first == row and not self.keep_mirror_images and (image := csm.mirror_image()) is not None:
                firsts.setdefault(image.key, row)

    def rank(self, table: Mapping[str, np.ndarray]) -> Iterator[int]:
        """The rows of a table like `tabulate`'s in the order of choice, past `count` and with their mirror images."""
        allowed = filter_rows(table, self.where)
        if self.method == "index":
            if max(self.indices) >= len(allowed):
                raise ParameterError(f"there is no match {max(self.indices)}; the list has {len(allowed)}, from 0.")
            yield from (int(row) for row in dict.fromkeys(self.indices) if allowed[row])
            return
        strain = table.get(STRAIN_ENERGY, table[RMSS]).round(9)
        distance = table[DISTANCE].round(9)
        rows = np.lexsort((strain, distance, table[MULTIPLICITY]))
        rows = rows[(allowed & ~is_identity(table[RMSS], table[DISTANCE]))[rows]]
        if self.column is not None:
            values = numeric_column(table, self.column).round(9) * (-1 if self.descending else 1)
            rows = rows[~np.isnan(values[rows])]
            yield from rows[np.argsort(values[rows], kind="stable")].tolist()
            return
        while (front := pareto_front(strain[rows], distance[rows])).any():
            yield from rows[front].tolist()
            rows = rows[~front & (self.count is not None)]


def tabulate(csms: CSMList, columns: Mapping[str, np.ndarray] | None = None) -> dict[str, np.ndarray]:
    """The columns that every list has, by their names in a CSV file, and then `columns`."""
    table = own_columns(csms)
    for name, values in (columns or {}).items():
        if np.shape(values) != (len(csms),):
            raise ParameterError(f"the column {name} has the shape {np.shape(values)}; give {len(csms)} values.")
        table[name] = np.asarray(values)
    return table


def pareto_front(x: ArrayLike, y: ArrayLike) -> np.ndarray:
    """The mask of the points that no other beats in one value without being worse in the other; less is better.

    Values that agree to nine decimals are equal, and a point with a NaN is on no front.
    """
    x, y = np.asarray(x, dtype=float).round(9), np.asarray(y, dtype=float).round(9)
    if x.ndim != 1 or x.shape != y.shape:
        raise ParameterError(f"the values have the shapes {x.shape} and {y.shape}; give two columns of one length.")
    rows = np.flatnonzero(~np.isnan(x) & ~np.isnan(y))
    rows = rows[np.lexsort((y[rows], x[rows]))]
    mask, x, y = np.zeros(len(x), dtype=bool), x[rows], y[rows]
    firsts = np.searchsorted(x, x)
    least_before = np.append(np.inf, np.minimum.accumulate(y))[firsts]
    mask[rows] = (y == y[firsts]) & ((y < least_before) | (firsts == 0))
    return mask
