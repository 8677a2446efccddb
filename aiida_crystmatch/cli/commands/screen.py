"""aiida-crystmatch screen"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aiida_crystmatch.cli import daemon, launch, options, results
from aiida_crystmatch.cli.barrier_options import BarrierSettings, barrier_options
from aiida_crystmatch.cli.idle import note_idle, typed_flags
from aiida_crystmatch.cli.phases import printable
from aiida_crystmatch.cli.profile import find_node, open_profile
from aiida_crystmatch.cli.sources import Sources
from aiida_crystmatch.cli.tables import all_columns_option, print_table, write_table
from aiida_crystmatch.columns import (
    ACTIVATION_VOLUME,
    BARRIER,
    BARRIER_NOTES,
    DISTANCE,
    FRONT_NOTES,
    MULTIPLICITY,
    OF_FRONT_FIRST,
    PLATE_PLANE,
    REFINED,
    REFINED_STATUS,
    RMSS,
    STATUS,
    with_first,
)
from aiida_crystmatch.errors import CrystMatchError, ParameterError
from aiida_crystmatch.settings import PHASES, Stage, only
from aiida_crystmatch.wording import counted

if TYPE_CHECKING:
    from aiida.engine import ProcessBuilder

#: Each figure stands beside its status.
_FIRST = (*PHASES, BARRIER, STATUS, REFINED, REFINED_STATUS, *OF_FRONT_FIRST)


@click.command("screen", cls=options.SectionedCommand)
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@options.search_options
@options.section("Elastic tensors", options.elastic_unit_option)
@options.section(
    "Candidates and files",
    click.option("--candidates", type=click.IntRange(min=1), metavar="N", help="Store N matches a pair.  [default: 1]"),
    click.option("--where", multiple=True, metavar="TEXT", help="Take only candidates as in 'rmss<=0.2'; repeatable."),
    options.sort_option,
    click.option(
        "--group", default="crystmatch-screening", show_default=True, metavar="LABEL", help="The group for the results."
    ),
    click.option("--csv", type=click.Path(), metavar="FILE", help="Write the table of pairs to a CSV file."),
    click.option("--routes-csv", type=click.Path(), metavar="FILE", help="Write each phase's lowest barrier likewise."),
    options.overwrite_option,
    all_columns_option,
)
@barrier_options
@options.section(
    "Running",
    click.option(
        "--total-budget", type=click.IntRange(min=10), metavar="CALLS", help="The force calls of all pairs together."
    ),
    click.option(
        "--max-pair-seconds",
        type=click.FloatRange(min=0),
        default=60,
        show_default=True,
        metavar="S",
        help="Leave out a pair whose search is forecast to take longer; its row says how to run it alone.",
    ),
    click.option("--forecast", is_flag=True, help="Say how much work it would be, and compute nothing."),
    click.option("--so-far", is_flag=True, help="With the node of a running screening: print its table, and return."),
    launch.concurrency_option,
    launch.launch_options,
)
@options.profile_option
def command(
    sources: tuple[str, ...],
    detach: bool,
    no_reuse: bool,
    verbose: bool,
    csv: str | None,
    routes_csv: str | None,
    overwrite: bool,
    forecast: bool,
    so_far: bool,
    **given: Any,
) -> None:
    """Match every two polymorphs among many structures.

    A SOURCE is a folder, a structure file or the label of a group. The tensor of NAME.vasp is NAME.elastic.txt beside
    it. Only what no earlier screening has computed is computed. With the node of a screening or 'last' as the only
    SOURCE, show its progress and its result.

    \b
      screen polymorphs/ --csv pairs.csv
      screen polymorphs/ --barriers 2 --calculator nep89 --total-budget 50000
      screen last --so-far
    """
    from aiida_crystmatch.formats.output import check_file

    for path in filter(None, (csv, routes_csv)):
        if detach:
            raise click.UsageError("--detach writes no file; give --csv later, with the screening's node.")
        check_file(Path(path), overwrite, path)
    open_profile(create=any(Path(source).exists() for source in sources))

    from aiida_crystmatch.engine.causes import cause
    from aiida_crystmatch.queries import load_screening

    if not (csv or routes_csv):
        note_idle(["--overwrite"], "without --csv or --routes-csv")
    if (node := _earlier(sources)) is None:
        note_idle(["--so-far"], "on a new screening; give it with the node of one that runs")
        if detach:
            note_idle(["--verbose"], "with --detach, which prints no result")
        builder = _builder(sources, **given)
        if forecast:
            note_idle(["--csv", "--routes-csv", "--detach", "--no-reuse", "--verbose"], "with --forecast")
            return
        node = launch.launch(builder, "screen", detach=detach, no_reuse=no_reuse, verbose=verbose)
    else:
        heeded = {"--csv", "--routes-csv", "--overwrite", "--verbose", "--profile", "--so-far", "--all-columns"}
        note_idle(set(typed_flags()) - heeded, "on a stored screening; to screen anew, give its structures")
        if not so_far:
            daemon.follow(node, "screen", verbose)
    screening = load_screening(node, so_far=True)
    _print(node, screening)
    for file, table in ((csv, screening.pairs), (routes_csv, screening.routes)):
        if file:
            write_table(file, table.columns, overwrite)
    if node.is_terminated and not node.is_finished_ok:
        raise click.ClickException(f"{cause(node)} (node {node.pk})")


def _earlier(sources: tuple[str, ...]) -> Any:
    """The screening that the only source names, if it names one."""
    from aiida import orm

    from aiida_crystmatch.queries.screening import SCREEN_PROCESS

    if len(sources) > 1 or Path(sources[0]).exists():
        return None
    if sources[0] == "last" and orm.Group.collection.count(filters={"label": "last"}):
        return None
    try:
        node = find_node(sources[0], ["screening"])
    except ParameterError:
        return None
    return node if node.process_type == SCREEN_PROCESS else None


def _builder(
    names: tuple[str, ...],
    barrier_settings: BarrierSettings,
    where: tuple[str, ...],
    sort: str | None,
    candidates: int | None,
    elastic_unit: str | None,
    **given: Any,
) -> ProcessBuilder:
    from aiida_crystmatch.analysis import Selection
    from aiida_crystmatch.engine.inputs import checked_builder, to_node
    from aiida_crystmatch.workflows import ScreenWorkChain
    from aiida_crystmatch.workflows.screen import check_choices
    from aiida_crystmatch.workflows.screen_work import describe_forecast

    if candidates and barrier_settings.count:
        raise click.UsageError("--barriers N already chooses N candidates; leave --candidates out.")
    wanted = {"barriers": barrier_settings.count, "fronts": barrier_settings.wants_fronts}
    if barrier_settings.has_calculator and not any(wanted.values()):
        raise click.UsageError("--calculator has no effect without --barriers N or --fronts N.")
    if given["total_budget"] and not any(wanted.values()):
        raise click.UsageError("--total-budget has no effect without --barriers N or --fronts N.")
    given["selection"] = results.ranking_selection(where, sort, candidates or barrier_settings.count or 1)
    criteria = results.with_criteria(given["criteria"], Selection.from_mapping(given["selection"]).columns)
    given["criteria"] = [_absolute(name) for name in criteria]
    settings = options.given_settings(given)
    inputs = {name: value if name == "max_concurrent" else to_node(value) for name, value in settings.items()}
    check_choices(inputs, has_tensors=True)  # before the reading, which shows whether there are any

    sources = Sources(only(given, Stage.CRYSTALS), elastic_unit)
    sources.read(names)
    click.echo(
        f"Read {counted(len(sources.structures), 'structure')} and {counted(len(sources.elastic), 'elastic tensor')}."
    )
    if not sources.structures:
        causes = "".join(f"\n{row['name']}: {row['cause']}" for row in sources.skipped)
        raise ParameterError(f"there is no structure to screen; give a folder or a group that holds some.{causes}")
    if not sources.elastic:
        note_idle(["--elastic-unit"], "without tensors; that of NAME.vasp is NAME.elastic.txt beside it")
    inputs |= {"structures": sources.structures, "elastic": sources.elastic}
    if not any(crystal.stands_for for crystals in sources.crystals_of.values() for crystal in crystals):
        note_idle(["--merge-species", "--ignore-species"], "on these structures, which lack those elements")
    if any(wanted.values()):
        _check_real_atoms(sources)
        inputs |= dict.fromkeys(filter(wanted.get, wanted), _barriers(barrier_settings, sources))
        inputs |= {name: to_node(value) for name, value in barrier_settings.survey.items()}
    if barrier_settings.second:
        inputs["refine"] = _barriers(barrier_settings.second, sources)
    if sources.skipped:
        inputs["skipped"] = to_node(sources.skipped)
    _note_missing_bonds(given["keep_bonds"], sources)
    builder = checked_builder(ScreenWorkChain, inputs | {"share_steps": to_node(True)})
    click.echo(describe_forecast(inputs))
    return builder


def _note_missing_bonds(keep_bonds: Sequence[str], sources: Sources) -> None:
    from aiida_crystmatch.matching.units import bonds_of

    paired = {formula: crystals[0] for formula, crystals in sources.crystals_of.items() if len(crystals) > 1}
    for bond in (word for text in keep_bonds for word in text.split(",")):
        if lacking := [formula for formula, crystal in paired.items() if not bonds_of(crystal.elements, [bond])]:
            click.echo(f"Note: --keep-bonds {bond} is passed over for {', '.join(lacking)}.")


def _absolute(criterion: str) -> str:
    """The daemon's workers have another working directory."""
    file, colon, function = criterion.rpartition(":")
    return f"{Path(file).absolute()}{colon}{function}" if file.endswith(".py") else criterion


def _check_real_atoms(sources: Sources) -> None:
    """Refuse a calculator if species were merged or left out in every pair."""
    from aiida_crystmatch.matching.preparation import check_real_atoms

    paired = [crystals for crystals in sources.crystals_of.values() if len(crystals) > 1]
    if paired and all(sum(not crystal.stands_for for crystal in crystals) < 2 for crystals in paired):
        check_real_atoms(*paired[0])


def _barriers(settings: BarrierSettings, sources: Sources) -> dict[str, Any]:
    """The inputs for each formula that has a pair. A calculator that suits none of them is refused."""
    inputs: dict[str, Any] = {}
    errors = []
    for formula, nodes in sources.formulas.items():
        if len(nodes) < 2:
            continue
        try:
            inputs[formula] = settings.with_moments_of(sources.crystals_of[formula]).barrier_inputs(nodes[0])
        except CrystMatchError as error:
            errors.append(error)
            sources.skip(f"the barriers of {formula}", str(error))
    if errors and not inputs:
        raise errors[0]
    return inputs


def _in_brief(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The mechanism goes before the limits of its search. A pair without a barrier has its own status in that place."""
    columns = {name: columns[name] for name in with_first([MULTIPLICITY, RMSS, DISTANCE, "search_node"], columns)}
    statuses = columns.pop("status")
    return columns | {STATUS: [own or status for own, status in zip(columns[STATUS], statuses, strict=True)]}


def _print(node: Any, screening: Any) -> None:
    from aiida_crystmatch.engine.pool import PROGRESS
    from aiida_crystmatch.workflows.screen_outcomes import SO_FAR

    if len(screening.pairs):
        click.echo("\nThe best mechanism of each pair:")
        hidden = (
            "period",
            "cause",
            "notes",
            "search_uuid",
            "force_calls",
            "vain_detours",
            BARRIER_NOTES,
            ACTIVATION_VOLUME,
            FRONT_NOTES,
            *PLATE_PLANE,
        )
        print_table(_in_brief(screening.pairs.columns), _FIRST, hidden=hidden)
    if len(screening.routes):
        click.echo("\nThe lowest barrier out of each phase:")
        print_table(screening.routes.columns, (*PHASES, BARRIER, STATUS), hidden=("search_uuid",))
    lines = [f"{row['initial']} → {row['final']}: {row['cause']}" for row in screening.pairs if row["cause"]]
    lines += dict.fromkeys(f"Note on {row['notes']}" for row in screening.pairs if row["notes"])
    lines += [f"Skipped {row['name']}: {row['cause']}" for row in screening.skipped]
    statuses = ", ".join(f"{count} {status}" for status, count in Counter(screening.pairs.columns["status"]).items())
    reused = node.base.extras.get(PROGRESS, {}).get("reused", 0)
    if statuses:
        lines.append(f"Pairs: {statuses}; {reused} taken from earlier screenings.")
    if "total_budget" in node.inputs:
        spent = node.base.extras.get(SO_FAR)["spent"]
        lines.append(f"They took {spent:,} force calls of a budget of {node.inputs.total_budget.value:,}.")
    group = f" in the group {node.inputs.group.value}" if "group" in node.inputs else ""
    lines.append(f"Stored as node {node.pk}{group}; print it again with: aiida-crystmatch screen {node.pk}")
    click.echo("\n" + "\n".join(map(printable, lines)))
