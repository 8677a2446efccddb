"""The settings of a band's search, checked once for the library, the job and the command."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import check_range

SADDLE_TIGHTER = 5  # saddles and minima set the barrier, so their forces must be this many times smaller
DEFAULT_RUNS = 5  # the jobs that a task may take, as in AiiDA's BaseRestartWorkChain
NOISE_MARGIN = 6  # the force on a saddle or a minimum need not be less than so many times the noise
LOOSEST_VERIFIED = 0.1  # eV/Å; under a looser `max_force`, a point that passes for a saddle need not be near one


@dataclass(frozen=True)
class Settings:
    """Numbers by name, as a `Dict` input holds them."""

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        known = [each.name for each in fields(cls)]
        if unknown := sorted(set(values) - set(known)):
            raise ParameterError(f"{unknown[0]!r} is no setting here; choose from {', '.join(known)}.")
        return cls(**values)

    def _check(self, name: str, least: float, most: float = math.inf, *, whole: bool = False) -> None:
        check_range(name, getattr(self, name), least, most, whole=whole)

    def _check_flags(self, *names: str) -> None:
        for name in names:
            if not isinstance(getattr(self, name), bool):
                raise ParameterError(f"{name} is {getattr(self, name)!r}; give true or false.")


@dataclass(frozen=True)
class NebSettings(Settings):
    """When the search of a band ends, and how it starts."""

    max_force: float = 0.01  #: eV/Å; saddles and minima get a fifth of it
    max_steps: int | None = None  #: of the band, in one run; by default 2000, or 200 if it is not to be verified
    max_relaxation_steps: int = 200  #: of each endpoint, in one run
    perturbation: float = 0.0  #: Å; a random bend of the starting band that breaks its symmetry
    seed: int = 0
    verify: bool = True  #: False gives the plain NEB, which keeps the band's symmetry and its number of images
    max_attempts: int | None = None  #: the gaps between minima that the search may try to close; by default 100 or more
    detours: float = 0.5  #: how much to spend on ways round the highest saddle; see `Detours`
    follow: bool = True  #: False searches anew from another calculator's path, and does not just follow it
    plate_thickness: float = 12.0  #: Å of each phase in the shortest column of a front
    check_calculator: bool = True  #: False goes on with a calculator that fails its check, and verifies nothing then
    check_phases: bool = True  #: False gives bands and ranks to phases that are unstable or relax into another

    def __post_init__(self) -> None:
        self._check("max_force", 1e-6, 10)
        if self.max_steps is not None:
            self._check("max_steps", 0, whole=True)
        self._check("max_relaxation_steps", 1, whole=True)
        self._check("perturbation", 0, 1)
        self._check("seed", 0, whole=True)
        if self.max_attempts is not None:
            self._check("max_attempts", 1, whole=True)
        self._check("detours", 0, 100)
        self._check("plate_thickness", 4, 200)
        self._check_flags("verify", "follow", "check_calculator", "check_phases")

    def for_noise(self, noise: float) -> NebSettings:
        """The same, with a limit on the force that a calculator with this noise in eV/Å can meet."""
        return replace(self, max_force=min(max(self.max_force, SADDLE_TIGHTER * NOISE_MARGIN * noise), 10))

    @property
    def verifies(self) -> bool:
        return self.verify and self.max_force <= LOOSEST_VERIFIED

    @property
    def follows(self) -> bool:
        return self.follow and self.verifies

    @property
    def stationary_force(self) -> float:
        return self.max_force / SADDLE_TIGHTER

    @property
    def step_limit(self) -> int:
        if self.max_steps is not None:
            return self.max_steps
        return 2000 if self.verifies else 200

    def attempt_limit(self, atoms: int) -> int:
        return max(100, min(5 * atoms, 300)) if self.max_attempts is None else self.max_attempts

    def of_phases(self, layer_plane: Any = None) -> RelaxSettings:
        """With room to spare, so that a band finds its endpoints relaxed in any cell."""
        return RelaxSettings(
            self.stationary_force / 2,
            self.max_relaxation_steps,
            layer_plane=layer_plane,
            check_calculator=self.check_calculator,
            check_phases=self.check_phases,
        )


@dataclass(frozen=True)
class RelaxSettings(Settings):
    """How a phase is relaxed."""

    max_force: float = 0.001  #: eV/Å
    max_relaxation_steps: int = 200
    layer_plane: Any = field(default=None, kw_only=True)  #: three Miller indices of a layer, whose box stays
    check_calculator: bool = field(default=True, kw_only=True)  #: False goes on with one that fails its check
    check_phases: bool = field(default=False, kw_only=True)  #: whether to see if the relaxed phase is a minimum

    def __post_init__(self) -> None:
        self._check("max_force", 1e-7, 10)
        self._check_flags("check_calculator", "check_phases")
        self._check("max_relaxation_steps", 1, whole=True)


@dataclass(frozen=True)
class ElasticSettings(RelaxSettings):
    """How a phase is relaxed and strained for its elastic tensor."""

    strain: float = 0.005  #: each component is strained by plus and minus this

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("strain", 1e-5, 0.05)
