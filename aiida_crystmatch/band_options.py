"""Every option of a band, declared once.

Its flag, its --refine- twin, its key in the port `band` and its keyword in the library follow from `BandOptions`.
This module imports nothing heavy, so that --help is quick.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from .errors import ParameterError
from .ranges import check_load, check_range
from .settings import SETTINGS, ValueType

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Declaration:
    """An option that has the name of a search setting takes that setting's flag and port as its own."""

    kind: ValueType
    help: str
    check: Callable[[str, Any], Any]  #: refuses a value by the option's name, or returns it as it is stored
    metavar: str | None = None
    shapes_path: bool = True  #: False if it only concerns a straight start, and so has no --refine- twin
    inherited: bool = True  #: whether a second calculator has the first one's value, unless it is given its own


def _declared(default: Any, *arguments: Any, **named: Any) -> Any:
    return field(default=default, metadata={Declaration: Declaration(*arguments, **named)})


def _images(name: str, value: Any) -> int:
    from .bands.interpolation import MAX_IMAGES

    check_range(name, value, 1, MAX_IMAGES, whole=True)
    return int(value)


def _supercell(_name: str, value: Any) -> list[list[int]]:
    from .bands.interpolation import supercell_matrix

    return supercell_matrix(value).tolist()


def _of_type(kind: type, advice: str) -> Callable[[str, Any], Any]:
    def check(name: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise ParameterError(f"{name} is {value!r}; give {advice}.")
        return value

    return check


@dataclass(frozen=True)
class BandOptions:
    """How the band of a match is laid out. `barriers.ends` puts each option into effect."""

    images: int | None = _declared(
        None,
        ValueType.COUNT,
        "The images that a band starts with: 7 on a straight path, and else those of the path that it starts from.",
        _images,
        metavar="N",
        inherited=False,
    )
    supercell: Any = _declared(  # noqa: RUF009
        None,
        ValueType.SUPERCELL,
        "Repeat each band's cell, as in 2 2 1; nine numbers give a matrix, row after row.",
        _supercell,
    )
    repair: bool = _declared(
        True,
        ValueType.FLAG,
        "Lead atoms that collide on the straight path round each other, and turn molecules whole.",
        _of_type(bool, "true or false"),
        shapes_path=False,
    )
    substrate: str | None = _declared(
        None,
        ValueType.TEXT,
        "A plane of the initial phase, such as (111), that each band holds at its size and shape.",
        _of_type(str, "a plane, such as (111)"),
        metavar="(hkl)",
    )
    load: Any = _declared(  # noqa: RUF009
        None,
        ValueType.LOAD,
        "A direction of the initial phase and a uniaxial load along it in GPa, with tension positive.",
        check_load,
        metavar="[uvw] GPA",
    )

    def __post_init__(self) -> None:
        for each in fields(BandOptions):
            if (value := getattr(self, each.name)) is not each.default:
                object.__setattr__(self, each.name, BAND_OPTIONS[each.name].check(each.name, value))

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> BandOptions:
        if unknown := sorted(values.keys() - BAND_OPTIONS.keys()):
            raise ParameterError(f"{unknown[0]!r} is no option of a band; choose from {', '.join(BAND_OPTIONS)}.")
        return cls(**values)

    @property
    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        values = {each: getattr(self, each.name) for each in fields(BandOptions)}
        return {each.name: value for each, value in values.items() if value != each.default}

    def for_refinement(self, own: Mapping[str, Any]) -> BandOptions:
        """The options of a second calculator that was given these of its own."""
        inherited = {name: value for name, value in self.given.items() if BAND_OPTIONS[name].inherited}
        second = BandOptions.from_mapping(inherited | dict(own))
        if self.supercell not in (None, second.supercell):
            raise ParameterError(
                "a path that was found in one supercell does not fit another; give both calculators the same "
                "supercell, or give one to the second alone."
            )
        return second


BAND_OPTIONS: dict[str, Declaration] = {each.name: each.metadata[Declaration] for each in fields(BandOptions)}
#: Those that are settings of the search too.
OF_SEARCH = tuple(name for name in BAND_OPTIONS if name in SETTINGS)


def with_band_keywords(function: Function) -> Function:
    """Show each option of a band as an argument of its own, in the place of `**options`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    options = [
        inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default)
        for each in fields(BandOptions)
    ]
    function.__signature__ = signature.replace(parameters=[*own, *options])  # type: ignore[attr-defined]
    return function
