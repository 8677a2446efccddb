"""One job that relaxes a whole band."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.paths import Band, job
from aiida_crystmatch.paths.settings import NebSettings

from .band import band_from_trajectory
from .job import CalculatorJob, refusal

__all__ = ["SsnebCalculation"]


def _check_band(trajectory: orm.TrajectoryData) -> None:
    if len(band_from_trajectory(trajectory)) < 3:
        raise ParameterError("the band has no image between its endpoints; give it at least one.")


def reached_band(retrieved: orm.FolderData) -> Band | None:
    """The band as a job left it, if the job came that far."""
    try:
        return Band(**json.loads(retrieved.base.repository.get_object_content(job.RESULT_FILE, "rb"))["band"])
    except (FileNotFoundError, KeyError, ValueError):
        return None


class SsnebCalculation(CalculatorJob):
    """Relax both endpoints and then a band with the solid-state NEB, using any ASE calculator that gives stress."""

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
        spec.input(
            "restart",
            valid_type=orm.FolderData,
            required=False,
            help="The retrieved folder of an earlier job on this band, to go on from where that stood.",
        )
        spec.output("band", valid_type=orm.TrajectoryData, help="The relaxed images with both endpoints.")
        spec.output("profile", valid_type=orm.ArrayData, help="reaction_coordinate, enthalpy (meV/atom) and slopes.")
        spec.output("results", valid_type=orm.Dict, help="The barriers, convergence, force calls and findings.")
        spec.output("saddle", valid_type=orm.StructureData, required=False, help="The saddle, if there is one.")
        spec.default_output_node = "results"

    @classmethod
    def get_elements(cls, inputs: Mapping[str, Any]) -> Sequence[str]:
        return inputs["band"].symbols if "band" in inputs else ()

    @classmethod
    def _check(cls, inputs: Mapping[str, Any]) -> None:
        super()._check(inputs)
        if "restart" in inputs and "band" in inputs:
            earlier, band = reached_band(inputs["restart"]), inputs["band"]
            if earlier is None or (list(earlier.elements), len(earlier)) != (band.symbols, band.numsteps):
                raise ParameterError("restart holds no band of these atoms and images; give a job's retrieved folder.")

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        band = band_from_trajectory(self.inputs.band)
        info = self.write_job(folder, band.cells, task="ssneb", band=job.band_to_json(band))
        if "restart" in self.inputs:
            copy = (self.inputs.restart.uuid, job.RESULT_FILE, job.RESTART_FILE)
            info.local_copy_list = [*(info.local_copy_list or []), copy]
        return info
