"""One job that relaxes a whole band."""

import json
from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.calculators.stops import NotVerified
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.saddles.settings import NebSettings
from aiida_crystmatch.tasks import files as job_files
from aiida_crystmatch.tasks.definitions import BandTask, to_json

from .band import band_from_trajectory
from .job import CalculatorJob, define_quality, given_quality, refusal
from .outcomes import NOT_VERIFIED

__all__ = ["SsnebCalculation"]


def _check_band(trajectory: orm.TrajectoryData) -> None:
    if len(band_from_trajectory(trajectory)) < 3:
        raise ParameterError("the band has no image between its endpoints; give it at least one.")


def reached_band(retrieved: orm.FolderData) -> Band | None:
    """The band as a job left it, if the job came that far."""
    try:
        return Band(**json.loads(retrieved.base.repository.get_object_content(job_files.RESULT_FILE, "rb"))["band"])
    except (FileNotFoundError, KeyError, ValueError):
        return None


class SsnebCalculation(CalculatorJob):
    """Relax both endpoints of a band, and find the path between them with any ASE calculator that gives stress."""

    settings = NebSettings
    parser_name = "crystmatch.ssneb"

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input(
            "band",
            valid_type=orm.TrajectoryData,
            validator=refusal(_check_band),
            help="The starting images with both endpoints, each with its cell. Positions are taken unwrapped.",
        )
        define_quality(spec)
        spec.output("band", valid_type=orm.TrajectoryData, help="The relaxed images with both endpoints.")
        spec.output("profile", valid_type=orm.ArrayData, help="reaction_coordinate, enthalpy (meV/atom) and slopes.")
        spec.output("results", valid_type=orm.Dict, help="The barriers, convergence, force calls and findings.")
        spec.output("saddle", valid_type=orm.StructureData, required=False, help="The saddle, if there is one.")
        spec.output_namespace(
            "minima",
            valid_type=orm.StructureData,
            dynamic=True,
            required=False,
            help="The relaxed minima between the steps of a verified path, as image_NUMBER.",
        )
        spec.default_output_node = "results"
        spec.exit_code(NOT_VERIFIED, NotVerified.label, NotVerified.sentence)

    @classmethod
    def get_atoms(cls, inputs: Mapping[str, Any]) -> list[tuple[str, str]]:
        if "band" not in inputs:
            return []
        band = band_from_trajectory(inputs["band"])
        return list(zip(band.kinds, band.elements, strict=True))

    @classmethod
    def _check(cls, inputs: Mapping[str, Any]) -> None:
        super()._check(inputs)
        if isinstance(inputs.get("restart"), orm.FolderData) and "band" in inputs:
            earlier, band = reached_band(inputs["restart"]), inputs["band"]
            if earlier is None or list(earlier.elements) != band.symbols:
                raise ParameterError("restart holds no band of these atoms; give a job's retrieved folder.")

    @classmethod
    def task(cls, inputs: Mapping[str, Any]) -> BandTask:
        return BandTask(band_from_trajectory(inputs["band"]), cls.settings_of(inputs), quality=given_quality(inputs))

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        task = self.task(self.inputs)
        return self.write_job(folder, task.band.cells, task=to_json(task))
