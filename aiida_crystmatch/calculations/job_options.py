"""Checks on the texts that AiiDA and other plugins write, as they are, into a job's script or input file."""

import re
from collections.abc import Mapping
from typing import Any

from aiida_crystmatch.errors import ParameterError

_FILE_NAMES = ("scheduler_stdout", "scheduler_stderr", "submit_script_filename", "input_filename", "output_filename")
_OF_SCHEDULER = ("queue_name", "account", "qos", "priority")
_FILE_NAME = re.compile(r"[\w.+%@:,=/][\w.+%@:,=/-]*")
_WORD = re.compile(r"[^\s\"'`$;&|<>\\]*")
_VARIABLE = re.compile(r"\s*[A-Za-z_][A-Za-z0-9_]*\s*")
_TAG = re.compile(r"[A-Za-z]\w*(/\w+)*(\(\s*\d+\s*(,\s*\d+\s*)*\))?", re.ASCII)


def check_job_options(options: Mapping[str, Any]) -> None:
    """Only `prepend_text`, `append_text` and `custom_scheduler_commands` are lines of the script."""
    for name in _FILE_NAMES:
        if options.get(name) and not _FILE_NAME.fullmatch(str(options[name])):
            raise ParameterError(
                f"the job option {name} is {options[name]!r}, which the job's shell would not take as a plain name; "
                "use letters, digits, dots, dashes and underscores."
            )
    resources, variables = (options.get(name) for name in ("resources", "environment_variables"))
    words = {name: options[name] for name in _OF_SCHEDULER if name in options}
    for name, value in (words | (dict(resources) if isinstance(resources, Mapping) else {})).items():
        if isinstance(value, str) and not _WORD.fullmatch(value.strip(" ")):
            raise ParameterError(
                f"the job option {name} is {value!r}; give one word, and any further line for the scheduler as "
                "custom_scheduler_commands."
            )
    for name in variables if isinstance(variables, Mapping) else ():
        if not _VARIABLE.fullmatch(str(name)):
            raise ParameterError(
                f"{name!r} is no name of an environment variable; use letters, digits and underscores."
            )


def check_tags(program: str, tags: Mapping[str, Any], forbidden: str) -> None:
    """Each tag must stay one entry of the input file: a name, and a value without the `forbidden` characters."""
    for name, value in tags.items():
        if not _TAG.fullmatch(name):
            raise ParameterError(
                f"{name!r} is no keyword of {program}; give a name, with only numbers in any brackets."
            )
        if found := [character for text in _texts(value) for character in text if character in forbidden]:
            raise ParameterError(
                f"{name} is {value!r}; {program} would end the value at {found[0]!r}, so leave that out."
            )


def _texts(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        value = [*value, *value.values()]
    if isinstance(value, list | tuple):
        return [text for item in value for text in _texts(item)]
    return [value] if isinstance(value, str) else []
