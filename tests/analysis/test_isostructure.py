"""One phase is recognised in any cell and frame, and at another volume."""

import numpy as np
import pytest
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.analysis.crystallography.isostructure import are_duplicates, basis_change
from aiida_crystmatch.matching import Crystal
from tests.support.crystals import SYSTEMS, crystal, disguised, random_crystal, structure


def assert_is_the_rotation(first, second, rotation, scale):
    """Up to the crystal's own symmetry, the change of basis must be the rotation that made the disguise."""
    gradient = second.lattice.T @ basis_change(first, second) @ np.linalg.inv(first.lattice.T) / scale
    assert np.abs(rotation @ first.cartesian_rotations[first.proper] - gradient).max(axis=(1, 2)).min() < 1e-6


@pytest.mark.parametrize("name", ["quartz", "cristobalite", "ZnO-B4", "C-graphite", "CsCl-B1", *SYSTEMS])
def test_the_change_of_basis_undoes_a_disguise(name):
    rng = np.random.default_rng(len(name))
    first = (
        random_crystal(rng, name, ["Na", "Cl", "Cl"][: 2 + (name != "cubic")], 20) if name in SYSTEMS else crystal(name)
    )
    for _ in range(3):
        smaller = first.to_structure().scale_lattice(0.9**3 * first.volume_per_atom * len(first))
        changed, rotation = disguised(smaller, rng, "all")
        assert_is_the_rotation(first, Crystal.from_structure(changed, symprec=first.symprec), rotation, 0.9)


def test_the_atoms_decide_where_two_axes_cross():
    def phase(a, b):
        sites = [[0, 0, 0], [0.5, 0, 0.3]]
        return Crystal.from_structure(Structure(Lattice.orthorhombic(a, b, 5), ["Na", "Cl"], sites))

    first, second = phase(4.0, 4.1), phase(4.1, 4.0)
    gradient = second.lattice.T @ basis_change(first, second) @ np.linalg.inv(first.lattice.T)
    assert np.allclose(np.abs(gradient), np.diag([4.1 / 4, 4 / 4.1, 1]))


def test_another_phase_has_no_change_of_basis():
    flat = Structure(Lattice.hexagonal(4.5, 2.2), ["Ti"] * 2, structure("Ti-hcp").frac_coords)
    assert basis_change(crystal("Ti-hcp"), Crystal.from_structure(flat)) is None
    assert basis_change(crystal("Fe-bcc"), crystal("Fe-fcc")) is None


@pytest.mark.parametrize(
    ("strain", "shift", "expected"), [(0, 0, True), (0.01, 0.002, True), ([0, 0, 0.03], 0, False), (0, 0.04, False)]
)
def test_duplicates_agree_in_cell_and_atoms(strain, shift, expected):
    other = structure("ZnO-B4").apply_strain(strain, inplace=False)
    other.translate_sites(other.indices_from_symbol("O"), [0, 0, shift])
    other = Crystal.from_structure(disguised(other, np.random.default_rng(1), "all")[0])
    assert are_duplicates(crystal("ZnO-B4"), other) is expected
