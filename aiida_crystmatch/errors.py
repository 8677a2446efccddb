"""The errors that the package raises. Each message gives the cause and the way out."""

#: As the system, SQLite and PostgreSQL say it.
DISK_FULL_WORDS = "No space left on device|Disk quota exceeded|database or disk is full"


class CrystMatchError(ValueError):
    """A request that cannot be answered as it stands."""


class FileNote(UserWarning):
    """A file was read, but something in it is doubtful or was left out."""


class LongSearch(UserWarning):
    """A search for barriers is expected to take long."""


class FormatError(CrystMatchError):
    """A file or a text cannot be read, or a file cannot be written."""


class StructureError(CrystMatchError):
    """A structure is no ordered, periodic crystal."""


class CompositionError(CrystMatchError):
    """Two phases differ in composition, so their atoms cannot be matched."""


class ElasticError(CrystMatchError):
    """An elastic tensor is malformed, unstable or in other axes than its structure."""


class ParameterError(CrystMatchError):
    """A limit or another setting makes no sense."""


class TooLargeError(CrystMatchError):
    """A request is past one of the size limits."""
