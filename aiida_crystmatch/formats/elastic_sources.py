"""What a file says about an elastic tensor, before a crystal is looked at: text, OUTCAR, CSMCAR or JSON."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.errors import FormatError

from .csmcar import is_csmcar, parse_csmcar
from .documents import find_structures, load_json, walk
from .elastic_programs import find_in_output
from .elastic_text import UNITS, Constants, parse_tensor, stated_units, unknown_unit
from .vasp import starting_structure

if TYPE_CHECKING:
    from pymatgen.core import Structure

_TABLE_KEYS = ("raw", "elastic_tensor_original", "input_array", "voigt", "stiffness", "cij", "elastic_constants")
_STIFFEST_IN_EV = 9.0  # eV/Å³; diamond has 6.7


@dataclass
class Source:
    """The numbers of a file, in its own unit and Voigt order."""

    tensor: np.ndarray | Constants
    axes: str | None = None  #: "ieee" or "structure", where the file says so
    units: dict[float, str] = field(default_factory=dict)  #: those named, by their size in GPa
    own: tuple[Structure, np.ndarray] | None = None  #: the file's own structure, and the tensor in its axes
    raw: np.ndarray | None = None  #: the same tensor as computed, beside one in IEEE axes
    notes: list[str] = field(default_factory=list)
    unknown_unit: str | None = None  #: text that looks like a unit, where no known one is named


def parse_source(text: str, phase: str | None, choice: str = "") -> Source:
    """`choice` is the index of a tensor in an output that holds several."""
    if choice and not find_in_output(text, choice):
        raise FormatError("only a program's output with several tensors has any to choose from; remove the @.")
    if is_csmcar(text):
        return _from_csmcar(text, phase)
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        return _from_json(load_json(text))
    if re.search(r"ELASTIC MODULI.*\(kBar\)|\A\s*vasp\.[0-9]", text):
        return _from_outcar(text)
    if (found := find_in_output(text, choice)) is None:
        return _from_text(text)
    source = Source(found.tensor, _declared_axes(text) or found.axes, found.units, notes=list(found.notes))
    source.unknown_unit = None if found.units else unknown_unit(text)
    return _with_hint(source, text)


def _declared_axes(text: str) -> str | None:
    declared = set(re.findall(r"\baxes *[:=] *(ieee|structure)\b", text.lower()))
    if len(declared) > 1:
        raise FormatError("it has both 'axes: IEEE' and 'axes: structure'; keep one, which holds for the whole file.")
    return next(iter(declared), None)


def _from_csmcar(text: str, phase: str | None) -> Source:
    """The format has no unit, so one in a comment does not count."""
    if phase is None:
        raise FormatError("a CSMCAR has a block for each phase; choose one with phase='initial' or phase='final'.")
    csmcar = parse_csmcar(text)
    if (tensor := csmcar.initial_elastic if phase == "initial" else csmcar.final_elastic) is None:
        raise FormatError(f"the block '{phase} elastic tensor:' is missing or empty; give the tensors of both phases.")
    return Source(tensor, _declared_axes(text))


def _from_text(text: str) -> Source:
    source = Source(parse_tensor(text), _declared_axes(text), stated_units(text))
    source.unknown_unit = None if source.units else unknown_unit(text)
    return _with_hint(source, text)


def _with_hint(source: Source, text: str) -> Source:
    if not source.axes and isinstance(source.tensor, np.ndarray) and "ieee" in text.lower():
        source.notes.append("The file mentions IEEE; if the table is in those axes, add the line 'axes: IEEE'.")
    return source


def _from_outcar(text: str) -> Source:
    for title in ("TOTAL ELASTIC MODULI", "SYMMETRIZED ELASTIC MODULI", "ELASTIC MODULI  (kBar)"):
        if (start := text.rfind(title)) >= 0:
            break
    else:
        raise FormatError("this OUTCAR has no TOTAL ELASTIC MODULI; let VASP finish a run with IBRION = 6, ISIF = 3.")
    block = re.match(r"(?s).{0,2000}?(\n\s*ZX +[-0-9][^\n]*|$)|.{2000}", text[start:])[0]  # type: ignore[index]
    source = Source(parse_tensor("\n" * text.count("\n", 0, start) + block), _declared_axes(text), {0.1: "kBar"})
    if not title.startswith("TOTAL"):
        source.notes.append("The OUTCAR has no TOTAL ELASTIC MODULI, so these lack the relaxation of the ions.")
    if isinstance(source.tensor, np.ndarray) and (structure := starting_structure(text[:start])):
        source.own = structure, source.tensor
    return source


def _from_json(document: Any) -> Source:
    """The Materials Project's `ieee_format` and `raw` were once `elastic_tensor` and `elastic_tensor_original`."""
    objects = []
    for item in walk(document):
        item.pop("compliance_tensor", None)  # it has the same keys
        if isinstance(item.get("_units"), dict) and "elastic_tensor" in item["_units"]:  # matcalc's
            item["unit"] = item.pop("_units")["elastic_tensor"]
        objects.append({key.lower(): value for key, value in item.items()})
    found = []
    for item in objects:
        is_legacy = "elastic_tensor_original" in item or "g_vrh" in item
        ieee = _matrix(item, ("ieee_format", "elastic_tensor") if is_legacy else ("ieee_format",))
        raw = _matrix(item, _TABLE_KEYS if is_legacy else (*_TABLE_KEYS, "elastic_tensor"))
        if (tensor := raw if ieee is None else ieee) is not None:
            found.append((tensor, ieee, raw))
    words = "\n".join(f"{key}: {value}" for item in objects for key, value in item.items() if _is_remark(key, value))
    if len(found) > 1:
        raise FormatError(f"it holds {len(found)} elastic tensors; keep only the record of this phase.")
    if not found and not re.search("^c_?[1-6]{2}:", words, re.MULTILINE):
        raise FormatError("the JSON holds no elastic tensor; give ieee_format or raw as 6×6 lists, or C11, C12, ….")
    if not found:
        return _from_text(words)
    tensor, ieee, raw = found[0]
    source = Source(tensor, _declared_axes(words) if ieee is None else "ieee", stated_units(words), raw=raw)
    source.unknown_unit = None if source.units else unknown_unit(words)
    if not source.units and any("bulk_modulus_vrh" in item and "residuals_sum" in item for item in objects):
        # matcalc gives eV/Å³, and GPa only on request.
        is_gpa = np.abs(tensor).max() > _STIFFEST_IN_EV
        source.units = {1.0: "GPa"} if is_gpa else {UNITS["eV/A3"]: "eV/A3"}
        source.notes.append(
            "It was taken as a result of matcalc, which names no unit; check the size of its constants."
        )
    if ieee is not None:
        source.units = source.units or {1.0: "GPa"}
    structures = [find_structures(item["structure"]) for item in objects if isinstance(item.get("structure"), dict)]
    if raw is not None and structures and structures[0]:
        source.own = structures[0][0], raw
    return source


def _is_remark(key: str, value: Any) -> bool:
    return bool(re.fullmatch("units?|axes|c_?[1-6]{2}", key)) and not isinstance(value, dict | list)


def _matrix(item: dict[str, Any], keys: tuple[str, ...]) -> np.ndarray | None:
    for key in keys:
        values = item.get(key)
        if isinstance(values, dict) and values.get("@module") == "numpy":
            values = values.get("data")
        if not isinstance(values, list):
            continue
        try:
            array = np.array(values, dtype=float)
        except (TypeError, ValueError, OverflowError):
            array = np.empty(0)
        if array.shape == (3, 3, 3, 3):
            first, second = np.array([0, 1, 2, 1, 2, 0]), np.array([0, 1, 2, 2, 0, 1])
            array = array[first[:, None], second[:, None], first, second]
        if array.shape != (6, 6) or not np.isfinite(array).all():
            raise FormatError(f"{key} is no 6×6 table of numbers; give six lists of six.")
        return array
    return None
