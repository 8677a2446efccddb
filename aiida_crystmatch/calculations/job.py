"""What the calculation jobs share: they ship their program to a Python with ASE, and run it with a calculator."""

import functools
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from aiida import orm
from aiida.common import CalcInfo, CodeInfo
from aiida.common.folders import Folder
from aiida.common.hashing import make_hash
from aiida.engine import CalcJob, CalcJobProcessSpec

import aiida_crystmatch
from aiida_crystmatch.calculators import espresso_files, registry
from aiida_crystmatch.calculators.moments import moments_by_kind
from aiida_crystmatch.calculators.quality import CalculatorQuality
from aiida_crystmatch.errors import CrystMatchError, ParameterError
from aiida_crystmatch.ranges import check_pressure, check_range
from aiida_crystmatch.tasks import files as job_files
from aiida_crystmatch.tasks import job
from aiida_crystmatch.tasks.definitions import Task

from .calculator import PACKAGE, STDOUT, check_calculator, define_calculator, get_parameters, what_decides_answers
from .espresso import calculator_arguments, starting_magnetization
from .job_options import check_job_options
from .outcomes import JOB, define_exit_codes

ONE_CORE = {"num_machines": 1, "num_mpiprocs_per_machine": 1}
WALL_TIME_SHARE = 0.9  # the job ends itself by then, so that its state is written and its exit is clean
#: The extra that holds a job's `identity`.
IDENTITY = "crystmatch_identity"
_SHIPPED_MODULES = ("__init__", "errors", "kinds", "bonding", "ranges", "supplies")
# A calculator of the user's own may import `paths`.
_SHIPPED_PACKAGES = ("bands", "calculators", "saddles", "tasks", "paths")
_LIMITS = ("max_steps", "max_relaxation_steps", "max_attempts")  # they end a job, and do not steer it


def refusal(check: Callable[[Any], object]) -> Callable[[Any, Any], str | None]:
    """Turn a function that raises our errors into a port's validator."""

    @functools.wraps(check, assigned=("__name__", "__doc__"))
    def validator(value: Any, _port: Any) -> str | None:
        try:
            check(value)
        except CrystMatchError as error:
            return str(error)
        return None

    del validator.__wrapped__  # plumpy reads the signature
    return validator


def define_quality(spec: CalcJobProcessSpec) -> None:
    spec.input(
        "quality",
        valid_type=orm.Dict,
        required=False,
        help="What the check of the calculator showed when the phases were relaxed, so that it is not made again.",
    )


def given_quality(inputs: Mapping[str, Any]) -> CalculatorQuality | None:
    return CalculatorQuality(**inputs["quality"].get_dict()) if "quality" in inputs else None


class CalculatorJob(CalcJob):
    """A job of `aiida_crystmatch.tasks.job`."""

    settings: ClassVar[Any]  #: what `parameters` holds: a dataclass with `from_mapping`
    parser_name: ClassVar[str]
    subjects: ClassVar[tuple[str, ...]] = ("band", "structure", "quality")  #: the inputs that hold what it works on
    #: The files that it takes from `restart`, each with its name there and here.
    carried: ClassVar[tuple[tuple[str, str], ...]] = (
        (job_files.RESULT_FILE, job_files.RESTART_FILE),
        (job_files.JOURNAL_FILE,) * 2,
        (job_files.CHECKPOINT_FILE,) * 2,
    )

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("code", valid_type=orm.AbstractCode, help="Python 3.11 or later, with ASE and the calculator.")
        define_calculator(spec)
        spec.input(
            "pressure",
            valid_type=orm.Float,
            default=lambda: orm.Float(0),
            validator=refusal(lambda pressure: check_pressure(pressure.value)),
            help="The hydrostatic pressure in GPa.",
        )
        spec.input(
            "parameters",
            valid_type=orm.Dict,
            required=False,
            validator=refusal(lambda node: cls.settings.from_mapping(node.get_dict())),
            help=f"Any of {', '.join(field.name for field in fields(cls.settings))}; in eV and Å.",
        )
        spec.input(
            "restart",
            valid_type=(orm.FolderData, orm.RemoteData),
            required=False,
            help="The retrieved or the remote folder of an earlier job, to go on from where that stood.",
        )
        spec.input(
            "max_calls",
            valid_type=orm.Int,
            required=False,
            validator=refusal(lambda count: check_range("max_calls", count.value, 1, whole=True)),
            help="The force calls allowed, with those of the jobs that it goes on from.",
        )
        options: Any = spec.inputs.get_port("metadata.options")
        options["parser_name"].default = cls.parser_name
        options["resources"].default = lambda: dict(ONE_CORE)
        validate_job: Any = spec.inputs.validator
        spec.inputs.validator = lambda inputs, port: refusal(cls._check)(inputs, port) or validate_job(inputs, port)

        define_exit_codes(spec, JOB)

    @classmethod
    def get_atoms(cls, inputs: Mapping[str, Any]) -> list[tuple[str, str]]:
        """The kind and the element of each atom; none if a work chain adds the structure later."""
        raise NotImplementedError

    @classmethod
    def identity(cls, inputs: Mapping[str, Any]) -> str:
        """The same for two jobs that make the same force calls and get the same answers."""
        settings = vars(cls.settings_of(inputs))
        steering = {name: value for name, value in settings.items() if name not in _LIMITS}
        nodes = {name: node for name, node in inputs.items() if name in cls.subjects}
        calculator = what_decides_answers(inputs["calculator"])
        nodes["calculator"] = {name: node for name, node in calculator.items() if name != "pw_code"}
        pressure = float(inputs.get("pressure", 0))
        return make_hash([aiida_crystmatch.__version__, cls.parser_name, _hashes(nodes), pressure, steering])

    @classmethod
    def _check(cls, inputs: Mapping[str, Any]) -> None:
        options = inputs.get("metadata", {}).get("options", {})
        check_job_options(options)
        if options.get("withmpi"):
            raise ParameterError("withmpi would start the band several times; leave it out, and set it on pw.x's code.")
        if "calculator" in inputs:
            check_calculator(inputs["calculator"], inputs.get("code"), dict(cls.get_atoms(inputs)))

    @classmethod
    def settings_of(cls, inputs: Mapping[str, Any]) -> Any:
        return cls.settings.from_mapping(dict(inputs.get("parameters", {})))

    @classmethod
    def task(cls, inputs: Mapping[str, Any]) -> Task:
        """What it asks of the calculator, if that is one task which can share a job."""
        raise NotImplementedError

    @classmethod
    def request(cls, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """What the job's program needs to know beside its task and its calculator."""
        calculator, kinds = inputs["calculator"], dict(cls.get_atoms(inputs))
        moments = moments_by_kind(dict(calculator.get("magnetic_moments", {})), kinds) if kinds else {}
        if calculator["name"].value == registry.ESPRESSO:
            moments = starting_magnetization(moments, kinds, calculator["pseudos"])
        return {
            "identity": cls.identity(inputs),
            "magnetic_moments": moments,
            "pressure": float(inputs.get("pressure", 0)),
            "max_calls": inputs["max_calls"].value if "max_calls" in inputs else None,
        }

    def write_job(self, folder: Folder, cells: np.ndarray, **request: Any) -> CalcInfo:
        """Write the program and its input; `cells` are those that one k-mesh must serve."""
        calculator, atoms = self.inputs.calculator, self.get_atoms(self.inputs)
        name, parameters = calculator.name.value, get_parameters(calculator)
        copies = [(file.uuid, file.filename, file.filename) for file in calculator.get("files", {}).values()]
        retrieve: list[Any] = [job_files.RESULT_FILE, job_files.JOURNAL_FILE, job_files.CHECKPOINT_FILE, STDOUT]
        retrieve.append(job_files.DISK_FULL_FILE)
        if name == registry.ESPRESSO:
            for file in (espresso_files.ESPRESSO_OUTPUT, espresso_files.ESPRESSO_ERRORS):
                retrieve.append(f"{espresso_files.ESPRESSO_FOLDER}/{file}")
            parameters = calculator_arguments(parameters, cells, len(atoms), dict(atoms))
            parameters["command"] = self._pw_command()
            folder.get_subfolder(espresso_files.PSEUDO_FOLDER, create=True)
            for element, pseudo in calculator.pseudos.items():
                copies.append((pseudo.uuid, pseudo.filename, f"{espresso_files.PSEUDO_FOLDER}/{element}.upf"))
        wall_time = self.node.get_option("max_wallclock_seconds")
        request.update(
            self.request(self.inputs),
            format_version=job_files.FORMAT_VERSION,
            calculator={"name": name, "parameters": parameters, "checksums": list(calculator.get("checksums", ()))},
            max_seconds=wall_time and WALL_TIME_SHARE * wall_time,
        )
        Path(folder.abspath, job_files.JOB_FILE).write_text(json.dumps(request), encoding="utf-8")
        _ship_program(Path(folder.abspath))
        self.node.base.extras.set(IDENTITY, request["identity"])

        run = CodeInfo()
        run.code_uuid, run.cmdline_params = self.inputs.code.uuid, ["-B", "-m", job.__name__]
        run.stdout_name, run.join_files = STDOUT, True
        info = CalcInfo()
        info.codes_info, info.local_copy_list, info.retrieve_list = [run], copies, retrieve
        info.remote_copy_list = []
        if "restart" in self.inputs:
            copy_restart(self.inputs.restart, self.carried, info)
        return info

    def _pw_command(self) -> list[str]:
        """As AiiDA would run the code; under MPI if the code says so, or is silent and the job has several ranks."""
        code, computer = self.inputs.calculator.pw_code, self.node.computer
        assert computer is not None
        resource = job_resource(computer, self.node.get_option("resources") or {})
        values: dict[str, Any] = {**resource, "tot_num_mpiprocs": resource.get_tot_num_mpiprocs()}
        if code.with_mpi or (code.with_mpi is None and values["tot_num_mpiprocs"] > 1):
            mpirun = [word.format(**values) for word in computer.get_mpirun_command()]
            prefix = code.get_prepend_cmdline_params(mpirun, self.node.get_option("mpirun_extra_params"))
        else:
            prefix = code.get_prepend_cmdline_params()
        return [*prefix, *code.get_executable_cmdline_params()]


def job_resource(computer: orm.Computer, resources: Mapping[str, Any]) -> Any:
    """The option `resources` as the computer's scheduler reads it."""
    scheduler, completed = computer.get_scheduler(), dict(resources)
    scheduler.preprocess_resources(completed, computer.get_default_mpiprocs_per_machine())
    return scheduler.create_job_resource(**completed)


def _hashes(nodes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: make_hash(node.base.caching.get_objects_to_hash()) if isinstance(node, orm.Node) else _hashes(node)
        for name, node in nodes.items()
        if isinstance(node, orm.Node) or node
    }


def copy_restart(folder: orm.FolderData | orm.RemoteData, carried: Iterable[tuple[str, str]], info: Any) -> None:
    """A job that never left the queue has no result, but still has that of the job before it."""
    files = [(old, here) for there, here in carried for old in dict.fromkeys((here, there))]
    if isinstance(folder, orm.FolderData):
        held = {str(place / name) for place, _, names in folder.base.repository.walk() for name in names}
        info.local_copy_list += [(folder.uuid, *names) for names in files if names[0] in held]
    else:  # AiiDA passes over a remote file that is missing
        assert folder.computer is not None
        path = folder.get_remote_path()
        info.remote_copy_list += [(folder.computer.uuid, f"{path}/{old}", new) for old, new in files]


def _ship_program(target: Path) -> None:
    """Copy the modules that the job imports, so that the computer needs no AiiDA and the graph holds the code."""
    source = Path(aiida_crystmatch.__file__).parent
    modules = [source / f"{name}.py" for name in _SHIPPED_MODULES]
    for package in _SHIPPED_PACKAGES:
        (target / PACKAGE / package).mkdir(parents=True)
        modules += (source / package).glob("*.py")
    for module in modules:
        (target / PACKAGE / module.relative_to(source)).write_bytes(module.read_bytes())
