"""Options and argument types that several commands share."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.settings import SETTINGS, Setting, Stage, ValueType

from . import supercell
from .profile import LISTS, PROFILE_KEY, find_node
from .tables import all_columns_option

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*options: Decorator) -> Decorator:
    """Several options as one decorator."""
    return lambda command: functools.reduce(lambda decorated, option: option(decorated), reversed(options), command)


def section(title: str, *options: Decorator) -> Decorator:
    """Options that the help of a `SectionedCommand` lists under a title."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        before = len(getattr(command, "__click_params__", []))
        command = together(*options)(command)
        for option in command.__click_params__[before:]:  # type: ignore[attr-defined]
            option.section = title
        return command

    return decorate


class SectionedCommand(click.Command):
    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        for title, records in sections(self, context).items():
            with formatter.section(title):
                formatter.write_dl(records)


def sections(command: click.Command, context: click.Context) -> dict[str, list[tuple[str, str]]]:
    """The flags and the help of the options under each title."""
    found: dict[str, list[tuple[str, str]]] = {}
    for option in command.get_params(context):
        if record := option.get_help_record(context):
            found.setdefault(getattr(option, "section", "Options"), []).append(record)
    return found


def given_settings(given: dict[str, Any]) -> dict[str, Any]:
    """The options that were set."""
    values = {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}
    return {name: value for name, value in values.items() if value is not None and value is not False and value != []}


def _remember_profile(context: click.Context, _option: click.Parameter, name: str | None) -> None:
    if name is not None:
        context.meta[PROFILE_KEY] = name


class _Node(click.ParamType):
    """A pk, a UUID, a label, or "last" for the newest search or list; it opens the profile."""

    name = "node"

    def convert(self, value: Any, param: click.Parameter | None, context: click.Context | None) -> Any:
        return find_node(value, LISTS) if isinstance(value, str) else value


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


class _Pressure(click.ParamType):
    name = "float"

    def convert(self, value: Any, param: click.Parameter | None, context: click.Context | None) -> Any:
        try:
            return value if value == COEXISTENCE else float(value)
        except ValueError:
            return self.fail(f"{value!r} is neither a pressure in GPa nor the word {COEXISTENCE}.", param, context)


NODE, NUMBER, PRESSURE = _Node(), _Number(), _Pressure()
LIMIT = _Table("limit", click.INT, NUMBER)
WEIGHTS = _Table("weights", click.STRING, click.Choice(["equal", "mass"]))

TYPES: dict[ValueType, dict[str, Any]] = {
    ValueType.COUNT: {"type": int},
    ValueType.NUMBER: {"type": NUMBER},
    ValueType.TOLERANCE: {"type": NUMBER},
    ValueType.LIMIT: {"type": LIMIT},
    ValueType.FLAG: {"is_flag": True},
    ValueType.TEXT: {},
    ValueType.WEIGHTS: {"type": WEIGHTS},
    ValueType.NAMES: {"multiple": True},
    ValueType.LOAD: {"type": (click.STRING, NUMBER)},
    ValueType.SUPERCELL: supercell.OPTION,
}


def setting_options(*names: str) -> Decorator:
    """The options of these settings. Each hands the command the argument of the setting's name."""
    return together(*(_option(SETTINGS[name]) for name in names if SETTINGS[name].kind in TYPES))


def _option(setting: Setting) -> Decorator:
    more, text = dict(TYPES[setting.kind]), setting.help
    if setting.choices:
        more["type"] = click.Choice(setting.choices)
    if setting.example:
        text += f" Such as {setting.example}."
    if setting.kind is ValueType.NAMES:
        text += " Repeatable."
    return click.option(setting.flag, setting.name, metavar=setting.metavar, help=text, **more)


profile_option = click.option(
    "-p",
    "--profile",
    metavar="NAME",
    is_eager=True,
    expose_value=False,
    callback=_remember_profile,
    help="The AiiDA profile, if not the default one.",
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


def _options_of(*stages: Stage) -> Decorator:
    """Those of the settings whose first stage is one of these."""
    return setting_options(*(name for name, setting in SETTINGS.items() if setting.stages[0] in stages))


search_options = together(
    section("Limits of the search", _options_of(Stage.SLMS, Stage.CSMS), protocol_option),
    section("The shuffle", _options_of(Stage.REPRESENTATIVES)),
    section("The crystals", _options_of(Stage.CRYSTALS)),
    section("Orientation and further columns", _options_of(Stage.ORIENTATION, Stage.COLUMNS)),
)
table_options = together(
    click.option("--where", multiple=True, metavar="TEXT", help="Keep only rows as in 'rmss<=0.2'; repeatable."),
    sort_option,
    click.option("--top", type=click.IntRange(min=0), default=10, show_default=True, help="The rows to print."),
    all_columns_option,
    click.option("--csv", type=click.Path(), metavar="FILE", help="Write all rows to a CSV file."),
    overwrite_option,
)
