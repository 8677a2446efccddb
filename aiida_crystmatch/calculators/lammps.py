"""LAMMPS as an ASE calculator for its potential files. It is only ever called."""

from __future__ import annotations

import contextlib
import ctypes
import importlib.metadata
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator

from aiida_crystmatch.bands.neighbours import compact_basis

from .potential_files import PairPotential

_PRESSURES = ("pxx", "pyy", "pzz", "pyz", "pxz", "pxy")
_BAR = 1 / 1.6021765e6  # in eV/Å³, as LAMMPS converts it; ASE's differs in the seventh digit


class Lammps(BaseCalculator):
    """One instance of LAMMPS that stays open while the atoms stay the same. ASE's own takes five times as long."""

    implemented_properties = ["energy", "free_energy", "forces", "stress"]  # noqa: RUF012

    def __init__(
        self,
        potential: str,
        library: str | None = None,
        elements: Sequence[str] | None = None,
        library_alone: bool = False,
        style: str | None = None,
    ) -> None:
        super().__init__()
        self._potential = PairPotential.from_files(potential, library, elements, style, library_alone)
        # LAMMPS reads them again for other atoms, when they may have changed or the working folder has.
        self._contents = [Path(file).read_bytes() for file in self._potential.files]
        self._lammps = _open_lammps()
        self._numbers: list[int] = []

    def reset(self) -> None:
        """Start afresh. After an error, an instance of LAMMPS may have lost its atoms or its potential."""
        self._lammps.close()
        self._lammps = _open_lammps()
        self._numbers, self.atoms, self.results = [], None, {}

    def check_state(self, atoms: Atoms, tol: float = 0.0) -> list[str]:
        """ASE's comparison, within a tolerance, takes half as long as a call."""
        names = ("numbers", "positions", "cell")
        return [n for n in names if self.atoms is None or not np.array_equal(getattr(self.atoms, n), getattr(atoms, n))]

    def calculate(self, atoms: Atoms, properties: Any, system_changes: Any) -> None:
        try:
            self._calculate(atoms)
        except Exception:  # LAMMPS raises no narrower kind
            self.reset()
            raise

    def _calculate(self, atoms: Atoms) -> None:
        if atoms.numbers.tolist() != self._numbers:
            self._set_up(atoms)
        cell = compact_basis(atoms.cell.array) @ atoms.cell.array
        box = np.linalg.cholesky(cell @ cell.T)  # LAMMPS wants a along x, and b in the xy plane
        inverse = np.linalg.inv(cell)
        turn = inverse @ box
        (a, _, _), (xy, b, _), (xz, yz, c) = box.tolist()
        self._lammps.command(
            f"change_box all x final 0 {a!r} y final 0 {b!r} z final 0 {c!r} "
            f"xy final {xy!r} xz final {xz!r} yz final {yz!r} units box"
        )
        positions = np.ascontiguousarray((atoms.positions @ inverse) % 1 @ box)
        self._lammps.scatter_atoms("x", 1, 3, positions.ctypes.data_as(ctypes.POINTER(ctypes.c_double)))
        self._lammps.command("run 0 post no")
        forces = np.array(self._lammps.gather_atoms("f", 1, 3)).reshape(-1, 3)
        xx, yy, zz, yz, xz, xy = (self._lammps.get_thermo(name) for name in _PRESSURES)
        stress = -_BAR * turn @ np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]) @ turn.T
        energy = self._lammps.get_thermo("pe")
        self.results = {
            "energy": energy,
            "free_energy": energy,
            "forces": forces @ turn.T,
            "stress": stress.flat[[0, 4, 8, 5, 2, 1]],
        }

    def _set_up(self, atoms: Atoms) -> None:
        symbols = atoms.get_chemical_symbols()
        types = self._potential.types(symbols)
        self._lammps.commands_list(
            [
                "clear",
                "units metal",
                "atom_modify map array sort 0 0",
                "region box prism 0 10 0 10 0 10 0 0 0",
                f"create_box {len(types)} box",
                "mass * 1",
                "neighbor 0 nsq" if len(atoms) < 50 else "neighbor 0 bin",
                "neigh_modify one 10000",
                f"thermo_style custom pe {' '.join(_PRESSURES)}",
            ]
        )
        numbers = [list(types).index(symbol) + 1 for symbol in symbols]
        self._lammps.create_atoms(len(atoms), None, numbers, [1.0] * 3 * len(atoms))
        # Under names of our own, no character of a file's name can become a part of the command.
        with tempfile.TemporaryDirectory() as folder:
            copies = [Path(folder, f"potential-{number}") for number in range(len(self._contents))]
            for copy, content in zip(copies, self._contents, strict=True):
                copy.write_bytes(content)
            self._lammps.command(f"pair_style {self._potential.style}")
            self._lammps.command(f"pair_coeff * * {self._potential.coefficients(list(map(str, copies)), symbols)}")
        self._numbers = atoms.numbers.tolist()


def has_lammps() -> bool:
    try:
        _open_lammps().close()
    except (ImportError, OSError):  # the second if its library, or that of MPI, does not load
        return False
    return True


def _open_lammps() -> Any:
    # The wheel of LAMMPS is linked to MPICH, but does not look where pip puts that.
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("mpich") or ():
            if file.name == "libmpi.so.12":
                ctypes.CDLL(str(file.locate()), mode=ctypes.RTLD_GLOBAL)
    try:
        from lammps import lammps
    except ImportError as error:
        raise ImportError("this potential needs LAMMPS; `pip install lammps mpich` where the job runs") from error
    return lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
