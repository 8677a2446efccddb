"""The parser of `RelaxCalculation`."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from aiida_crystmatch.barriers.findings import phase_change
from aiida_crystmatch.data.structures import structure_from_node

from .job import JobParser


class RelaxParser(JobParser):
    """Turn a result into the relaxed structure."""

    def attach(self, result: dict[str, Any]) -> ExitCode | None:
        if "cell" not in result:
            return None
        given = self.node.inputs.structure
        relaxed = given.clone()
        relaxed.reset_cell(result["cell"])
        relaxed.reset_sites_positions(result["positions"])
        self.out("structure", relaxed)
        cost = {name: result[name] for name in ("force_calls", "seconds_per_call")}
        self.out("cost", orm.Dict({**cost, "atoms": len(given.sites)}))
        change = phase_change(structure_from_node(given), structure_from_node(relaxed))
        return self.exit_codes.ERROR_OTHER_PHASE.format(message=change) if change else None
