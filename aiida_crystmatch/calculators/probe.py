"""The calls of an ASE calculator, counted and checked."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.kinds import KIND

from .journal import Answer, Journal
from .stops import CalculatorCrashed, CalculatorUnavailable, NoStress, NotFinite, OutOfCalls, OutOfTime

#: What may pass at another try, or at another point.
MISHAPS = (CalculatorCrashed, NotFinite)
_TIMED_CALLS = 20
# No crystal has such a cell, and a calculator's lists of neighbours or of bins could take all the memory.
_LEAST_VOLUME, _MOST_VOLUME, _LEAST_HEIGHT = 0.8, 5000.0, 0.1  # Å³ for an atom, and Å
_VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


def calculator_atoms(
    elements: Sequence[str], kinds: Sequence[str], calculator: Any, moments: Mapping[str, float] | None = None
) -> Atoms:
    """The atoms as a calculator sees them: with their kinds, and with the initial `moments` of those."""
    magmoms = [moments.get(kind, 0) for kind in kinds] if moments else None
    atoms = Atoms(elements, magmoms=magmoms, pbc=True, calculator=calculator)
    if list(kinds) != list(elements):
        atoms.new_array(KIND, np.array(kinds))
    return atoms


def _check_cell(cell: np.ndarray, atoms: int) -> None:
    volume = abs(float(np.linalg.det(cell))) / atoms
    if not _LEAST_VOLUME < volume < _MOST_VOLUME:
        shape = f"a volume of {volume:.2g} Å³/atom"
    elif np.linalg.norm(np.linalg.inv(cell), axis=0).max() * _LEAST_HEIGHT > 1:
        shape = "a flat shape"
    else:
        return
    raise NotFinite(f"stresses that drive the cell to {shape}; try another pressure or another calculator")


class Probe:
    """The calculator of `atoms`, with its calls counted, checked, and stopped before `max_seconds` would be passed.

    What the file `journal` can answer is no call, but counts towards `max_calls`. `before_call` is called before each
    call, and may raise. A call that fails is tried once more.
    """

    def __init__(
        self, atoms: Atoms, max_seconds: float = math.inf, journal: Path | None = None, max_calls: int | None = None
    ) -> None:
        self.calls = self.replayed = self.failures = 0
        self.seconds: list[float] = []  #: of the first few calls
        self._max_calls = max_calls
        self.before_call: Callable[[], None] = lambda: None
        self._given, self._atoms, self._cells = atoms, atoms, {len(atoms): atoms}
        self._deadline = time.monotonic() + max_seconds
        self._longest_call = 0.0
        self.journal = None if journal is None else Journal(journal)

    @property
    def spent(self) -> int:
        """The calls so far, with those that an earlier job paid for."""
        return self.calls + self.replayed

    @property
    def to_replay(self) -> int:
        """The answers that the journal still holds."""
        return 0 if self.journal is None else self.journal.to_replay

    def use(self, kinds: Sequence[str], cell: np.ndarray) -> None:
        """From now on, the calls are for atoms of these kinds, in cells that are about this one."""
        known = list(self._given.arrays.get(KIND, self._given.symbols))
        self._atoms = self._given[[known.index(kind) for kind in kinds]]
        self._atoms.calc, self._cells = self._given.calc, {len(kinds): self._atoms}
        if hasattr(self._atoms.calc, "choose_mesh"):
            self._atoms.calc.choose_mesh(cell)

    def skip_to(self, rows: int) -> bool:
        """Count the journal's first rows as replayed, if it has so many."""
        if self.journal is None or not 0 <= (count := rows - self.journal.rows) <= self.to_replay:
            return False
        self.journal.skip(count)
        self.replayed += count
        return True

    def __call__(self, cell: np.ndarray, positions: np.ndarray) -> Answer:
        """The energy, forces and 3×3 stress at fractional positions, in ASE's units and signs.

        The positions may be those of several copies of the atoms, one copy after the other.
        """
        cartesian = positions @ cell
        if self.journal is None:
            return self._insist(cell, cartesian)
        if (answer := self.journal.look_up(cell, cartesian)) is not None:
            self.replayed += 1
            if math.isnan(answer[0]):
                self.failures += 1
                raise CalculatorCrashed("it failed at this point in an earlier job")
            return answer
        try:
            answer = self._insist(cell, cartesian)
        except MISHAPS:
            self.journal.add(cell, cartesian, (math.nan, np.zeros_like(cartesian), np.zeros((3, 3))))
            raise
        self.journal.add(cell, cartesian, answer)
        return answer

    def _insist(self, cell: np.ndarray, positions: np.ndarray) -> Answer:
        try:
            return self._call(cell, positions)
        except MISHAPS:
            self._recover("reset", "calm_down")
        try:
            return self._call(cell, positions)
        except MISHAPS:
            self._recover("reset")
            raise

    def _recover(self, *methods: str) -> None:
        """Make the calculator forget a call that failed, with those of these methods that it has."""
        self.failures += 1
        calculator = self._atoms.calc
        for method in methods:
            with contextlib.suppress(Exception):  # it is the user's code, and the next call will tell
                getattr(calculator, method)()
        with contextlib.suppress(AttributeError):
            calculator.results, calculator.atoms = {}, None

    def _atoms_for(self, count: int) -> Atoms:
        if count not in self._cells:
            single = self._cells[min(self._cells)]
            self._cells[count] = single[np.arange(count) % len(single)]
            self._cells[count].calc = single.calc
        return self._cells[count]

    def _call(self, cell: np.ndarray, positions: np.ndarray) -> Answer:
        self.before_call()
        if self._max_calls is not None and self.spent >= self._max_calls:
            raise OutOfCalls(f"its {self._max_calls} force calls are used up")
        start = time.monotonic()
        if start + 1.5 * self._longest_call > self._deadline:
            raise OutOfTime("the wall time ran out")
        self._atoms = self._atoms_for(len(positions))
        self._atoms.cell.array[:] = cell
        self._atoms.positions = positions
        self.calls += 1
        _check_cell(cell, len(positions))
        try:
            energy, forces, stress = self._properties()
        except NoStress:
            raise
        except ParameterError as error:  # one of our own calculators, which will never take these atoms
            raise CalculatorUnavailable(str(error)) from error
        except Exception as error:  # a calculator is the user's code and may raise anything
            if time.monotonic() > self._deadline:  # a scheduler may end the calculator's program before this one
                raise OutOfTime("the wall time ran out") from error
            raise CalculatorCrashed(f"{type(error).__name__}: {error}") from error
        for name, total in (("energy", energy), ("forces", forces.sum()), ("stress", stress.sum())):
            if not math.isfinite(total):
                raise NotFinite(f"NaN or infinity in the {name} of call {self.calls}")
        self._longest_call = max(self._longest_call, time.monotonic() - start)
        if len(self.seconds) < _TIMED_CALLS:
            self.seconds.append(time.monotonic() - start)
        return energy, forces, stress

    def _properties(self) -> Answer:
        atoms = self._atoms
        try:
            stress = np.array(atoms.get_stress(), dtype=float)[_VOIGT]
        except PropertyNotImplementedError as error:
            raise NoStress(f"{type(atoms.calc).__name__} gives no stress") from error
        # Each request compares the atoms anew, which takes as long as a cheap potential does.
        results = getattr(atoms.calc, "results", {})
        forces = results["forces"] if "forces" in results else atoms.get_forces()
        energy = results["energy"] if "energy" in results else atoms.get_potential_energy()
        # With smearing, the forces derive from the free energy.
        energy = getattr(atoms.calc, "results", {}).get("free_energy", energy)
        return float(energy), np.array(forces, dtype=float).reshape(len(atoms), 3), stress
