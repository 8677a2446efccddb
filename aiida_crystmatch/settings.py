"""Every setting of a search, declared once.

The ports of the WorkChains, the arguments of the calcfunctions, their checks, the options of the command and the
limits of the queries all follow from `SETTINGS`. This module imports nothing heavy, so that --help is quick.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from . import columns
from .errors import ParameterError
from .ranges import check_load

PHASES = ("initial", "final")
CONVENTIONS = ("rotation-free", "habit-plane", "twinned")


class ValueType(Enum):
    """What a value is; the ports and the options each have a type for every kind."""

    COUNT = auto()
    NUMBER = auto()
    TOLERANCE = auto()  #: a number that is never whole
    LIMIT = auto()  #: a number, or one from each multiplicity upwards
    FLAG = auto()
    TEXT = auto()
    WEIGHTS = auto()  #: a word, or a number for each species
    NAMES = auto()
    SUPERCELL = auto()  #: three repeats, or a matrix of whole numbers
    LOAD = auto()  #: a direction and a stress
    FIELDS = auto()  #: a mapping, which the command fills from several options


class Stage(Enum):
    """What takes a setting. It goes to that stage's library function as the keyword argument of its name."""

    CRYSTALS = auto()  #: `matching.preparation.make_crystal`
    SLMS = auto()  #: `matching.enumerate_slms`
    ORIENTATION = auto()  #: `analysis.within_angle`
    REPRESENTATIVES = auto()  #: `matching.find_representatives`
    CSMS = auto()  #: `matching.enumerate_csms`
    COLUMNS = auto()  #: `calculations.analysis.measure_columns`
    SELECTION = auto()  #: `analysis.Selection`


@dataclass(frozen=True)
class Setting:
    name: str
    kind: ValueType
    stages: tuple[Stage, ...]
    help: str
    check: Callable[[str, Any], object] | None = None  #: refuses, by name and value, what suits no pair of crystals
    needs: tuple[str, ...] = ()  #: it has no effect without one of these
    is_limit: bool = False  #: whether a list records it among its `limits`
    bounds: str | None = None  #: the column that it is an upper limit on, for a query too
    in_words: str | None = None  #: how the report states a limit that bounds no column
    example: str = ""  #: how it is typed at the command line
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    option: str | None = None  #: if it is not the name with dashes

    @property
    def flag(self) -> str:
        return self.option or f"--{self.name.replace('_', '-')}"


def _within(least: float, most: str | float) -> Callable[[str, Any], float]:
    """`most` is a number, or the name of one in `matching.limits`."""

    def check(name: str, value: Any) -> float:
        from .matching import limits

        return limits.check_number(
            name, value, least=least, most=getattr(limits, most) if isinstance(most, str) else most
        )

    return check


def _check_multiplicity(name: str, value: Any) -> None:
    from .matching import limits

    limits.check_count(name, value, most=limits.MAX_MULTIPLICITY)


def _check_strain(name: str, value: Any) -> None:
    from .matching import limits

    limits.per_multiplicity(name, value, 1, limits.MAX_RMSS if name == "max_rmss" else float("inf"))


def _check_weights(name: str, value: Any) -> None:
    if isinstance(value, Mapping):
        for species, weight in value.items():
            _within(1e-9, float("inf"))(f"The weight of {species}", weight)
    elif value not in ("equal", "mass"):
        raise ParameterError(f"{name} is {value!r}; give 'equal', 'mass' or a weight for each species.")


def _check_elements(name: str, value: Any) -> None:
    from .matching.preparation import element_groups

    element_groups(name, value)


def _check_bonds(_name: str, value: Any) -> None:
    from .matching.units import parse_bonds

    parse_bonds(value)


_SHUFFLES = (Stage.REPRESENTATIVES, Stage.CSMS)
_ORIENTED = (Stage.ORIENTATION, Stage.COLUMNS)
_DISTANCE_LIMITS = ("max_distance", "max_distance_ratio")

_SETTINGS = (
    Setting(
        "max_multiplicity",
        ValueType.COUNT,
        (Stage.SLMS,),
        "The largest multiplicity μ.",
        _check_multiplicity,
        is_limit=True,
        bounds=columns.MULTIPLICITY,
        metavar="N",
    ),
    Setting(
        "max_rmss",
        ValueType.LIMIT,
        (Stage.SLMS,),
        "The limit on the root-mean-square strain: a fraction, or one from each multiplicity upwards.",
        _check_strain,
        is_limit=True,
        bounds=columns.RMSS,
        example="0.3, 30% or 1=0.3,4=0.15",
    ),
    Setting(
        "max_strain_energy",
        ValueType.LIMIT,
        (Stage.SLMS,),
        "The limit on the strain energy in GPa, or one from each multiplicity upwards. It needs elastic tensors.",
        _check_strain,
        is_limit=True,
        bounds=columns.STRAIN_ENERGY,
    ),
    Setting(
        "max_distance",
        ValueType.NUMBER,
        (Stage.CSMS,),
        "List all matches with a shuffle distance up to this, in Å.",
        _within(0, "MAX_DISTANCE"),
        is_limit=True,
        bounds=columns.DISTANCE,
        metavar="Å",
    ),
    Setting(
        "max_distance_ratio",
        ValueType.NUMBER,
        (Stage.CSMS,),
        "List all matches up to this multiple of the least distance of their supercells.",
        _within(1, "MAX_DISTANCE_RATIO"),
        is_limit=True,
        in_words="d ≤ {:g} × its SLM's least",
    ),
    Setting(
        "include_shorter_periods",
        ValueType.FLAG,
        (Stage.CSMS,),
        "List a match under every pair of supercells that can hold it, not only under its own.",
        needs=_DISTANCE_LIMITS,
        is_limit=True,
        in_words="shorter periods repeated",
    ),
    Setting(
        "weights",
        ValueType.WEIGHTS,
        _SHUFFLES,
        "The weights of the shuffle distance: equal (the default), mass, or one for each species.",
        _check_weights,
        example="Cs=132.9,Cl=35.5",
    ),
    Setting(
        "norm", ValueType.NUMBER, _SHUFFLES, "The norm ℓ ≥ 1 of the distance; 2 by default.", _within(1, "MAX_NORM")
    ),
    Setting(
        "symprec",
        ValueType.TOLERANCE,
        (Stage.CRYSTALS,),
        "The tolerance of the symmetry search in Å; 0.01 by default.",
        _within(1e-8, 1),
        metavar="Å",
    ),
    Setting(
        "match_kinds",
        ValueType.FLAG,
        (Stage.CRYSTALS,),
        "Treat kinds such as Fe1 and Fe2, and sites with opposite magnetic moments, as different species.",
    ),
    Setting(
        "merge_species",
        ValueType.NAMES,
        (Stage.CRYSTALS,),
        "Match these elements as one, whether they share sites or fill a supercell at random.",
        _check_elements,
        metavar="Fe,Ni",
    ),
    Setting(
        "ignore_species",
        ValueType.NAMES,
        (Stage.CRYSTALS,),
        "Match only the other atoms.",
        _check_elements,
        metavar="Li",
    ),
    Setting("layer", ValueType.FLAG, (Stage.CRYSTALS,), "Match the phases as layers, even if their vacuum is narrow."),
    Setting(
        "bulk", ValueType.FLAG, (Stage.CRYSTALS,), "Match the phases as bulk crystals, even if their vacuum is wide."
    ),
    Setting(
        "axes",
        ValueType.TEXT,
        (Stage.CRYSTALS,),
        "The cells that Miller indices refer to: spglib's standard ones (the default), or those of the files.",
        choices=("standard", "file"),
    ),
    Setting(
        "keep_bonds",
        ValueType.NAMES,
        _SHUFFLES,
        "Search only the shuffles that keep the molecules or polyanions of these bonds whole; or auto.",
        _check_bonds,
        is_limit=True,
        in_words="bonds kept: {}",
        metavar="C-O",
    ),
    Setting(
        "orientation",
        ValueType.TEXT,
        _ORIENTED,
        "An orientation relationship, which adds the column deviation_deg: a name such as bain, or parallelisms such "
        "as '(111)||(110), [1-10]||[1-11]'.",
        is_limit=True,
    ),
    Setting(
        "convention",
        ValueType.TEXT,
        _ORIENTED,
        "How the phases lie to each other: rotation-free (the default), habit-plane or twinned.",
        needs=("orientation",),
        is_limit=True,
        choices=CONVENTIONS,
    ),
    Setting(
        "max_deviation",
        ValueType.NUMBER,
        (Stage.ORIENTATION,),
        "Search shuffles only for the strains within so many degrees of the orientation relationship.",
        _within(0, 180),
        needs=("orientation",),
        is_limit=True,
        bounds=columns.DEVIATION,
        metavar="DEG",
    ),
    Setting(
        "substrate",
        ValueType.TEXT,
        (Stage.COLUMNS,),
        "A plane of the initial phase, which adds the column plane_strain. The bands hold that plane.",
        metavar="(hkl)",
    ),
    Setting(
        "load",
        ValueType.LOAD,
        (Stage.COLUMNS,),
        "A uniaxial load along a direction of the initial phase, in GPa with tension positive. It adds the column "
        f"{columns.LOAD_WORK}, and the bands bear it.",
        check_load,
        metavar="[uvw] GPA",
    ),
    Setting(
        "habit_normal",
        ValueType.TEXT,
        (Stage.COLUMNS,),
        "A measured habit plane in the initial phase's indices, which adds the column habit_deviation_deg.",
        metavar="(hkl)",
        option="--habit",
    ),
    Setting(
        "criteria",
        ValueType.NAMES,
        (Stage.COLUMNS,),
        f"Further columns: {', '.join(columns.names(columns.Group.CRITERION))}, broken bonds of two elements as "
        "bonds_broken_C_O, or a function of your own as file.py:function or module:function.",
        metavar="NAME",
        option="--criterion",
    ),
    Setting(
        "selection",
        ValueType.FIELDS,
        (Stage.SELECTION,),
        "Which matches become candidates: the fields of `analysis.Selection`.",
    ),
)
SETTINGS = {setting.name: setting for setting in _SETTINGS}

#: The stages of a search in a pressure series.
OF_SERIES = (Stage.CRYSTALS, Stage.SLMS, Stage.REPRESENTATIVES)
#: The upper limits that a query for candidates takes, each with its column.
QUERY_LIMITS = {each.name: each.bounds for each in _SETTINGS if each.bounds} | {"max_barrier": columns.BARRIER}


def names(*stages: Stage) -> tuple[str, ...]:
    """The settings that any of these stages takes."""
    return tuple(setting.name for setting in _SETTINGS if set(stages) & set(setting.stages))


def only(values: Mapping[str, Any], *stages: Stage) -> dict[str, Any]:
    """Those of the values that any of these stages takes."""
    return {name: values[name] for name in names(*stages) if values.get(name) is not None}


def limits_among(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name, setting in SETTINGS.items() if setting.is_limit and name in values}


def lists_all_csms(values: Mapping[str, Any]) -> bool:
    """Whether these inputs or limits are of a search for all CSMs, and not only for the representatives."""
    return any(values.get(name) is not None for name in _DISTANCE_LIMITS)


def check_settings(values: Mapping[str, Any]) -> None:
    """Refuse values that would fail for any pair of crystals."""
    for name, value in only(values, *Stage).items():
        setting = SETTINGS[name]
        if setting.needs and value is not False and not values.keys() & setting.needs:
            raise ParameterError(f"{name} has no effect without {' or '.join(setting.needs)}; give that too.")
        if setting.choices and value not in setting.choices:
            raise ParameterError(f"{name} is {value!r}; choose from {', '.join(setting.choices)}.")
        if setting.check is not None:
            setting.check(name, value)


def limit_text(limit: Any) -> str:
    """As it is typed in its option; one for each multiplicity is as in 1=0.3,4=0.15."""
    if isinstance(limit, dict):
        return ",".join(f"{key}={limit[key]:g}" for key in sorted(limit, key=lambda key: (len(str(key)), str(key))))
    if isinstance(limit, list):
        return ",".join(limit)
    return f"{limit:g}" if isinstance(limit, float) else str(limit)


def as_options(values: Mapping[str, Any]) -> list[str]:
    """The words of a command line that give these settings, but for the selection."""
    words = []
    for name, value in values.items():
        setting = SETTINGS[name]
        if setting.kind is ValueType.FLAG:
            words += [setting.flag] if value else []
        elif setting.kind is ValueType.NAMES:
            words += [word for each in value for word in (setting.flag, each)]
        elif setting.kind is ValueType.LOAD:
            words += [setting.flag, *map(limit_text, value)]
        elif setting.kind is not ValueType.FIELDS:
            words += [setting.flag, limit_text(value)]
    return words
