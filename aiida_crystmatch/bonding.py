"""What counts as a covalent bond, and the groups of atoms that bonds hold together."""

import numpy as np

BONDED = 1.15  # times the sum of the covalent radii
NONMETALS = frozenset(["H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl", "Ge", "As", "Se", "Br", "Te", "I"])


def bond_length(first: str, second: str) -> float:
    """The sum of two elements' covalent radii, in Å."""
    from ase.data import atomic_numbers, covalent_radii

    return float(covalent_radii[atomic_numbers[first]] + covalent_radii[atomic_numbers[second]])


def connected_groups(atoms: int, bonds: np.ndarray) -> list[np.ndarray] | None:
    """Each group as rows of an atom and its cell; None if one is endless."""
    groups = groups_and_dimensions(atoms, bonds)
    return None if any(dimension for _, dimension in groups) else [group for group, _ in groups]


def groups_and_dimensions(atoms: int, bonds: np.ndarray) -> list[tuple[np.ndarray, int]]:
    """Each group as rows of an atom and its cell, with the number of directions in which it is endless.

    `bonds` are rows of an atom, another atom and that one's cell, with each bond from both its ends.
    """
    cells: dict[int, np.ndarray] = {}
    groups = []
    for seed in (atom for atom in range(atoms) if atom not in cells):
        cells[seed], members, loops = np.zeros(3, dtype=np.int64), [seed], []
        for atom in members:
            for bond in bonds[bonds[:, 0] == atom]:
                other, cell = int(bond[1]), cells[atom] + bond[2:]
                if other not in cells:
                    cells[other] = cell
                    members.append(other)
                elif np.any(cells[other] != cell):
                    loops.append(cells[other] - cell)
        dimension = int(np.linalg.matrix_rank(np.array(loops))) if loops else 0
        groups.append((np.array([[atom, *cells[atom]] for atom in members]), dimension))
    return groups
