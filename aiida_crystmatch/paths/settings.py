"""The settings of a band's search, checked once for the library, the job and the command."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Self

from aiida_crystmatch.errors import ParameterError

MAX_PRESSURE = 1e5  # GPa; more is a value in Pa


@dataclass(frozen=True)
class Settings:
    """Numbers by name, as a `Dict` input holds them."""

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        known = [field.name for field in fields(cls)]
        if unknown := sorted(set(values) - set(known)):
            raise ParameterError(f"{unknown[0]!r} is no setting here; choose from {', '.join(known)}.")
        return cls(**values)

    def _check(self, name: str, least: float, most: float = math.inf, *, whole: bool = False) -> None:
        check_range(name, getattr(self, name), least, most, whole=whole)


@dataclass(frozen=True)
class NebSettings(Settings):
    """When the search of a band ends, and how it starts."""

    max_force: float = 0.01  #: eV/Å across the band; the saddle and the endpoints get a fifth of it
    max_steps: int = 200  #: of the band, in one run
    max_relaxation_steps: int = 200  #: of each endpoint, in one run
    perturbation: float = 0.0  #: Å; a random bend of the starting band that breaks its symmetry
    seed: int = 0

    def __post_init__(self) -> None:
        self._check("max_force", 1e-6, 10)
        self._check("max_steps", 0, whole=True)
        self._check("max_relaxation_steps", 1, whole=True)
        self._check("perturbation", 0, 1)
        self._check("seed", 0, whole=True)


@dataclass(frozen=True)
class ElasticSettings(Settings):
    """How a phase is relaxed and strained for its elastic tensor."""

    max_force: float = 0.001  #: eV/Å
    max_relaxation_steps: int = 200
    strain: float = 0.005  #: each component is strained by plus and minus this

    def __post_init__(self) -> None:
        self._check("max_force", 1e-6, 10)
        self._check("max_relaxation_steps", 1, whole=True)
        self._check("strain", 1e-5, 0.05)


def check_range(name: str, value: Any, least: float, most: float = math.inf, *, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value != math.inf):
        limits = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ParameterError(f"{name} is {value!r}; give a {'whole ' * whole}number {limits}.")


def check_pressure(pressure: Any) -> None:
    check_range("the pressure in GPa", pressure, -MAX_PRESSURE, MAX_PRESSURE)
