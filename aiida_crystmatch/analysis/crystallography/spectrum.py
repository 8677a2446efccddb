"""Following deformation gradients through a series of pressures: the lattice mismatch spectrum."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from aiida_crystmatch.errors import ParameterError, StructureError
from aiida_crystmatch.matching import Crystal, CSMList, SLMList, find_representatives, integers
from aiida_crystmatch.matching.csm_search import is_identity
from aiida_crystmatch.matching.parallel import Progress

from .isostructure import basis_change, same_kind


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Gradients in rows, by multiplicity and then by strain at the lowest pressure, and rising pressures in columns."""

    pressures: np.ndarray  #: GPa
    multiplicity: np.ndarray  #: μ₀
    rmss: np.ndarray
    strain_energy: np.ndarray  #: GPa; NaN without elastic tensors
    distance: np.ndarray  #: d₀ in Å
    index: np.ndarray  #: the gradient's row in that pressure's list, or −1 where it is past the limits


def follow_gradients(
    pressures: Sequence[float],
    representatives: Sequence[CSMList],
    *,
    keep_bonds: Sequence[str] = (),
    threads: int = 1,
    progress: Progress | None = None,
) -> Spectrum:
    """Measure at every pressure each gradient that is among the `representatives` of any.

    A gradient is the same at two pressures if it pairs the same lattice vectors, so each list may have its own cells
    and frames. The comparison is in integers, between canonical forms.
    """
    check_pressures(pressures)
    if len(representatives) != len(pressures):
        raise ParameterError(f"there are {len(pressures)} pressures and {len(representatives)} lists; give one each.")
    levels, lists = zip(*sorted(zip(pressures, representatives, strict=True), key=lambda pair: pair[0]), strict=True)
    metric = lists[0].metric
    if any(listed.metric != metric for listed in lists):
        raise ParameterError("the lists differ in weights or norm; search with the same at every pressure.")
    lists = tuple(map(_one_for_each_gradient, lists))
    gradients = [listed.slms[listed.slm_index] for listed in lists]
    if any(not np.array_equal(slms.keys, slms.gradients().keys) for slms in gradients):
        raise ParameterError("a list has a gradient twice or in a supercell; give the results of find_representatives.")

    changes = np.stack(
        [_basis_changes(name, levels, [getattr(slms, name) for slms in gradients]) for name in ("initial", "final")], 1
    )
    parts = [_carry(slms, integers.adjugate(u), gradients[0]) for slms, u in zip(gradients, changes, strict=True)]
    union = SLMList.join(parts).gradients()
    union = union[np.lexsort((union.rmss.round(9), np.nan_to_num(union.strain_energy).round(9), union.multiplicity))]

    columns = []
    for listed, slms, change in zip(lists, gradients, changes, strict=True):
        here = _carry(union, change, slms)
        rows = {key.tobytes(): row for row, key in enumerate(slms.keys)}
        index = np.array([rows.get(key.tobytes(), -1) for key in here.keys], dtype=int)
        distance = np.empty(len(here))
        distance[index >= 0] = listed.distance[index[index >= 0]]
        options: dict[str, Any] = {"keep_bonds": keep_bonds, "threads": threads, "progress": progress}
        others = find_representatives(here[index < 0], weights=metric.weights, norm=metric.norm, **options)
        distance[index < 0] = _one_for_each_gradient(others).distance
        columns.append((here.rmss, here.strain_energy, distance, index))
    tables = [np.stack(table, axis=1) for table in zip(*columns, strict=True)]
    return Spectrum(np.array(levels, dtype=float), union.multiplicity, *tables)


def _one_for_each_gradient(representatives: CSMList) -> CSMList:
    """Without the row that `find_representatives` adds for an identity."""
    keys = representatives.slms.keys[representatives.slm_index]
    identities = keys[:-1][is_identity(representatives.rmss, representatives.distance)[:-1]]
    return representatives[:-1] if len(identities) and keys[-1] == identities[0] else representatives


def check_pressures(pressures: Sequence[float]) -> None:
    """Refuse what is no series."""
    for pressure in pressures:
        if isinstance(pressure, bool) or not isinstance(pressure, Real) or not math.isfinite(pressure):
            raise ParameterError(f"a pressure is {pressure!r}; give finite numbers in GPa.")
    if len(set(pressures)) < max(len(pressures), 2):
        raise ParameterError(f"the pressures are {list(pressures)}; give two or more, each once.")


def check_one_phase(name: str, pressures: Sequence[float], crystals: Sequence[Crystal]) -> None:
    """Refuse a series in which the space group or the primitive cell's content changes."""
    for pressure, crystal in zip(pressures, crystals, strict=True):
        if not same_kind(crystals[0], crystal):
            raise StructureError(
                f"the {name} phase is {_describe(crystals[0])} at {pressures[0]:g} GPa and {_describe(crystal)} at "
                f"{pressure:g} GPa; give one phase throughout, or choose a symprec at which the symmetries agree."
            )


def _describe(crystal: Crystal) -> str:
    return f"{crystal.formula} {crystal.space_group_symbol} with {len(crystal)} atoms"


def _basis_changes(name: str, pressures: Sequence[float], crystals: Sequence[Crystal]) -> np.ndarray:
    """From the indices at the lowest pressure to those at each, by way of the pressures between."""
    check_one_phase(name, pressures, crystals)
    changes = [np.eye(3, dtype=np.int64)]
    for (low, first), (high, second) in itertools.pairwise(zip(pressures, crystals, strict=True)):
        step = basis_change(first, second)
        if step is None:
            raise StructureError(
                f"the {name} phase at {high:g} GPa is too unlike that at {low:g} GPa to be followed; "
                "check that it is the same phase, or add pressures between."
            )
        changes.append(step @ changes[-1])
    return np.array(changes)


def _carry(slms: SLMList, change: np.ndarray, target: SLMList) -> SLMList:
    """The same matches between the crystals of `target`; `change` holds the change of basis of both phases."""
    return SLMList.from_supercells(target.initial, target.final, change @ slms.supercells, target.elastic)
