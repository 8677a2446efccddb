"""aiida-crystmatch pressure-series"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aiida_crystmatch.cli import daemon, launch, options, results
from aiida_crystmatch.cli.barrier_options import calculator_options, calculator_settings
from aiida_crystmatch.cli.phases import read_phase, read_tensor
from aiida_crystmatch.cli.profile import SERIES, find_node, open_profile
from aiida_crystmatch.cli.tables import all_columns_option, print_table, write_table
from aiida_crystmatch.columns import (
    BARRIER,
    BARRIER_NOTES,
    DISTANCE,
    FORCE_CALLS,
    INDEX,
    MULTIPLICITY,
    PRESSURE,
    RMSS,
    STATUS,
    STRAIN_ENERGY,
    column,
)
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.settings import OF_SERIES, PHASES, Stage, names, only

if TYPE_CHECKING:
    from aiida.engine import ProcessBuilder

    from aiida_crystmatch.data import SpectrumData

_SLOT = "{}"


@click.command("pressure-series")
@click.argument("initial")
@click.argument("final", required=False)
@click.option("--pressures", metavar="P,P,…", help="In GPa, as in 0,10,20.")
@click.option("--elastic", nargs=2, metavar="FILE_A FILE_B", help="The tensors of both phases, with {} as in INITIAL.")
@options.elastic_unit_option
@calculator_options
@options.setting_options(*names(*OF_SERIES))
@options.protocol_option
@launch.concurrency_option
@launch.launch_options
@click.option("--top", type=click.IntRange(min=0), default=10, show_default=True, help="The gradients to print.")
@click.option("--csv", type=click.Path(), metavar="FILE", help="Write a row for each gradient and pressure.")
@click.option("--barriers-csv", type=click.Path(), metavar="FILE", help="Write a row for each barrier and pressure.")
@all_columns_option
@options.overwrite_option
@options.profile_option
def command(
    initial: str,
    final: str | None,
    detach: bool,
    no_reuse: bool,
    verbose: bool,
    top: int,
    csv: str | None,
    barriers_csv: str | None,
    overwrite: bool,
    **given: Any,
) -> None:
    """Follow each deformation gradient through several pressures.

    INITIAL and FINAL are structure files or labels of nodes, in which {} stands for each of --pressures as it is
    typed. With --calculator, both are relaxed at each pressure and their tensors computed, and {} may be left out.
    --barriers then follows the barriers of the best matches too.
    With the node of a series as the only argument, show its progress and its result.
    """
    from aiida_crystmatch.formats.output import check_file

    for path in filter(None, (csv, barriers_csv)):
        if detach:
            raise click.UsageError("--detach writes no file; give --csv later, with the series' node.")
        check_file(Path(path), overwrite, path)
    if barriers_csv and final is not None and not given["barriers"]:
        raise click.UsageError("--barriers-csv has no effect without --barriers N.")
    if final is None:
        node: Any = None if Path(initial).exists() or _SLOT in initial else find_node(initial, SERIES)
        if node is None or node.process_type != "aiida.workflows:crystmatch.pressure_series":
            raise ParameterError(f"{initial} is no pressure series; give the node of one, or both phases.")
        daemon.follow(node, "pressure-series", verbose)
    else:
        node = launch.launch(
            _builder((initial, final), **given), "pressure-series", detach=detach, no_reuse=no_reuse, verbose=verbose
        )

    from aiida_crystmatch.queries import Result

    if "spectrum" not in node.outputs:
        raise click.ClickException(f"{Result(node, {}).message} (node {node.pk})")
    spectrum = node.outputs.spectrum
    if spectrum.count:
        _print(spectrum, top)
    else:
        click.echo(node.exit_message)
    if left_out := sorted(set(node.inputs.pressures) - set(spectrum.pressures)):
        click.echo(f"The search failed at {', '.join(f'{level:g}' for level in left_out)} GPa; the barriers say why.")
    barriers = _print_barriers(node.outputs.barriers.get_dict()) if "barriers" in node.outputs else None
    figure = "spectrum" if barriers is None else "pressures"
    click.echo(f"Stored as node {node.pk}; draw it with: aiida-crystmatch plot {figure} {node.pk}")
    if csv:
        write_table(csv, _columns(spectrum), overwrite)
    if "barriers" in node.inputs and spectrum.count and not node.is_finished_ok:
        raise click.ClickException(f"{node.exit_message} (node {node.pk})")
    if barriers_csv:
        if barriers is None:
            raise ParameterError(f"node {node.pk} has no barriers; run the series with --barriers N.")
        write_table(barriers_csv, barriers, overwrite)


def _print_barriers(series: dict[str, Any]) -> dict[str, list[Any]]:
    """Print the table and its marks, and return its columns."""
    from aiida_crystmatch.barriers.series import COLUMNS

    table = {name: [row[name] for row in series["rows"]] for name in COLUMNS}
    click.echo("\nThe barriers of the best matches of the lowest pressure:")
    print_table(table, (INDEX, PRESSURE, BARRIER, STATUS), hidden=(BARRIER_NOTES, FORCE_CALLS))
    for mark in series["marks"]:
        click.echo(mark["words"])
    return table


def _builder(
    patterns: tuple[str, str],
    pressures: str | None,
    elastic: tuple[str, str] | None,
    elastic_unit: str | None,
    protocol: str,
    **given: Any,
) -> ProcessBuilder:
    from aiida_crystmatch.analysis.crystallography.spectrum import check_pressures

    calculator = calculator_settings(given)
    if pressures is None:
        raise click.UsageError("--pressures is missing; give two or more in GPa, as in --pressures 0,10,20.")
    if elastic_unit and not elastic:
        raise click.UsageError("--elastic-unit has no effect without --elastic.")
    if not calculator.calculator and not any(_SLOT in name for name in patterns):
        raise click.UsageError("the structures would not change; write {} for the pressure, or give --calculator.")
    texts = [text.strip() for text in pressures.split(",")]
    levels = [options.NUMBER.convert(text, None, None) for text in texts]
    check_pressures(levels)
    files = [[name.replace(_SLOT, text) for text in texts] for name in patterns]
    distinct = dict.fromkeys(files[0] + files[1])
    phases = {file: read_phase(file, **only(given, Stage.CRYSTALS)) for file in distinct}
    for phase in phases.values():
        click.echo(phase.describe())
    open_profile(create=True)

    from aiida_crystmatch.calculations.arguments import limit_values
    from aiida_crystmatch.engine.reuse import stored_twin
    from aiida_crystmatch.workflows import PressureSeriesWorkChain

    nodes = {file: stored_twin(phase.to_node()) for file, phase in phases.items()}
    overrides = options.given_settings(given)
    for port, pattern, series in zip(PHASES, elastic or (), files, strict=False):
        overrides[f"{port}_elastic"] = [
            stored_twin(read_tensor(pattern.replace(_SLOT, text), phases[file], nodes[file], elastic_unit))
            for text, file in zip(texts, series, strict=True)
        ]
    if calculator.calculator:
        overrides["elastic_calculation"] = calculator.elastic_inputs(nodes[files[0][0]])
    if calculator.count:
        overrides["barriers"] = calculator.barrier_inputs(nodes[files[0][0]])
        overrides["selection"] = {"count": calculator.count}
    builder = PressureSeriesWorkChain.get_builder_from_protocol(
        levels, *([nodes[file] for file in series] for series in files), protocol=protocol, overrides=overrides
    )
    limits = limit_values(builder, Stage.SLMS)
    click.echo(results.describe_limits(limits, [name for name in limits if name not in overrides]))
    return builder


def _print(spectrum: SpectrumData, top: int) -> None:
    import numpy as np

    within, pressures = spectrum.within_limit, spectrum.pressures
    counts = ", ".join(f"{count} at {level:g} GPa" for level, count in zip(pressures, within.sum(axis=0), strict=True))
    click.echo(f"{spectrum.count} deformation gradients; within the limits: {counts}.")
    has_energy = not np.isnan(spectrum.strain_energy).all()
    strain, name = (spectrum.strain_energy, STRAIN_ENERGY) if has_energy else (spectrum.rmss, RMSS)
    rows = np.argsort(strain.min(axis=1).round(9), kind="stable")[:top]
    if not len(rows):
        return
    table = {"gradient": rows.tolist(), MULTIPLICITY: spectrum.multiplicity[rows].tolist()}
    for level, *cells in zip(pressures, strain[rows].T, spectrum.distance[rows].T, within[rows].T, strict=True):
        table[f"{level:g} GPa"] = [f"{'' if ok else '*'}{w:.4g}, {d:.3f}" for w, d, ok in zip(*cells, strict=True)]
    click.echo(f"\nThe {len(rows)} with the least strain, as {column(name).heading}, d₀ (Å); * is past the limits:")
    print_table(table, kept=table)


def _columns(spectrum: SpectrumData) -> dict[str, list[Any]]:
    import numpy as np

    gradient, level = np.indices(spectrum.index.shape)
    columns = {
        "gradient": gradient,
        MULTIPLICITY: spectrum.multiplicity[gradient],
        "pressure_gpa": spectrum.pressures[level],
        RMSS: spectrum.rmss,
        STRAIN_ENERGY: spectrum.strain_energy,
        DISTANCE: spectrum.distance,
        "within_limit": spectrum.within_limit,
    }
    return {name: values.ravel().tolist() for name, values in columns.items()}
