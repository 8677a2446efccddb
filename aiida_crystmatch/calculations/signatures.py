"""Calcfunctions and ports whose inputs are the settings of `aiida_crystmatch.settings`."""

import functools
import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from aiida_crystmatch import settings
from aiida_crystmatch.settings import SETTINGS, Stage, ValueType

#: The nodes that hold a value of each kind.
NODE_TYPES: dict[ValueType, tuple[type[orm.Data], ...]] = {
    ValueType.COUNT: (orm.Int,),
    ValueType.NUMBER: (orm.Float, orm.Int),
    ValueType.TOLERANCE: (orm.Float,),
    ValueType.LIMIT: (orm.Float, orm.Int, orm.Dict),
    ValueType.FLAG: (orm.Bool,),
    ValueType.TEXT: (orm.Str,),
    ValueType.WEIGHTS: (orm.Str, orm.Dict),
    ValueType.NAMES: (orm.List,),
    ValueType.LOAD: (orm.List,),
    ValueType.FIELDS: (orm.Dict,),
}


def calcfunction_of(
    *stages: Stage, positional: str, required: Sequence[str] = (), dynamic: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """Make a calcfunction whose `**keywords` are the settings of these stages, each a port with its type and help.

    `positional` names the arguments that may be given by position, in their order. It never changes, so a setting
    that is added later is given by name. With `dynamic`, the keywords hold any further nodes too.
    """

    def decorate(function: Any) -> Any:
        *own, keywords = inspect.signature(function).parameters.values()
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in own]
        parameters += [_parameter(name, name in required) for name in settings.names(*stages)]
        rest = [keywords] if dynamic else []
        helps = (f":param {name}: {SETTINGS[name].help}" for name in settings.names(*stages))
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__), *helps])
        function.__annotations__ |= {each.name: each.annotation for each in parameters}
        # AiiDA makes its ports from this signature, and then passes every input by name.
        function.__signature__ = inspect.Signature([*parameters, *rest])
        process: Any = calcfunction(function)

        by_name = {each.name: each for each in parameters}
        first = [by_name.pop(name).replace(kind=inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in positional.split()]
        process.__signature__ = inspect.Signature([*first, *by_name.values(), *rest])

        def create_inputs(*arguments: Any, **named: Any) -> dict[str, Any]:
            return {**inspect.Signature(first).bind_partial(*arguments).arguments, **named}

        process.process_class.create_inputs = staticmethod(create_inputs)
        return process

    return decorate


def _parameter(name: str, is_required: bool) -> inspect.Parameter:
    types = functools.reduce(operator.or_, NODE_TYPES[SETTINGS[name].kind])
    if is_required:
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=types)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=types | None)
