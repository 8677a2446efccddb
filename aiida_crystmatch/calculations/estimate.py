"""One job that estimates the barriers of many matches, with its calculator loaded once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import CalcInfo
from aiida.common.folders import Folder
from aiida.common.hashing import make_hash
from aiida.engine import CalcJobProcessSpec

from aiida_crystmatch.band_options import BandOptions
from aiida_crystmatch.barriers.ends import start_of
from aiida_crystmatch.barriers.race import ROUNDS
from aiida_crystmatch.calculators import registry
from aiida_crystmatch.calculators.quality import CalculatorQuality
from aiida_crystmatch.data import CsmListData
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import CSMList
from aiida_crystmatch.matching.preparation import check_real_atoms
from aiida_crystmatch.ranges import check_range
from aiida_crystmatch.tasks import files as job_files
from aiida_crystmatch.tasks.definitions import EstimateTask, to_json
from aiida_crystmatch.tasks.records import MOST_ESTIMATE_CALLS, parse_records

from .calculator import get_parameters
from .espresso import kpoint_mesh, split_parameters
from .job import CalculatorJob, define_quality, given_quality, refusal

__all__ = ["EstimateCalculation"]


def match_keys(matches: CSMList, rows: Iterable[int]) -> dict[int, str]:
    """For each row, a text that is the same for that match in any list between the same two crystals."""
    crystals = matches.initial, matches.final
    pair = make_hash([[each.species, each.lattice.tobytes(), each.positions.tobytes()] for each in crystals])
    return {row: make_hash([pair, matches[row].key])[:20] for row in rows}


def read_records(estimates: orm.SinglefileData) -> list[dict[str, Any]]:
    """One for each match of a job: its `round`, `key`, `status` and `calls`, and what the estimate gave."""
    return parse_records(estimates.get_content("r"))


@dataclass(frozen=True)
class EstimateSettings(BandOptions):
    """The options of the bands, and which estimate the matches of a job get."""

    round: int = 1  #: of a survey

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "EstimateSettings":
        options = BandOptions.from_mapping({name: value for name, value in values.items() if name != "round"})
        check_range("round", values.get("round", 1), 1, len(ROUNDS), whole=True)
        return cls(**options.given, round=values.get("round", 1))


class EstimateCalculation(CalculatorJob):
    """Estimate the barriers of many matches between relaxed phases, for one round of a survey."""

    settings = EstimateSettings
    parser_name = "crystmatch.estimate"
    subjects = ("quality",)  # each of its records names its match
    carried = (*CalculatorJob.carried, (job_files.ESTIMATES_FILE, job_files.EARLIER_ESTIMATES_FILE))

    @classmethod
    def define(cls, spec: CalcJobProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input("matches", valid_type=CsmListData, help="The list.")
        spec.input("rows", valid_type=orm.List, help="The rows to estimate, in this order.")
        spec.input(
            "max_calls_each",
            valid_type=orm.Int,
            required=False,
            validator=refusal(lambda count: check_range("max_calls_each", count.value, 1, MOST_ESTIMATE_CALLS)),
            help=f"The force calls allowed for one match; at most and by default {MOST_ESTIMATE_CALLS}.",
        )
        define_quality(spec)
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
        csms, settings = self.inputs.matches.get_csms(), self.settings_of(self.inputs)
        is_espresso = self.inputs.calculator.name.value == registry.ESPRESSO
        max_calls = int(self.inputs.get("max_calls_each", MOST_ESTIMATE_CALLS))
        noise = (given_quality(self.inputs) or CalculatorQuality()).noise
        matches: list[dict[str, Any]] = []
        for row, key in match_keys(csms, self.inputs.rows.get_list()).items():
            task = EstimateTask(start_of(csms[row], settings), settings.round, noise)
            matches.append({"key": key, "task": to_json(task), "max_calls": max_calls})
            if is_espresso:
                mesh = split_parameters(get_parameters(self.inputs.calculator))[1]
                matches[-1]["kpts"] = kpoint_mesh(mesh, task.start.ends.cells)
        info = self.write_job(folder, np.array([csms.initial.lattice]), estimates=matches)
        info.retrieve_list = [*(info.retrieve_list or []), job_files.ESTIMATES_FILE]
        return info
