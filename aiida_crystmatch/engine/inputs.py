"""Checking the inputs of a process before it is launched, and handing them to a builder."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from aiida import orm
from aiida.common import exceptions
from aiida.engine import Process, ProcessBuilder

from aiida_crystmatch.errors import ParameterError


def to_node(value: Any) -> Any:
    """A plain value as a node. Anything else is left for the port to refuse."""
    if isinstance(value, bool | str):
        return orm.to_aiida_type(value)
    if isinstance(value, Real):
        return orm.Int(int(value)) if isinstance(value, Integral) else orm.Float(float(value))
    if isinstance(value, Mapping):
        return orm.Dict({str(key): item for key, item in value.items()})
    return orm.List(list(value)) if isinstance(value, list | tuple) else value


def copy_inputs(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Nested namespaces as plain dictionaries, with the same nodes."""
    return {
        key: copy_inputs(value) if isinstance(value, Mapping) and not isinstance(value, orm.Node) else value
        for key, value in inputs.items()
    }


def given_overrides(process: type[Process], overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """Those that are not None. A name that is no port is refused."""
    given, ports = (
        {name: value for name, value in (overrides or {}).items() if value is not None},
        process.spec().inputs,
    )
    if unknown := [name for name in given if name not in ports]:
        raise ParameterError(f"there is no input {unknown[0]!r}; choose from {', '.join(ports)}.")
    return given


def check_process_inputs(process: type[Process], inputs: Mapping[str, Any]) -> None:
    """Validate inputs as launching `process` would, and raise our own error."""
    ports: Any = process.spec().inputs
    try:
        problem = ports.validate(ports.pre_process(ports.serialize(copy_inputs(inputs))))
    except (exceptions.AiidaException, TypeError, ValueError) as error:
        raise ParameterError(f"the inputs of {process.__name__} are invalid: {error}") from None
    if problem is not None:
        place = problem.port.removeprefix("inputs").strip(".")
        is_sentence = problem.message.endswith(".")
        raise ParameterError(problem.message if is_sentence else f"{process.__name__}, {place}: {problem.message}")


def checked_builder(process: type[Process], inputs: Mapping[str, Any]) -> ProcessBuilder:
    check_process_inputs(process, inputs)
    builder = process.get_builder()
    for name, value in inputs.items():
        if isinstance(value, Mapping) and not isinstance(value, orm.Node):
            for key, item in value.items():
                builder[name][key] = item
        else:
            builder[name] = value
    return builder
