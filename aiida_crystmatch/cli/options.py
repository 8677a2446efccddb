"""Options and argument types that several commands share."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from .profile import PROFILE_KEY, find_node

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*options: Decorator) -> Decorator:
    """Several options as one decorator."""
    return lambda command: functools.reduce(lambda decorated, option: option(decorated), reversed(options), command)


def given_settings(given: dict[str, Any]) -> dict[str, Any]:
    """The options that were set."""
    return {name: value for name, value in given.items() if value is not None and value is not False and value != []}


def _remember_profile(context: click.Context, _option: click.Parameter, name: str | None) -> None:
    if name is not None:
        context.meta[PROFILE_KEY] = name


class _Node(click.ParamType):
    """A pk, a UUID, a label, or "last"; it opens the profile."""

    name = "node"

    def convert(self, value: Any, param: click.Parameter | None, context: click.Context | None) -> Any:
        return find_node(value) if isinstance(value, str) else value


class _Number(click.ParamType):
    """A finite number; 15% is 0.15."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, context: click.Context | None) -> Any:
        text = str(value).strip()
        try:
            number = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        except ValueError:
            number = math.nan
        return number if math.isfinite(number) else self.fail(f"{value!r} is no finite number.", param, context)


class _Table(click.ParamType):
    """KEY=NUMBER pairs with commas between them, or else one value of another type."""

    def __init__(self, name: str, keys: click.ParamType, single: click.ParamType) -> None:
        self.name, self._keys, self._single = name, keys, single

    def convert(self, value: Any, param: click.Parameter | None, context: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        if "=" not in value:
            return self._single.convert(value, param, context)
        pairs = [pair.partition("=") for pair in value.split(",")]
        return {self._keys.convert(k.strip(), param, context): NUMBER.convert(v, param, context) for k, _, v in pairs}


NODE, NUMBER = _Node(), _Number()
LIMIT = _Table("limit", click.INT, NUMBER)
WEIGHTS = _Table("weights", click.STRING, click.Choice(["equal", "mass"]))

profile_option = click.option(
    "-p",
    "--profile",
    metavar="NAME",
    is_eager=True,
    expose_value=False,
    callback=_remember_profile,
    help="The AiiDA profile, if not the default one.",
)
symprec_option = click.option(
    "--symprec", type=NUMBER, metavar="Å", help="The tolerance of the symmetry search.  [default: 0.01]"
)
match_kinds_option = click.option(
    "--match-kinds", is_flag=True, help="Treat sites labelled as in Fe1 and Fe2 as different species."
)
elastic_unit_option = click.option(
    "--elastic-unit", metavar="UNIT", help="The tensors' unit, such as GPa or kBar, if the files do not say."
)
sort_option = click.option(
    "--sort", metavar="COLUMN", help="Rank by a column, or with -COLUMN downwards.  [default: Pareto]"
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace files that are in the way.")
protocol_option = click.option(
    "--protocol",
    type=click.Choice(["fast", "balanced", "stringent"]),
    default="balanced",
    show_default=True,
    help="How wide the limits are that you do not give.",
)

#: Each fills the port of `CrystMatchWorkChain` that has its name.
strain_options = together(
    click.option("--max-multiplicity", type=int, metavar="N", help="The largest multiplicity μ."),
    click.option(
        "--max-rmss",
        type=LIMIT,
        help="The limit on the root-mean-square strain: 0.3, 30%, or from each μ upwards 1=0.3,4=0.15.",
    ),
    click.option("--max-strain-energy", type=LIMIT, help="The limit on the strain energy in GPa; it needs tensors."),
)
distance_options = together(
    click.option("--max-distance", type=NUMBER, metavar="Å", help="List all CSMs up to this shuffle distance."),
    click.option("--max-distance-ratio", type=NUMBER, help="List all CSMs up to this multiple of their SLM's least."),
    click.option("--include-shorter-periods", is_flag=True, help="List a CSM under every SLM that can hold it."),
)
metric_options = together(
    click.option("--weights", type=WEIGHTS, help="equal, mass, or as in Cs=132.9,Cl=35.5.  [default: equal]"),
    click.option("--norm", type=NUMBER, help="The norm ℓ ≥ 1 of the shuffle distance.  [default: 2]"),
)
column_options = together(
    click.option(
        "--orientation",
        metavar="TEXT",
        help="Add the deviation from a relationship: a name such as bain, or '(111)||(110), [1-10]||[1-11]'.",
    ),
    click.option(
        "--convention",
        type=click.Choice(["rotation-free", "habit-plane"]),
        help="How the phases lie to each other.  [default: rotation-free]",
    ),
    click.option(
        "--criterion",
        "criteria",
        multiple=True,
        metavar="NAME",
        help="Add a column: bonds_broken, bonds_formed, closest_approach_angstrom, max_displacement_angstrom, "
        "path_space_group, or your own file.py:function; repeatable.",
    ),
)
matching_options = together(
    distance_options,
    metric_options,
    symprec_option,
    match_kinds_option,
    column_options,
    click.option("--max-deviation", type=NUMBER, metavar="DEG", help="Keep only SLMs this near --orientation."),
)
table_options = together(
    click.option("--where", multiple=True, metavar="TEXT", help="Keep only rows as in 'rmss<=0.2'; repeatable."),
    sort_option,
    click.option("--top", type=click.IntRange(min=0), default=10, show_default=True, help="The rows to print."),
    click.option("--csv", type=click.Path(), metavar="FILE", help="Write all rows to a CSV file."),
    overwrite_option,
)
