"""What a calculator can be asked to do. A task holds all that it needs, and travels to a job as JSON."""

from __future__ import annotations

from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from aiida_crystmatch.bands.band import Band, PhaseCell
from aiida_crystmatch.bands.interpolation import Start
from aiida_crystmatch.saddles.settings import ElasticSettings, NebSettings, RelaxSettings


@dataclass(frozen=True, eq=False)
class RelaxTask:
    """Relax a phase. With `ElasticSettings`, its elastic tensor follows."""

    phase: PhaseCell
    settings: RelaxSettings

    @property
    def atoms(self) -> PhaseCell:
        return self.phase


@dataclass(frozen=True, eq=False)
class EstimateTask:
    """Estimate the barrier of one match, in one round of a survey."""

    start: Start
    round: int  #: from 1

    @property
    def atoms(self) -> Band:
        return self.start.ends


@dataclass(frozen=True, eq=False)
class BandTask:
    """Find the path along one band."""

    band: Band
    settings: NebSettings
    resume: Band | None = None  #: the images that a search of that band has reached under other settings

    @property
    def atoms(self) -> Band:
        return self.band


Task = RelaxTask | EstimateTask | BandTask

_PARTS = (RelaxTask, EstimateTask, BandTask, Band, PhaseCell, Start, NebSettings, RelaxSettings, ElasticSettings)
_BY_NAME: dict[str, Any] = {part.__name__: part for part in _PARTS}


def to_json(value: Any) -> Any:
    """A task, or a part of one, as lists and dictionaries."""
    if is_dataclass(value):
        return {
            "type": type(value).__name__,
            **{each.name: to_json(getattr(value, each.name)) for each in fields(value)},
        }
    return value.tolist() if isinstance(value, np.ndarray) else value


def from_json(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return _BY_NAME[value["type"]](**{name: from_json(part) for name, part in value.items() if name != "type"})
