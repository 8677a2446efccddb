"""From a user's choice of calculator, in plain values, to the input nodes of a job."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.common import exceptions
from aiida.orm.implementation.utils import clean_value

from aiida_crystmatch.calculations.job import ONE_CORE
from aiida_crystmatch.calculations.job_options import check_job_options
from aiida_crystmatch.calculators import registry
from aiida_crystmatch.calculators.potential_files import MEAM, MEAM_LIBRARY, is_meam_library, pair_style
from aiida_crystmatch.errors import FormatError, ParameterError
from aiida_crystmatch.ranges import check_pressure

from . import localhost
from .model_files import pin_model_files

__all__ = ["CalculatorChoice"]


@dataclass(frozen=True)
class CalculatorChoice:
    """What gives the energies, and where it runs. A code is a node, or its label, PK or UUID."""

    name: str | None = None  #: emt, nep89, chgnet, sevennet, espresso, a potential file, ASE's name, or module:Class
    parameters: Mapping[str, Any] = field(default_factory=dict)
    files: Sequence[str | Path] = ()
    magnetic_moments: Mapping[str, float] = field(default_factory=dict)  #: initial ones, by element or kind
    pseudo_family: str | None = None
    code: orm.AbstractCode | str | None = None  #: what the job runs; by default this Python, on this machine
    pw_code: orm.AbstractCode | str | None = None  #: for espresso; by default the pw.x on the PATH
    options: Mapping[str, Any] = field(default_factory=dict)  #: the job's `metadata.options`

    def job_options(self, **defaults: Any) -> dict[str, Any]:
        check_job_options(self.options)
        return {"resources": dict(ONE_CORE), **defaults, **self.options}


def job_inputs(choice: CalculatorChoice, elements: Collection[str], pressure: float) -> dict[str, Any]:
    """The inputs that all our jobs share."""
    if choice.name is None:
        raise ParameterError("no calculator was chosen; name one, such as emt.")
    check_pressure(pressure)
    name, files, parameters = choice.name, list(choice.files), dict(choice.parameters)
    if (reader := registry.calculator_of_file(name)) and (":" not in name or Path(name).is_file()):
        name, files = reader, [*files, *_library_beside(Path(name), files), name]
    registry.check_name(name)
    calculator: dict[str, Any] = {"name": orm.Str(name)}
    if files:
        calculator["files"] = {f"file_{number}": _read_file(path) for number, path in enumerate(files, 1)}
    if choice.magnetic_moments:
        calculator["magnetic_moments"] = to_dict_node(choice.magnetic_moments)
    code, pw_code = (None if given is None else load_code(given) for given in (choice.code, choice.pw_code))
    if name == registry.ESPRESSO:
        calculator["pseudos"], cutoffs = load_pseudos(choice.pseudo_family, elements)
        parameters = with_cutoffs(parameters, cutoffs)
        calculator["pw_code"] = pw_code or localhost.get_espresso_code("pw.x", _beside(code, "pw.x"))
    elif pw_code is not None or choice.pseudo_family is not None:
        raise ParameterError(f"{name} takes neither pw.x nor pseudopotentials; leave them out, or choose espresso.")
    else:
        copied = [Path(file).name for file in files]
        parameters, checksums = pin_model_files(parameters, copied, None if code is None else code.computer)
        if checksums:
            calculator["checksums"] = orm.List(checksums)
    if parameters:
        calculator["parameters"] = to_dict_node(parameters)
    return {
        "code": code or localhost.get_python(_beside(pw_code, "Python")),
        "calculator": calculator,
        "pressure": orm.Float(pressure),
        "metadata": {"options": choice.job_options()},
    }


def load_code(code: orm.AbstractCode | str) -> orm.AbstractCode:
    if isinstance(code, orm.AbstractCode):
        return code
    try:
        return orm.load_code(code)
    except (exceptions.NotExistent, exceptions.MultipleObjectsError, ValueError):
        raise ParameterError(f"{code!r} names no single code; `verdi code list` shows the codes.") from None


def load_pseudos(label: str | None, elements: Collection[str]) -> tuple[dict[str, Any], dict[str, float]]:
    """The pseudopotentials of an aiida-pseudo family, and its recommended cutoffs in Ry if it has any."""
    from aiida_pseudo.data.pseudo import UpfData
    from aiida_pseudo.groups.family import PseudoPotentialFamily
    from aiida_pseudo.groups.mixins import RecommendedCutoffMixin

    families = {group.label: group for group in orm.QueryBuilder().append(PseudoPotentialFamily).all(flat=True)}
    if label not in families:
        problem = "Quantum ESPRESSO needs a pseudopotential family" if label is None else f"{label!r} is no family"
        raise ParameterError(
            f"{problem}; name one that is installed ({', '.join(sorted(families)) or 'none is'}), "
            "or install one with `aiida-pseudo install`."
        )
    family, wanted = families[label], tuple(sorted(set(elements)))
    if missing := sorted(set(wanted) - set(family.elements)):
        raise ParameterError(f"the family {label} has no pseudopotential for {', '.join(missing)}; choose another.")
    pseudos = family.get_pseudos(elements=wanted)
    if not all(isinstance(pseudo, UpfData) for pseudo in pseudos.values()):
        raise ParameterError(f"the family {label} does not hold UPF files; install it with `-P pseudo.upf`.")
    if not isinstance(family, RecommendedCutoffMixin) or not family.get_cutoff_stringencies():
        return pseudos, {}
    cutoffs = family.get_recommended_cutoffs(elements=wanted, unit="Ry")
    return pseudos, dict(zip(("ecutwfc", "ecutrho"), cutoffs, strict=True))


def with_cutoffs(parameters: Mapping[str, Any], cutoffs: Mapping[str, float]) -> dict[str, Any]:
    """Add a family's cutoffs where the user gave none. A raised `ecutwfc` raises `ecutrho` in proportion."""
    given = {key.lower(): value for key, value in parameters.items()}
    if isinstance(given.get("system"), Mapping):
        given = {key.lower(): value for key, value in given["system"].items()} | given
    if cutoffs and isinstance(given.get("ecutwfc"), int | float):
        cutoffs = {"ecutrho": given["ecutwfc"] * cutoffs["ecutrho"] / cutoffs["ecutwfc"]}
    return {**{key: value for key, value in cutoffs.items() if key not in given}, **parameters}


def to_dict_node(values: Mapping[str, Any]) -> orm.Dict:
    """A node that is known to be storable."""
    try:
        node = orm.Dict(dict(values))
        clean_value(node.get_dict())
    except exceptions.ValidationError as error:
        raise ParameterError(
            f"the parameters cannot be stored ({error}); give finite numbers, text or lists."
        ) from None
    return node


def _beside(code: orm.AbstractCode | None, needed: str) -> orm.Computer | None:
    """The computer of the one code that was given, on which the other is to be set up."""
    computer = None if code is None else code.computer
    if computer is not None and not localhost.is_this_machine(computer):
        raise ParameterError(f"the job runs on {computer.label}; name a code for {needed} there too.")
    return computer


def _library_beside(potential: Path, given: Sequence[str | Path]) -> list[Path]:
    """The library of elements that a file of MEAM settings needs, if none was given and one lies beside it."""
    library = potential.with_name(MEAM_LIBRARY)
    if given or pair_style(potential.name) != MEAM or not (potential.is_file() and library.is_file()):
        return []
    return [] if is_meam_library(potential.read_text("utf-8", "replace")) else [library]


def _read_file(path: str | Path) -> orm.SinglefileData:
    try:
        with Path(path).open("rb") as handle:
            return orm.SinglefileData(handle, filename=Path(path).name)
    except OSError as error:
        raise FormatError(f"{path}: {error.strerror}; check the name of the calculator's file.") from None
