"""What the report and the inline player share: the files in `assets`, and the packing of a column."""

from __future__ import annotations

import html
import re
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.analysis.crystallography.path_symmetry import space_group_symbols
from aiida_crystmatch.columns import SPACE_GROUP, VERIFIED, column

from .scenes import pack
from .tables import VERDICTS

if TYPE_CHECKING:
    import jinja2


def template(name: str) -> jinja2.Template:
    """One that escapes all values, and knows `style` and `typeset`."""
    import jinja2

    loader = jinja2.FunctionLoader(_asset)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.globals.update(style=_asset("page.css"), typeset=_typeset)
    return environment.get_template(name)


def scripts(*names: str) -> str:
    return "\n".join(_asset(f"{name}.js") for name in names)


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")


def _typeset(symbol: str, is_formula: bool = False) -> str:
    """A formula or a Hermann-Mauguin symbol with its bars and subscripts, as HTML."""
    barred = re.sub(r"-(\d)", r'<span class="barred">\1</span>', html.escape(symbol))
    return re.sub(r"(\d+)" if is_formula else r"_(\d)", r"<sub>\1</sub>", barred)


def pack_column(name: str, values: np.ndarray) -> dict[str, Any]:
    """Numbers with the decimals and the letter of their format, or else numbers that stand for `words`."""
    shown = column(name)
    form = shown.format or (".4g" if values.dtype.kind == "f" else ".0f")
    packed: dict[str, Any] = {"name": name, "heading": shown.heading, "label": shown.label, "factor": shown.factor}
    packed |= {"digits": int(form.partition(".")[2][:-1]), "letter": form[-1]}
    if name == VERIFIED:
        values = np.array([VERDICTS.get(value, value) for value in values], dtype=object)
    if values.dtype.kind not in "iuf":
        words, values = np.unique(values.astype(str), return_inverse=True)
        packed["words"] = dict(enumerate(words.tolist()))
        values = np.where(words[values] == "", np.nan, values)
    elif name == SPACE_GROUP:
        packed["words"] = {int(number): space_group_symbols()[int(number)] for number in np.unique(values)}
    return packed | {"values": pack(values.round(9), "f8")}
