"""`pw.x` as an ASE calculator whose species are the kinds, with DFT+U in the form that its version reads."""

from __future__ import annotations

import functools
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.espresso import EspressoProfile, EspressoTemplate
from ase.calculators.genericfileio import GenericFileIOCalculator
from ase.data import atomic_masses, atomic_numbers
from ase.io.espresso_namelist.namelist import Namelist

from aiida_crystmatch.kinds import KIND, plain_names

from .espresso_files import ESPRESSO_FOLDER, PSEUDO_FOLDER
from .kpoints import mesh_with_distance
from .moments import check_spin, valence_share

FIRST_WITH_HUBBARD_CARD = (7, 1)
_LONGEST_NAME = 3  # of a species, before pw.x 7
_OF_SPIN = {"nspin", "noncolin", "tot_magnetization"}
# The density of the last call is a better start than atoms only within this strain and so many Å.
_SAME_CELL, _NEAR = 1e-3, 0.05
_MIXING_BETA, _ELECTRON_MAXSTEP = 0.7, 100  # the defaults of pw.x


class PwCalculator(GenericFileIOCalculator):
    kpoints_distance: float | None = None  #: None if the mesh was given

    def choose_mesh(self, cell: np.ndarray) -> None:
        if self.kpoints_distance is not None:
            self.parameters["kpts"] = mesh_with_distance(cell[None], self.kpoints_distance)

    def calm_down(self) -> None:
        """Let the next call, and only that, mix half as much and take twice the steps."""
        self.template.gentle = True


def pw_calculator(command: Sequence[str], kpoints_distance: float | None = None, **parameters: Any) -> PwCalculator:
    """`parameters` are those of `pw_input`."""
    profile = EspressoProfile(shlex.join(command), pseudo_dir=f"../{PSEUDO_FOLDER}")
    template = _Template(command)
    calculator = PwCalculator(template=template, profile=profile, directory=ESPRESSO_FOLDER, parameters=parameters)
    calculator.kpoints_distance = kpoints_distance
    return calculator


def pw_input(
    atoms: Atoms,
    input_data: Mapping[str, Any],
    kpts: Sequence[int],
    hubbard: Mapping[str, Any] | None = None,
    as_card: bool = False,
    gentle: bool = False,
) -> str:
    """The text of an input file. The initial moments of `atoms` are shares of their valence electrons.

    `hubbard` holds the `projection`, and `terms` as rows of U or J0, a kind, its shell and the value in eV.
    """
    elements = atoms.get_chemical_symbols()
    kinds = atoms.arrays[KIND].tolist() if KIND in atoms.arrays else elements
    names = plain_names(kinds, elements, _LONGEST_NAME)
    numbers = {kind: number for number, kind in enumerate(names, 1)}
    namelist = Namelist({**input_data, "pseudo_dir": f"../{PSEUDO_FOLDER}"})
    namelist.to_nested("pw")
    system, moments = namelist["system"], atoms.get_initial_magnetic_moments()
    check_spin(system, moments)
    if gentle:
        electrons = namelist["electrons"]
        electrons["mixing_beta"] = electrons.get("mixing_beta", _MIXING_BETA) / 2
        electrons["electron_maxstep"] = 2 * electrons.get("electron_maxstep", _ELECTRON_MAXSTEP)
    system.update(ibrav=0, nat=len(atoms), ntyp=len(names))
    if moments.any() and not system.get("noncolin"):
        system["nspin"] = 2
    lines = ["ATOMIC_SPECIES"]
    for kind, name in names.items():
        element, moment = elements[kinds.index(kind)], moments[kinds.index(kind)]
        lines.append(f"{name} {atomic_masses[atomic_numbers[element]]} {element}.upf")
        if moments.any() or system.get("nspin") == 2:
            system[f"starting_magnetization({numbers[kind]})"] = valence_share(moment)
    lines += ["K_POINTS automatic", "{} {} {} 0 0 0".format(*kpts), "CELL_PARAMETERS angstrom", *map(_row, atoms.cell)]
    lines.append("ATOMIC_POSITIONS angstrom")
    lines += [f"{names[kind]} {_row(position)}" for kind, position in zip(kinds, atoms.positions, strict=True)]
    if hubbard and as_card:
        lines.append(f"HUBBARD {hubbard['projection']}")
        lines += [f"{term} {names[kind]}-{shell} {value}" for term, kind, shell, value in hubbard["terms"]]
    elif hubbard:
        system.update(lda_plus_u=True, u_projection_type=hubbard["projection"])
        for term, kind, _, value in hubbard["terms"]:
            system[f"hubbard_{term.lower()}({numbers[kind]})"] = value
    return namelist.to_string() + "\n".join([*lines, ""])


def _row(vector: Sequence[float]) -> str:
    return " ".join(f"{value:.14f}" for value in vector)


class _Template(EspressoTemplate):
    def __init__(self, command: Sequence[str]) -> None:
        super().__init__()
        self._command = command
        self.gentle = False  #: for the next input
        self._written: Atoms | None = None
        self._last: Atoms | None = None  # those of the last call, if it succeeded

    def write_input(self, profile: Any, directory: Path, atoms: Atoms, parameters: Any, properties: Any) -> None:
        as_card = bool(parameters.get("hubbard")) and self._version >= FIRST_WITH_HUBBARD_CARD
        gentle, self.gentle = self.gentle, False
        if not gentle and self._can_start_from_last(atoms, parameters):
            parameters = {**parameters, "input_data": {"startingpot": "file", **parameters["input_data"]}}
        self._last, self._written = None, atoms.copy()
        text = pw_input(atoms, **parameters, as_card=as_card, gentle=gentle)
        (directory / self.inputname).write_text(text, encoding="utf-8")

    def read_results(self, directory: Any) -> Any:
        results = super().read_results(directory)
        self._last = self._written
        for file in Path(directory).glob("*.save/wfc*"):  # large, and the next call's k-points may differ
            file.unlink()
        return results

    def _can_start_from_last(self, atoms: Atoms, parameters: Mapping[str, Any]) -> bool:
        """A density that has spin or U could hold a state that a fresh start would not find."""
        keywords, last = parameters["input_data"], self._last
        if last is None or list(last.symbols) != list(atoms.symbols) or keywords.get("disk_io") == "none":
            return False
        if atoms.get_initial_magnetic_moments().any() or parameters.get("hubbard") or keywords.keys() & _OF_SPIN:
            return False
        strain = np.abs(np.linalg.solve(last.cell[:], atoms.cell[:]) - np.eye(3)).max()
        return strain < _SAME_CELL and np.abs(atoms.positions - last.positions).max() < _NEAR

    @functools.cached_property
    def _version(self) -> tuple[int, int]:
        """Without an input, pw.x prints its version and stops."""
        run = subprocess.run(self._command, cwd=ESPRESSO_FOLDER, input="", capture_output=True, text=True, check=False)
        if (found := re.search(r"Program PWSCF v\.\s*(\d+)\.(\d+)", run.stdout)) is None:
            raise RuntimeError(f"pw.x did not print its version, which DFT+U depends on: {run.stderr.strip()[-300:]}")
        return int(found[1]), int(found[2])
