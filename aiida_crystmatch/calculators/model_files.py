"""Files that a calculator's parameters name, such as the weights of a model. They are inputs by their content."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from aiida_crystmatch.errors import ParameterError

# A parameter with one of these words in its name says where the calculator writes.
_OUTPUT_WORD = re.compile(
    r"(log|txt|out|output|stdout|stderr|traj|trajectory|restart|label|cache|dump|tmp|scratch)s?(file|path|name)?"
)


def with_paths_replaced(value: Any, replace: Callable[[str], str]) -> Any:
    """Parameters in which `replace` has seen each text that may name a file to read, in lists and mappings too."""
    if isinstance(value, Mapping):
        return {key: item if _is_output(key) else with_paths_replaced(item, replace) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_paths_replaced(item, replace) for item in value]
    # A bare word, as in model=small, is a name whatever files there are.
    return replace(value) if isinstance(value, str) and re.search("[./]", value) else value


def checksum(path: str) -> str | None:
    """The SHA-256 of a file on this machine; None for a folder, and for what is not there."""
    if not is_file(path):
        return None
    try:
        with Path(path).expanduser().open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise ParameterError(f"{path}: {error.strerror}; let the calculator read that file.") from None


def is_file(text: str) -> bool:
    try:
        return Path(text).expanduser().is_file()
    except (OSError, RuntimeError):  # too long for a path, or no user's home
        return False


def check_unchanged(checksums: Iterable[Sequence[str]]) -> None:
    """`checksums` has rows of a path and its SHA-256."""
    for path, expected in checksums:
        if (found := checksum(path)) is None:
            raise ParameterError(f"{path} is not there where the job runs; put it back, or on a disk that jobs see.")
        if found != expected:
            raise ParameterError(
                f"{path} has changed since the run was started (SHA-256 {found[:12]}, not {expected[:12]}); start "
                "the run again to use it as it is now. If the calculator writes it, name its parameter like log_file."
            )


def _is_output(key: Any) -> bool:
    return any(_OUTPUT_WORD.fullmatch(word) for word in re.split(r"[\W_]+", str(key).lower()))
