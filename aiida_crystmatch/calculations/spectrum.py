"""The results of a pressure series as calcfunctions."""

from aiida import orm
from aiida.engine import ExitCode, calcfunction

from aiida_crystmatch.analysis.crystallography import spectrum
from aiida_crystmatch.barriers.series import tabulate_series
from aiida_crystmatch.data import CsmListData, SpectrumData
from aiida_crystmatch.errors import CrystMatchError, ParameterError

from .outcomes import exit_code
from .supervision import supervision


def point_keys(count: int) -> list[str]:
    """The names under which a series holds what belongs to each of its pressures."""
    return [f"pressure_{number}" for number in range(count)]


@calcfunction
def follow_gradients(pressures: orm.List, **representatives: CsmListData) -> SpectrumData | ExitCode:
    """Measure at every pressure each deformation gradient that is within the limits at any.

    :param pressures: In GPa.
    :param representatives: The list at each of them, as pressure_0, pressure_1 and so on.
    """
    keys = point_keys(len(pressures))
    try:
        spectrum.check_pressures(pressures.get_list())
        if set(keys) != set(representatives):
            raise ParameterError(f"the lists do not fit the pressures; give them as {', '.join(keys)}.")
        limits = representatives[keys[0]].limits
        if any(node.limits != limits for node in representatives.values()):
            raise ParameterError("the lists differ in their limits; search to the same at every pressure.")
        lists = [representatives[key].get_csms() for key in keys]
        options = {"keep_bonds": limits.get("keep_bonds", ()), **supervision("Spectrum")}
        found = spectrum.follow_gradients(pressures.get_list(), lists, **options)
    except CrystMatchError as error:
        return exit_code(error)
    return SpectrumData(lists[0].initial, lists[0].final, **vars(found), limits=limits)


@calcfunction
def follow_barriers(pressures: orm.List, **rankings: orm.Dict) -> orm.Dict:
    """One of the `rows` for each match and pressure, and the `marks`: coexistence, vanishing barriers and crossings.

    :param pressures: In GPa.
    :param rankings: That at each of them, as pressure_0, pressure_1 and so on.
    """
    tables = [rankings[key].get_dict() for key in point_keys(len(pressures))]
    return orm.Dict({"format_version": 1, **tabulate_series(pressures.get_list(), tables)})
