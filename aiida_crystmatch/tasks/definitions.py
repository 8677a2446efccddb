"""What a calculator can be asked to do. A task holds all that it needs, and travels to a job as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from aiida_crystmatch.bands.band import Band, PhaseCell
from aiida_crystmatch.bands.interpolation import Start
from aiida_crystmatch.bands.symmetry import Symmetry
from aiida_crystmatch.calculators.quality import CalculatorQuality
from aiida_crystmatch.saddles.settings import ElasticSettings, NebSettings, RelaxSettings


@dataclass(frozen=True, eq=False)
class RelaxTask:
    """Check the calculator, relax a phase, and see if it is stable. With `ElasticSettings`, its tensor follows."""

    phase: PhaseCell
    settings: RelaxSettings
    symmetry: Symmetry | None = None

    @property
    def atoms(self) -> PhaseCell:
        return self.phase


@dataclass(frozen=True, eq=False)
class CoexistenceTask:
    """Find the pressure at which two phases have the same enthalpy."""

    initial: RelaxTask
    final: RelaxTask

    @property
    def atoms(self) -> PhaseCell:
        """Those of both phases."""
        first, last = self.initial.phase, self.final.phase
        positions = np.vstack([first.positions, last.positions])
        return PhaseCell([*first.elements, *last.elements], [*first.kinds, *last.kinds], first.cell, positions)


@dataclass(frozen=True, eq=False)
class EstimateTask:
    """Estimate the barrier of one match, in one round of a survey."""

    start: Start
    round: int  #: from 1
    noise: float = 0.0  #: of the calculator's forces, in eV/Å

    @property
    def atoms(self) -> Band:
        return self.start.ends


@dataclass(frozen=True, eq=False)
class BandTask:
    """Find the path along one band."""

    band: Band
    settings: NebSettings
    resume: Band | None = None  #: the images that a search of that band has reached under other settings
    quality: CalculatorQuality | None = None  #: of the calculator, if the phases have shown it

    @property
    def atoms(self) -> Band:
        return self.band


@dataclass(frozen=True, eq=False)
class FrontTask:
    """Find the figures of a front between the two images of `layer`, in the plane of their first two vectors."""

    layer: Band
    settings: NebSettings
    quality: CalculatorQuality | None = None
    cut: Sequence[Any] | None = None  #: the fields of a `Cut`, if another calculator has found the best

    @property
    def atoms(self) -> Band:
        return self.layer


Task = RelaxTask | CoexistenceTask | EstimateTask | BandTask | FrontTask

_PARTS = (
    RelaxTask,
    CoexistenceTask,
    EstimateTask,
    BandTask,
    FrontTask,
    Band,
    PhaseCell,
    Start,
    NebSettings,
    RelaxSettings,
    ElasticSettings,
    Symmetry,
    CalculatorQuality,
)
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
