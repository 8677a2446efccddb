"""From structures to the crystals that are matched: which atoms count as one species, and what is a layer."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from aiida_crystmatch.errors import ParameterError, StructureError
from aiida_crystmatch.kinds import moments_of, site_labels

from . import layers
from .crystal import DEFAULT_SYMPREC, Crystal

if TYPE_CHECKING:
    from pymatgen.core import IStructure

_FULL = 2e-3  # how far from one the occupancies of a merged site may add up


def make_crystal(
    structure: IStructure,
    symprec: float = DEFAULT_SYMPREC,
    match_kinds: bool = False,
    *,
    merge_species: Sequence[str] = (),
    ignore_species: Sequence[str] = (),
    layer: bool = False,
    bulk: bool = False,
    axes: str = "standard",
) -> Crystal:
    """The crystal of a pymatgen structure, under the options of the command that have these names.

    Each of `merge_species`, such as "Fe,Ni", becomes its first element. With a wide vacuum, a structure is a layer.
    """
    if layer and bulk:
        raise ParameterError("layer and bulk contradict each other; give one of them.")
    is_layer = layer or (not bulk and layers.is_layer(structure))
    simple, change = simplify(structure, merge_species, ignore_species)
    species = site_labels(simple) if match_kinds else None
    crystal = Crystal.from_structure(simple, symprec=symprec, species=species, layer=is_layer)
    crystal = replace(crystal, stands_for=change, moments=moments_of(simple, species))
    if axes == "file":
        cell = np.rint(structure.lattice.matrix @ np.linalg.inv(crystal.lattice)).astype(np.int64)
        if is_layer:
            cell[np.abs(cell[:, 2]).argmax()] = np.sign(cell[:, 2].sum()) * np.array([0, 0, 1])
        crystal = replace(crystal, file_axes=cell)
    return crystal


def as_one_kind(structures: Sequence[IStructure], options: dict[str, Any]) -> dict[str, Any]:
    """The options of `make_crystal` under which these structures are layers only if all of them are."""
    if options.get("layer") or all(map(layers.is_layer, structures)):
        return options
    return options | {"bulk": True}


def element_groups(name: str, texts: Sequence[str]) -> list[list[str]]:
    """The elements of each text such as "Fe,Ni"."""
    from pymatgen.core import Element

    if isinstance(texts, str) or not all(isinstance(text, str) for text in texts):
        raise ParameterError(f"{name} is {texts!r}; give a list, such as ['Fe,Ni'].")
    groups = [re.split(r"[\s,+]+", text.strip()) for text in texts]
    for symbol, count in Counter(symbol for group in groups for symbol in group).items():
        if not Element.is_valid_symbol(symbol) or count > 1:
            raise ParameterError(f"{name} has {symbol!r}; name elements, each once, as in Fe,Ni.")
    return groups


def simplify(
    structure: IStructure, merge_species: Sequence[str] = (), ignore_species: Sequence[str] = ()
) -> tuple[IStructure, str]:
    """The structure with species merged and left out, and what that changed, in words."""
    from pymatgen.core import Structure

    merged = element_groups("merge_species", merge_species)
    ignored = [symbol for group in element_groups("ignore_species", ignore_species) for symbol in group]
    if single := [group for group in merged if len(group) < 2]:
        raise ParameterError(f"merge_species has {single[0][0]} alone; name two elements or more, as in Fe,Ni.")
    names = {symbol: group[0] for group in merged for symbol in group[1:]}
    present = {element.symbol for element in structure.composition}
    changes = [f"{symbol} counts as {names[symbol]}" for symbol in names if symbol in present]
    changes += [f"{symbol} is left out" for symbol in ignored if symbol in present]
    if not changes:
        return structure, ""
    sites, species, labels = [], [], []
    for site in structure:
        shares: defaultdict[str, float] = defaultdict(float)
        for kind, share in site.species.items():
            shares[names.get(kind.symbol, kind.symbol)] += share
        held = {
            symbol: 1 if abs(share - 1) < _FULL else share for symbol, share in shares.items() if symbol not in ignored
        }
        if held:
            sites.append(site)
            species.append(held)
            labels.append(next(iter(held)) if set(held) & set(names.values()) else site.label)
    if not sites:
        raise StructureError(f"without {', '.join(ignored)} it has no atoms; ignore fewer species.")
    properties = {name: [site.properties.get(name) for site in sites] for name in structure.site_properties}
    positions = [site.frac_coords for site in sites]
    return Structure(structure.lattice, species, positions, labels=labels, site_properties=properties), ", ".join(
        changes
    )


def check_real_atoms(*crystals: Crystal) -> None:
    """Refuse to give a calculator crystals whose species were merged or left out."""
    if changed := [crystal.stands_for for crystal in crystals if crystal.stands_for]:
        raise ParameterError(
            f"a calculator needs the real atoms, and in this match {changed[0]}; search again between ordered "
            "structures of one composition, without --merge-species and --ignore-species."
        )


def common_moments(crystals: Sequence[Crystal]) -> dict[str, float]:
    """For each species of the first crystal, its magnetic moment in the first crystal that has one."""
    moments = {name: moment for crystal in reversed(crystals) for name, moment in crystal.moments.items()}
    return {name: moment for name, moment in moments.items() if name in crystals[0].species}
