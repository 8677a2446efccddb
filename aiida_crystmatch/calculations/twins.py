"""The twins and habit planes of a match as a calcfunction."""

from aiida import orm
from aiida.engine import ExitCode, calcfunction

from aiida_crystmatch import analysis
from aiida_crystmatch.analysis.crystallography.indices import number_families
from aiida_crystmatch.analysis.crystallography.loads import Loading
from aiida_crystmatch.columns import LOAD_WORK
from aiida_crystmatch.data import CandidateData, CsmListData
from aiida_crystmatch.errors import CrystMatchError, ParameterError

from .outcomes import exit_code

FORMAT_VERSION = 1


@calcfunction
def find_twins(
    matches: CsmListData | CandidateData,
    index: orm.Int | None = None,
    slip: orm.Str | None = None,
    load: orm.List | None = None,
) -> orm.Dict | ExitCode:
    """Find the `variants` of a match, the `twins` between them, and their `habit_planes` with the parent.

    :param matches: A list of matches, or one candidate.
    :param index: The row of the list.
    :param slip: A slip system of the final phase, such as (112)[-1-11].
    :param load: A direction and a stress in GPa, whose work is given for each variant and habit plane.
    """
    try:
        if isinstance(matches, CandidateData):
            csm = matches.get_csm()
        elif index is None or not 0 <= index.value < matches.count:
            raise ParameterError(f"the list has {matches.count} matches; give an index from 0 to {matches.count - 1}.")
        else:
            csm = matches.get_csms()[index.value]
        found = analysis.find_twins(csm, slip=None if slip is None else slip.value)
        planes, of_load = found.table(None if load is None else load.get_list()), {}
        if load is not None:
            loading = Loading.parse(load.get_list(), csm.slm.initial)
            of_load = {"load": loading.words, LOAD_WORK: loading.on_variants(csm.slm)}
    except CrystMatchError as error:
        return exit_code(error)
    planar = {twin: twin.normal for twin in found.twins if twin.normal is not None}
    families = dict(zip(planar, number_families(csm.slm.initial, list(planar.values())), strict=True))
    twins = [
        {"variants": twin.variants, "type": twin.type, "shear": twin.shear, "cofactors": twin.cofactors}
        | {**twin.elements, "habit_planes": len(twin.habit_planes), "k1_family": families.get(twin)}
        for twin in found.twins
    ]
    result = {"stretches": found.stretches.tolist(), "variants": [variant.tolist() for variant in found.variants]}
    return orm.Dict({"format_version": FORMAT_VERSION, **result, "twins": twins, "habit_planes": planes, **of_load})
