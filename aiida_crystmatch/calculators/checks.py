"""Whether a calculator's forces and stress are the derivatives of its energy, and how noisy it is.

At a displaced and sheared structure, the work along three steps is held against the change of the energy: one step of
the atoms, one of the shape and one of the volume. The first point is then asked for again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from ase import units

from .probe import Probe
from .quality import CalculatorQuality

RATTLE, SHEAR = 0.06, 0.04  # Å for each atom, and the norm of a strain: how far the structure is displaced
ATOM_STEP, SHEAR_STEP, VOLUME_STEP = 0.03, 0.02, 0.01  # likewise, and a linear strain
DOUBTFUL, WRONG = 0.08, 0.2  # the share by which the work may miss the change of the energy
NOTABLE_OFFSET = 1.0  # GPa
WRONG_OFFSET = 0.15  # of the bulk modulus; at 3 % of it, copper's barrier changes by under 1 %
QUIET = 2e-4  # eV/Å; less noise than this disturbs no search
_SAME_FACTOR = 0.12

_STRESS_FACTORS = {
    "is in GPa": 1 / units.GPa,
    "is in kbar": 10 / units.GPa,
    "is in MPa": 1e3 / units.GPa,
    "is in bar": 1 / units.bar,
    "is in Pa": 1 / units.Pascal,
    "is in Ry/bohr³": units.Bohr**3 / units.Ry,
    "is in Ha/bohr³": units.Bohr**3 / units.Ha,
    "was converted from GPa twice": units.GPa,
}
_FORCE_FACTORS = {
    "are in Ry/bohr": units.Bohr / units.Ry,
    "are in Ha/bohr": units.Bohr / units.Ha,
    "are in kcal/mol/Å": units.mol / units.kcal,
    "are in kJ/mol/Å": units.mol / units.kJ,
    "are in eV/nm": 10.0,
}


class _Work(NamedTuple):
    """Along one step, in eV."""

    done: float  #: by the trapezoid rule, from the derivatives
    change: float  #: of the energy
    scale: float  #: what `done` would be if no part of it cancelled

    def miss(self, energy_noise: float) -> float:
        beyond_noise = max(abs(self.done - self.change) - 4 * energy_noise, 0.0)
        return beyond_noise / max(min(abs(self.change), self.scale), 0.1 * max(abs(self.change), self.scale), 1e-6)

    @property
    def factor(self) -> float:
        return self.done / self.change if self.change else math.inf


class _Trial(NamedTuple):
    forces: _Work
    shear: _Work
    offset: float  #: GPa; the pressure that the stress has in excess
    bulk_modulus: float
    noise: float
    energy_noise: float
    volume: float


def measure_quality(probe: Probe, cell: np.ndarray, positions: np.ndarray) -> CalculatorQuality:
    """Five calls near a structure with these fractional positions, and five more before anything is called wrong."""
    if len(positions) == 1:  # a lone atom feels no force
        cell, positions = cell * [[2], [1], [1]], (positions + np.array([[0, 0, 0], [1, 0, 0]])) / [2, 1, 1]
    random, before = np.random.default_rng(0), probe.spent
    trials = [_try(probe, cell, positions, random, 1.0)]
    if any(_faults(trials[0]).values()):  # a kink of the potential, or a jump of a basis set, does not come twice
        trials.append(_try(probe, cell, positions, random, 1.5))
    faults = [sentence for name, sentence in _faults(trials[0]).items() if sentence and _faults(trials[-1])[name]]
    noise = max(trial.noise for trial in trials)
    return CalculatorQuality(
        noise=float(f"{noise:.2g}") if noise > QUIET else 0.0,
        bulk_modulus=round(trials[0].bulk_modulus, 1),
        fault="; ".join(faults[:2]) or None,
        doubt=None if faults else _doubt(trials),
        calls=probe.spent - before,
    )


def _try(probe: Probe, cell: np.ndarray, positions: np.ndarray, random: np.random.Generator, size: float) -> _Trial:
    rattle = random.normal(size=positions.shape)
    rattle = _scaled(rattle - rattle.mean(axis=0), RATTLE * math.sqrt(len(positions)))
    shear = _scaled(_deviator(random.normal(size=(3, 3))), SHEAR)
    cell = cell @ _stretch(shear)
    positions, volume = positions + rattle @ np.linalg.inv(cell), abs(float(np.linalg.det(cell)))
    energy, forces, stress = probe(cell, positions)

    step = _outwards(forces.mean(axis=0) - forces, rattle, size * ATOM_STEP * math.sqrt(len(positions)))
    moved_energy, moved_forces, _ = probe(cell, positions + step @ np.linalg.inv(cell))
    on_atoms = _work(-forces, -moved_forces, step, moved_energy - energy)

    strain = _outwards(_deviator(stress), shear, size * SHEAR_STEP)
    sheared_energy, _, sheared_stress = probe(cell @ _stretch(strain), positions)
    on_shape = _work(volume * stress, volume * sheared_stress, strain, sheared_energy - energy)

    swelling = -size * VOLUME_STEP
    smaller, (squeezed_energy, _, squeezed) = (
        volume * math.exp(3 * swelling),
        probe(cell * math.exp(swelling), positions),
    )
    on_volume = _work(volume * stress, smaller * squeezed, swelling * np.eye(3), squeezed_energy - energy)

    again = probe(cell, positions)
    of_stress = (volume / len(positions)) ** (2 / 3) * _rms(again[2] - stress)
    return _Trial(
        on_atoms,
        on_shape,
        offset=(on_volume.done - on_volume.change) / (volume - smaller) / units.GPa,
        bulk_modulus=float(np.trace(squeezed - stress)) / (9 * swelling) / units.GPa,
        noise=max(_rms(again[1] - forces), of_stress) / math.sqrt(2),
        energy_noise=abs(again[0] - energy) + 1e-7 * abs(energy) * (float(np.float32(energy)) == energy),
        volume=volume,
    )


def _faults(trial: _Trial) -> dict[str, str | None]:
    found: dict[str, str | None] = dict.fromkeys(("forces", "stress", "offset"))
    if trial.forces.miss(trial.energy_noise) > WRONG:
        found["forces"] = _explain("its forces are", trial.forces.factor, _FORCE_FACTORS, "eV/Å")
    if trial.shear.miss(trial.energy_noise) > WRONG:
        factors = _STRESS_FACTORS | {"is a virial, not divided by the volume": trial.volume}
        found["stress"] = _explain("its stress is", trial.shear.factor, factors, "eV/Å³, positive under tension")
    elif abs(trial.offset) > max(WRONG_OFFSET * abs(trial.bulk_modulus), NOTABLE_OFFSET) + _offset_error(trial):
        found["offset"] = (
            f"its pressure is {abs(trial.offset):.1f} GPa off the slope of its energy, beside a bulk modulus of "
            f"{trial.bulk_modulus:.0f} GPa; in DFT, raise the cutoff"
        )
    return found


def _explain(subject: str, factor: float, known: dict[str, float], unit: str) -> str:
    causes = ["the sign is wrong"] if factor < 0 else []
    likely = (cause for cause, value in known.items() if abs(abs(factor) / value - 1) < _SAME_FACTOR)
    if cause := next(likely, None):
        causes.append(f"{'they' if cause.startswith('are') else 'it'} {cause}")
    guess = f", so probably {' and '.join(causes)}" if causes else ""
    return f"{subject} {factor:.3g} times the slope of its energy{guess} (ASE wants {unit})"


def _doubt(trials: list[_Trial]) -> str | None:
    doubts = []
    for name, subject in (("forces", "forces miss"), ("shear", "shear stress misses")):
        if (miss := min(getattr(trial, name).miss(trial.energy_noise) for trial in trials)) > DOUBTFUL:
            doubts.append(f"the calculator's {subject} the slope of its energy by {miss:.0%}")
    if (offset := min(abs(trial.offset) - _offset_error(trial) for trial in trials)) > NOTABLE_OFFSET:
        doubts.append(f"the calculator's pressure is {offset:.1f} GPa off the slope of its energy, as at a low cutoff")
    return "; ".join(doubts) or None


def _offset_error(trial: _Trial) -> float:
    return 4 * trial.energy_noise / (3 * VOLUME_STEP * trial.volume) / units.GPa


def _work(first: np.ndarray, last: np.ndarray, step: np.ndarray, change: float) -> _Work:
    slopes = float((first * step).sum()), float((last * step).sum())
    return _Work(sum(slopes) / 2, change, sum(map(abs, slopes)) / 2)


def _outwards(slope: np.ndarray, displacement: np.ndarray, length: float) -> np.ndarray:
    """A step along the slope, where it changes the energy most, and away from the structure that was given."""
    if not np.linalg.norm(slope) > 1e-12:
        return _scaled(displacement, length)
    return _scaled(slope, math.copysign(length, (slope * displacement).sum()))


def _scaled(array: np.ndarray, norm: float) -> np.ndarray:
    return array * norm / np.linalg.norm(array)


def _deviator(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.T) / 2 - np.trace(matrix) / 3 * np.eye(3)


def _stretch(strain: np.ndarray) -> np.ndarray:
    values, axes = np.linalg.eigh(strain)
    return (axes * np.exp(values)) @ axes.T


def _rms(array: np.ndarray) -> float:
    return float(np.sqrt(np.mean(array**2)))
