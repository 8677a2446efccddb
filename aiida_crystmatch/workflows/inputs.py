"""The inputs of barrier and elastic calculations from a few plain values, with this machine set up if need be."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from aiida import orm

from aiida_crystmatch.band_options import BandOptions, with_band_keywords
from aiida_crystmatch.calculations.elastic import ElasticCalculation
from aiida_crystmatch.calculations.hubbard import by_kind_names
from aiida_crystmatch.calculators.registry import CHEAP
from aiida_crystmatch.data.structures import kinds_of_node
from aiida_crystmatch.engine.calculators import CalculatorChoice, job_inputs, to_dict_node
from aiida_crystmatch.engine.inputs import check_process_inputs
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import COEXISTENCE, PACKINGS, check_pressure, check_range

from .adapters import DEFAULT_ADAPTER, load_adapter
from .barriers import DEFAULT_CONCURRENT, check_barrier_inputs

__all__ = ["CalculatorChoice", "barrier_inputs", "elastic_inputs"]


@with_band_keywords
def barrier_inputs(
    structure: orm.StructureData,
    calculator: CalculatorChoice | str,
    *,
    pressure: float | str = 0.0,
    neb_parameters: Mapping[str, Any] | None = None,
    adapter: str = DEFAULT_ADAPTER,
    max_concurrent: int = DEFAULT_CONCURRENT,
    max_jobs: int | None = None,
    packing: str = "apart",
    **options: Any,
) -> dict[str, Any]:
    """The checked inputs of `BarriersWorkChain` but for `candidates`; `structure` is either phase.

    `pressure` is in GPa, or "coexistence".
    `neb_parameters` go to the adapter's NEB: for ours, they are the `parameters` of `SsnebCalculation`.
    `max_jobs` is the number of jobs that a band may take, five by default. With the `packing` "together", tasks
    share jobs; "auto" chooses that for the potentials that it knows to be cheap. The other arguments are the
    options of a band, as the command has them.
    """
    level: Any = 0.0 if pressure == COEXISTENCE else pressure
    check_pressure(level)
    check_range("the number of bands at a time", max_concurrent, 1, whole=True)
    elements, choice = sorted(structure.get_symbols_set()), _choice(calculator, structure)
    inputs: dict[str, Any] = {
        "adapter": orm.Str(adapter),
        "band": to_dict_node(BandOptions.from_mapping(options).given),
        "max_concurrent": orm.Int(max_concurrent),
        "neb": load_adapter(adapter).default_inputs(choice, elements, level, neb_parameters or {}),
    }
    if pressure == COEXISTENCE:
        inputs[COEXISTENCE] = orm.Bool(True)
    if packing not in PACKINGS:
        raise ParameterError(f"packing is {packing!r}; choose from {', '.join(PACKINGS)}.")
    is_cheap = adapter == DEFAULT_ADAPTER and inputs["neb"]["ssneb"]["calculator"]["name"].value in CHEAP
    if packing == "together" or (packing == "auto" and is_cheap):
        inputs["share_jobs"] = orm.Bool(True)
    if max_jobs is not None:
        check_range("the number of jobs of a band", max_jobs, 1, whole=True)
        inputs["neb"]["max_iterations"] = orm.Int(max_jobs)
    check_barrier_inputs(inputs, structure)
    return inputs


def elastic_inputs(
    structure: orm.StructureData, calculator: CalculatorChoice | str, *, pressure: float = 0.0
) -> dict[str, Any]:
    """The checked inputs of `ElasticCalculation` but for `structure`, so that they serve both phases."""
    inputs = job_inputs(_choice(calculator, structure), sorted(structure.get_symbols_set()), pressure)
    check_process_inputs(ElasticCalculation, {**inputs, "structure": structure})
    return inputs


def _choice(calculator: CalculatorChoice | str, structure: orm.StructureData) -> CalculatorChoice:
    """A band sorts its atoms, so the numbers of species are read here, in the order of the user's structure."""
    choice = CalculatorChoice(calculator) if isinstance(calculator, str) else calculator
    return replace(choice, parameters=by_kind_names(choice.parameters, kinds_of_node(structure)))
