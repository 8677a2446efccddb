"""The inputs that choose an ASE calculator, and their checks."""

from collections.abc import Collection, Mapping
from typing import Any

from aiida import orm
from aiida.engine import CalcJobProcessSpec
from aiida_pseudo.data.pseudo import UpfData

from aiida_crystmatch.calculators import espresso_files, registry
from aiida_crystmatch.calculators.moments import check_spin, moments_by_kind
from aiida_crystmatch.calculators.potential_files import MEAM, PairPotential, is_meam_library, pair_style
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.tasks import files as job_files

from .espresso import decisive_keywords, split_parameters
from .hubbard import hubbard_terms

PACKAGE = "aiida_crystmatch"
STDOUT = "job.out"
_RESERVED = {PACKAGE, STDOUT, job_files.JOB_FILE, job_files.RESULT_FILE, job_files.RESTART_FILE, job_files.JOURNAL_FILE}
_RESERVED |= {job_files.ESTIMATES_FILE, job_files.CHECKPOINT_FILE, job_files.TASKS_FOLDER, job_files.DISK_FULL_FILE}
_RESERVED |= {"_aiidasubmit.sh", espresso_files.PSEUDO_FOLDER, espresso_files.ESPRESSO_FOLDER}


def define_calculator(spec: CalcJobProcessSpec) -> None:
    spec.input_namespace("calculator", help="The ASE calculator that gives energy, forces and stress.")
    spec.input(
        "calculator.name",
        valid_type=orm.Str,
        help="emt, eam, lammps, nep, nep89, chgnet, sevennet, espresso, another of ASE's names, or module:Class.",
    )
    spec.input("calculator.parameters", valid_type=orm.Dict, required=False, help="Its keyword arguments.")
    spec.input(
        "calculator.magnetic_moments",
        valid_type=orm.Dict,
        required=False,
        help="Initial moments in μB, by element or kind.",
    )
    spec.input_namespace(
        "calculator.files",
        valid_type=orm.SinglefileData,
        dynamic=True,
        required=False,
        help="Files that it reads or imports, copied into the job's folder under their file names.",
    )
    spec.input(
        "calculator.checksums",
        valid_type=orm.List,
        required=False,
        help="Rows of a path and its SHA-256, for the files on the job's computer that the parameters name.",
    )
    spec.input("calculator.pw_code", valid_type=orm.AbstractCode, required=False, help="For espresso: pw.x.")
    spec.input_namespace(
        "calculator.pseudos",
        valid_type=UpfData,
        dynamic=True,
        required=False,
        help="For espresso: a pseudopotential for each element.",
    )


def get_parameters(calculator: Mapping[str, Any]) -> dict[str, Any]:
    """The calculator's parameters; `eam`, `lammps` and `nep` take their files as they come."""
    parameters = calculator["parameters"].get_dict() if "parameters" in calculator else {}
    files = list(calculator.get("files", {}).values())
    if calculator["name"].value in (registry.EAM, registry.LAMMPS, registry.NEP) and len(files) == 1:
        parameters.setdefault("potential", files[0].filename)
    elif calculator["name"].value == registry.LAMMPS:
        for file in files:
            if pair_style(file.filename) == MEAM:
                parameters.setdefault("library" if is_meam_library(_text(file)) else "potential", file.filename)
    return parameters


def what_decides_answers(calculator: Mapping[str, Any]) -> Mapping[str, Any]:
    """The calculator's inputs, without the parameters that only steer how it gets to an answer."""
    if "parameters" not in calculator or getattr(calculator.get("name"), "value", None) != registry.ESPRESSO:
        return calculator
    return {**calculator, "parameters": orm.Dict(decisive_keywords(calculator["parameters"].get_dict()))}


def check_calculator(calculator: Mapping[str, Any], code: orm.AbstractCode | None, kinds: Mapping[str, str]) -> None:
    """Refuse, before a job is sent, what is certain to fail for these kinds, each with its element."""
    name, elements = calculator["name"].value, list(kinds.values())
    registry.check_name(name)
    if code is not None and code.with_mpi:
        raise ParameterError(f"the code {code.label} is set to run with MPI; give a Python that runs without.")
    filenames = [file.filename for file in calculator.get("files", {}).values()]
    for filename in filenames:
        if filename in _RESERVED or filenames.count(filename) > 1:
            raise ParameterError(f"the job's folder already has a {filename}; rename that file of the calculator.")
    moments_by_kind(dict(calculator.get("magnetic_moments", {})), kinds)
    for row in calculator.get("checksums", ()):
        if not isinstance(row, list) or [type(item) for item in row] != [str, str]:
            raise ParameterError(f"checksums has the row {row!r}; give rows of a path and its SHA-256.")
    if name == registry.ESPRESSO:
        _check_espresso(calculator, code, kinds)
    elif "pw_code" in calculator or calculator.get("pseudos"):
        raise ParameterError(f"{name} takes neither pw.x nor pseudopotentials; leave them out, or choose espresso.")
    elif name == registry.EAM:
        _check_eam(calculator, elements)
    elif name == registry.LAMMPS:
        _check_lammps(calculator, elements)
    elif name in (registry.NEP, registry.NEP89):
        _check_nep(calculator, elements)
    elif name == "emt":
        from ase.calculators.emt import parameters

        _check_covered("EMT", parameters, elements, "choose another calculator")


def _check_espresso(calculator: Mapping[str, Any], code: orm.AbstractCode | None, kinds: Mapping[str, str]) -> None:
    if "pw_code" not in calculator:
        raise ParameterError("espresso has no pw.x; give its code as calculator.pw_code.")
    pw_code, pseudos = calculator["pw_code"], calculator.get("pseudos", {})
    if code is not None and code.computer is not None and not pw_code.can_run_on_computer(code.computer):
        raise ParameterError(f"the code {pw_code.full_label} is not on {code.computer.label}, where the Python runs.")
    for element, pseudo in pseudos.items():
        if pseudo.element != element:
            raise ParameterError(f"the pseudopotential given for {element} is one of {pseudo.element}; exchange it.")
    _check_covered("the set of pseudopotentials", pseudos, kinds.values(), "give one for each element")
    keywords, _ = split_parameters(get_parameters(calculator))
    if kinds:
        hubbard_terms(keywords, kinds)
        check_spin(keywords, moments_by_kind(dict(calculator.get("magnetic_moments", {})), kinds).values())


def _check_eam(calculator: Mapping[str, Any], elements: Collection[str]) -> None:
    parameters = get_parameters(calculator)
    files = {file.filename: file for file in calculator.get("files", {}).values()}
    potential = str(parameters.get("potential"))
    if potential not in files:
        raise ParameterError("eam has no potential; give one file, such as Fe_mm.eam.fs, as the calculator's file.")
    _check_known(registry.EAM, parameters, ["potential", "kind", "elements"])
    style = registry.eam_style(potential, parameters.get("kind"))
    texts = {potential: _text(files[potential])}
    described = PairPotential.from_texts(texts, potential, None, parameters.get("elements"), style)
    if elements:
        described.types(elements)


def _check_lammps(calculator: Mapping[str, Any], elements: Collection[str]) -> None:
    parameters = {"potential": None, "library": None, "elements": None, "library_alone": False}
    _check_known(registry.LAMMPS, get_parameters(calculator), parameters)
    given: dict[str, Any] = parameters | get_parameters(calculator)
    texts = {file.filename: _text(file) for file in calculator.get("files", {}).values()}
    if given["potential"] not in list(texts) or given["library"] not in [None, *texts]:
        raise ParameterError("lammps lacks its potential; give a file such as Si.tersoff as the calculator's file.")
    potential = PairPotential.from_texts(texts, **given)
    if elements:
        potential.types(elements)


def _check_nep(calculator: Mapping[str, Any], elements: Collection[str]) -> None:
    from aiida_crystmatch.calculators.nep import NEP89_ELEMENTS, check_nep_elements, nep_elements

    name, parameters = calculator["name"].value, get_parameters(calculator)
    _check_known(name, parameters, ["backend"] if name == registry.NEP89 else ["potential", "backend"])
    files = {file.filename: file for file in calculator.get("files", {}).values()}
    potential = str(parameters.get("potential"))
    if name == registry.NEP89:
        check_nep_elements(name, NEP89_ELEMENTS, elements)
    elif potential in files:
        with files[potential].open(mode="rb") as stream:
            held = nep_elements(potential, stream.readline().decode(errors="replace"))
        check_nep_elements(potential, held, elements)
    elif not potential.startswith("/"):
        raise ParameterError("nep has no potential; give one file, such as nep.txt, as the calculator's file.")


def _check_known(name: str, given: Collection[str], known: Collection[str]) -> None:
    if unknown := sorted(set(given) - set(known)):
        raise ParameterError(f"{name} has no parameter {unknown[0]!r}; choose from {', '.join(known)}.")


def _text(file: orm.SinglefileData) -> str:
    return file.get_content("rb").decode(errors="replace")


def _check_covered(what: str, covered: Collection[str], elements: Collection[str], advice: str) -> None:
    if missing := sorted(set(elements) - set(covered)):
        has = ", ".join(sorted(covered)) or "no element"
        raise ParameterError(f"{what} lacks {', '.join(missing)} (it has {has}); {advice}.")
