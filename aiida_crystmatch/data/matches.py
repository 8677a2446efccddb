"""How a node holds matches: the crystals as JSON, and the rest as flat arrays."""

from __future__ import annotations

import dataclasses
import json
from typing import Any

import numpy as np

from aiida_crystmatch.matching import Crystal, CSMList, SLMList
from aiida_crystmatch.matching.metric import ShuffleMetric

from .base import VersionedData, attribute

_CRYSTALS = "crystals.json"


class MatchData(VersionedData):
    """Matches between two crystals. Loading repeats no symmetry search and no lattice reduction.

    The crystals of format 1 lack `is_layer`, `stands_for` and `file_axes`, and get their defaults.
    """

    FORMAT_VERSION = 2

    formula = attribute("formula", "The reduced formula of both phases.")
    initial_space_group = attribute("initial_space_group", "The number of the initial phase's space group.")
    final_space_group = attribute("final_space_group", "The number of the final phase's space group.")

    @property
    def transition(self) -> str:
        """Such as "CsCl Fm-3m → Pm-3m"."""
        return "{formula} {initial_space_group_symbol} → {final_space_group_symbol}".format_map(
            self.base.attributes.all
        )

    def get_crystals(self) -> tuple[Crystal, Crystal]:
        """The initial and the final crystal, as the matches refer to them."""
        self.check_format()
        stored = json.loads(self.base.repository.get_object_content(_CRYSTALS, mode="rb"))
        return _crystal(stored["initial"]), _crystal(stored["final"])

    def _put_slms(self, slms: SLMList) -> None:
        phases = {"initial": slms.initial, "final": slms.final}
        names = [each.name for each in dataclasses.fields(Crystal) if each.compare]
        stored = {phase: {name: getattr(crystal, name) for name in names} for phase, crystal in phases.items()}
        text = json.dumps(stored, default=np.ndarray.tolist)
        self.base.repository.put_object_from_bytes(text.encode(), _CRYSTALS)
        self.base.attributes.set("formula", slms.initial.formula)
        for name, crystal in phases.items():
            self.base.attributes.set(f"{name}_space_group", crystal.space_group_number)
            self.base.attributes.set(f"{name}_space_group_symbol", crystal.space_group_symbol)
            self.base.attributes.set(f"{name}_primitive_atoms", len(crystal))
        self.set_array("imt", _narrow(slms.imt))
        self.set_array("reduction", _narrow(slms.reduction))
        self.set_array("rmss", slms.rmss)
        if slms.elastic is not None:
            self.set_array("strain_energy", slms.strain_energy)
            self.set_array("elastic", slms.elastic)

    def _get_slms(self) -> SLMList:
        imt, reduction = (self.read_array(name).astype(np.int32) for name in ("imt", "reduction"))
        elastic = self.read_array("elastic") if "elastic" in self.get_arraynames() else None
        energy = np.full(len(imt), np.nan) if elastic is None else self.read_array("strain_energy")
        return SLMList(*self.get_crystals(), imt, reduction, self.read_array("rmss"), energy, elastic)

    def _put_csms(self, csms: CSMList) -> None:
        csms = csms.compact()
        self._put_slms(csms.slms)
        self.set_array("slm_index", _narrow(csms.slm_index))
        self.set_array("distance", csms.distance)
        self.set_array("targets", _narrow(csms.targets))
        # Pairs, since an attribute refuses a key with a dot, which a species label may have.
        weights = [[*pair] for pair in sorted(csms.metric.weights.items())]
        self.base.attributes.set_many({"weights": weights, "norm": csms.metric.norm})

    def _get_csms(self) -> CSMList:
        attributes = self.base.attributes
        return CSMList.from_targets(
            self._get_slms(),
            self.read_array("slm_index").astype(np.int64),
            self.read_array("distance"),
            self.read_array("targets").astype(np.int16, copy=False),
            ShuffleMetric(
                {name: float(weight) for name, weight in attributes.get("weights")}, float(attributes.get("norm"))
            ),
        )


def _crystal(stored: dict[str, Any]) -> Crystal:
    names = {name: tuple(stored[name]) for name in ("species", "elements")}
    arrays = {name: np.array(value) for name, value in stored.items() if isinstance(value, list)}
    return Crystal(**(stored | arrays | names))


def _narrow(integers: np.ndarray) -> np.ndarray:
    """The same integers in the smallest signed type that holds them."""
    largest = max(int(integers.max(initial=0)), -int(integers.min(initial=0)))
    return integers.astype(np.min_scalar_type(-largest - 1), copy=False)
