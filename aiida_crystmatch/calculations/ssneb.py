"""One job that relaxes a whole band."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.common.hashing import make_hash
from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch import __version__
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.paths import Band, job
from aiida_crystmatch.paths.settings import NebSettings

from .band import band_from_trajectory
from .job import CalculatorJob, refusal

__all__ = ["SsnebCalculation"]

_LIMITS = ("max_steps", "max_relaxation_steps", "max_attempts")  # they end a search, and do not steer it


def _check_band(trajectory: orm.TrajectoryData) -> None:
    if len(band_from_trajectory(trajectory)) < 3:
        raise ParameterError("the band has no image between its endpoints; give it at least one.")


def reached_band(retrieved: orm.FolderData) -> Band | None:
    """The band as a job left it, if the job came that far."""
    band = _result(retrieved).get("band")
    return None if band is None else Band(**band)


def _result(retrieved: orm.FolderData) -> dict[str, Any]:
    try:
        return json.loads(retrieved.base.repository.get_object_content(job.RESULT_FILE, "rb"))
    except (FileNotFoundError, ValueError):
        return {}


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
        spec.output_namespace(
            "minima",
            valid_type=orm.StructureData,
            dynamic=True,
            required=False,
            help="The relaxed minima between the steps of a verified path, as image_NUMBER.",
        )
        spec.default_output_node = "results"
        spec.exit_code(411, "ERROR_NOT_VERIFIED", "Not verified: {message}.")

    @classmethod
    def get_elements(cls, inputs: Mapping[str, Any]) -> Sequence[str]:
        return inputs["band"].symbols if "band" in inputs else ()

    @classmethod
    def _check(cls, inputs: Mapping[str, Any]) -> None:
        super()._check(inputs)
        if "restart" in inputs and "band" in inputs:
            earlier, band = reached_band(inputs["restart"]), inputs["band"]
            if earlier is None or list(earlier.elements) != band.symbols:
                raise ParameterError("restart holds no band of these atoms; give a job's retrieved folder.")

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        band, identity = band_from_trajectory(self.inputs.band), self._identity()
        info = self.write_job(folder, band.cells, task="ssneb", band=job.band_to_json(band), identity=identity)
        info.retrieve_list = [*(info.retrieve_list or []), job.JOURNAL_FILE]
        if "restart" in self.inputs:
            restart = self.inputs.restart
            copies = [(restart.uuid, job.RESULT_FILE, job.RESTART_FILE)]
            if _result(restart).get("identity") == identity and job.JOURNAL_FILE in restart.list_object_names():
                copies.append((restart.uuid, job.JOURNAL_FILE, job.JOURNAL_FILE))
            info.local_copy_list = [*(info.local_copy_list or []), *copies]
        return info

    def _identity(self) -> str:
        """The same for two jobs that make the same force calls and get the same answers."""
        settings = vars(NebSettings(**dict(self.inputs.get("parameters", {}))))
        calculator = {name: value for name, value in self.inputs.calculator.items() if name != "pw_code"}
        nodes = {"band": self.inputs.band, "pressure": self.inputs.pressure, "calculator": calculator}
        return make_hash([__version__, _hashes(nodes), {n: v for n, v in settings.items() if n not in _LIMITS}])


def _hashes(nodes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: make_hash(node.base.caching.get_objects_to_hash()) if isinstance(node, orm.Node) else _hashes(node)
        for name, node in nodes.items()
    }
