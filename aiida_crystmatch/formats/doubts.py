"""Whether two structures are likely to be meant as the ends of one path, atom i going to atom i."""

from __future__ import annotations

import numpy as np

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import half_distorted_band

_NOTABLE_STRAIN = 0.1
_NOTABLE_STEP = 0.5  # Å


def question_ends(band: Band) -> list[str]:
    """A sentence on the strain and the largest step between a band's endpoints, and one for each doubt."""
    from pymatgen.core import Lattice
    from scipy.optimize import linear_sum_assignment

    first, last = band.cells[[0, -1]]
    strains = np.linalg.svd(np.linalg.solve(first, last), compute_uv=False) - 1
    middle = Lattice(half_distorted_band(band).cells[0])
    steps = np.linalg.norm((band.positions[-1] - band.positions[0]) @ middle.matrix, axis=1)
    atom = int(steps.argmax())
    lines = [
        f"The principal strains are {', '.join(f'{strain:+z.1%}' for strain in strains)} (RMSS "
        f"{np.sqrt(np.mean(strains**2)):.1%}). The largest step is {steps[atom]:.2f} Å, of atom {atom + 1} "
        f"({band.kinds[atom]})."
    ]
    is_shear = np.abs(strains).max() > _NOTABLE_STRAIN and abs(np.prod(strains + 1) - 1) < 0.06
    if is_shear and Lattice(first).find_mapping(Lattice(last), 0.05, 2) is not None:
        lines.append(
            "Warning: both cells are one lattice in two bases, so this band shears it into itself. Is that meant? "
            "If not, give both in the same basis, or find the matches with `aiida-crystmatch run`."
        )
    if steps[atom] > _NOTABLE_STEP:
        squares = middle.get_all_distances(band.positions[0], band.positions[-1]) ** 2
        squares[np.array(band.kinds)[:, None] != np.array(band.kinds)] = 1e9
        atoms, targets = linear_sum_assignment(squares)
        if squares[atoms, targets].sum() < 0.5 * squares.trace():
            moved = ", ".join(str(number + 1) for number in np.flatnonzero(atoms != targets)[:12])
            lines.append(
                f"Warning: the atoms {moved} change places; in another order the largest step would be "
                f"{np.sqrt(squares[atoms, targets].max()):.2f} Å. Are they swapped in one of the files?"
            )
    return lines
