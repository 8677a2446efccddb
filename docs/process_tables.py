"""Write the ports and exit codes of our processes into the page that has the marker `PLACE`.

AiiDA's own Sphinx extension leaves out exit codes and calcfunctions.
"""

import logging
import re
from collections.abc import Iterator
from importlib.metadata import distribution
from typing import Any

from tabulate import tabulate

PLACE = re.compile(r"^<!-- processes of (\S+) -->$", re.MULTILINE)


def setup(app: Any) -> dict[str, bool]:
    logging.getLogger("alembic").setLevel(logging.WARNING)  # it announces itself when AiiDA is imported
    app.connect("source-read", _fill_in)
    return {"parallel_read_safe": True}


def _fill_in(_app: Any, _name: str, source: list[str]) -> None:
    source[0] = PLACE.sub(lambda found: "\n\n".join(_sections(found[1])), source[0])


def _sections(group: str) -> Iterator[str]:
    for point in sorted(distribution("aiida-crystmatch").entry_points.select(group=group)):
        process = point.load()
        spec = process.spec()
        yield f"### `{point.name}`\n\n`{point.value}`. {process.__doc__.splitlines()[0]}"
        codes = sorted(spec.exit_codes.items(), key=lambda item: item[1].status)
        tables = {
            ("input", "type", "required", "meaning"): list(_ports(spec.inputs)),
            ("output", "type", "required", "meaning"): list(_ports(spec.outputs)),
            # Those below 200 are AiiDA's.
            ("exit status", "name", "message"): [(c.status, f"`{n}`", c.message) for n, c in codes if c.status >= 200],
        }
        yield from (tabulate(rows, heading, tablefmt="github") for heading, rows in tables.items() if rows)


def _ports(namespace: Any, prefix: str = "") -> Iterator[tuple[str, str, str, str]]:
    """A namespace that only exposes the inputs of another process is not opened: that process has its own section."""
    for name, port in namespace.items():
        if name == "metadata":
            continue
        types = port.valid_type if isinstance(port.valid_type, tuple) else (port.valid_type,)
        kind = ", ".join(each.__name__ for each in types if each not in (None, type(None)))
        if hasattr(port, "ports"):
            kind = f"namespace of {kind}" if kind else "namespace"
        yield f"`{prefix}{name}`", kind, "yes" if port.required else "", (port.help or "").replace("|", r"\|")
        if hasattr(port, "ports") and "metadata" not in port:
            yield from _ports(port, f"{prefix}{name}.")
