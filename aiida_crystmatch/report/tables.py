"""Tables of matches as text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aiida_crystmatch.analysis.path_symmetry import space_group_symbols

#: The heading of each column, and how its numbers are written.
HEADINGS = {
    "multiplicity": ("μ", "{}"),
    "rmss": ("RMSS", "{:.2%}"),
    "distance_angstrom": ("d (Å)", "{:.4f}"),
    "strain_energy_gpa": ("w (GPa)", "{:.4g}"),
    "deviation_deg": ("deviation (°)", "{:.3f}"),
    "barrier_mev_per_atom": ("barrier (meV/atom)", "{:.2f}"),
    "reverse_barrier_mev_per_atom": ("reverse", "{:.2f}"),
    "barrier_ev_per_cell": ("per cell (eV)", "{:.3f}"),
    "steps": ("steps", "{:.0f}"),
    "largest_step_mev_per_atom": ("largest step", "{:.2f}"),
    "force_calls": ("calls", "{:.0f}"),
}
VERIFIED = {True: "verified", False: "not verified"}


def format_table(columns: Mapping[str, Sequence[Any] | np.ndarray]) -> str:
    """Aligned columns under short headings; a missing value is blank."""
    from tabulate import tabulate

    cells = {
        HEADINGS.get(name, (name,))[0]: [_cell(name, value) for value in column] for name, column in columns.items()
    }
    return tabulate(cells, headers="keys", disable_numparse=True, stralign="right")


def _cell(name: str, value: Any) -> str:
    if value is None or value != value:
        return ""
    if name == "verified" and isinstance(value, bool):
        return VERIFIED[value]
    if name == "path_space_group":
        return space_group_symbols()[int(value)]
    return HEADINGS.get(name, (name, "{:.4g}" if isinstance(value, float) else "{}"))[1].format(value)
