"""CHGNet and SevenNet. Their own calculators take any keyword, and run the default model if they do not know it."""

from __future__ import annotations

import inspect
from collections.abc import Collection
from pathlib import Path
from typing import Any

from aiida_crystmatch.errors import ParameterError


def chgnet_calculator(model: Any = None, model_name: str | None = None, **parameters: Any) -> Any:
    """`model_name` is that of a model which comes with CHGNet, and `model` a file of weights or a loaded model."""
    from chgnet.model.dynamics import CHGNetCalculator
    from chgnet.model.model import CHGNet

    _check_keywords("chgnet", parameters, CHGNetCalculator, "model_name")
    if model_name is not None:
        if model is not None:
            raise ParameterError("chgnet has both model and model_name; give one of them.")
        try:
            model = CHGNet.load(model_name=str(model_name), use_device=parameters.get("use_device"), verbose=False)
        except ValueError:
            raise ParameterError(
                f"chgnet has no model {model_name!r}; give one such as 0.3.0, or a file of weights as model."
            ) from None
    elif isinstance(model, str | Path):
        if not Path(model).is_file():
            raise ParameterError(f"chgnet's model {model} is no file; give a file, or a name as model_name=0.3.0.")
        model = CHGNet.from_file(str(model))
    return CHGNetCalculator(model, **parameters)


def sevennet_calculator(model: Any = "7net-0", **parameters: Any) -> Any:
    """`model` is the name of a published model, or a file of weights."""
    from sevenn.calculator import SevenNetCalculator

    _check_keywords("sevennet", parameters, SevenNetCalculator)
    calculator = SevenNetCalculator(model, **parameters)
    if parameters.get("modal") and getattr(calculator, "modal", None) is None:
        raise ParameterError(f"sevennet's model {model} has no modal to choose; leave that out, or take another model.")
    return calculator


def _check_keywords(name: str, given: Collection[str], calculator: type, *more: str) -> None:
    keywords = inspect.signature(calculator).parameters.values()
    known = [*(keyword.name for keyword in keywords if keyword.kind is not keyword.VAR_KEYWORD), *more]
    if unknown := sorted(set(given) - set(known)):
        raise ParameterError(f"{name} has no parameter {unknown[0]!r}; choose from {', '.join(known)}.")
