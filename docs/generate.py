"""Write the parts of the reference that follow from the code. `make reference` runs this, and a test checks them."""

import importlib
import inspect
import re
from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import click

from aiida_crystmatch.cli import main, options

FOLDER = Path(__file__).parent / "reference"
MARKER = "<!-- `make reference` writes the rest of this page. -->"
# Ports that AiiDA adds, and words anew from release to release.
_OF_AIIDA = {"metadata", "code", "monitors", "remote_folder", "remote_stash", "retrieved", "handler_overrides"}
_OF_AIIDA |= {"clean_workdir", "on_unhandled_failure", "pause_on_max_iterations"}
PACKAGES = "matching analysis barriers paths formats data calculations workflows workflows.adapters queries report"


def pages() -> dict[Path, str]:
    """Each page as it should be."""
    parts = {"commands.md": _commands(), "processes.md": _processes(), "api.md": _api()}
    starts = {name: (FOLDER / name).read_text("utf-8").partition(MARKER)[0] + MARKER for name in parts}
    return {FOLDER / name: "\n\n".join([starts[name], *blocks]) + "\n" for name, blocks in parts.items()}


def _table(headings: tuple[str, ...], rows: list[tuple[Any, ...]]) -> str:
    cells = [[str(cell).replace("|", r"\|") for cell in row] for row in (headings, ["---"] * len(headings), *rows)]
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def _prose(text: str | None) -> str:
    """A docstring as Markdown, without the list of its parameters."""
    return re.split(r"\n+:param", inspect.cleandoc(text or ""))[0].replace("``", "`").replace("\b\n", "")


def _commands() -> Iterator[str]:
    context = click.Context(main)
    listed: dict[str, list[tuple[str, str]]] = {}
    for name in sorted(main.list_commands(context), key=lambda name: name != "run"):
        command = main.get_command(context, name)
        yield f"## {name}\n\n`aiida-crystmatch {name} {' '.join(command.collect_usage_pieces(context))}`"
        yield _prose(command.help)
        for title, records in options.sections(command, context).items():
            if name == "run":
                listed[title] = records
            elif title != "Options" and listed.get(title) == records:
                yield f"**{title}**: as for [`run`](#run)."
                continue
            rows = [(f"`{flags}`", " ".join(text.split())) for flags, text in records if "--help" not in flags]
            if rows:
                yield _table((title, "meaning"), rows)


def _processes() -> Iterator[str]:
    for title, group in (("WorkChains", "aiida.workflows"), ("Calcfunctions and CalcJobs", "aiida.calculations")):
        yield f"## {title}"
        for point in sorted(distribution("aiida-crystmatch").entry_points.select(group=group)):
            process = point.load()
            spec = process.spec()
            yield f"### `{point.name}`\n\n`{point.value}`. {process.__doc__.splitlines()[0]}"
            codes = sorted((code.status, f"`{name}`", code.message) for name, code in spec.exit_codes.items())
            tables = {
                ("input", "type", "required", "meaning"): list(_ports(spec.inputs)),
                ("output", "type", "required", "meaning"): list(_ports(spec.outputs)),
                ("exit status", "name", "message"): [code for code in codes if code[0] >= 200],  # the rest are AiiDA's
            }
            yield from (_table(headings, rows) for headings, rows in tables.items() if rows)


def _ports(namespace: Any, prefix: str = "") -> Iterator[tuple[str, str, str, str]]:
    """A namespace that only exposes the inputs of another process is not opened: that process has its own section."""
    for name, port in namespace.items():
        if name in _OF_AIIDA:
            continue
        types = port.valid_type if isinstance(port.valid_type, tuple) else (port.valid_type,)
        kind = ", ".join(each.__name__ for each in types if each not in (None, type(None)))
        if hasattr(port, "ports"):
            kind = f"namespace of {kind}" if kind else "namespace"
        yield f"`{prefix}{name}`", kind, "yes" if port.required else "", " ".join((port.help or "").split())
        if hasattr(port, "ports") and "metadata" not in port:
            yield from _ports(port, f"{prefix}{name}.")


def _api() -> Iterator[str]:
    for package in PACKAGES.split():
        module = importlib.import_module(f"aiida_crystmatch.{package}")
        yield f"## `{module.__name__}`\n\n{_prose(module.__doc__)}"
        for name in sorted(module.__all__, key=str.lower):
            value = getattr(module, name)
            if inspect.isclass(value):
                yield "\n\n".join(filter(None, [f"### `{name}`", _prose(value.__doc__), "\n".join(_members(value))]))
            elif callable(value):
                yield f"### `{name}`\n\n`{name}{_arguments(value)}`\n\n{_prose(value.__doc__)}".rstrip()
            else:
                yield f"### `{name}`\n\n{', '.join(f'`{each}`' for each in value)}"


def _members(owner: type) -> Iterator[str]:
    """Its own fields, properties and methods. Those of a WorkChain are the steps of its outline."""
    for name in getattr(owner, "__dataclass_fields__", ()):
        comment = re.search(rf"^    {name}:.*  #: (.*)", inspect.getsource(owner), re.MULTILINE)
        yield f"- `{name}`" + (f": {comment[1]}" if comment else "")
    for name, member in vars(owner).items():
        is_step = hasattr(owner, "spec") and not name.startswith("get_builder")
        if name.startswith("_") or is_step or name in getattr(owner, "__dataclass_fields__", ()):
            continue
        is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        if is_method or hasattr(member, "__get__"):
            text = " ".join(_prose(member.__doc__).partition("\n\n")[0].split())
            yield f"- `{name}{_arguments(getattr(owner, name)) if is_method else ''}`" + (f": {text}" if text else "")


def _arguments(function: Any) -> str:
    given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in given]))


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
