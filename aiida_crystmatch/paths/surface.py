"""The enthalpy of a crystal under an ASE calculator, and the relaxation of one image on it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import PropertyNotImplementedError
from ase.optimize import BFGS
from ase.utils.abc import Optimizable

from .journal import Answer, Journal
from .metric import Metric
from .stops import CalculatorCrashed, NoStress, NotFinite, OutOfCalls, OutOfTime

MAX_STEP = 0.15  # Å, in `Metric.size`
STIFFNESS = 15.0  # eV/Å², the first guess of every curvature
_TIMED_CALLS = 20
_VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


class Sample(NamedTuple):
    """One force call. The vectors are flat."""

    point: np.ndarray
    enthalpy: float  #: eV
    gradient: np.ndarray  #: eV/Å


class Probe:
    """The calculator of `atoms`, with its calls counted, checked, and stopped before `max_seconds` would be passed.

    What the file `journal` can answer is no call, but counts towards `max_calls`. `before_call` is called before each
    call, and may raise.
    """

    def __init__(
        self, atoms: Atoms, max_seconds: float = math.inf, journal: Path | None = None, max_calls: int | None = None
    ) -> None:
        self.calls = self.replayed = 0
        self.seconds: list[float] = []  #: of the first few calls
        self._max_calls = max_calls
        self.before_call: Callable[[], None] = lambda: None
        self._atoms = atoms
        self._deadline = time.monotonic() + max_seconds
        self._longest_call = 0.0
        self._journal = None if journal is None else Journal(journal, len(atoms))

    @property
    def to_replay(self) -> int:
        """The answers that the journal still holds."""
        return 0 if self._journal is None else self._journal.to_replay

    def __call__(self, cell: np.ndarray, positions: np.ndarray) -> Answer:
        """The energy, forces and 3×3 stress at fractional positions, in ASE's units and signs."""
        cartesian = positions @ cell
        if self._journal is None:
            return self._call(cell, cartesian)
        if (answer := self._journal.look_up(cell, cartesian)) is None:
            answer = self._call(cell, cartesian)
            self._journal.add(cell, cartesian, answer)
        else:
            self.replayed += 1
        return answer

    def _call(self, cell: np.ndarray, positions: np.ndarray) -> Answer:
        self.before_call()
        if self._max_calls is not None and self.calls + self.replayed >= self._max_calls:
            raise OutOfCalls(f"its {self._max_calls} force calls are used up")
        start = time.monotonic()
        if start + 1.5 * self._longest_call > self._deadline:
            raise OutOfTime("the wall time ran out")
        self._atoms.cell.array[:] = cell
        self._atoms.positions = positions
        self.calls += 1
        try:
            energy, forces, stress = self._properties()
        except NoStress:
            raise
        except Exception as error:  # a calculator is the user's code and may raise anything
            if time.monotonic() > self._deadline:  # a scheduler may end the calculator's program before this one
                raise OutOfTime("the wall time ran out") from error
            raise CalculatorCrashed(f"{type(error).__name__}: {error}") from error
        for name, total in (("energy", energy), ("forces", forces.sum()), ("stress", stress.sum())):
            if not math.isfinite(total):
                raise NotFinite(f"NaN or infinity in the {name} of call {self.calls}")
        self._longest_call = max(self._longest_call, time.monotonic() - start)
        if len(self.seconds) < _TIMED_CALLS:
            self.seconds.append(time.monotonic() - start)
        return energy, forces, stress

    def _properties(self) -> Answer:
        atoms = self._atoms
        try:
            stress = np.array(atoms.get_stress(), dtype=float)[_VOIGT]
        except PropertyNotImplementedError as error:
            raise NoStress(f"{type(atoms.calc).__name__} gives no stress") from error
        # Each request compares the atoms anew, which takes as long as a cheap potential does.
        results = getattr(atoms.calc, "results", {})
        forces = results["forces"] if "forces" in results else atoms.get_forces()
        energy = results["energy"] if "energy" in results else atoms.get_potential_energy()
        # With smearing, the forces derive from the free energy.
        energy = getattr(atoms.calc, "results", {}).get("free_energy", energy)
        return float(energy), np.array(forces, dtype=float).reshape(len(atoms), 3), stress


class Surface:
    """H = E + PV over the points of a metric, with the pressure in GPa."""

    def __init__(self, probe: Probe, metric: Metric, pressure: float) -> None:
        self.probe, self.metric, self._pressure = probe, metric, pressure * units.GPa
        self._compression = self._pressure * np.eye(3)
        self.samples = 0  #: how many it has given

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The enthalpy of the cell in eV, and its gradient in eV/Å."""
        metric, strain = self.metric, self.metric.strain(point)
        energy, forces, stress = self.probe(metric.reference @ strain.stretch, point[:-3] @ metric.inverse)
        virial = strain.volume * (stress + self._compression)
        return energy + self._pressure * strain.volume, metric.gradient(strain, forces, virial)

    def sample(self, point: np.ndarray) -> Sample:
        enthalpy, gradient = self(point.reshape(-1, 3))
        self.samples += 1
        return Sample(point.flatten(), enthalpy, gradient.ravel())


class Relaxation(Optimizable):
    """One point on a surface, as ASE's optimisers take it. It always holds the last point that was evaluated."""

    def __init__(self, surface: Surface, point: np.ndarray) -> None:
        self._surface = surface
        self.set_x(point)

    def run(self, max_force: float, max_steps: int) -> bool:
        """Go downhill; return whether the force fell below `max_force`."""
        optimiser = BFGS(self, logfile=None, alpha=STIFFNESS, maxstep=MAX_STEP)
        return bool(optimiser.run(fmax=max_force, steps=max_steps))

    def ndofs(self) -> int:
        return self.sample.point.size

    def get_x(self) -> np.ndarray:
        return self.sample.point.copy()

    def set_x(self, x: np.ndarray) -> None:
        self.sample: Sample = self._surface.sample(x)

    def get_gradient(self) -> np.ndarray:
        return self.sample.gradient.copy()

    def get_value(self) -> float:
        return self.sample.enthalpy

    def gradient_norm(self, gradient: np.ndarray) -> float:
        return self._surface.metric.size(gradient)

    def iterimages(self) -> Iterator[Atoms]:
        return iter(())
