"""Reading elastic tensors."""

from dataclasses import dataclass

import numpy as np

from aiida_crystmatch.matching.crystal import Crystal
from aiida_crystmatch.matching.elastic import fit_stiffness

from .text import AnyPath, leading_numbers, naming, read_text, split_lines


@dataclass(frozen=True, eq=False)
class ElasticReading:
    """An elastic tensor from a file, and what was assumed in reading it."""

    voigt: np.ndarray
    notes: tuple[str, ...]


def read_elastic(path: AnyPath, crystal: Crystal, *, unit: str | None = None) -> ElasticReading:
    """The elastic tensor of `crystal` in a file."""
    with naming(path):
        rows = [row for line in split_lines(read_text(path), "#") if (row := leading_numbers(line.text))]
        fit_stiffness(rows, crystal)
    return ElasticReading(np.array(rows), ("Assumed GPa and the Cartesian axes of the structure.",))
