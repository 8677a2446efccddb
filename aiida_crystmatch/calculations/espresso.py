"""The settings of `pw.x`: one flat mapping of its keywords, and one k-mesh for all cells of a job."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aiida_crystmatch.calculators.kpoints import mesh_with_distance
from aiida_crystmatch.calculators.moments import valence_share
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.ranges import check_range

from .hubbard import hubbard_terms, is_hubbard_keyword
from .job_options import check_tags

ENDS_FORTRAN_TEXT = "'\"\n\r"
DEFAULT_KPOINTS_DISTANCE = 0.2  # 1/Å, with the factor 2π
_MESH_KEYS = ("kpoints", "kpoints_distance")
_DEFAULTS = {"occupations": "smearing", "smearing": "cold", "degauss": 0.02}
_FIXED = {"calculation": "scf", "tprnfor": True, "tstress": True}
_RESERVED = {*_FIXED, "pseudo_dir", "outdir", "ibrav", "nat", "ntyp"}
# They steer the way to self-consistency, or what is written on it. Not so mixing_fixed_ns, which can pick a state.
_NEUTRAL = {
    *("mixing_beta", "mixing_mode", "mixing_ndim", "electron_maxstep", "diagonalization", "startingwfc"),
    *("verbosity", "iprint", "title", "prefix", "disk_io", "wf_collect", "wfcdir", "max_seconds"),
}


def decisive_keywords(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The flat keywords that can change an energy. Without `scf_must_converge`, all can."""
    keywords = _flat(parameters)
    if keywords.get("scf_must_converge", True) is not True:
        return keywords
    keywords.pop("scf_must_converge", None)
    return {key: value for key, value in keywords.items() if key not in _NEUTRAL and not key.startswith("diago_")}


def _flat(parameters: Mapping[str, Any]) -> dict[str, Any]:
    from ase.io.espresso_namelist.keys import pw_keys

    flat: dict[str, Any] = {}
    for key, value in parameters.items():
        flat.update(value if isinstance(value, Mapping) and key.lower() in pw_keys else {key: value})
    return {key.lower(): value for key, value in flat.items()}


def split_parameters(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Check the parameters, flat or in namelists; return the flat keywords, and those that choose the k-mesh."""
    from ase.io.espresso_namelist.keys import pw_keys

    keywords = _flat(parameters)
    mesh = {key: keywords.pop(key) for key in _MESH_KEYS if key in keywords}
    known = {key.lower() for keys in pw_keys.values() for key in keys}
    for key, value in keywords.items():
        if key.split("(")[0] not in known and not is_hubbard_keyword(key):
            raise ParameterError(f"{key!r} is no keyword of pw.x, nor kpoints or kpoints_distance; check its spelling.")
        if key in _RESERVED:
            raise ParameterError(f"{key} is set by the job itself; leave it out.")
        if key.startswith("starting_magnetization"):
            raise ParameterError(f"{key} is set from the magnetic moments; give those instead.")
        if not isinstance(value, str | int | float):
            raise ParameterError(f"{key} is {value!r}; give a number, true, false, or text.")
        if not is_hubbard_keyword(key):  # those are written anew, from the kinds that they name
            check_tags("pw.x", {key: value}, ENDS_FORTRAN_TEXT)
    if "ecutwfc" not in keywords:
        raise ParameterError("pw.x has no cutoff; give ecutwfc in Ry, or a pseudopotential family with cutoffs.")
    check_range("ecutwfc", keywords["ecutwfc"], 1)
    kpoint_mesh(mesh, np.eye(3)[None])
    smeared = keywords.get("occupations", "smearing") == "smearing"
    return {**(_DEFAULTS if smeared else {}), **keywords}, mesh


def kpoint_mesh(choice: Mapping[str, Any], cells: np.ndarray) -> list[int]:
    """The mesh that was given, or the coarsest that keeps `kpoints_distance` in every one of the cells."""
    if "kpoints" in choice:
        mesh = choice["kpoints"]
        if not isinstance(mesh, list | tuple) or len(mesh) != 3 or "kpoints_distance" in choice:
            raise ParameterError(f"kpoints is {mesh!r}; give three whole numbers, or else kpoints_distance.")
        for count in mesh:
            check_range("an entry of kpoints", count, 1, whole=True)
        return list(mesh)
    distance = choice.get("kpoints_distance", DEFAULT_KPOINTS_DISTANCE)
    check_range("kpoints_distance", distance, 0.01)
    return mesh_with_distance(cells, distance)


def calculator_arguments(
    parameters: Mapping[str, Any], cells: np.ndarray, atoms: int, kinds: Mapping[str, str]
) -> dict[str, Any]:
    """The arguments of `pw_calculator` but for the command; `kinds` gives the element of each kind."""
    keywords, mesh = split_parameters(parameters)
    plain = {key: value for key, value in keywords.items() if not is_hubbard_keyword(key)}
    return {
        "input_data": {"conv_thr": 2e-10 * atoms, "disk_io": "low", **plain, **_FIXED},
        "kpts": kpoint_mesh(mesh, cells),
        "kpoints_distance": None if "kpoints" in mesh else mesh.get("kpoints_distance", DEFAULT_KPOINTS_DISTANCE),
        "hubbard": hubbard_terms(keywords, kinds),
    }


def starting_magnetization(
    moments: Mapping[str, float], kinds: Mapping[str, str], pseudos: Mapping[str, Any]
) -> dict[str, float]:
    """The kinds' moments in Bohr magnetons as shares of the valence electrons, which every pw.x reads alike."""
    return {kind: valence_share(moment / pseudos[kinds[kind]].z_valence) for kind, moment in moments.items()}
