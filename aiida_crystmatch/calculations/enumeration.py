"""The three searches as calcfunctions. The arguments are those of `matching`, as nodes or as plain values."""

from aiida import orm
from aiida.engine import ExitCode, calcfunction

from aiida_crystmatch import matching
from aiida_crystmatch.data import CsmListData, ElasticTensorData, SlmListData
from aiida_crystmatch.errors import CrystMatchError, ParameterError
from aiida_crystmatch.matching.csm_search import check_room

from .arguments import CSM_LIMITS, METRIC, SLM_LIMITS, slm_arguments, values
from .failures import exit_code
from .supervision import supervision


@calcfunction
def enumerate_slms(
    initial: orm.StructureData,
    final: orm.StructureData,
    max_multiplicity: orm.Int,
    max_rmss: orm.Float | orm.Int | orm.Dict | None = None,
    max_strain_energy: orm.Float | orm.Int | orm.Dict | None = None,
    initial_elastic: ElasticTensorData | None = None,
    final_elastic: ElasticTensorData | None = None,
    symprec: orm.Float | None = None,
    match_kinds: orm.Bool | None = None,
) -> SlmListData | ExitCode:
    """List all noncongruent sublattice matches within the limits.

    :param initial: The phase that the transition starts from.
    :param final: The phase that it ends in.
    :param max_multiplicity: The largest multiplicity.
    :param max_rmss: The limit on the root-mean-square strain: a fraction, or one for each multiplicity.
    :param max_strain_energy: The limit on the strain energy in GPa: a number, or one for each multiplicity.
    :param initial_elastic: The stiffness of the initial phase.
    :param final_elastic: The stiffness of the final phase.
    :param symprec: The tolerance of the symmetry search in Å; 0.01 by default.
    :param match_kinds: Whether kind names such as Fe1 and Fe2 are different species.
    """
    inputs = dict(locals())
    try:
        slms = matching.enumerate_slms(**slm_arguments(inputs), **supervision("SLMs"))
    except CrystMatchError as error:
        return exit_code(error)
    return SlmListData(slms, limits=values(inputs, *SLM_LIMITS))


@calcfunction
def find_representatives(
    slms: SlmListData,
    weights: orm.Str | orm.Dict | None = None,
    norm: orm.Float | orm.Int | None = None,
    batch: orm.List | None = None,
) -> CsmListData | ExitCode:
    """Find for each deformation gradient a match with its least multiplicity and least shuffle distance.

    :param slms: The sublattice matches.
    :param weights: "equal" (the default), "mass", or a weight for each species.
    :param norm: The norm of the shuffle distance, at least 1; 2 by default.
    :param batch: [start, stop], to search only these of the distinct gradients.
    """
    metric = values(locals(), *METRIC)
    try:
        rows = slms.get_slms() if batch is None else slms.get_slms().gradients()[_rows(batch)]
        found = matching.find_representatives(rows, **metric, **supervision("Representatives"))
    except CrystMatchError as error:
        return exit_code(error)
    return CsmListData(found, limits=slms.limits)


@calcfunction
def enumerate_csms(
    slms: SlmListData,
    max_distance: orm.Float | orm.Int | None = None,
    max_distance_ratio: orm.Float | orm.Int | None = None,
    weights: orm.Str | orm.Dict | None = None,
    norm: orm.Float | orm.Int | None = None,
    include_shorter_periods: orm.Bool | None = None,
    batch: orm.List | None = None,
) -> CsmListData | ExitCode:
    """List all noncongruent crystal-structure matches within a shuffle distance.

    :param slms: The sublattice matches.
    :param max_distance: The limit on the shuffle distance in Å.
    :param max_distance_ratio: The limit as a multiple of each SLM's least distance.
    :param weights: "equal" (the default), "mass", or a weight for each species.
    :param norm: The norm of the shuffle distance, at least 1; 2 by default.
    :param include_shorter_periods: Whether to list a match under every SLM that can hold it.
    :param batch: [start, stop], to search only these of the SLMs.
    """
    metric, limits = values(locals(), *METRIC), values(locals(), *CSM_LIMITS)
    try:
        rows = slms.get_slms() if batch is None else slms.get_slms()[_rows(batch)]
        found = matching.enumerate_csms(rows, **limits, **metric, **supervision("CSMs"))
    except CrystMatchError as error:
        return exit_code(error)
    return CsmListData(found, limits=slms.limits | limits)


@calcfunction
def join_batches(**batches: CsmListData) -> CsmListData | ExitCode:
    """Join the results of the batches of one search, in the order of their names."""
    parts = [batches[name] for name in sorted(batches)]
    try:
        check_room(sum(part.atoms for part in parts), sum(part.count for part in parts))
        return CsmListData(matching.CSMList.join([part.get_csms() for part in parts]), limits=parts[0].limits)
    except CrystMatchError as error:
        return exit_code(error)


def _rows(batch: orm.List) -> slice:
    ends = batch.get_list()
    if len(ends) != 2 or not all(isinstance(end, int) for end in ends) or not 0 <= ends[0] <= ends[1]:
        raise ParameterError(f"batch is {ends}; give [start, stop], two whole numbers with 0 ≤ start ≤ stop.")
    return slice(*ends)
