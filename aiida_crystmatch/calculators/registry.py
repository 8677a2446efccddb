"""ASE calculators by name, built in the folder where a job runs."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from aiida_crystmatch.errors import ParameterError

from .learned import chgnet_calculator, sevennet_calculator
from .model_files import check_unchanged
from .potential_files import EAM_STYLES, pair_style

EAM, ESPRESSO, LAMMPS = "eam", "espresso", "lammps"
NEP, NEP89 = "nep", "nep89"
#: A band with one of these takes seconds or minutes, so that starting a job for each is a notable cost.
CHEAP = ("emt", EAM, LAMMPS, NEP, NEP89, "chgnet", "sevennet")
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


def build_calculator(name: str, parameters: Mapping[str, Any], checksums: Iterable[Sequence[str]] = ()) -> Any:
    """Call the class or function behind `name` with `parameters` as its keyword arguments.

    `checksums` has rows of a path and the SHA-256 that this file must have.
    """
    from ase.calculators.calculator import get_calculator_class

    check_name(name)
    check_unchanged(checksums)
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


def eam_style(potential: str, kind: str | None) -> str:
    """The pair style of an EAM file: the `kind` that was given, or that of its ending."""
    if kind and kind not in EAM_STYLES:
        raise ParameterError(f"kind is {kind!r}; give one of {', '.join(EAM_STYLES)}.")
    return kind or eam_kind(str(potential)) or "eam/alloy"


def _eam(potential: str, kind: str | None = None, elements: Sequence[str] | None = None) -> Any:
    """LAMMPS where it is installed, or else our own EAM, which gives the same more slowly."""
    from .eam import Eam
    from .lammps import Lammps, has_lammps

    style = eam_style(potential, kind)
    if has_lammps():
        return Lammps(potential, elements=elements, style=style)
    return Eam(potential, style, elements)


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
    "chgnet": chgnet_calculator,
    "sevennet": sevennet_calculator,
    ESPRESSO: _espresso,
}
