"""The options that ask for barriers and choose a calculator, shared by the commands that launch work."""

from __future__ import annotations

import functools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from aiida_crystmatch.band_options import BAND_OPTIONS, OF_SEARCH, BandOptions
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import COEXISTENCE, PACKINGS

from .options import PRESSURE, TYPES, Decorator, section, together

if TYPE_CHECKING:
    from aiida import orm

    from aiida_crystmatch.matching import Crystal


@dataclass(frozen=True)
class BarrierSettings:
    """What the options said. Nothing touches the profile until inputs are asked for."""

    count: int | None
    pressure: float | str
    calculator: Mapping[str, Any]  #: the given arguments of `CalculatorChoice`
    band: Mapping[str, Any]  #: the given keyword arguments of `barrier_inputs`
    survey: Mapping[str, Any] = field(
        default_factory=dict
    )  #: the given ports of the survey, the refinement and the fronts
    second: BarrierSettings | None = None  #: those of --refine

    @property
    def wants_fronts(self) -> bool:
        return "front_count" in self.survey

    def wanted_inputs(self, structure: orm.StructureData) -> dict[str, Any]:
        """The namespaces `barriers` and `fronts` of a search, as far as they were asked for."""
        names = [name for name, is_wanted in (("barriers", self.count), ("fronts", self.wants_fronts)) if is_wanted]
        return dict.fromkeys(names, self.barrier_inputs(structure)) if names else {}

    @property
    def has_calculator(self) -> bool:
        return "name" in self.calculator

    def with_moments_of(self, crystals: Sequence[Crystal]) -> BarrierSettings:
        """The same, with the magnetic moments of the files unless others were given. The first crystal decides."""
        from aiida_crystmatch.matching.preparation import common_moments

        moments = common_moments(crystals)
        is_ours = self.band.get("adapter", _OUR_ADAPTER) == _OUR_ADAPTER
        calculator = {"magnetic_moments": moments, **self.calculator} if moments and is_ours else self.calculator
        return replace(self, calculator=calculator, second=self.second and self.second.with_moments_of(crystals))

    def barrier_inputs(self, structure: orm.StructureData) -> dict[str, Any]:
        """The inputs of `BarriersWorkChain` but for `candidates`."""
        from aiida_crystmatch.workflows.inputs import CalculatorChoice, barrier_inputs

        options: dict[str, Any] = {"pressure": self.pressure, "packing": "auto", **self.band}
        return barrier_inputs(structure, CalculatorChoice(**self.calculator), **options)

    def elastic_inputs(self, structure: orm.StructureData) -> dict[str, Any]:
        """The inputs of `ElasticCalculation` but for `structure`, which also serve the search for the coexistence."""
        from aiida_crystmatch.workflows.inputs import CalculatorChoice, elastic_inputs

        if not self.has_calculator:
            raise ParameterError("computing elastic tensors needs a calculator; give --calculator.")
        pressure = 0.0 if self.pressure == COEXISTENCE else float(self.pressure)
        return elastic_inputs(structure, CalculatorChoice(**self.calculator), pressure=pressure)


def _assignments(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    """KEY=VALUE pairs. A value that is JSON or Fortran is read as that, and any other is text."""
    values = {}
    for text in texts:
        key, sign, value = (part.strip() for part in text.partition("="))
        if not (key and sign):
            raise click.BadParameter(f"{text!r} is not of the form KEY=VALUE.")
        try:
            values[key] = json.loads({"True": "true", "False": "false", "None": "null"}.get(value, value))
        except ValueError:
            values[key] = _as_in_fortran(value)
    return values


def _as_in_fortran(text: str) -> bool | float | str:
    """A value as an input file of pw.x or VASP has it: 1.0d-8, .true. or 'cold', with or without its comma."""
    bare = text.removesuffix(",").strip()
    if bare.lower() in (".true.", ".t.", ".false.", ".f."):
        return bare[1] in "tT"
    if re.fullmatch(r"[-+]?[0-9]+", bare):
        return int(bare)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([de][-+]?[0-9]+)?", bare.lower()):
        return float(bare.lower().replace("d", "e"))
    return bare[1:-1] if re.fullmatch(r"'[^']*'|\"[^\"]*\"", bare) else text


class _Option(NamedTuple):
    flag: str
    arguments: dict[str, Any]  #: of `click.option`
    help: str


_PAIRS: dict[str, Any] = {"multiple": True, "metavar": "KEY=VALUE", "callback": _assignments}
_POSITIVE = click.IntRange(min=1)
_OUR_ADAPTER = "crystmatch.ssneb"
_WITHOUT_SPIN = re.compile(r"emt|eam|lammps|nep|nep89|chgnet|sevennet|[^:]*\.[^:]*")  # the last is any potential file
_OF_SCHEDULER = ("resources", "queue_name", "account", "qos")


def _of_band(name: str) -> _Option:
    declared, flag = BAND_OPTIONS[name], name.replace("_", "-")
    if getattr(BandOptions, name) is True:
        return _Option(f"--no-{flag}", {"flag_value": False, "default": None}, f"Do not {_lowered(declared.help)}")
    return _Option(f"--{flag}", {"metavar": declared.metavar} | TYPES[declared.kind], declared.help)


def _lowered(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


# By the argument of `CalculatorChoice` or `barrier_inputs` that each option fills.
_CALCULATOR: dict[str, _Option] = {
    "name": _Option(
        "--calculator",
        {"metavar": "NAME"},
        "What gives the energies: emt, nep89, chgnet, sevennet, espresso, a potential file (EAM, MEAM, NEP, Tersoff, "
        "Stillinger-Weber, Vashishta), another of ASE's names, or module:Class.",
    ),
    "parameters": _Option(
        "--calculator-parameter",
        _PAIRS,
        "An argument of the calculator, or a keyword of pw.x; repeatable.",
    ),
    "files": _Option(
        "--calculator-file",
        {"multiple": True, "type": click.Path(exists=True, dir_okay=False)},
        "A file that the calculator reads or imports; repeatable.",
    ),
    "magnetic_moments": _Option(
        "--magnetic-moment",
        {**_PAIRS, "metavar": "KIND=VALUE"},
        "The initial magnetic moment of an element, or with --match-kinds of a kind such as Fe1; repeatable.",
    ),
    "pseudo_family": _Option(
        "--pseudo-family", {"metavar": "LABEL"}, "An aiida-pseudo family, or for VASP a POTCAR family."
    ),
    "code": _Option(
        "--calculator-code",
        {"metavar": "CODE"},
        "The code that a band's job runs: a Python with ASE, or the adapter's program.  [default: on this machine]",
    ),
    "pw_code": _Option(
        "--pw-code", {"metavar": "CODE"}, "The code of pw.x, for espresso.  [default: the one on the PATH]"
    ),
    "options": _Option(
        "--job-option", _PAIRS, "An option of those jobs, such as max_wallclock_seconds=3600; repeatable."
    ),
}
_RUNNING: dict[str, _Option] = {
    "neb_parameters": _Option(
        "--neb-parameter",
        _PAIRS,
        "A setting of the NEB, such as max_force=0.02, or verify=false for the symmetric path with a fixed number of "
        "images; repeatable.",
    ),
    "adapter": _Option(
        "--adapter",
        {"metavar": "NAME"},
        "The NEB: crystmatch.ssneb (the default), quantumespresso.neb.base, vasp.neb, or another plugin's.",
    ),
    "max_concurrent": _Option(
        "--max-bands", {"type": _POSITIVE, "metavar": "N"}, "Bands that run at a time.  [default: 4]"
    ),
    "packing": _Option(
        "--packing",
        {"type": click.Choice(PACKINGS)},
        "Whether relaxations and bands share jobs.  [default: auto, which is together for the potentials named under "
        "--calculator, and apart for pw.x and your own]",
    ),
    "max_jobs": _Option(
        "--max-jobs",
        {"type": _POSITIVE, "metavar": "N"},
        "The jobs that a band may take, each going on where the last ran out of time or steps.  [default: 5]",
    ),
}
# One that is a setting of the search has that setting's flag, and the WorkChain hands it to the bands.
_BAND = {name: _of_band(name) for name in BAND_OPTIONS if name not in OF_SEARCH} | _RUNNING
_OF_SERIES = {name: option for name, option in _BAND.items() if name != "adapter"}
_SURVEY_BANDS = 5
# By the port of `CrystMatchWorkChain`.
_SURVEY: dict[str, _Option] = {
    "survey": _Option(
        "--survey",
        {"is_flag": True, "default": None},
        f"Estimate the barrier of every match, and verify the lowest; --barriers says how many ({_SURVEY_BANDS}).",
    ),
    "budget": _Option("--budget", {"type": _POSITIVE, "metavar": "CALLS"}, "The force calls that a survey may make."),
    "refine_count": _Option(
        "--refine",
        {"type": _POSITIVE, "metavar": "N"},
        "Take the N lowest paths, and the N best fronts, on to --refine-calculator.",
    ),
    "refine_budget": _Option("--refine-budget", {"type": _POSITIVE, "metavar": "CALLS"}, "As --budget, for --refine."),
}
_FRONTS: dict[str, _Option] = {
    "front_count": _Option(
        "--fronts",
        {"type": _POSITIVE, "metavar": "N"},
        "Find the misfit, the interface energy and the barriers of the N best pairs of a match and a plane.",
    ),
    "front_plane": _Option("--front-plane", {"metavar": "(hkl)"}, "The plane of those fronts, in the initial phase."),
}
_TWINNED = _CALCULATOR | {name: _of_band(name) for name, each in BAND_OPTIONS.items() if each.shapes_path} | _RUNNING
_SECOND: dict[str, _Option] = {
    f"second_{name}": _Option(f"--refine-{option.flag[2:]}", option.arguments, f"As {option.flag}, for --refine.")
    for name, option in _TWINNED.items()
}


def _second_calculator(
    kwargs: dict[str, Any], first: dict[str, Any], band: Mapping[str, Any], pressure: float | str, count: int | None
) -> BarrierSettings | None:
    given = _given(_SECOND, kwargs)
    if count is None:
        if given:
            raise click.UsageError(f"{_SECOND[next(iter(given))].flag} has no effect without --refine N.")
        return None
    own = {name.removeprefix("second_"): value for name, value in given.items()}
    if "name" not in own and own.get("adapter", _OUR_ADAPTER) == _OUR_ADAPTER:
        raise click.UsageError("--refine needs a second calculator; add one, such as --refine-calculator espresso.")
    calculator = {name: own.pop(name) for name in _CALCULATOR if name in own}
    _share_options(first, calculator)
    shared = {name: band[name] for name in ("max_concurrent", "max_jobs") if name in band}
    return BarrierSettings(count, pressure, calculator, shared | own)


def _share_options(first: dict[str, Any], second: dict[str, Any]) -> None:
    """Give the second calculator what it was not given a twin of, and take from the first what only that can use."""
    if second.get("name", "espresso") == "espresso" != first.get("name"):
        if "pw_code" in first and "code" in first:
            second.setdefault("code", first["code"])
        for name in first.keys() & {"pseudo_family", "pw_code"}:
            second.setdefault(name, first.pop(name))
    if "magnetic_moments" in first:
        second.setdefault("magnetic_moments", first["magnetic_moments"])
    if "options" in first and "options" not in second:
        # One that runs here has no scheduler, if the other was given a code elsewhere.
        everywhere = {key: value for key, value in first["options"].items() if key not in _OF_SCHEDULER}
        second["options"] = first["options"]
        for here, there in ((first, second), (second, first)):
            if not here.keys() & {"code", "pw_code"} and there.keys() & {"code", "pw_code"}:
                here["options"] = everywhere


def _note_idle_moments(settings: BarrierSettings) -> None:
    levels = [each.calculator for each in (settings, settings.second) if each is not None]
    names = [each.get("name", "") for each in levels if "magnetic_moments" in each]
    if names and all(_WITHOUT_SPIN.fullmatch(name) for name in names):
        click.echo("Note: the magnetic moments change nothing, since this calculator has no spins.")


def barrier_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options, and hand the command one keyword argument, `barrier_settings`."""

    @functools.wraps(command)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        count, pressure = kwargs.pop("barriers"), kwargs.pop("pressure")
        calculator, band, survey = (_given(options, kwargs) for options in (_CALCULATOR, _BAND, _SURVEY | _FRONTS))
        if "budget" in survey and "survey" not in survey:
            raise click.UsageError("--budget has no effect without --survey; a screening takes --total-budget.")
        if "refine_budget" in survey and "refine_count" not in survey:
            raise click.UsageError("--refine-budget has no effect without --refine N.")
        if "front_plane" in survey:
            survey.setdefault("front_count", 1)
        if "survey" in survey:
            count = count or len(set(kwargs.get("indices", ()))) or _SURVEY_BANDS
        second = _second_calculator(kwargs, calculator, band, pressure, survey.get("refine_count"))
        if second and count is None and "front_count" not in survey:
            count = survey["refine_count"]
        if count is None:
            heeded = _RUNNING if "front_count" in survey else {}
            idle = [_BAND[name].flag for name in band if name not in heeded]
            idle += [
                _SECOND[f"second_{name}"].flag
                for name in (second.band if second else ())
                if name not in (*heeded, *OF_SEARCH)
            ]
            if idle:
                raise click.UsageError(f"{idle[0]} has no effect without --barriers N.")
        if "name" not in calculator and band.get("adapter", _OUR_ADAPTER) == _OUR_ADAPTER:
            flags = [
                flag
                for flag, value in (("--survey", survey.get("survey")), ("--barriers", count), ("--pressure", pressure))
                if value
            ]
            flags += [_FRONTS[name].flag for name in _FRONTS if name in survey]
            flags += [_CALCULATOR[name].flag for name in calculator]
            if flags:
                raise click.UsageError(f"{flags[0]} needs a calculator; add one, such as --calculator emt.")
        settings = BarrierSettings(count, pressure, calculator, band, survey, second)
        _note_idle_moments(settings)
        return command(*args, barrier_settings=settings, **kwargs)

    return together(
        section(
            "Barriers",
            click.option("--barriers", type=_POSITIVE, metavar="N", help="Find the barriers of the N best candidates."),
            click.option(
                "--pressure",
                type=PRESSURE,
                default=0.0,
                metavar="GPA",
                help=f"The pressure in GPa, or {COEXISTENCE}: that at which the calculator puts both phases level.",
            ),
            _declared(_BAND),
        ),
        section("Fronts", _declared(_FRONTS)),
        section("The calculator", _declared(_CALCULATOR)),
        section("The survey, and a second calculator", _declared(_SURVEY | _SECOND)),
    )(wrapper)


def calculator_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add only the options that choose a calculator and lay out bands."""
    count = click.option("--barriers", type=_POSITIVE, metavar="N", help="Follow the barriers of the N best matches.")
    return together(count, _declared(_CALCULATOR | _OF_SERIES))(command)


def calculator_settings(kwargs: dict[str, Any]) -> BarrierSettings:
    """Take the values of `calculator_options` out of a command's arguments."""
    settings = BarrierSettings(kwargs.pop("barriers"), 0.0, _given(_CALCULATOR, kwargs), _given(_OF_SERIES, kwargs))
    if settings.band and settings.count is None:
        raise click.UsageError(f"{_BAND[next(iter(settings.band))].flag} has no effect without --barriers N.")
    if settings.count and not settings.has_calculator:
        raise click.UsageError("--barriers needs a calculator; add one, such as --calculator emt.")
    return settings


def _declared(options: Mapping[str, Any]) -> Decorator:
    return together(
        *(click.option(flag, f"barrier_{name}", help=text, **more) for name, (flag, more, text) in options.items())
    )


def _given(options: Mapping[str, Any], kwargs: dict[str, Any]) -> dict[str, Any]:
    values = {name: kwargs.pop(f"barrier_{name}") for name in options}
    return {name: value for name, value in values.items() if value not in (None, (), {})}
