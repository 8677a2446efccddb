"""The words and colours that the page and the figures share."""

from collections.abc import Iterable

import numpy as np

#: Viridis without its yellow, which is lost on white. The least value is the darkest.
SCALE = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39")
#: Told apart with any colour vision: M. Okabe and K. Ito, Color Universal Design (2002).
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
FRONT, NO_VALUE = "#d1342f", "#c3c8cf"
MOST_STEPS = 12  # whole numbers over a wider range get a smooth colour bar
_ALIKE = 0.3  # the distance in RGB below which two species would be mistaken for each other

PRESSURE, COORDINATE, ENTHALPY = "Pressure (GPa)", "Reaction coordinate", "Enthalpy (meV/atom)"


def species_colours(elements: Iterable[str]) -> list[str]:
    """Jmol's colour for the element of each species, unless an earlier species looks too much like it."""
    from ase.data import atomic_numbers
    from ase.data.colors import jmol_colors

    spare = [np.frombuffer(bytes.fromhex(colour[1:]), np.uint8) / 255 for colour in DISTINCT]
    taken: list[np.ndarray] = []
    for element in elements:
        number = atomic_numbers.get(element, 0)
        choices = [*jmol_colors[number : number + 1], *spare]
        clear = (rgb for rgb in choices if all(np.linalg.norm(rgb - other) > _ALIKE for other in taken))
        taken.append(next(clear, choices[0]))
    return ["#" + np.rint(255 * rgb).astype(np.uint8).tobytes().hex() for rgb in taken]
