"""Every name that a program can rely on, read from the package that is imported.

    cd CHECKOUT_OF_A_RELEASE && python PATH/TO/interface.py > tests/fixtures/interfaces/COMMIT.json

The record of a release is made once, and never changes.
"""

import importlib
import inspect
import json
import pkgutil
import re
import sys
import tomllib
from pathlib import Path

import click

IMPORT = re.compile(r"from (aiida_crystmatch[\w.]*) import ([\w, ]+)")
# The manual names these in its text, where no import shows them.
IN_TEXT = [
    "aiida_crystmatch.paths.search:relax_band",
    "aiida_crystmatch.paths.settings:NebSettings",
    "aiida_crystmatch.workflows.inputs:elastic_inputs",
]


def load(path):
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name)


def public_names(root):
    """What each package exports, and what the manual and the examples import."""
    package = importlib.import_module("aiida_crystmatch")
    names = set(IN_TEXT)
    for module in pkgutil.walk_packages(package.__path__, "aiida_crystmatch."):
        if module.ispkg:
            names |= {f"{module.name}:{name}" for name in getattr(importlib.import_module(module.name), "__all__", ())}
    for file in [*root.glob("docs/**/*.md"), *root.glob("examples/*.py")]:
        for module, imported in IMPORT.findall(file.read_text()):
            names |= {f"{module}:{name.strip()}" for name in imported.split(",")}
    return sorted(names)


def arguments(function):
    """Each argument's place if it can be given by position, and whether it must be given."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a cached property, or a class that is built in
        return {}
    return {
        each.name: {
            "place": place if each.kind is each.POSITIONAL_OR_KEYWORD else None,
            "required": each.default is each.empty,
        }
        for place, each in enumerate(parameters)
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


def described(value):
    """A function's arguments. A class has its own members too, but for the steps of a process."""
    if not inspect.isclass(value):
        return {"arguments": arguments(value)} if callable(value) else {}
    own = [base for base in value.__mro__ if base.__module__.startswith("aiida_crystmatch")]
    names = {name for base in own for name in [*vars(base), *vars(base).get("__annotations__", ())]}
    if hasattr(value, "spec"):
        names &= {"get_builder_from_protocol"}
    members = {name: getattr(value, name, None) for name in sorted(names) if not name.startswith("_")}
    return {
        "arguments": arguments(value),
        "members": {name: {"arguments": arguments(m)} if inspect.isroutine(m) else {} for name, m in members.items()},
    }


def ports(namespace, prefix=""):
    found = {}
    for name, port in namespace.items():
        if name == "metadata":
            continue
        types = port.valid_type if isinstance(port.valid_type, tuple) else (port.valid_type,)
        names = sorted(kind.__name__ for kind in types if kind not in (None, type(None)))
        found[prefix + name] = {"types": dict.fromkeys(names, True), "required": port.required}
        if hasattr(port, "ports"):
            found |= ports(port, f"{prefix}{name}.")
    return found


def entry_point(path):
    plugin = load(path)
    if not hasattr(plugin, "spec"):
        return described(plugin)
    spec = plugin.spec()
    codes = {label: code.status for label, code in spec.exit_codes.items() if code.status >= 200}
    return described(plugin) | {"inputs": ports(spec.inputs), "outputs": ports(spec.outputs), "exit_codes": codes}


def flags(command):
    return {
        flag: {
            "is_flag": option.is_flag,
            "multiple": option.multiple,
            "choices": dict.fromkeys(getattr(option.type, "choices", ()), True),
        }
        for option in command.params
        if isinstance(option, click.Option)
        for flag in [*option.opts, *option.secondary_opts]
    }


def record(root):
    groups = tomllib.loads((root / "pyproject.toml").read_text())["project"]["entry-points"]
    main = load("aiida_crystmatch.cli:main")
    context = click.Context(main)
    return {
        "names": {path: described(load(path)) for path in public_names(root)},
        "entry_points": {
            group: {name: {"path": path, **entry_point(path)} for name, path in points.items()}
            for group, points in groups.items()
        },
        "commands": {name: flags(main.get_command(context, name)) for name in main.list_commands(context)},
    }


if __name__ == "__main__":
    sys.path.insert(0, str(Path.cwd()))
    print(json.dumps(record(Path.cwd()), separators=(",", ":"), sort_keys=True))
