"""The enthalpy of a crystal under an ASE calculator, and the relaxation of one image on it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import PropertyNotImplementedError
from ase.optimize import BFGS
from ase.stress import voigt_6_to_full_3x3_stress
from ase.utils.abc import Optimizable

from .metric import Metric
from .stops import CalculatorCrashed, NoStress, NotFinite, OutOfTime

MAX_STEP = 0.15  # Å, in `Metric.size`
STIFFNESS = 15.0  # eV/Å², the first guess of every curvature


class Probe:
    """The calculator of `atoms`, with its calls counted, checked, and stopped before `max_seconds` would be passed."""

    def __init__(self, atoms: Atoms, max_seconds: float = math.inf) -> None:
        self.calls = 0
        self._atoms = atoms
        self._deadline = time.monotonic() + max_seconds
        self._longest_call = 0.0

    def __call__(self, cell: np.ndarray, positions: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The energy, forces and 3×3 stress at fractional positions, in ASE's units and signs."""
        start = time.monotonic()
        if start + 1.5 * self._longest_call > self._deadline:
            raise OutOfTime("the wall time ran out")
        self._atoms.set_cell(cell)
        self._atoms.set_scaled_positions(positions)
        self.calls += 1
        try:
            energy, forces, stress = self._properties()
        except NoStress:
            raise
        except Exception as error:  # a calculator is the user's code and may raise anything
            raise CalculatorCrashed(f"{type(error).__name__}: {error}") from error
        for name, value in (("energy", energy), ("forces", forces), ("stress", stress)):
            if not np.isfinite(value).all():
                raise NotFinite(f"NaN or infinity in the {name} of call {self.calls}")
        self._longest_call = max(self._longest_call, time.monotonic() - start)
        return energy, forces, stress

    def _properties(self) -> tuple[float, np.ndarray, np.ndarray]:
        try:
            stress = voigt_6_to_full_3x3_stress(self._atoms.get_stress())
        except PropertyNotImplementedError as error:
            raise NoStress(f"{type(self._atoms.calc).__name__} gives no stress") from error
        forces = np.array(self._atoms.get_forces(), dtype=float).reshape(len(self._atoms), 3)
        # With smearing, the forces derive from the free energy.
        energy = self._atoms.get_potential_energy()
        return float(getattr(self._atoms.calc, "results", {}).get("free_energy", energy)), forces, stress


class Surface:
    """H = E + PV over the points of a metric, with the pressure in GPa."""

    def __init__(self, probe: Probe, metric: Metric, pressure: float) -> None:
        self.probe, self.metric, self._pressure = probe, metric, pressure * units.GPa

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The enthalpy of the cell in eV, and its gradient in eV/Å."""
        cell, positions = self.metric.image(point)
        energy, forces, stress = self.probe(cell, positions)
        volume = abs(float(np.linalg.det(cell)))
        virial = volume * (stress + self._pressure * np.eye(3))
        return energy + self._pressure * volume, self.metric.gradient(point, forces, virial)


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
        return self.point.size

    def get_x(self) -> np.ndarray:
        return self.point.flatten()

    def set_x(self, x: np.ndarray) -> None:
        point = x.reshape(-1, 3)
        self.enthalpy, self.gradient = self._surface(point)
        self.point: np.ndarray = point

    def get_gradient(self) -> np.ndarray:
        return self.gradient.flatten()

    def get_value(self) -> float:
        return self.enthalpy

    def gradient_norm(self, gradient: np.ndarray) -> float:
        return self._surface.metric.size(gradient)

    def iterimages(self) -> Iterator[Atoms]:
        return iter(())
