"""The checksums of the files that a calculator's parameters name, taken on the computer that runs the job."""

import contextlib
import re
import shlex
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from aiida import orm

from aiida_crystmatch.calculators.model_files import checksum, is_file, with_paths_replaced
from aiida_crystmatch.errors import ParameterError

from .private import manager_has_runner
from .runner import local_runner


def pin_model_files(
    parameters: Mapping[str, Any], copied: Collection[str], computer: orm.Computer | None
) -> tuple[dict[str, Any], list[list[str]]]:
    """The parameters with absolute paths, and rows of a path and its SHA-256.

    `copied` are the names of the files that go into the job's folder, and are inputs already.
    """
    is_remote = computer is not None and computer.transport_type != "core.local"
    paths: set[str] = set()
    made_absolute: set[str] = set()

    def absolute(text: str) -> str:
        if text.startswith("/") or (is_remote and text.startswith("~/")):
            paths.add(text)
        elif str(Path(text)) not in copied and is_file(text):
            text = str(Path(text).expanduser().absolute())
            made_absolute.add(text)
        return text

    pinned = with_paths_replaced(parameters, absolute)
    paths |= made_absolute
    if computer is not None and is_remote and paths:
        found = _remote_checksums(paths, computer)
        if missing := sorted(path for path in made_absolute if found[path] is None):
            raise ParameterError(
                f"{missing[0]} is on this machine, but not on {computer.label}; give its absolute path there, "
                "or send it along as a file of the calculator."
            )
    else:
        found = {path: checksum(path) for path in paths}
    return pinned, [[path, digest] for path, digest in sorted(found.items()) if digest is not None]


def _remote_checksums(paths: Collection[str], computer: orm.Computer) -> dict[str, str | None]:
    try:
        with contextlib.ExitStack() as stack:
            if not manager_has_runner():
                stack.enter_context(local_runner(checkpoints=False))
            transport = stack.enter_context(computer.get_transport())
            answers = {path: transport.exec_command_wait(_checksum_command(path)) for path in paths}
    except Exception as error:  # each transport has errors of its own
        raise ParameterError(
            f"{computer.label} cannot be reached to see whether {min(paths)} has changed "
            f"({type(error).__name__}: {error}); check it with `verdi computer test {computer.label}`."
        ) from None
    found: dict[str, str | None] = {}
    for path, (status, printed, complaint) in answers.items():
        if status != 0:
            raise ParameterError(
                f"{path} on {computer.label} gives no checksum ({complaint.strip()[-200:]}); "
                "see that it can be read, and that sha256sum is on the PATH there."
            )
        digest = re.search(r"([0-9a-f]{64}) [ *]-", printed)  # a login shell may print more
        found[path] = digest[1] if digest else None
    return found


def _checksum_command(path: str) -> str:
    word = f"~/{shlex.quote(path[2:])}" if path.startswith("~/") else shlex.quote(path)
    return f"if [ -f {word} ]; then sha256sum < {word} || shasum -a 256 < {word}; fi"
