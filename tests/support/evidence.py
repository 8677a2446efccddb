"""Checks of a relaxed band that share no code with its search: ASE alone, in Cartesian coordinates and plain strain."""

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import Calculator

FLAT = 0.02  # eV/Å²; a curvature nearer to zero neither falls nor rises


class Loaded(Calculator):
    """Another calculator with the potential of a dead load, whose stress comes from finite differences."""

    implemented_properties = ("energy", "forces", "stress")

    def __init__(self, calculator, load):
        super().__init__()
        self.calculator, self.load = calculator, load

    def calculate(self, atoms, properties, system_changes):
        super().calculate(atoms)

        def potential(strain):
            return (
                -len(atoms)
                * self.load.work
                * np.linalg.norm(self.load.direction @ atoms.cell[:] @ (np.eye(3) + strain))
            )

        virial = [(potential(1e-5 * each) - potential(-1e-5 * each)) / 2e-5 for each in np.eye(9).reshape(9, 3, 3)]
        self.results = {
            "energy": self.calculator.get_potential_energy(atoms) + potential(0),
            "forces": self.calculator.get_forces(atoms),
            "stress": self.calculator.get_stress(atoms) + np.array(virial)[[0, 4, 8, 5, 2, 1]] / atoms.get_volume(),
        }


def enthalpy(atoms, pressure):
    return atoms.get_potential_energy() + pressure * units.GPa * atoms.get_volume()


def curvatures(elements, cell, positions, calculator, pressure=0.0, step=2e-3):
    """The eigenvalues of the full Hessian in eV/Å², from central differences, without the three translations."""
    count = len(elements)
    length = np.sqrt(count) * np.cbrt(abs(np.linalg.det(cell)) / count)
    pairs = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
    strains = np.zeros((6, 3, 3))
    for strain, (i, j) in zip(strains, pairs, strict=True):
        strain[i, j] = strain[j, i] = (1 if i == j else 0.5**0.5) / length

    def gradient(change):
        deformation = np.eye(3) + np.tensordot(change[-6:], strains, 1)
        places = (positions @ cell + change[:-6].reshape(-1, 3)) @ deformation
        atoms = Atoms(elements, places, cell=cell @ deformation, pbc=True, calculator=calculator)
        virial = atoms.get_volume() * (atoms.get_stress(voigt=False) + pressure * units.GPa * np.eye(3))
        on_cell = np.tensordot(strains, np.linalg.inv(deformation) @ virial, 2)
        return np.concatenate([-(atoms.get_forces() @ deformation).ravel(), on_cell])

    hessian = np.array([gradient(step * axis) - gradient(-step * axis) for axis in np.eye(3 * count + 6)]) / (2 * step)
    translations = np.hstack([np.tile(np.eye(3), count), np.zeros((3, 6))])
    others = np.linalg.svd(translations)[2][3:]
    return np.linalg.eigvalsh(others @ (hessian + hessian.T) @ others.T / 2)


def falling_modes(band, image, calculator, pressure=0.0):
    return int(
        (curvatures(band.elements, band.cells[image], band.positions[image], calculator, pressure) < -FLAT).sum()
    )


def highest_between_images(band, calculator, pressure=0.0, samples=8):
    """The highest enthalpy on the straight pieces, in meV/atom above the first image."""
    found = []
    for first in range(len(band.cells) - 1):
        for share in np.linspace(0, 1, samples + 1):
            cell, positions = ((1 - share) * x[first] + share * x[first + 1] for x in (band.cells, band.positions))
            atoms = Atoms(band.elements, scaled_positions=positions, cell=cell, pbc=True, calculator=calculator)
            found.append(enthalpy(atoms, pressure))
    return (max(found) - found[0]) * 1000 / len(band.elements)


def objections(band, barrier, saddle, calculator, pressure=0.0):
    """What speaks against a barrier in meV/atom, whose saddle is the image `saddle`, or None."""
    found = []
    if saddle is not None:
        lowest, second, *_ = curvatures(band.elements, band.cells[saddle], band.positions[saddle], calculator, pressure)
        if lowest > 0 or second < -FLAT:
            found.append(f"the lowest curvatures are {lowest:.3f} and {second:.3f} eV/Å²")
    highest = highest_between_images(band, calculator, pressure)
    if not barrier - 1e-3 <= highest <= barrier + max(0.05 * barrier, 0.5):
        found.append(f"{highest:.2f} meV/atom on the straight pieces")
    return found
