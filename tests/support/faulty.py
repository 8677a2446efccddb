"""A calculator that a job imports from its own folder."""

import os
import signal
import time
from pathlib import Path

import numpy as np
from ase.calculators.emt import EMT


class Faulty(EMT):
    """EMT, but each keyword names a fault and gives the number of atoms that brings it on, from call `after` on."""

    def __init__(self, after=20, **faults):
        super().__init__()
        self.after = after
        self.faults, self.calls = {atoms: fault for fault, atoms in faults.items()}, 0

    def calculate(self, atoms, properties, system_changes):
        super().calculate(atoms, properties, system_changes)
        self.calls += 1
        match self.faults.get(len(atoms)) if self.calls >= self.after else None:
            case "crash":
                raise RuntimeError("the licence server is {down}")
            case "nan":
                self.results["forces"][0, 0] = float("nan")
            case "no_stress":
                del self.results["stress"]
            case "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            case "hang":
                signal.pause()
            case "lose_an_hour" if self.calls == 30 and not Path("restart.json").exists():
                _lose_an_hour()


class Rough(EMT):
    """EMT with seeded `noise` in eV/Å, with `forces` times as large as they should be, or with each `every` call lost.

    It always fails at the structures whose places, in the order of their first calls, are among the `holes`.
    """

    def __init__(self, noise=0.0, forces=1.0, every=0, holes=(), dtype=float):
        super().__init__()
        self.noise, self.factor, self.every, self.dtype = noise, forces, every, dtype
        self.random, self.calls, self.holes, self.seen = np.random.default_rng(1), 0, holes, {}

    def calculate(self, atoms, properties, system_changes):
        self.calls += 1
        if self.every and self.calls % self.every == 0:
            raise RuntimeError("no convergence")
        if self.seen.setdefault(atoms.positions.tobytes() + atoms.cell.array.tobytes(), len(self.seen)) in self.holes:
            raise RuntimeError("no convergence")
        super().calculate(atoms, properties, system_changes)
        results = self.results
        results["forces"] = self.factor * results["forces"] + self.random.normal(0, self.noise, (len(atoms), 3))
        results["stress"] = results["stress"] + self.random.normal(0, self.noise / 10, 6)
        self.results = {name: np.asarray(value, self.dtype).astype(float)[()] for name, value in results.items()}


class Magnetic(EMT):
    """EMT, stiffer by a tenth for each Bohr magneton that its atoms of the kind Ni1 have above those of Ni2."""

    def calculate(self, atoms, properties, system_changes):
        super().calculate(atoms, properties, system_changes)
        moments, kinds = atoms.get_initial_magnetic_moments(), atoms.arrays["kind_name"]
        factor = 1 + (moments[kinds == "Ni1"].mean() - moments[kinds == "Ni2"].mean()) / 10
        self.results = {name: value * factor for name, value in self.results.items()}


class Gated(EMT):
    """EMT that lists its calls in `folder`. With four atoms, it waits at its twentieth while `folder` has a gate.

    The file `waiting` then holds its process id.
    """

    def __init__(self, folder):
        super().__init__()
        self.folder, self.calls, self.pid = Path(str(folder).removeprefix("in:")), 0, None

    def calculate(self, atoms, properties, system_changes):
        self.calls += len(atoms) == 4
        while self.calls == 20 and len(atoms) == 4 and (self.folder / "gate").exists():
            if self.pid is None:
                self.pid = self.folder / "pid"
                self.pid.write_text(str(os.getpid()))
                self.pid.replace(self.folder / "waiting")
            time.sleep(0.1)
        super().calculate(atoms, properties, system_changes)
        with (self.folder / "calls").open("a") as log:
            log.write(f"{len(atoms)}\n")


class Late(EMT):
    """EMT that loses an hour in its second call, unless its job goes on from another."""

    calls = 0

    def calculate(self, atoms, properties, system_changes):
        super().calculate(atoms, properties, system_changes)
        self.calls += 1
        if self.calls == 2 and not Path("restart.json").exists():
            _lose_an_hour()


def _lose_an_hour():
    clock = time.monotonic
    time.monotonic = lambda: clock() + 3600
