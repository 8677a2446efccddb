"""Locks between the commands of one user. Each ends with its interpreter, however that ends."""

import contextlib
import fcntl
from collections.abc import Iterator
from pathlib import Path

from aiida.manage.configuration.settings import AiiDAConfigDir


def lock_file(name: str) -> Path:
    file = AiiDAConfigDir.get() / "crystmatch" / f"{name}.lock"
    file.parent.mkdir(parents=True, exist_ok=True)
    return file


@contextlib.contextmanager
def one_at_a_time(name: str) -> Iterator[None]:
    """Wait until no other interpreter is in a block of this name."""
    with lock_file(name).open("w") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        yield
