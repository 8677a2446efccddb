"""Computed elastic constants against fits of the energy, which use no stress."""

import numpy as np
import pytest
from aiida import orm
from aiida.engine import run_get_node
from ase import units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.optimize import BFGS
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

from aiida_crystmatch.calculations.elastic import ElasticCalculation
from aiida_crystmatch.workflows.inputs import elastic_inputs


def compute(atoms, pressure=0, **parameters):
    structure = orm.StructureData(ase=atoms)
    inputs = elastic_inputs(structure, "emt", pressure=pressure)
    return run_get_node(ElasticCalculation, **inputs, structure=structure, parameters=orm.Dict(parameters)).node


def enthalpy(atoms, pressure, strain=0):
    strained = atoms.copy()
    strained.set_cell(atoms.cell @ expm(strain * np.ones((3, 3))), scale_atoms=True)
    strained.calc = EMT()
    BFGS(strained, logfile=None).run(fmax=1e-5)
    return strained.get_potential_energy() / units.GPa + pressure * strained.get_volume()


def curvature(atoms, pressure, direction):
    sizes = np.linspace(-0.004, 0.004, 5)
    values = [enthalpy(atoms, pressure, size * np.array(direction)) for size in sizes]
    return 2 * np.polyfit(sizes, values, 2)[0] / atoms.get_volume()


SHEAR_XY = [[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize("pressure", [0, 20])
def test_the_constants_of_copper_agree_with_an_energy_fit(pressure):
    node = compute(bulk("Cu", a=3.7), pressure)
    assert node.is_finished_ok
    best = minimize_scalar(lambda a: enthalpy(bulk("Cu", a=a), pressure), bounds=(3.3, 3.8), method="bounded")
    copper = bulk("Cu", a=best.x)
    assert np.array(node.outputs.structure.cell) == pytest.approx(copper.cell.array, abs=1e-3)
    c11, c44 = curvature(copper, pressure, np.diag([1, 0, 0])), curvature(copper, pressure, SHEAR_XY)
    c12 = c11 - curvature(copper, pressure, np.diag([1, -1, 0])) / 2
    assert node.outputs.elastic_tensor.voigt[[0, 0, 3], [0, 1, 3]] == pytest.approx([c11, c12, c44], rel=0.02)


def test_the_atoms_relax_within_a_strained_cell():
    node = compute(bulk("Cu", "hcp", a=2.55))
    relaxed = node.outputs.structure.get_ase()
    assert node.outputs.elastic_tensor.voigt[5, 5] == pytest.approx(curvature(relaxed, 0, SHEAR_XY), rel=0.02)


def test_a_phase_that_relaxes_into_another_is_reported():
    squeezed = bulk("Cu", cubic=True)
    squeezed.set_cell(squeezed.cell * [1.04, 1.04, 0.92], scale_atoms=True)
    node = compute(squeezed)
    assert node.exit_status == ElasticCalculation.exit_codes.ERROR_OTHER_PHASE.status
    assert "I4/mmm" in node.exit_message and "Fm-3m" in node.exit_message


def test_a_phase_that_is_not_relaxed_gives_no_tensor():
    node = compute(bulk("Cu", a=3.9), max_relaxation_steps=1)
    assert node.exit_status == ElasticCalculation.exit_codes.ERROR_OUT_OF_STEPS.status
    assert "elastic_tensor" not in node.outputs
