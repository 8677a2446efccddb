"""The parser of `FrontCalculation`."""

from typing import Any

import numpy as np
from aiida import orm

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.barriers.fronts import judge_front, units_of
from aiida_crystmatch.calculations.band import band_from_trajectory, image_to_structure, trajectory_from_band
from aiida_crystmatch.saddles.settings import NebSettings
from aiida_crystmatch.tasks.front_records import PASSAGES
from aiida_crystmatch.tasks.records import RUNNING

from .job import JobParser, Reading


class FrontParser(JobParser):
    """Turn a front's result into its figures, its plate and its paths."""

    @classmethod
    def read(cls, result: dict[str, Any], inputs: Any, process: Any) -> Reading:
        if result["status"] == RUNNING or "force_calls" not in result:
            return Reading({})
        layer = band_from_trajectory(inputs.layer)
        settings = NebSettings(**inputs.parameters.get_dict()) if "parameters" in inputs else NebSettings()
        outputs: dict[str, orm.Data] = {"results": orm.Dict(judge_front(result, layer, settings))}
        if (front := result.get("front")) is None:
            return Reading(outputs)
        outputs["plate"] = image_to_structure(Band(**front["plate"]), 0)
        for name in (name for name in PASSAGES if front[name]):
            path, shares = trajectory_from_band(Band(**front[name]["band"])), np.array(front[name]["shares"])
            path.set_array("enthalpy", units_of(layer)[1] * np.array(front[name]["enthalpies"]))
            path.set_array("thickness", front["spacing"] * shares.sum(axis=1))
            path.set_array("shares", shares)
            outputs[name] = path
        return Reading(outputs)
