"""Running `aiida-crystmatch` in the tests."""

import os
import re

from click.testing import CliRunner

from aiida_crystmatch.cli import main


def invoke(*arguments, status=0):
    """Run the command in this process and on the tests' profile; return all that it printed."""
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def stored_pk(output):
    return int(re.search(r"Stored as node (\d+)", output)[1])


def without_profile(folder):
    """The environment of a user who has never used AiiDA."""
    return {**os.environ, "AIIDA_PATH": str(folder)}
