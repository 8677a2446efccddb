"""One job that estimates the barriers of many matches, with its calculator loaded once."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.common.hashing import make_hash
from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch.barriers.ends import endpoints_of
from aiida_crystmatch.calculators import registry
from aiida_crystmatch.data import CsmListData
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSMList
from aiida_crystmatch.matching.preparation import check_real_atoms
from aiida_crystmatch.saddles.settings import EstimateSettings
from aiida_crystmatch.tasks import files as job_files
from aiida_crystmatch.tasks.records import parse_records

from .calculator import get_parameters
from .espresso import kpoint_mesh, split_parameters
from .job import CalculatorJob

__all__ = ["EstimateCalculation"]


def match_keys(matches: CSMList, rows: Iterable[int]) -> dict[int, str]:
    """For each row, a text that is the same for that match in any list between the same two crystals."""
    crystals = matches.initial, matches.final
    pair = make_hash([[each.species, each.lattice.tobytes(), each.positions.tobytes()] for each in crystals])
    return {row: make_hash([pair, matches[row].key])[:20] for row in rows}


def read_records(estimates: orm.SinglefileData) -> list[dict[str, Any]]:
    """One for each match of a job: its `round`, `key`, `status` and `calls`, and what the estimate gave."""
    return parse_records(estimates.get_content("r"))


class EstimateCalculation(CalculatorJob):
    """Estimate the barriers of many matches between relaxed phases, for one round of a survey."""

    settings = EstimateSettings
    parser_name = "crystmatch.estimate"
    subjects = ()  # each of its records names its match
    carried = (*CalculatorJob.carried, (job_files.ESTIMATES_FILE, job_files.EARLIER_ESTIMATES_FILE))

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("matches", valid_type=CsmListData, help="The list.")
        spec.input("rows", valid_type=orm.List, help="The rows to estimate, in this order.")
        spec.output("estimates", valid_type=orm.SinglefileData, help="A line of JSON for each match that it reached.")

    @classmethod
    def get_atoms(cls, inputs: Mapping[str, Any]) -> list[tuple[str, str]]:
        if "matches" not in inputs:
            return []
        crystal = inputs["matches"].get_crystals()[0]
        return list(zip(crystal.species, crystal.elements, strict=True))

    @classmethod
    def _check(cls, inputs: Mapping[str, Any]) -> None:
        super()._check(inputs)
        check_real_atoms(*inputs["matches"].get_crystals())
        count = inputs["matches"].count
        if not all(isinstance(row, int) and 0 <= row < count for row in inputs["rows"].get_list()):
            raise ParameterError(f"a row is not among the {count} of the list; give whole numbers, from 0 up.")

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        csms, settings = self.inputs.matches.get_csms(), EstimateSettings(**dict(self.inputs.get("parameters", {})))
        is_espresso = self.inputs.calculator.name.value == registry.ESPRESSO
        matches: list[dict[str, Any]] = []
        for row, key in match_keys(csms, self.inputs.rows.get_list()).items():
            ends = endpoints_of(csms[row], settings.supercell, settings.substrate)
            matches.append({"key": key, "ends": job_files.band_to_json(ends)})
            if is_espresso:
                mesh = split_parameters(get_parameters(self.inputs.calculator))[1]
                matches[-1]["kpts"] = kpoint_mesh(mesh, ends.cells)
        info = self.write_job(folder, np.array([csms.initial.lattice]), task="estimate", matches=matches)
        info.retrieve_list = [*(info.retrieve_list or []), job_files.ESTIMATES_FILE]
        return info
