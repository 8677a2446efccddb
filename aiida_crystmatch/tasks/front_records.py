"""What the search of a front leaves in its record."""

from __future__ import annotations

import numpy as np

from aiida_crystmatch.saddles.front_search import FrontResult, Passage

from .records import Record, band_to_json

PASSAGES = ("first_layer", "growth")


def front_to_json(result: FrontResult) -> Record:
    """Its energies are in eV for each Å² or Å of a face. Without `front`, no column has been measured."""
    record: Record = {name: getattr(result, name) for name in ("misfit", "lost", "stands", "cuts")}
    if (figures := result.figures) is None:
        return record
    plate, column = figures.plate, figures.plate.column
    record["front"] = {
        "interface": figures.interface,
        "runs": figures.runs,
        "cut": list(column.cut),
        "spacing": column.spacing,
        "heights": (column.sites @ np.linalg.inv(column.layer.cells))[:, :, 2].tolist(),
        "plate": band_to_json(column.band([plate.state] * 2)),
        **{name: _of_passage(getattr(figures, name)) for name in PASSAGES},
    }
    return record


def _of_passage(passage: Passage | None) -> Record | None:
    if passage is None:
        return None
    arrays = {
        "band": band_to_json(passage.band),
        "enthalpies": passage.enthalpies.tolist(),
        "shares": passage.shares.tolist(),
    }
    return arrays | {"barrier": passage.barrier, "converged": passage.converged, "verified": bool(passage.verified)}
