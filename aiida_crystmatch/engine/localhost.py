"""This machine as an AiiDA computer with its codes, set up on first use and found again later."""

import shutil
import sys
from pathlib import Path

from aiida import orm
from aiida.manage import get_config, get_manager

from aiida_crystmatch.errors import ParameterError

from .locks import one_at_a_time

# Several bands run at once, each on one core unless the environment says otherwise.
_ONE_THREAD = 'export OMP_NUM_THREADS="${OMP_NUM_THREADS:-1}"'
# Lets a program that was built with Open MPI start without mpirun or a network.
_SERIAL_MPI = "export OMPI_MCA_btl=self,vader OMPI_MCA_ess_singleton_isolated=1"


@one_at_a_time("localhost")
def get_localhost() -> orm.Computer:
    """A configured computer that runs jobs directly on this machine: the profile's own, or else a new one."""
    computers = {computer.label: computer for computer in orm.Computer.collection.all()}
    labels = ["localhost", *(f"localhost-{number}" for number in range(2, len(computers) + 2))]
    for label in labels:
        if label not in computers:
            break
        if is_this_machine(computers[label]):
            return computers[label]
    profile = get_manager().get_profile()
    assert profile is not None
    computer = orm.Computer(
        label=label,
        hostname="localhost",
        description="This machine, set up by aiida-crystmatch.",
        transport_type="core.local",
        scheduler_type="core.direct",
        workdir=str(Path(get_config().dirpath, "scratch", profile.name)),
    ).store()
    computer.configure(safe_interval=0, use_login_shell=False)
    computer.set_minimum_job_poll_interval(1)
    computer.set_default_mpiprocs_per_machine(1)
    return computer


def is_this_machine(computer: orm.Computer) -> bool:
    direct = (computer.transport_type, computer.scheduler_type) == ("core.local", "core.direct")
    user = orm.User.collection.get_default()
    return direct and user is not None and computer.is_user_enabled(user)


def get_python(computer: orm.Computer | None = None) -> orm.InstalledCode:
    """The running interpreter, as a code on `computer`, which is this machine."""
    return _get_code("python", sys.executable, computer or get_localhost(), _ONE_THREAD)


def get_espresso_code(program: str, computer: orm.Computer | None = None) -> orm.InstalledCode:
    """`pw.x` or `neb.x` from the PATH, as a serial code on `computer`, which is this machine."""
    executable = shutil.which(program)
    if executable is None:
        raise ParameterError(f"{program} is not on the PATH; install Quantum ESPRESSO, or name an AiiDA code for it.")
    return _get_code(
        program, str(Path(executable).absolute()), computer or get_localhost(), f"{_ONE_THREAD}\n{_SERIAL_MPI}"
    )


@one_at_a_time("codes")
def _get_code(name: str, executable: str, computer: orm.Computer, prepend_text: str) -> orm.InstalledCode:
    prefix = f"crystmatch-{name}"
    filters = {"dbcomputer_id": computer.pk, "label": {"like": f"{prefix}%"}}
    codes = orm.QueryBuilder().append(orm.InstalledCode, filters=filters).all(flat=True)
    for code in codes:
        if str(code.filepath_executable) == executable:
            return code
    label = f"{prefix}-{len(codes) + 1}" if codes else prefix
    return orm.InstalledCode(computer, executable, label=label, prepend_text=prepend_text, with_mpi=False).store()
