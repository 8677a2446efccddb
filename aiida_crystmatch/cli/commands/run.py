"""aiida-crystmatch run"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from aiida_crystmatch.cli import launch, options, results
from aiida_crystmatch.cli.barrier_options import BarrierSettings, barrier_options
from aiida_crystmatch.cli.idle import note_idle, typed_flags
from aiida_crystmatch.cli.phases import Phase, read_phases, read_tensor
from aiida_crystmatch.cli.profile import open_profile
from aiida_crystmatch.cli.progress import compiling_notice
from aiida_crystmatch.errors import CompositionError, ElasticError, ParameterError
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.settings import PHASES, SETTINGS, Stage, only


@click.command("run", cls=options.SectionedCommand)
@click.argument("initial")
@click.argument("final", required=False)
@click.option("--mirror-image", is_flag=True, help="In the place of FINAL, take the other hand of a chiral INITIAL.")
@options.search_options
@options.section(
    "Elastic tensors",
    click.option("--elastic", nargs=2, metavar="FILE_A FILE_B", help="The elastic tensors of both phases."),
    options.elastic_unit_option,
    click.option(
        "--compute-elastic", is_flag=True, help="Relax both phases and compute the tensors with --calculator."
    ),
    click.option("--csmcar", metavar="FILE", help="Take tensors, weights and orientation from a CSMCAR of crystmatch."),
)
@options.section(
    "Rows, candidates and files",
    click.option("--candidates", type=click.IntRange(min=1), metavar="N", help="Store the N best matches as nodes."),
    click.option("--index", "indices", type=click.IntRange(min=0), multiple=True, help="Make this row a candidate."),
    options.table_options,
    click.option("--report", type=click.Path(), metavar="FILE", help="Write an HTML page of the result."),
)
@barrier_options
@options.section(
    "Running",
    click.option(
        "--threads", type=click.IntRange(min=1), default=1, show_default=True, help="The threads of a search."
    ),
    launch.launch_options,
)
@options.profile_option
def command(
    initial: str,
    final: str | None,
    mirror_image: bool,
    barrier_settings: BarrierSettings,
    protocol: str,
    where: tuple[str, ...],
    sort: str | None,
    top: int,
    csv: str | None,
    report: str | None,
    overwrite: bool,
    detach: bool,
    no_reuse: bool,
    verbose: bool,
    **given: Any,
) -> None:
    """List the matches between two phases, and store them.

    INITIAL and FINAL are structure files (POSCAR, CIF and others) or nodes. Without FINAL, the phase is matched with
    itself, for its twins and its switching. --where and --sort choose both the printed rows and the candidates for
    --barriers. Run again, it takes every finished band and goes on with the rest.

    A match, or CSM, says where every atom goes. It is a strain of a supercell, called a sublattice match or SLM, and a
    shuffle of the atoms within it. These examples use the files of `aiida-crystmatch tutorial-files`:

    \b
      run CsCl-B1.vasp CsCl-B2.vasp --report page.html
      run CsCl-B1.vasp CsCl-B2.vasp --max-multiplicity 2 --max-distance 1.5
      run Cu-fcc.vasp Cu-hcp.vasp --barriers 3 --calculator emt
      run Cu-fcc.vasp Cu-hcp.vasp --fronts 1 --calculator emt
    """
    from aiida_crystmatch.analysis import Selection
    from aiida_crystmatch.formats.output import check_file
    from aiida_crystmatch.matching.preparation import check_real_atoms

    for path in filter(None, (csv, report)):
        if detach:
            raise click.UsageError("--detach writes no file; use `show --csv` or `report` later, with the run's node.")
        check_file(Path(path), overwrite, path)
    phases = _phases(initial, final, mirror_image, given)
    if barrier_settings.count or barrier_settings.wants_fronts or given["compute_elastic"]:
        check_real_atoms(*(phase.crystal for phase in phases))
    barrier_settings = barrier_settings.with_moments_of([phase.crystal for phase in phases])
    open_profile(create=True)

    from aiida_crystmatch.calculations.arguments import limit_values
    from aiida_crystmatch.engine.inputs import checked_builder
    from aiida_crystmatch.engine.ports import check_columns, check_search
    from aiida_crystmatch.engine.reuse import stored_twin
    from aiida_crystmatch.queries import load_result
    from aiida_crystmatch.queries.reused import describe_reuse
    from aiida_crystmatch.workflows.match import CrystMatchWorkChain, inputs_from_protocol

    nodes, tensor_files = [phase.to_node() for phase in phases], given["elastic"] or [given["csmcar"]]
    if barrier_settings.has_calculator or barrier_settings.count:  # such a run builds on earlier ones
        nodes = [stored_twin(node) for node in nodes]
    overrides = _tensors(phases, nodes, given) | _candidates(barrier_settings, where, sort, given)
    if given.pop("compute_elastic"):
        overrides["elastic_calculation"] = barrier_settings.elastic_inputs(nodes[0])
    of_energies = barrier_settings.wanted_inputs(nodes[0])
    if barrier_settings.pressure == COEXISTENCE and not of_energies:
        overrides["coexistence_calculation"] = barrier_settings.elastic_inputs(nodes[0])
    if barrier_settings.has_calculator and not (of_energies or launch.has_jobs(overrides)):
        raise click.UsageError("--calculator has no effect without --barriers N, --fronts N or --compute-elastic.")
    overrides |= of_energies | dict(barrier_settings.survey)
    if barrier_settings.second:
        overrides["refine"] = barrier_settings.second.barrier_inputs(nodes[0])
    wanted = Selection.from_mapping(results.ranking_selection(where, sort, 1)).columns
    given["criteria"] = results.with_criteria(given["criteria"], wanted)
    overrides |= options.given_settings(given)
    try:
        with compiling_notice():
            inputs = inputs_from_protocol(dict(zip(PHASES, nodes, strict=True)) | overrides, protocol)
    except ElasticError as error:
        raise ElasticError(f"{' and '.join(tensor_files)}: {error}") from None
    check_columns(wanted, check_search(inputs))
    builder = checked_builder(CrystMatchWorkChain, inputs)
    limits = limit_values(inputs, *Stage)
    click.echo(results.describe_limits(limits, [name for name in limits if name not in overrides]))

    if not (csv or report):
        note_idle(["--overwrite"], "without --csv or --report")
    if not launch.has_jobs(builder):
        note_idle(["--no-reuse"], "without a calculator: a search by itself is always computed anew")
    if detach:
        chooses = "selection" in overrides and overrides["selection"].get("method") != "index"
        flags = ["--top", "--verbose"] if chooses else ["--top", "--verbose", "--where", "--sort"]
        note_idle(flags, "with --detach, which prints no result")

    result = load_result(launch.launch(builder, "show", detach=detach, no_reuse=no_reuse, verbose=verbose))
    results.print_counts(result)
    if result.outputs:
        click.echo(f"Stored as node {result.node.pk}; print it again with: aiida-crystmatch show {result.node.pk}")
    if reused := describe_reuse(result.node):
        click.echo(reused)
    if result.has_matches:
        if len(result.matches):
            # The table of barriers or fronts takes the place of that of the matches, unless more was asked of these.
            if "--top" in typed_flags() or where or sort or "columns" in result.outputs or not result.answer:
                results.print_matches(result.matches, result.columns, where, sort, top, result.settings)
            else:
                results.print_remarks(result)
            results.print_energies(result)
        if csv:
            results.write_rows(csv, result.matches, result.columns, where if len(result.matches) else (), overwrite)
        if report:
            from aiida_crystmatch.report import write_report

            left_out = write_report(result.node, report, overwrite=overwrite)
            click.echo(f"Wrote {report}. {left_out or ''}".rstrip())
    results.finish(result)


def _phases(initial: str, final: str | None, mirror_image: bool, given: dict[str, Any]) -> list[Phase]:
    """Read and describe both."""
    from aiida_crystmatch.matching.crystal import check_composition
    from aiida_crystmatch.matching.layers import layer_advice
    from aiida_crystmatch.matching.preparation import element_groups
    from aiida_crystmatch.matching.units import describe_units

    if final and mirror_image:
        raise click.UsageError("--mirror-image takes the place of FINAL; give one of the two.")
    start, end = read_phases([initial, final or initial], **only(given, Stage.CRYSTALS))
    if mirror_image:
        end = start.mirror_image()
    try:
        check_composition(start.crystal, end.crystal)
    except CompositionError as error:
        raise CompositionError(f"{start.name} and {end.name}: {error}") from None
    present = {element.symbol for phase in (start, end) for element in phase.structure.composition}
    for name in ("merge_species", "ignore_species"):
        groups = element_groups(name, given[name])
        # The first element of a merged group stays what it is.
        changed = {symbol for group in groups for symbol in (group[1:] if name == "merge_species" else group)}
        if not changed & present:
            note_idle([SETTINGS[name].flag], f"on crystals of {', '.join(sorted(present))}")
    has_indices = "||" in (given["orientation"] or "").replace("∥", "||").replace("//", "||")
    with_axes = has_indices or bool(given["substrate"] or given["habit_normal"] or given["load"])
    click.echo(start.describe(with_axes))
    if final or mirror_image:
        click.echo(end.describe(with_axes))
    elif start.crystal.is_chiral:
        click.echo("  It is chiral, and these matches keep its hand; --mirror-image gives those that change it.")
    if not (start.crystal.is_layer or given["bulk"]) and (advice := layer_advice(start.crystal, end.crystal)):
        click.echo(f"Note: {advice}")
    if given["keep_bonds"]:
        click.echo("\n".join(describe_units(start.crystal, end.crystal, given["keep_bonds"])))
    return [start, end]


def _tensors(phases: list[Phase], nodes: list[Any], given: dict[str, Any]) -> dict[str, Any]:
    """The inputs from --elastic and --csmcar; an option overrules the CSMCAR."""
    from aiida_crystmatch.formats import read_csmcar

    files, unit, csmcar = (given.pop(name) for name in ("elastic", "elastic_unit", "csmcar"))
    if unit and not (files or csmcar):
        raise click.UsageError("--elastic-unit has no effect without --elastic or --csmcar.")
    inputs: dict[str, Any] = {}
    if csmcar:
        blocks = read_csmcar(csmcar)
        inputs = options.given_settings({"weights": blocks.weights, "orientation": blocks.orientation})
        if blocks.initial_elastic is not None or blocks.final_elastic is not None:
            files = files or (csmcar, csmcar)
    if not files:
        note_idle(["--elastic-unit"], f"here, since {csmcar} holds no tensor")
    for name, file, phase, node in zip(PHASES, files or (), phases, nodes, strict=False):
        inputs[f"{name}_elastic"] = read_tensor(file, phase, node, unit, name)
    return inputs


def _candidates(settings: BarrierSettings, where: tuple[str, ...], sort: str | None, given: dict[str, Any]) -> dict:
    """The selection that --candidates, --barriers or --index asks for."""
    count, indices = given.pop("candidates"), list(dict.fromkeys(given.pop("indices")))
    if count and settings.count:
        raise click.UsageError("--barriers N already chooses N candidates; leave --candidates out.")
    count = count or settings.count
    if indices and count not in (None, len(indices)):
        raise ParameterError(f"{count} candidates are asked for, and --index names {len(indices)}; make them agree.")
    if indices:
        return {"selection": {"method": "index", "indices": indices}}
    if settings.wants_fronts and (where or sort):
        count = count or 1
    return {"selection": results.ranking_selection(where, sort, count)} if count else {}
