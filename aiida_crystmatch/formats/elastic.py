"""Reading an elastic tensor into GPa and the axes of its crystal, and saying what that assumed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aiida_crystmatch.errors import ElasticError, ParameterError
from aiida_crystmatch.matching.crystal import Crystal
from aiida_crystmatch.matching.elastic import fit_stiffness, rotate_voigt
from aiida_crystmatch.matching.inputs import AnyCrystal, as_crystal

from .elastic_axes import LAST_ORTHORHOMBIC, align, complete, describe, ieee_frames, turn
from .elastic_sources import Source, parse_source
from .elastic_text import UNITS, Constants, unit_size
from .text import AnyPath, naming, quote, read_text

ELASTIC_UNITS = tuple(UNITS)

# The largest constant in GPa, if the file names no unit and if it does. Diamond has 1080, and caesium 2.5.
_CREDIBLE, _POSSIBLE = (0.5, 1500.0), (0.01, 20_000.0)
# Bulk modulus × volume per atom, in GPa Å³: about 100 for argon, 2500 for diamond and 5000 for tungsten.
_SOFTEST, _STIFFEST = 70.0, 5300.0
_NOTABLE = 0.01  # of a tensor's norm

_SET_UNIT = "give the unit with --elastic-unit (unit= in Python)"
_OWN_AXES = "the Cartesian axes of the structure (a CIF's have z along c, and x in the plane of a and c)"
_FROM_VASP = np.ix_([0, 1, 2, 4, 5, 3], [0, 1, 2, 4, 5, 3])

_Placed = tuple[np.ndarray, list[str]]


@dataclass(frozen=True, eq=False)
class ElasticReading:
    """An elastic tensor from a file, and what was assumed in reading it."""

    voigt: np.ndarray  #: (6, 6) in GPa, ordered xx yy zz yz zx xy, in the crystal's axes; not symmetrised
    notes: tuple[str, ...]  #: sentences for the user: the unit, the axes, and any doubts


def read_elastic(
    path: AnyPath, crystal: AnyCrystal, *, unit: str | None = None, phase: str | None = None
) -> ElasticReading:
    """The stiffness of `crystal` from a table, named constants, a CSMCAR, JSON, or a program's whole output.

    `unit`, one of `ELASTIC_UNITS`, overrules the file's. `phase`, "initial" or "final", chooses the block of a CSMCAR
    and means nothing for other files. Of an output with several tensors, `path` ends in @ and the index of one.
    A tensor without the crystal's symmetry is refused.
    """
    if phase not in (None, "initial", "final"):
        raise ParameterError(f"the phase {quote(phase)} is unknown; choose initial or final.")
    crystal = as_crystal(crystal)
    with naming(path):
        file, choice = Path(path), ""
        if "@" in file.name[1:] and not file.exists():
            stem, _, choice = file.name.rpartition("@")
            file = file.parent / stem
        source = parse_source(read_text(file), phase, choice)
        size, unit_note = _choose_unit(source, unit)
        voigt, notes = _place(source, crystal)
        voigt = voigt * size
        if unit is None:
            notes += _question_size(voigt, crystal, stated=bool(source.units))
        stiffness = fit_stiffness(voigt, crystal)
    if stiffness.deviation > _NOTABLE:
        notes.append(f"The tensor is {stiffness.deviation:.1%} away from the crystal's symmetry; check its axes.")
    if stiffness.least_eigenvalue <= 0:
        notes.append(
            f"The tensor is unstable (not positive definite: its least eigenvalue is {stiffness.least_eigenvalue:.3g} "
            "GPa), so it cannot limit a search alone; check it, or give an RMSS limit too."
        )
    return ElasticReading(voigt, (unit_note, *notes, *source.notes))


def _choose_unit(source: Source, unit: str | None) -> tuple[float, str]:
    stated = " and ".join(source.units.values())
    if unit is not None:
        if (size := unit_size(str(unit))) is None:
            raise ParameterError(f"the unit {quote(unit)} is unknown; choose from {', '.join(UNITS)}.")
        return (
            size,
            f"Read in {unit}, as asked{f', though the file says {stated}' if {*source.units} - {size} else ''}.",
        )
    if len(source.units) > 1:
        raise ElasticError(f"it names the units {stated}; keep one, or {_SET_UNIT}.")
    if source.unknown_unit:
        raise ElasticError(f"{quote(source.unknown_unit)} looks like a unit, and is none that is known; {_SET_UNIT}.")
    if not source.units:
        return 1.0, "Assumed GPa, since the file names no unit."
    return next(iter(source.units)), f"Read in {stated}, the unit of the file."


def _question_size(voigt: np.ndarray, crystal: Crystal, *, stated: bool) -> list[str]:
    largest = float(np.abs(voigt).max())
    least, most = _POSSIBLE if stated else _CREDIBLE
    if largest > most:
        likely = "Pa" if largest > 1e8 else "MPa" if largest > _POSSIBLE[1] else "kBar"
        raise ElasticError(f"a constant of {largest:.4g} GPa looks like {likely}; {_SET_UNIT}, even if it is GPa.")
    if largest < least:
        raise ElasticError(
            f"the largest constant is {largest:.3g} GPa, which looks like Mbar, eV/A3 or a compliance; "
            f"give a stiffness, and {_SET_UNIT}."
        )
    if largest > _CREDIBLE[1] or (not stated and voigt[:3, :3].mean() * crystal.volume_per_atom > _STIFFEST):
        return [f"Few crystals of this volume are so stiff unless compressed; if the values are kBar, {_SET_UNIT}."]
    if not stated and largest * crystal.volume_per_atom < _SOFTEST:
        return [f"Few crystals of this volume are so soft; if the values are Mbar or eV/A3, {_SET_UNIT}."]
    return []


def _place(source: Source, crystal: Crystal) -> _Placed:
    """The tensor in the crystal's axes, and the notes on them."""
    if source.own:
        own = Crystal.from_structure(source.own[0], symprec=crystal.symprec)
        if source.axes != "ieee" or _deviation(source.own[1], own) < np.inf:
            return _place_by_structure(source.own[1], own, crystal)
    if isinstance(source.tensor, dict):
        return _place_constants(source.tensor, source.axes, crystal)
    if source.axes == "ieee":
        return _place_ieee(source.tensor, crystal, ieee_frames(crystal), source.raw)
    if source.axes is None:
        _refuse_likelier_axes(source.tensor, crystal)
    fit_stiffness(source.tensor, crystal)
    notes = [f"Assumed {_OWN_AXES}, and the order xx yy zz yz zx xy unless labelled otherwise."]
    if source.axes is None and _symmetry_hides_axes(source.tensor, crystal):
        notes.append(
            f"The symmetry of {crystal.space_group_symbol} cannot confirm these axes: make sure that the tensor "
            "was computed for this very orientation, or add the line 'axes: IEEE' if it is in the standard ones."
        )
    return source.tensor, notes


def _place_by_structure(voigt: np.ndarray, own: Crystal, crystal: Crystal) -> _Placed:
    frame = align(own, crystal)
    if frame is None:
        raise ElasticError(
            f"the tensor was computed for {own.formula} ({own.space_group_symbol}, {len(own)} atoms in the primitive "
            f"cell), which does not fit this {crystal.formula} ({crystal.space_group_symbol}, {len(crystal)} atoms). "
            "Check the order of the files; to use the tensor anyway, copy its table into a file of its own."
        )
    if np.allclose(frame, np.eye(3), atol=1e-6):
        notes = ["The file's own structure has the same axes as this one."]
    else:
        voigt = rotate_voigt(voigt, frame)
        notes = [f"Rotated from the axes of the file's own structure, with {describe(frame)}."]
    if len(own.rotations) != len(crystal.rotations):
        notes.append(
            f"The file's own structure has the space group {own.space_group_symbol}, and this one "
            f"{crystal.space_group_symbol}; check that the tensor belongs to this phase."
        )
    return voigt, notes


def _place_ieee(
    voigt: np.ndarray, crystal: Crystal, frames: list[np.ndarray], raw: np.ndarray | None = None
) -> _Placed:
    """Of equal choices of axes, take the one that gives `raw`, if there is one, or else the first."""
    frame = next((f for f in frames if raw is not None and not _differ(rotate_voigt(voigt, f), raw)), frames[0])
    placed = rotate_voigt(voigt, frame)
    fit_stiffness(placed, crystal)
    notes = [f"Assumed the IEEE axes, with {describe(frame)}."]
    if crystal.space_group_number <= LAST_ORTHORHOMBIC:
        notes.append("Sources name the axes of so low a symmetry in several ways; check that yours uses these.")
    elif _symmetry_hides_axes(placed, crystal, only_signs=True):
        notes.append("The signs of C14, C15 and C16 depend on the sense of x and z; check them against your source's.")
    return placed, notes


def _place_constants(constants: Constants, axes: str | None, crystal: Crystal) -> _Placed:
    def in_own_axes() -> _Placed:
        voigt = complete(constants, crystal, np.eye(3))
        fit_stiffness(voigt, crystal)
        return voigt, [f"Assumed {_OWN_AXES}."]

    def in_ieee_axes(degrees: float = 0) -> _Placed:
        frames = [frame @ turn(degrees) for frame in ieee_frames(crystal)]
        return _place_ieee(complete(constants, crystal, frames[0]), crystal, frames)

    is_low = crystal.space_group_number <= LAST_ORTHORHOMBIC
    readers = [in_own_axes if axes == "structure" else in_ieee_axes]
    if is_low and not axes:
        readers.append(in_own_axes)
    if axes is None and 143 <= crystal.space_group_number <= 167:
        readers.append(lambda: in_ieee_axes(90))  # in P-31m and its like, tables of C14 put x on the twofold axis
    readings, errors = [], []
    for reader in readers:
        try:
            readings.append(reader())
        except ElasticError as error:
            errors.append(error)
    if not readings:
        if axes is None and len(constants) > 9 and _deviation(_filled_in(constants), crystal) < _NOTABLE:
            raise ElasticError(
                f"the constants lack the symmetry of {crystal.space_group_symbol} in the IEEE axes, but have it in the "
                "structure's; if they are in those, add the line 'axes: structure'."
            )
        raise errors[0]
    if is_low and _differ(readings[0][0], readings[-1][0]):
        raise ElasticError(
            f"the constants of a crystal in {crystal.space_group_symbol} depend on which axis is called x, y and z. "
            "Add the line 'axes: structure' if they are in the Cartesian axes of the structure, or 'axes: IEEE' if "
            f"they have {describe(ieee_frames(crystal)[0])}."
        )
    voigt, notes = readings[0]
    return voigt, [*notes, f"Completed the named constants by the symmetry of {crystal.space_group_symbol}."]


def _filled_in(constants: Constants) -> np.ndarray:
    return np.array([[constants.get((min(i, j), max(i, j)), 0.0) for j in range(6)] for i in range(6)])


def _refuse_likelier_axes(voigt: np.ndarray, crystal: Crystal) -> None:
    """A nearly isotropic tensor passes the test of symmetry in any axes, but fits the right ones far better."""
    deviation = _deviation(voigt, crystal)
    others = {
        "the IEEE axes; if it is in those, add the line 'axes: IEEE'": rotate_voigt(voigt, ieee_frames(crystal)[0]),
        "VASP's order; if it is in that, add the line 'xx yy zz xy yz zx' above it": voigt[_FROM_VASP],
    }
    for advice, other in others.items():
        if deviation > _NOTABLE and _deviation(other, crystal) < min(deviation / 5, _NOTABLE):
            raise ElasticError(
                f"the tensor lacks the symmetry of {crystal.formula} ({crystal.space_group_symbol}) in the structure's "
                f"axes, but has it in {advice}. If it is in the structure's axes, add 'axes: structure'."
            )


def _symmetry_hides_axes(voigt: np.ndarray, crystal: Crystal, *, only_signs: bool = False) -> bool:
    """Whether the same numbers in other customary axes would be another tensor with the crystal's symmetry."""
    if crystal.space_group_number <= LAST_ORTHORHOMBIC:
        return True
    frame = ieee_frames(crystal)[0]
    turns = [turn(180), np.diag([1.0, -1, -1]), *([] if only_signs else [turn(45)])]
    others = (rotate_voigt(voigt, frame @ rotation @ frame.T) for rotation in turns)
    return any(_differ(voigt, other) and _deviation(other, crystal) < _NOTABLE for other in others)


def _deviation(voigt: np.ndarray, crystal: Crystal) -> float:
    try:
        return fit_stiffness(voigt, crystal).deviation
    except ElasticError:
        return np.inf


def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.linalg.norm(first - second) > _NOTABLE * np.linalg.norm(first))
