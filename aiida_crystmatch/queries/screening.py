"""The tables of a screening."""

from dataclasses import dataclass
from typing import Any

from aiida import orm

from aiida_crystmatch.calculations.screening import FORMAT_VERSION, PAIR_COLUMNS, ROUTE_COLUMNS, screening_tables
from aiida_crystmatch.columns import BARRIER, VERIFIED
from aiida_crystmatch.errors import FormatError, ParameterError
from aiida_crystmatch.workflows.screen_outcomes import SO_FAR, gather

from .results import Result
from .table import Table

SCREEN_PROCESS = "aiida.workflows:crystmatch.screen"


@dataclass(frozen=True)
class Screening:
    """What a `ScreenWorkChain` found."""

    pairs: Table  #: each pair with its best mechanism, or the cause of its failure
    routes: Table  #: for each phase, the phase that lies over the lowest barrier from it
    skipped: Table  #: what was left out, and why


def load_screening(node: orm.Node | int | str, *, so_far: bool = False) -> Screening:
    """The tables of a finished `ScreenWorkChain`; a pk or a UUID will do.

    With `so_far`, it may still run or have been killed. A pair that has not ended then has the status "waiting".
    """
    screen: Any = node if isinstance(node, orm.Node) else orm.load_node(node)
    if screen.process_type != SCREEN_PROCESS:
        raise ParameterError(f"node {screen.pk} is no screening; give a ScreenWorkChain.")
    if "summary" in screen.outputs:
        summary = screen.outputs.summary.get_dict()
    elif so_far and SO_FAR in screen.base.extras.all:
        summary = _summary_so_far(screen)
    else:
        raise ParameterError(
            f"screening {screen.pk} has no table. {Result(screen, {}).message} Its finished searches are kept."
        )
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


def _summary_so_far(screen: Any) -> dict[str, Any]:
    state = screen.base.extras.get(SO_FAR)
    plan: Any = orm.load_node(uuid=state["plan"])
    outcomes, nodes = gather(state["endings"])
    skipped = (screen.inputs.skipped.get_list() if "skipped" in screen.inputs else []) + plan["skipped"]
    tables = screening_tables(plan["pairs"], outcomes, state["selection"], nodes)
    return {"format_version": FORMAT_VERSION, **tables, "skipped": skipped}
