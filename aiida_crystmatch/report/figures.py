"""The pictures of a result as Matplotlib figures."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aiida_crystmatch.analysis import find_twins
from aiida_crystmatch.errors import FormatError, ParameterError
from aiida_crystmatch.formats.output import check_file, open_whole
from aiida_crystmatch.formats.text import AnyPath, naming
from aiida_crystmatch.matching.limits import check_number

from .contents import Contents, load_contents

if TYPE_CHECKING:
    from aiida import orm
    from matplotlib.figure import Figure

#: The size of each kind in inches: one column of a journal, or two.
_SIZES = {
    "map": (3.4, 2.9),
    "profiles": (3.4, 2.9),
    "periods": (3.4, 2.9),
    "network": (7.0, 2.9),
    "poles": (3.4, 4.0),
    "spectrum": (7.0, 2.9),
    "fronts": (3.4, 3.2),
    "pressures": (3.4, 3.2),
}
_OF_SERIES = ("spectrum", "pressures")
#: Without its date, a file is the same on every run.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_MOST_PIXELS = 100_000_000
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "text.usetex": False,
    "text.parse_math": False,  # a dollar sign in a user's text is a dollar sign
    "axes.formatter.use_mathtext": False,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "aiida-crystmatch",
}


def make_figure(
    kind: str,
    node: orm.Node | int | str,
    *,
    color: str | None = None,
    strain: str | None = None,
    where: Sequence[str] = (),
    labels: Mapping[int, str] | None = None,
    title: str | None = None,
    size: tuple[float, float] | None = None,
    index: int | None = None,
    normals: Sequence[str] = (),
    slip: str | None = None,
) -> Figure:
    """The "map", "profiles", "periods", "network" or "fronts" of a search, or a figure of a pressure series.

    Those are its "spectrum" and its "pressures". `size` is in inches.
    `color` names the map's column of colours and `strain` that of strain, "strain_energy_gpa" or "rmss". Only rows that
    meet the conditions `where` are drawn. `labels` names matches by their indices. The "poles" are the habit planes of
    the match `index`, by default the best, with the measured `normals` and those of a `slip` system.
    """
    import matplotlib
    from matplotlib.figure import Figure

    from . import barrier_plots, drawing, fronts, poles

    if kind not in _SIZES:
        raise ParameterError(f"there is no figure {kind!r}; choose from {', '.join(_SIZES)}.")
    width, height = (check_number("A side of the figure", side, least=1.5, most=100) for side in size or _SIZES[kind])
    unused: dict[str, dict[str, Any]] = {
        "profiles": {"color": color, "strain": strain},
        "spectrum": {"color": color, "where": where, "labels": labels},
    }
    unused["fronts"] = unused["periods"] = unused["pressures"] = unused["network"] = unused["poles"] = (
        unused["profiles"] | unused["spectrum"]
    )
    of_poles = {"index": index is not None, "normals": normals, "slip": slip}
    for name, value in (unused.get(kind, {}) | ({} if kind == "poles" else of_poles)).items():
        if value:
            raise ParameterError(f"{name} has no effect on the {kind}; leave it out.")
    contents = load_contents(node)
    _check_kind(kind, contents)
    strain = _choose("strain", strain, contents.strains)
    with matplotlib.rc_context(_STYLE):
        figure = Figure((width, height), layout="constrained")
        if kind == "spectrum":
            drawing.draw_spectrum(figure, contents, strain)
        elif kind == "poles":
            poles.draw_poles(figure, find_twins(contents.match(index), slip=slip), normals)
        elif kind == "periods":
            barrier_plots.draw_periods(figure, contents)
        elif kind == "pressures":
            barrier_plots.draw_pressures(figure, contents)
        elif kind == "fronts":
            fronts.draw_fronts(figure, contents)
        elif kind == "network":
            barrier_plots.draw_network(figure, contents)
        elif kind == "profiles":
            drawing.draw_profiles(figure, contents, where, labels or {})
        else:
            drawing.draw_map(figure, contents, strain, _choose("color", color, contents.colours), where, labels or {})
        if title:
            figure.suptitle(drawing.plain(title), size=9)
    return figure


def write_figure(figure: Figure, path: AnyPath, *, dpi: float = 600, overwrite: bool = False) -> None:
    """Write a figure as PNG, PDF or SVG, by the ending of `path`. In the last two, text stays text."""
    import matplotlib

    dpi, content = check_number("dpi", dpi, least=30), io.BytesIO()
    if (pixels := figure.get_size_inches().prod() * dpi**2) > _MOST_PIXELS:
        raise ParameterError(
            f"the figure has {pixels:.3g} pixels, past the limit of {_MOST_PIXELS:.3g}; lower the dpi."
        )
    with naming(path):
        if (form := Path(path).suffix.lower().removeprefix(".")) not in _METADATA:
            raise FormatError("its ending names no format of figures; end it in .png, .pdf or .svg.")
        check_file(Path(path), overwrite)
    with matplotlib.rc_context(_STYLE):
        figure.savefig(content, format=form, dpi=dpi, metadata=dict(_METADATA[form]))
    with naming(path), open_whole(Path(path)) as file:
        file.buffer.write(content.getvalue())


def poles_as_svg(contents: Contents) -> tuple[int, str] | None:
    """The best match's index and pole figure, for a page; None if it has no habit plane."""
    from .poles import draw_poles

    if contents.matches is None or not len(contents):
        return None
    martensite = find_twins(contents.match(None))
    if not any(twin.habit_planes for twin in martensite.twins):
        return None
    return int(contents.columns["index"][contents.best_row]), as_svg("poles", draw_poles, martensite)


def as_svg(kind: str, draw: Callable[[Figure, Any], None], subject: Any) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    text = io.StringIO()
    with matplotlib.rc_context(_STYLE):
        figure = Figure(_SIZES[kind], layout="constrained")
        draw(figure, subject)
        figure.savefig(text, format="svg", metadata=dict(_METADATA["svg"]))
    return text.getvalue()


def _check_kind(kind: str, contents: Contents) -> None:
    name = f"node {contents.node.pk}"
    if kind in _OF_SERIES and contents.spectrum is None:
        raise ParameterError(f"{name} has no spectrum; give a pressure series, or plot its map.")
    if kind not in _OF_SERIES and contents.spectrum is not None:
        raise ParameterError(f"{name} is a pressure series; plot its spectrum, or give the search at one pressure.")
    if not len(contents):
        raise ParameterError(f"{name} has no {contents.noun} to draw; search again with wider limits.")
    if kind in ("profiles", "periods", "network") and not contents.barriers:
        raise ParameterError(f"{name} has no enthalpy profile; run the search with --barriers N and --calculator.")


def _choose(option: str, name: str | None, choices: list[str]) -> str:
    if name not in (None, *choices):
        raise ParameterError(f"{option} is {name!r}, which this result cannot show; choose from {', '.join(choices)}.")
    return name or choices[0]
