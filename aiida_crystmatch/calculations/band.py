"""Bands as AiiDA nodes."""

import numpy as np
from aiida import orm

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.errors import StructureError

__all__ = ["band_from_trajectory", "image_to_structure", "trajectory_from_band"]


def trajectory_from_band(band: Band) -> orm.TrajectoryData:
    """An unstored node with a step for each image, and unwrapped Cartesian positions."""
    trajectory = orm.TrajectoryData()
    trajectory.set_trajectory(
        symbols=list(band.elements),
        positions=band.positions @ band.cells,
        stepids=np.arange(len(band)),
        cells=band.cells.copy(),
        pbc=(True, True, True),
    )
    if band.kinds != band.elements:  # as symbols, they would make `get_step_structure` raise
        trajectory.base.attributes.set("kinds", list(band.kinds))
    if band.plane is not None:
        trajectory.base.attributes.set_many({"plane": list(band.plane), "on_substrate": band.on_substrate})
    trajectory.base.attributes.set_many(
        {name: value for name in ("followed", "front") if (value := getattr(band, name))}
    )
    if band.load is not None:
        trajectory.base.attributes.set("load", list(band.load))
    return trajectory


def band_from_trajectory(trajectory: orm.TrajectoryData) -> Band:
    """The band of a trajectory that has a cell for each step and elements as its symbols."""
    from ase.data import chemical_symbols

    cells = trajectory.get_cells()
    if cells is None or np.any(np.abs(np.linalg.det(cells)) < 1e-3):
        raise StructureError("a step of the trajectory has no cell; a band needs one for each image.")
    if unknown := sorted(set(trajectory.symbols) - set(chemical_symbols[1:])):
        raise StructureError(f"the trajectory has the symbol {unknown[0]}; a band needs plain elements.")
    positions = trajectory.get_positions() @ np.linalg.inv(cells)
    stored = trajectory.base.attributes.all
    more = {
        name: stored[name] for name in ("kinds", "plane", "on_substrate", "followed", "load", "front") if name in stored
    }
    return Band(tuple(trajectory.symbols), cells, positions, **more)


def image_to_structure(band: Band, image: int) -> orm.StructureData:
    """One image as an unstored node."""
    structure = orm.StructureData(cell=band.cells[image].tolist(), pbc=(True, True, True))
    positions = band.positions[image] @ band.cells[image]
    for element, kind, position in zip(band.elements, band.kinds, positions, strict=True):
        structure.append_atom(symbols=element, name=kind, position=position.tolist())
    return structure
