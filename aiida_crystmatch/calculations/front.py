"""One job that finds the figures of a front, and the calcfunctions before and after it."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJobProcessSpec, ExitCode, calcfunction

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.band_options import BandOptions
from aiida_crystmatch.barriers import fronts
from aiida_crystmatch.barriers.phases import pressure_of
from aiida_crystmatch.columns import PRESSURE
from aiida_crystmatch.data import CandidateData, CsmListData
from aiida_crystmatch.errors import CrystMatchError, ParameterError
from aiida_crystmatch.saddles.settings import NebSettings
from aiida_crystmatch.tasks.definitions import FrontTask, to_json
from aiida_crystmatch.tasks.records import FAILED

from .band import band_from_trajectory, trajectory_from_band
from .calculator import get_parameters
from .job import CalculatorJob, define_quality, given_quality, refusal
from .outcomes import exit_code
from .phases import between_relaxed
from .ssneb import SsnebCalculation

__all__ = ["FrontCalculation"]

FORMAT_VERSION = 1
_TRANSITION = ("formula", "initial_space_group", "final_space_group")


def check_mesh(calculator: Mapping[str, Any]) -> None:
    if "pw_code" in calculator and "kpoints" in get_parameters(calculator):
        raise ParameterError("no one mesh suits the columns of a front; give kpoints_distance in the place of kpoints.")


class FrontCalculation(CalculatorJob):
    """Find the misfit, the interface energy and the barriers of one front, with an ASE calculator."""

    settings = NebSettings
    parser_name = "crystmatch.front"
    subjects = ("layer", "cut", "quality")

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input(
            "layer",
            valid_type=orm.TrajectoryData,
            validator=refusal(band_from_trajectory),
            help="Both phases in one period of their match. The front is the plane of the first two vectors.",
        )
        spec.input("cut", valid_type=orm.List, required=False, help="That of an earlier result, to try no other.")
        define_quality(spec)
        spec.output("results", valid_type=orm.Dict, help="The status, the figures and the notes.")
        spec.output("plate", valid_type=orm.StructureData, required=False, help="The relaxed column, with both faces.")
        for name in ("first_layer", "growth"):
            spec.output(
                name,
                valid_type=orm.TrajectoryData,
                required=False,
                help="That path, with the arrays enthalpy, thickness and shares (of the final phase, in each layer).",
            )

    @classmethod
    def get_atoms(cls, inputs: Mapping[str, Any]) -> list[tuple[str, str]]:
        return SsnebCalculation.get_atoms({"band": inputs["layer"]} if "layer" in inputs else {})

    @classmethod
    def _check(cls, inputs: Mapping[str, Any]) -> None:
        super()._check(inputs)
        check_mesh(inputs.get("calculator", {}))

    @classmethod
    def task(cls, inputs: Mapping[str, Any]) -> FrontTask:
        layer, cut = band_from_trajectory(inputs["layer"]), inputs.get("cut")
        return FrontTask(layer, cls.settings_of(inputs), given_quality(inputs), cut and cut.get_list())

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        task = self.task(self.inputs)
        return self.write_job(folder, task.layer.cells, task=to_json(task))


@calcfunction
def choose_fronts(
    matches: CsmListData, request: orm.Dict, selection: orm.Dict | None = None, columns: orm.ArrayData | None = None
) -> dict[str, orm.Data] | ExitCode:
    """The `candidates` of the best pairs of a match and a plane, and their `planes`, each as front_N.

    :param request: The `count` of fronts, and perhaps the `plane`.
    """
    csms, table = matches.get_csms(), {} if columns is None else dict(columns.get_iterarrays())
    try:
        chooser = Selection.from_mapping({} if selection is None else selection.get_dict())
        chosen = fronts.choose_fronts(csms, chooser, request["count"], request.get("plane"), table)
    except CrystMatchError as error:
        return exit_code(error)
    outputs: dict[str, orm.Data] = {}
    for number, plane in enumerate(chosen):
        outputs[f"candidates.front_{number}"] = CandidateData(csms[plane.row], index=plane.row)
        outputs[f"planes.front_{number}"] = orm.Dict(fronts.describe_plane(csms[plane.row], plane))
    return outputs


@calcfunction
def prepare_layer(
    candidate: CandidateData,
    plane: orm.Dict,
    options: orm.Dict,
    settings: orm.Dict | None = None,
    initial: orm.StructureData | None = None,
    final: orm.StructureData | None = None,
) -> orm.TrajectoryData | ExitCode:
    """One period of a candidate on its plane, between the relaxed phases."""
    try:
        csm = between_relaxed(candidate.get_csm(), initial, final)
        chosen = BandOptions.from_mapping(options.get_dict()), NebSettings.from_mapping(dict(settings or {}))
        return trajectory_from_band(fronts.layer_of(csm, plane["indices"], *chosen))
    except CrystMatchError as error:
        return exit_code(error)


@calcfunction
def rank_fronts(failures: orm.Dict, calculator: orm.Str, phases: orm.Dict | None = None, **nodes: Any) -> orm.Dict:
    """One of the `rows` for each `candidate_KEY` and `plane_KEY`, from its `results_KEY` or from `failures[KEY]`."""
    rows, verdict = [], None if phases is None else phases.get_dict()
    keys = sorted(name.removeprefix("candidate_") for name in nodes if name.startswith("candidate_"))
    for key in keys:
        if f"results_{key}" in nodes:
            found = nodes[f"results_{key}"].get_dict()
        elif key in failures:
            found = fronts.no_front(FAILED, f"{failures[key]['exit_code']}: {failures[key]['message']}")
        else:
            assert verdict is not None
            found = fronts.no_front(verdict["obstacle"]["status"], verdict["obstacle"]["notes"])
        row = fronts.front_row(nodes[f"candidate_{key}"].columns, nodes[f"plane_{key}"].get_dict(), found, verdict)
        rows.append(row | {"key": key})
    transition = {name: nodes[f"candidate_{key}"].base.attributes.get(name) for key in keys[:1] for name in _TRANSITION}
    summary = {
        "format_version": FORMAT_VERSION,
        "calculator": calculator.value,
        PRESSURE: verdict and pressure_of(verdict),
    }
    return orm.Dict(summary | transition | {"rows": fronts.rank_fronts(rows), "phases": [verdict] if verdict else []})
