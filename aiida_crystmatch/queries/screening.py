"""The tables of a screening."""

from dataclasses import dataclass
from typing import Any

from aiida import orm

from aiida_crystmatch.calculations.screening import FORMAT_VERSION, PAIR_COLUMNS, ROUTE_COLUMNS
from aiida_crystmatch.columns import BARRIER, VERIFIED
from aiida_crystmatch.errors import FormatError, ParameterError

from .results import Result
from .table import Table

SCREEN_PROCESS = "aiida.workflows:crystmatch.screen"


@dataclass(frozen=True)
class Screening:
    """What a `ScreenWorkChain` found."""

    pairs: Table  #: each pair with its best mechanism, or the cause of its failure
    routes: Table  #: for each phase, the phase that lies over the lowest barrier from it
    skipped: Table  #: what was left out, and why


def load_screening(node: orm.Node | int | str) -> Screening:
    """The tables of a finished `ScreenWorkChain`; a pk or a UUID will do."""
    screen: Any = node if isinstance(node, orm.Node) else orm.load_node(node)
    if screen.process_type != SCREEN_PROCESS:
        raise ParameterError(f"node {screen.pk} is no screening; give a ScreenWorkChain.")
    if "summary" not in screen.outputs:
        raise ParameterError(
            f"screening {screen.pk} has no table. {Result(screen, {}).message} Its finished searches are kept."
        )
    summary = screen.outputs.summary.get_dict()
    if summary["format_version"] > FORMAT_VERSION:
        raise FormatError(f"screening {screen.pk} was stored by a later release; upgrade aiida-crystmatch.")
    uuids = [screen.uuid, *(row["search_uuid"] for row in summary["pairs"] if row["search_uuid"])]  # never empty
    query = orm.QueryBuilder().append(orm.Node, filters={"uuid": {"in": uuids}}, project=["uuid", "id"])
    pks: dict[str, int] = dict(query.all())

    def table(name: str, columns: tuple[str, ...]) -> Table:
        rows = [row | {"search_node": pks.get(row["search_uuid"])} for row in summary[name]]
        for row in rows:
            if row[BARRIER] is not None:
                row[VERIFIED] = bool(row.get(VERIFIED))  # format 1 lacks it
        place = columns.index("search_uuid") + 1
        return Table((*columns[:place], "search_node", *columns[place:]), rows)

    skipped = Table(("name", "cause"), summary["skipped"])
    return Screening(table("pairs", PAIR_COLUMNS), table("routes", ROUTE_COLUMNS), skipped)
