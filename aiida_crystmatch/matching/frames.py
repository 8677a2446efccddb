"""Lists of matches as tables, for notebooks."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING

import numpy as np

from aiida_crystmatch.columns import INDEX, STRAIN_ENERGY, Group, column, names

if TYPE_CHECKING:
    import pandas

    from .csm import CSMList
    from .slm import SLMList

_SHOWN_ROWS = 20


def own_columns(matches: CSMList | SLMList) -> dict[str, np.ndarray]:
    """The columns that need no measuring. SLMs have no distance, and a list without tensors no strain energy."""
    has_tensors = getattr(matches, "slms", matches).elastic is not None  # type: ignore[union-attr]
    table = {INDEX: np.arange(len(matches))}
    for name in names(Group.MATCH):
        attribute = column(name).attribute or name
        if name != INDEX and hasattr(matches, attribute) and (name != STRAIN_ENERGY or has_tensors):
            table[name] = getattr(matches, attribute)
    return table


def to_dataframe(matches: CSMList | SLMList) -> pandas.DataFrame:
    import pandas

    return pandas.DataFrame(own_columns(matches))


def to_html(matches: CSMList | SLMList) -> str:
    """Its first and last rows, under a caption."""
    table = to_dataframe(matches).to_html(index=False, max_rows=_SHOWN_ROWS, float_format="{:.4f}".format)
    return f"<p>{html.escape(repr(matches).strip('<>'))}</p>{table}"
