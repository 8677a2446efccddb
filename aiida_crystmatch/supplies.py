"""Conveniences that a later package supplies to an earlier one, such as reading a crystal from a path.

Each is an entry point of this distribution, so the earlier package imports nothing of the later one.
"""

import functools
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any

GROUP = "aiida_crystmatch.supplies"


@functools.cache
def supplied(name: str) -> Callable[..., Any]:
    for point in entry_points(group=GROUP, name=name):
        return point.load()
    raise ImportError(f"the entry point {name} of {GROUP} is missing; install aiida-crystmatch again, with pip.")
