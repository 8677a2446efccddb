"""Noticing that the disk of the profile is full."""

from __future__ import annotations

import logging
import re
import shutil
from pathlib import Path

from aiida_crystmatch.errors import DISK_FULL_WORDS, CrystMatchError

_LEAST_ROOM = 2 * 2**20  # bytes; with less, the next step could not even record its failure


class DiskFull(CrystMatchError):
    """The profile can store nothing more."""


def refuse_if_full(error: BaseException | None = None) -> None:
    """Raise `DiskFull` if a folder of the profile has no room, or if that is what led to `error`."""
    full = _full_folders()
    if full or _tells_of_full_disk(error):
        where = f"the disk of {full[0]}" if full else f"a disk or your quota, perhaps that of {_folders()[0]},"
        raise DiskFull(
            f"{where} is full. What was stored is whole. Free some space and run the same command again, "
            "which goes on from there."
        ) from None


def can_store(record: logging.LogRecord) -> bool:
    """A filter for AiiDA's stored log, whose handler prints a traceback for each line that finds no room."""
    error = record.exc_info[1] if record.exc_info else None
    return not (_full_folders() or _tells_of_full_disk(error))


def _full_folders() -> list[Path]:
    return [folder for folder in _folders() if folder.exists() and shutil.disk_usage(folder).free < _LEAST_ROOM]


def _folders() -> list[Path]:
    from aiida.manage import get_manager
    from aiida.manage.configuration.settings import AiiDAConfigDir

    profile = get_manager().get_profile()
    storage = {} if profile is None else profile.storage_config
    named = [storage[key].removeprefix("file://") for key in ("filepath", "repository_uri") if key in storage]
    return [*map(Path, named), AiiDAConfigDir.get()]


def _tells_of_full_disk(error: BaseException | None) -> bool:
    if error is None:
        return False
    return bool(re.search(DISK_FULL_WORDS, str(error))) or _tells_of_full_disk(error.__cause__ or error.__context__)
