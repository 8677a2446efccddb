"""One HTML page that holds a result and all that it needs to show it."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.columns import BARRIER, ESTIMATE, INDEX, REFINED, ROUND, VERIFIED, column, with_first
from aiida_crystmatch.formats.output import check_file, open_whole
from aiida_crystmatch.formats.text import AnyPath, naming

from . import budget, provenance, style
from .contents import Contents, load_contents
from .figures import as_svg, poles_as_svg
from .scenes import pack_path, pack_scenes
from .tables import format_cell
from .templates import pack_column, scripts, template

if TYPE_CHECKING:
    from aiida import orm

    from aiida_crystmatch.data import BarrierData
    from aiida_crystmatch.matching import CSMList, SLMList

_SCRIPTS = ("data", "charts", "map", "table", "scene", "player", "main")
_CURVE_POINTS = 61
#: The answer goes to the left of the table, where a narrow screen still shows it.
_FIRST = (INDEX, REFINED, BARRIER, VERIFIED, ESTIMATE, ROUND)


def write_report(node: orm.Node | int | str, path: AnyPath, *, overwrite: bool = False) -> str | None:
    """Write the page of a search, a list, a match, a screening, a pressure series or its spectrum. It works offline.

    Return the sentence in which the page says what it left out, or None if it holds every row.
    """
    from plotly.offline import get_plotlyjs

    from .barrier_plots import draw_pressures
    from .fronts import draw_fronts, fronts_panel
    from .screening import is_screening, screening_page

    with naming(path):
        check_file(Path(path), overwrite)
    if is_screening(node):
        _write(path, screening_page(node))
        return None
    contents = load_contents(node)
    rows = budget.choose_rows(contents) if contents.spectrum is None else budget.choose_gradients(contents)
    left_out = _left_out(contents, len(rows))
    fronts = fronts_panel(contents) if contents.fronts else None
    if fronts and fronts["films"]:
        fronts["figure"] = _encoded(as_svg("fronts", draw_fronts, contents))
    page = template("page.html").generate(
        noun=contents.noun,
        contents=contents,
        phases=contents.source.base.attributes.all,
        limits=provenance.limits_in_words(contents.limits),
        left_out=left_out,
        facts=provenance.facts(contents),
        links=provenance.linked_nodes(contents.node),
        poles=_poles(contents),
        pressures=contents.series and _encoded(as_svg("pressures", draw_pressures, contents)),
        fronts=fronts,
        axis=column,
        cell=format_cell,
        data=_data(contents, rows) if len(rows) else None,
        plotly=get_plotlyjs(),
        script=scripts(*_SCRIPTS),
    )
    _write(path, page)
    return left_out


def _write(path: AnyPath, page: Iterable[str]) -> None:
    with naming(path), open_whole(Path(path)) as file:
        file.writelines(page)


def _poles(contents: Contents) -> dict[str, Any] | None:
    found = poles_as_svg(contents)
    return found and {"index": found[0], "svg": _encoded(found[1])}


def _encoded(svg: str) -> str:
    return base64.b64encode(svg.encode()).decode()


def _left_out(contents: Contents, held: int) -> str | None:
    if held == len(contents):
        return None
    start = f"The page holds {held:,} of the {len(contents):,} {contents.noun}s: "
    if contents.spectrum is not None:
        rest = "the Pareto front of each pressure, and the least strained of the others."
        return f"{start}{rest} `aiida-crystmatch plot spectrum {contents.node.pk}` draws all."
    rest = "the Pareto front, any candidates, one for each spot of the map, and those lowest on both its axes."
    return f"{start}{rest} `aiida-crystmatch plot map {contents.node.pk}` draws all."


def _data(contents: Contents, rows: np.ndarray) -> dict[str, Any]:
    """What `assets/data.js` reads. There, a row is a place in `rows`."""
    order = with_first(_FIRST, contents.columns)
    data = {
        "noun": contents.noun,
        "columns": [pack_column(name, contents.columns[name][rows]) for name in order],
        "strains": contents.strains,
        "ordinate": contents.ordinate,
        "axes": {"pressure": style.PRESSURE, "reaction_coordinate": style.COORDINATE, "enthalpy": style.ENTHALPY},
        "style": {
            name.lower(): getattr(style, name) for name in ("SCALE", "DISTINCT", "FRONT", "NO_VALUE", "MOST_STEPS")
        },
    }
    if contents.spectrum is not None:
        pressures, index = contents.spectrum.pressures, contents.spectrum.index[rows]
        return data | {"spectrum": {"pressures": pressures.tolist(), "rows": rows.tolist(), "index": index.tolist()}}
    assert contents.matches is not None
    place = {row: number for number, row in enumerate(rows.tolist())}
    return data | {
        "fronts": {name: [place[row] for row in contents.front(name).tolist()] for name in contents.strains},
        "candidates": [place[row] for row in contents.candidates],
        "profiles": [
            {"row": place[row], **_profile(node, contents.matches)} for row, node in contents.barriers.items()
        ],
        "scenes": pack_scenes(contents.matches[rows]),
    }


def _profile(barrier: BarrierData, matches: CSMList | SLMList) -> dict[str, Any]:
    from aiida_crystmatch.barriers.verdict import status_in_words

    profile, band = barrier.get_profile(), barrier.get_band()
    return {
        "converged": barrier.converged,
        "status": status_in_words(barrier.status, barrier.verified),
        "path": None if band is None else pack_path(band, matches.initial, matches.final),
        "images": np.round([profile.reaction_coordinate, profile.enthalpy], 4).tolist(),
        "curve": np.round(profile.curve(_CURVE_POINTS + 4 * len(profile.enthalpy)), 4).tolist(),
    }
