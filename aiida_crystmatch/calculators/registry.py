"""ASE calculators by name, built in the folder where a job runs."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from aiida_crystmatch.errors import ParameterError

from .potential_files import pair_style

EAM, ESPRESSO, LAMMPS = "eam", "espresso", "lammps"
NEP, NEP89 = "nep", "nep89"
EAM_KINDS = {".eam.fs": "eam/fs", ".fs": "eam/fs", ".eam.alloy": "eam/alloy", ".alloy": "eam/alloy", ".eam": "eam"}

_IMPORT_PATH = re.compile(r"(?!\d)\w+(\.(?!\d)\w+)*:(?!\d)\w+(\.(?!\d)\w+)*")


def check_name(name: str) -> None:
    """Refuse a name that stands for no calculator. An import path is tried only where the job runs."""
    from ase.calculators.names import names

    if name not in _BUILDERS and name not in names and not _IMPORT_PATH.fullmatch(name):
        raise ParameterError(
            f"{name!r} is no calculator; give one of {', '.join(['emt', *_BUILDERS])}, another of ASE's names, "
            "or an import path such as mace.calculators:mace_mp."
        )


def build_calculator(name: str, parameters: Mapping[str, Any]) -> Any:
    """Call the class or function behind `name` with `parameters` as its keyword arguments."""
    from ase.calculators.calculator import get_calculator_class

    check_name(name)
    if ":" not in name:
        return (_BUILDERS.get(name) or get_calculator_class(name))(**parameters)
    module, path = name.split(":")
    builder: Any = importlib.import_module(module)
    for attribute in path.split("."):
        builder = getattr(builder, attribute)
    return builder(**parameters)


def calculator_of_file(filename: str) -> str | None:
    """The calculator that reads a potential file with this ending."""
    if eam_kind(filename):
        return EAM
    if re.fullmatch(r"nep.*\.txt|.*\.nep", Path(filename).name.lower()):
        return NEP
    return LAMMPS if pair_style(filename) else None


def eam_kind(filename: str) -> str | None:
    """The format of an EAM file, by LAMMPS's endings."""
    return next((kind for ending, kind in EAM_KINDS.items() if filename.lower().endswith(ending)), None)


def _eam(potential: str, kind: str | None = None) -> Any:
    """matscipy's EAM, which is 20 times as quick as ASE's."""
    from ase.data import atomic_numbers
    from matscipy.calculators.eam import EAM as TabulatedEAM
    from matscipy.calculators.eam import read_eam, write_eam

    kind = kind or eam_kind(potential) or "eam/alloy"
    if kind == "eam":
        from ase.calculators.eam import EAM as SingleElementEAM

        return SingleElementEAM(potential=potential, form="eam")
    source, header, *tables = read_eam(potential, kind=kind)
    numbers = [atomic_numbers[symbol] for symbol in header.symbols]
    if numbers != list(header.atomic_numbers):
        # LAMMPS goes by the symbols, so many published files have wrong atomic numbers; matscipy goes by those.
        potential = f"renumbered-{Path(potential).name}"
        write_eam(source, header._replace(atomic_numbers=numbers), *tables, potential, kind=kind)
    return TabulatedEAM(potential, kind=kind)


def _chgnet(**parameters: Any) -> Any:
    from chgnet.model.dynamics import CHGNetCalculator

    return CHGNetCalculator(**parameters)


def _sevennet(model: str = "7net-0", **parameters: Any) -> Any:
    from sevenn.calculator import SevenNetCalculator

    return SevenNetCalculator(model, **parameters)


def _lammps(**parameters: Any) -> Any:
    from .lammps import Lammps

    return Lammps(**parameters)


def _nep(potential: str, backend: str = "cpu") -> Any:
    from .nep import nep_calculator

    return nep_calculator(potential, backend)


def _nep89(backend: str = "cpu") -> Any:
    from .nep import nep89_file, nep_calculator

    return nep_calculator(str(nep89_file()), backend)


def _espresso(**parameters: Any) -> Any:
    from .espresso import pw_calculator

    return pw_calculator(**parameters)


_BUILDERS: dict[str, Callable[..., Any]] = {
    EAM: _eam,
    LAMMPS: _lammps,
    NEP: _nep,
    NEP89: _nep89,
    "chgnet": _chgnet,
    "sevennet": _sevennet,
    ESPRESSO: _espresso,
}
