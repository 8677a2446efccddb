"""The enumeration of sublattice matches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from aiida_crystmatch.errors import ElasticError, ParameterError, TooLargeError

from . import forecast, integers, limits, strain
from .crystal import Crystal, check_composition
from .elastic import Stiffness, fit_stiffness
from .layer_search import layer_slms
from .parallel import Progress, in_threads
from .slm import SLMList

if TYPE_CHECKING:
    from .kernels.sublattices import SublatticeSearch

#: For each multiplicity that can have a match: the limits on RMSS and energy, and the bounds on the stretches.
SearchPlan = dict[int, tuple[float, float, tuple[float, float]]]

_SAMPLE = 2000  # SLMs of one multiplicity, from which the number at the higher ones is forecast
_ADVICE = "lower max_multiplicity, max_rmss or max_strain_energy."


def search_slms(
    initial: Crystal,
    final: Crystal,
    *,
    max_multiplicity: int,
    max_rmss: limits.StrainLimit | None = None,
    max_strain_energy: limits.StrainLimit | None = None,
    elastic: Sequence[ArrayLike] | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> SLMList:
    """`enumerate_slms` for two crystals, within limits that are given."""
    searches = plan_search(initial, final, max_multiplicity, max_rmss, max_strain_energy, elastic)
    if initial.is_layer:
        return _of_layers(initial, final, searches, threads, progress)
    voigts = None if elastic is None else np.array([tensor.voigt for tensor in _tensors(initial, final, elastic)])
    from .kernels.sublattices import distinct_sublattices, match_sublattice

    rotations = integers.dense(initial.rotations[initial.proper])
    basis = np.array(initial.lattice.T, order="C")
    step = math.lcm(len(initial), len(final)) // len(initial)

    def task(item: tuple[int, tuple[int, int, int]], stop: np.ndarray) -> tuple[SLMList, int]:
        multiplicity, diagonal = item
        cells = np.empty((diagonal[1] * diagonal[2] ** 2, 3, 3), dtype=np.int64)
        cells = cells[: distinct_sublattices(diagonal, rotations, basis, cells)]
        search = _kernel_input(initial, final, multiplicity, cells, *searches[multiplicity], voigts)
        pairs, room, budget = [np.empty((0, 2, 3, 3), dtype=np.int64)], limits.MAX_SLMS, limits.MAX_SLM_TRIALS
        for cell in cells:
            images, trials = match_sublattice(search, cell, room, budget, stop)
            room, budget = room - len(images), budget - trials
            _check_size(room, budget, multiplicity)
            if stop[0]:
                break
            if len(images):
                pairs.append(np.stack(np.broadcast_arrays(cell, images.reshape(-1, 3, 3).swapaxes(1, 2)), axis=1))
        return SLMList.from_supercells(initial, final, np.concatenate(pairs), voigts), limits.MAX_SLM_TRIALS - budget

    items = [
        (multiplicity, diagonal) for multiplicity in searches for diagonal in hermite_diagonals(multiplicity * step)
    ]
    parts, counts = [], dict.fromkeys(searches, 0)
    room, budget = limits.MAX_SLMS, limits.MAX_SLM_TRIALS
    with in_threads(task, items, threads, progress) as results:
        for (multiplicity, diagonal), (part, trials) in zip(items, results, strict=True):
            room, budget = room - len(part), budget - trials
            _check_size(room, budget, multiplicity)
            parts.append(part)
            counts[multiplicity] += len(part)
            if diagonal[0] == multiplicity * step and counts[multiplicity] >= _SAMPLE:  # the last of its multiplicity
                _check_forecast(initial, final, searches, multiplicity, counts[multiplicity])
    return _in_order(parts or [SLMList.from_supercells(initial, final, np.empty((0, 2, 3, 3)), voigts)])


def _of_layers(
    initial: Crystal, final: Crystal, searches: SearchPlan, threads: int, progress: Progress | None
) -> SLMList:
    def task(multiplicity: int, _stop: np.ndarray) -> SLMList:
        return layer_slms(initial, final, multiplicity, searches[multiplicity][0])

    parts = [SLMList.from_supercells(initial, final, np.empty((0, 2, 3, 3)))]
    with in_threads(task, list(searches), threads, progress) as results:
        for multiplicity, part in zip(searches, results, strict=True):
            parts.append(part)
            _check_size(limits.MAX_SLMS - sum(map(len, parts)), 0, multiplicity)
    return _in_order(parts)


def _in_order(parts: Sequence[SLMList]) -> SLMList:
    slms = SLMList.join(parts)
    return slms[np.lexsort((slms.keys.view("S108"), slms.rmss.round(9), slms.multiplicity))]


def plan_search(
    initial: Crystal,
    final: Crystal,
    max_multiplicity: int,
    max_rmss: limits.StrainLimit | None = None,
    max_strain_energy: limits.StrainLimit | None = None,
    elastic: Sequence[ArrayLike] | None = None,
) -> SearchPlan:
    """Check a request, and say what there is to search."""
    check_composition(initial, final)
    max_multiplicity = limits.check_count("max_multiplicity", max_multiplicity, most=limits.MAX_MULTIPLICITY)
    unit = math.lcm(len(initial), len(final))
    if unit * max_multiplicity > limits.MAX_PERIOD:
        most = limits.MAX_PERIOD // unit
        raise TooLargeError(
            f"multiplicity {max_multiplicity} means a period of {unit * max_multiplicity} atoms, past the limit of "
            f"{limits.MAX_PERIOD}; "
            + (f"lower max_multiplicity to {most} or less." if most else "check the cells and symprec.")
        )
    if initial.is_layer and elastic is not None:
        raise ElasticError("a layer has no elastic tensor in GPa; leave the tensors out, or take it as --bulk.")
    if max_rmss is None and max_strain_energy is None:
        raise ParameterError("there is no strain limit; give max_rmss, max_strain_energy or both.")
    rmss = limits.per_multiplicity("max_rmss", max_rmss, max_multiplicity, limits.MAX_RMSS)
    energies = limits.per_multiplicity("max_strain_energy", max_strain_energy, max_multiplicity, math.inf)
    if elastic is None and max_strain_energy is not None:
        raise ParameterError("max_strain_energy needs the elastic tensors of both phases; give them, or use max_rmss.")
    softest = [tensor.least_eigenvalue for tensor in _tensors(initial, final, elastic)] if elastic is not None else []
    for name, eigenvalue in zip(("initial", "final"), softest, strict=False):
        if eigenvalue <= 0 and max_rmss is None:
            raise ElasticError(
                f"the elastic tensor of the {name} phase is unstable (least eigenvalue {eigenvalue:.3g} GPa), "
                "so the strain energy bounds no strain; correct the tensor, or give max_rmss too."
            )

    @cache
    def bounds(most_rmss: float, most_energy: float) -> tuple[float, float] | None:
        budgets = [strain.rmss_budget(most_rmss)]
        if softest and min(softest) > 0:
            budgets.append(strain.energy_budget(most_energy, (softest[0], softest[1])))
        return strain.stretch_bounds(strain.volume_ratio(initial, final), budgets)

    pairs = [(a + limits.TOLERANCE, b + limits.TOLERANCE) for a, b in zip(rmss, energies, strict=True)]
    return {mu: (*pair, found) for mu, pair in enumerate(pairs, 1) if (found := bounds(*pair)) is not None}


def _tensors(initial: Crystal, final: Crystal, elastic: Sequence[ArrayLike]) -> list[Stiffness]:
    if len(elastic) != 2:
        raise ElasticError("elastic takes two 6×6 matrices, one for each phase.")
    tensors = []
    for name, crystal, voigt in zip(("initial", "final"), (initial, final), elastic, strict=True):
        try:
            tensors.append(fit_stiffness(voigt, crystal))
        except ElasticError as error:
            raise ElasticError(f"{name} phase: {error}") from None
    return tensors


def hermite_diagonals(index: int) -> list[tuple[int, int, int]]:
    divisors = [k for k in range(1, index + 1) if index % k == 0]
    return [(a, c, index // (a * c)) for a in divisors for c in divisors if index % (a * c) == 0]


def _check_size(room: int, budget: int, multiplicity: int) -> None:
    if room < 0:
        raise TooLargeError(
            f"the limit of {limits.MAX_SLMS:,} SLMs is passed at multiplicity {multiplicity}; {_ADVICE}"
        )
    if budget < 0:
        raise TooLargeError(
            f"the limit of {limits.MAX_SLM_TRIALS:,} trial cells is passed at multiplicity {multiplicity}; {_ADVICE}"
        )


def _check_forecast(initial: Crystal, final: Crystal, searches: SearchPlan, done: int, count: int) -> None:
    as_wide = [
        mu for mu, search in searches.items() if mu > done and np.all(np.array(search[:2]) >= searches[done][:2])
    ]
    pairs = [forecast.sublattice_pairs(initial, final, mu) for mu in (done, *as_wide)]
    expected = count * np.cumsum(pairs) / pairs[0]
    if expected[-1] > forecast.MARGIN * limits.MAX_SLMS:
        raise TooLargeError(
            f"there would be about {expected[-1]:.0e} SLMs, and the limit of {limits.MAX_SLMS:,} would be passed "
            f"near multiplicity {(done, *as_wide)[np.searchsorted(expected, limits.MAX_SLMS)]}; {_ADVICE}"
        )


def _kernel_input(
    initial: Crystal,
    final: Crystal,
    multiplicity: int,
    cells: np.ndarray,
    max_rmss: float,
    max_energy: float,
    stretches: tuple[float, float],
    voigts: np.ndarray | None,
) -> SublatticeSearch:
    """Gather the vectors of the final lattice that the first two vectors of `cells` can become."""
    from .kernels.sublattices import SublatticeSearch

    radius = stretches[1] * np.linalg.norm(cells[:, :, 1] @ initial.lattice, axis=1).max(initial=0)
    reach = (radius * np.linalg.norm(np.linalg.inv(final.lattice), axis=0)).astype(int)
    if np.prod(2.0 * reach + 1) > limits.MAX_SLM_TRIALS / 200:
        _check_size(0, -1, multiplicity)
    vectors = np.indices(2 * reach + 1).reshape(3, -1).T - reach
    squares = np.square(vectors @ final.lattice).sum(axis=1)
    order = np.argsort(squares)[: np.count_nonzero(squares <= radius**2)]
    return SublatticeSearch(
        bases=np.array([initial.lattice.T, final.lattice.T], order="C"),
        rotations_initial=integers.dense(initial.rotations[initial.proper]),
        rotations_final=integers.dense(final.rotations[final.proper]),
        index_final=multiplicity * math.lcm(len(initial), len(final)) // len(final),
        vectors=integers.dense(vectors[order]),
        squares=squares[order],
        low=stretches[0] ** 2,
        high=stretches[1] ** 2,
        max_rmss=max_rmss,
        max_energy=max_energy,
        voigts=np.zeros((2, 6, 6)) if voigts is None else np.array(voigts),
    )
