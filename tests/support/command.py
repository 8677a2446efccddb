"""Running `aiida-crystmatch` in the tests."""

import csv
import os
import re
from pathlib import Path

from click.testing import CliRunner

from aiida_crystmatch.cli import main


def invoke(*arguments, status=0):
    """Run the command in this process and on the tests' profile; return all that it printed."""
    result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def stored_pk(output):
    return int(re.search(r"Stored as node (\d+)", output)[1])


def rows(path):
    """Those of a CSV file that the command wrote."""
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def without_profile(folder):
    """The environment of a user who has never used AiiDA."""
    return {**os.environ, "AIIDA_PATH": str(folder)}
