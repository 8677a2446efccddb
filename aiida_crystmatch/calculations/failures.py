"""How a calcfunction turns our errors into exit codes."""

from aiida.engine import ExitCode

from aiida_crystmatch.errors import CrystMatchError, TooLargeError

INVALID_INPUT, TOO_LARGE = 200, 400


def exit_code(error: CrystMatchError) -> ExitCode:
    """400 for a size limit that was hit and 200 for any other refusal. Neither is taken from the cache later."""
    return ExitCode(TOO_LARGE if isinstance(error, TooLargeError) else INVALID_INPUT, str(error), True)
