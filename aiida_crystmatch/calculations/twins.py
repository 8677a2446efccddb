"""The twins and habit planes of a match as a calcfunction."""

from aiida import orm
from aiida.engine import ExitCode, calcfunction

from aiida_crystmatch import analysis
from aiida_crystmatch.data import CandidateData, CsmListData
from aiida_crystmatch.errors import CrystMatchError, ParameterError

from .outcomes import exit_code

FORMAT_VERSION = 1


@calcfunction
def find_twins(
    matches: CsmListData | CandidateData, index: orm.Int | None = None, slip: orm.Str | None = None
) -> orm.Dict | ExitCode:
    """Find the `variants` of a match, the `twins` between them, and their `habit_planes` with the parent.

    :param matches: A list of matches, or one candidate.
    :param index: The row of the list.
    :param slip: A slip system of the final phase, such as (112)[-1-11].
    """
    try:
        if isinstance(matches, CandidateData):
            csm = matches.get_csm()
        elif index is None or not 0 <= index.value < matches.count:
            raise ParameterError(f"the list has {matches.count} matches; give an index from 0 to {matches.count - 1}.")
        else:
            csm = matches.get_csms()[index.value]
        found = analysis.find_twins(csm, slip=None if slip is None else slip.value)
    except CrystMatchError as error:
        return exit_code(error)
    twins = [
        {"variants": twin.variants, "type": twin.type, "shear": twin.shear, "cofactors": twin.cofactors}
        | {**twin.elements, "habit_planes": len(twin.habit_planes)}
        for twin in found.twins
    ]
    result = {"stretches": found.stretches.tolist(), "variants": [variant.tolist() for variant in found.variants]}
    return orm.Dict({"format_version": FORMAT_VERSION, **result, "twins": twins, "habit_planes": found.table()})
