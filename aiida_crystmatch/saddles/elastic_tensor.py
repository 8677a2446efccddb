"""The elastic tensor of a relaxed phase."""

from __future__ import annotations

from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import Calculator
from ase.optimize import BFGS
from ase.stress import full_3x3_to_voigt_6_stress

from aiida_crystmatch.bands.band import PhaseCell
from aiida_crystmatch.calculators.probe import Probe
from aiida_crystmatch.calculators.stops import CalculatorUnavailable, OutOfSteps

from .settings import ElasticSettings
from .surface import STIFFNESS


def elastic_tensor(relaxed: PhaseCell, probe: Probe, settings: ElasticSettings) -> np.ndarray:
    """dσ/dε with the atoms relaxed at each strain, as a 6×6 Voigt matrix in GPa.

    Under pressure these stress–strain coefficients are the ones that decide stability and give the strain enthalpy.
    """
    try:
        from matscipy.elasticity import full_3x3x3x3_to_Voigt_6x6, measure_triclinic_elastic_constants
    except ImportError as error:
        raise CalculatorUnavailable("elastic tensors need matscipy; install it beside ASE") from error

    atoms = Atoms(relaxed.elements, cell=relaxed.cell, scaled_positions=relaxed.positions, pbc=True)
    atoms.calc = _Probed(probe)
    tensor = measure_triclinic_elastic_constants(
        atoms, settings.strain, _StrictBFGS, fmax=settings.max_force, steps=settings.max_relaxation_steps
    )
    voigt = full_3x3x3x3_to_Voigt_6x6(tensor, check_symmetry=False) / units.GPa
    return (voigt + voigt.T) / 2


class _Probed(Calculator):
    """A probe in the shape of an ASE calculator."""

    implemented_properties = ["energy", "free_energy", "forces", "stress"]  # noqa: RUF012

    def __init__(self, probe: Probe) -> None:
        super().__init__()
        self._probe = probe

    def calculate(self, atoms: Any = None, properties: Any = None, system_changes: Any = None) -> None:
        super().calculate(atoms)
        energy, forces, stress = self._probe(np.array(atoms.cell), atoms.get_scaled_positions(wrap=False))
        voigt = full_3x3_to_voigt_6_stress(stress)
        self.results = {"energy": energy, "free_energy": energy, "forces": forces - forces.mean(0), "stress": voigt}


class _StrictBFGS:
    """An optimiser for matscipy, which does not look whether a relaxation has converged."""

    def __init__(self, atoms: Atoms, logfile: None) -> None:
        self._optimiser = BFGS(atoms, logfile=logfile, alpha=STIFFNESS)

    def run(self, fmax: float, steps: int) -> None:
        if not self._optimiser.run(fmax=fmax, steps=steps):
            raise OutOfSteps(f"the atoms of a strained cell are not relaxed after {steps} steps")
