"""The three searches as calcfunctions. The arguments are those of `matching`, as nodes or as plain values."""

from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from aiida_crystmatch import matching
from aiida_crystmatch.data import CsmListData, ElasticTensorData, SlmListData
from aiida_crystmatch.errors import CrystMatchError, ParameterError
from aiida_crystmatch.matching.csm_search import check_room
from aiida_crystmatch.settings import Stage, lists_all_csms

from .arguments import limit_values, setting_values, slm_arguments
from .outcomes import exit_code
from .signatures import calcfunction_of
from .supervision import supervision


@calcfunction_of(
    Stage.CRYSTALS,
    Stage.SLMS,
    positional="initial final max_multiplicity max_rmss max_strain_energy initial_elastic final_elastic symprec "
    "match_kinds",
    required=["max_multiplicity"],
)
def enumerate_slms(
    initial: orm.StructureData,
    final: orm.StructureData,
    initial_elastic: ElasticTensorData | None = None,
    final_elastic: ElasticTensorData | None = None,
    **settings: Any,
) -> SlmListData | ExitCode:
    """List all noncongruent sublattice matches within the limits.

    :param initial: The phase that the transition starts from.
    :param final: The phase that it ends in.
    :param initial_elastic: The stiffness of the initial phase.
    :param final_elastic: The stiffness of the final phase.
    """
    phases = {"initial": initial, "final": final, "initial_elastic": initial_elastic, "final_elastic": final_elastic}
    try:
        slms = matching.enumerate_slms(**slm_arguments(phases | settings), **supervision("SLMs"))
    except CrystMatchError as error:
        return exit_code(error)
    return SlmListData(slms, limits=limit_values(settings, Stage.SLMS))


@calcfunction_of(Stage.REPRESENTATIVES, positional="slms weights norm batch")
def find_representatives(slms: SlmListData, batch: orm.List | None = None, **settings: Any) -> CsmListData | ExitCode:
    """Find for each deformation gradient a match with its least multiplicity and least shuffle distance.

    :param slms: The sublattice matches.
    :param batch: [start, stop], to search only these of the distinct gradients.
    """
    try:
        rows = slms.get_slms() if batch is None else slms.get_slms().gradients()[_rows(batch)]
        found = matching.find_representatives(rows, **setting_values(settings), **supervision("Representatives"))
    except CrystMatchError as error:
        return exit_code(error)
    return CsmListData(found, limits=slms.limits | limit_values(settings, Stage.REPRESENTATIVES))


@calcfunction_of(
    Stage.CSMS, positional="slms max_distance max_distance_ratio weights norm include_shorter_periods batch"
)
def enumerate_csms(slms: SlmListData, batch: orm.List | None = None, **settings: Any) -> CsmListData | ExitCode:
    """List all noncongruent crystal-structure matches within a shuffle distance.

    :param slms: The sublattice matches.
    :param batch: [start, stop], to search only these of the SLMs.
    """
    try:
        rows = slms.get_slms() if batch is None else slms.get_slms()[_rows(batch)]
        found = matching.enumerate_csms(rows, **setting_values(settings), **supervision("CSMs"))
    except CrystMatchError as error:
        return exit_code(error)
    return CsmListData(found, limits=slms.limits | limit_values(settings, Stage.CSMS))


@calcfunction
def join_batches(**batches: CsmListData) -> CsmListData | ExitCode:
    """Join the results of the batches of one search, in the order of their names."""
    parts = [batches[name] for name in sorted(batches)]
    try:
        check_room(sum(part.atoms for part in parts), sum(part.count for part in parts))
        joined = matching.CSMList.join([part.get_csms() for part in parts])
        if not lists_all_csms(parts[0].limits):  # the row that follows an identity's gradient is the last
            first = np.unique(joined.slms.keys[joined.slm_index], return_index=True)[1]
            joined = joined[np.argsort(~np.isin(np.arange(len(joined)), first), kind="stable")]
        return CsmListData(joined, limits=parts[0].limits)
    except CrystMatchError as error:
        return exit_code(error)


def _rows(batch: orm.List) -> slice:
    ends = batch.get_list()
    if len(ends) != 2 or not all(isinstance(end, int) for end in ends) or not 0 <= ends[0] <= ends[1]:
        raise ParameterError(f"batch is {ends}; give [start, stop], two whole numbers with 0 ≤ start ≤ stop.")
    return slice(*ends)
