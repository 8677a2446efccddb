"""Which rows fit on the page."""

import numpy as np

from aiida_crystmatch.analysis import pareto_front
from aiida_crystmatch.columns import DISTANCE
from aiida_crystmatch.matching import CSMList

from .contents import Contents

MAX_DATA_BYTES = 9_000_000  # Plotly adds about five million
MAX_SPECTRUM_POINTS = 8000  # each is an SVG element in both panels
_BASE64 = 4 / 3


def choose_rows(contents: Contents) -> np.ndarray:
    """The rows that the page holds, in the order in which its table starts.

    The candidates and the Pareto fronts come first, whatever they cost. Up to half of the room then goes to a row for
    each spot of the map, which keeps its outline, and the rest to the rows that are low in both strain and distance.
    """
    columns = contents.columns
    x, y = columns[contents.strains[0]].round(9), columns[contents.ordinate].round(9)
    usual = np.lexsort((x, y, columns["multiplicity"]))
    fronts = [usual[np.isin(usual, contents.front(strain))] for strain in contents.strains]
    best_row = [contents.best_row] if len(contents) else []
    essential = _once(best_row, [row["index"] for row in contents.ranking], contents.candidates, *fronts)
    if _sizes(contents, usual).sum() <= MAX_DATA_BYTES:
        return _once(essential, usual)
    best = usual[np.argsort((_rank(x) * _rank(y))[usual], kind="stable")]
    side = max(1, int(np.sqrt(MAX_DATA_BYTES / 2 / _sizes(contents, usual, shared=False).max())))
    spots = _step(x, side) * side + _step(y, side)
    wanted = _once(essential, usual[np.unique(spots[usual], return_index=True)[1]], best)
    count = max(len(essential), np.searchsorted(np.cumsum(_sizes(contents, wanted)), MAX_DATA_BYTES, "right"))
    return _once(essential, usual[np.isin(usual, wanted[:count])])


def choose_gradients(contents: Contents) -> np.ndarray:
    """The rows of a spectrum that the page holds: the Pareto front of each pressure, and then the least strained."""
    strain, distance = contents.columns[contents.strains[0]], contents.columns[DISTANCE]
    fronts = _once(*(np.flatnonzero(pareto_front(x, y)) for x, y in zip(strain.T, distance.T, strict=True)))
    count = max(len(fronts), MAX_SPECTRUM_POINTS // strain.shape[1])
    return np.sort(_once(fronts, np.argsort(strain.min(axis=1), kind="stable"))[:count])


def _sizes(contents: Contents, rows: np.ndarray, shared: bool = True) -> np.ndarray:
    """The bytes that each of `rows` adds, as `scenes` packs them. If `shared`, only an SLM's first row pays for it."""
    period, has_cell = contents.columns["period"][rows], np.ones(len(rows), dtype=bool)
    if shared and isinstance(contents.matches, CSMList):
        has_cell[:] = False
        has_cell[np.unique(contents.matches.slm_index[rows], return_index=True)[1]] = True
    return _BASE64 * (8 * len(contents.columns) + 8 + 6 * period + has_cell * (72 + 12 * period))


def _once(*parts: np.ndarray | list[int]) -> np.ndarray:
    """The rows of all parts, each where it first appears."""
    rows = np.concatenate([np.asarray(part, dtype=int) for part in parts])
    return rows[np.sort(np.unique(rows, return_index=True)[1])]


def _rank(values: np.ndarray) -> np.ndarray:
    """How many values are no greater."""
    return np.searchsorted(np.sort(values), values, "right").astype(float)


def _step(values: np.ndarray, steps: int) -> np.ndarray:
    """In which of so many equal steps of their range the values lie."""
    return np.minimum((values - values.min()) / (np.ptp(values) or 1) * steps, steps - 1).astype(int)
