"""One job for each front, between phases that are relaxed and checked as for a band."""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessSpec, ToContext

from aiida_crystmatch.calculations.front import FrontCalculation, check_mesh, prepare_layer, rank_fronts
from aiida_crystmatch.calculations.job import refusal
from aiida_crystmatch.columns import FRONT_NOTES, FRONT_STATUS
from aiida_crystmatch.engine.causes import cause, exit_label
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.tasks.front_records import PASSAGES
from aiida_crystmatch.tasks.records import FAILED

from .adapters import DEFAULT_ADAPTER
from .barriers import BarriersWorkChain

__all__ = ["FrontsWorkChain"]


def check_front_inputs(inputs: Mapping[str, Any]) -> None:
    """Refuse inputs of `BarriersWorkChain` that can give no front."""
    if "adapter" in inputs and inputs["adapter"].value != DEFAULT_ADAPTER:
        raise ParameterError(f"a front needs an ASE calculator, and so the adapter {DEFAULT_ADAPTER}; choose that.")
    check_mesh(inputs.get("neb", {}).get("ssneb", {}).get("calculator", {}))


def _check_inputs(inputs: Mapping[str, Any]) -> None:
    check_front_inputs(inputs)
    candidates = inputs.get("candidates", {})
    if (
        candidates.keys() != inputs.get("planes", {}).keys()
        or len({node.get_crystals() for node in candidates.values()}) > 1
    ):
        raise ParameterError("give the candidates of one pair of phases, and a plane for each by the same key.")


class FrontsWorkChain(BarriersWorkChain):
    """Find the misfit, the interface energy and the barriers of each candidate on its plane, and rank them."""

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        del spec.inputs["paths"], spec.outputs["ranking"], spec.outputs["barriers"]
        spec.input_namespace("planes", valid_type=orm.Dict, dynamic=True, help="As `choose_fronts` gives them.")
        spec.input_namespace(
            "cuts", valid_type=orm.List, dynamic=True, required=False, help="By the same keys: the only cut to try."
        )
        of_bands: Any = spec.inputs.validator
        spec.inputs.validator = lambda inputs, port: refusal(_check_inputs)(inputs, port) or of_bands(inputs, port)
        spec.output("fronts", valid_type=orm.Dict, help="`rows`: one for each front, in their Pareto order.")
        spec.output_namespace(
            "front_paths", dynamic=True, required=False, help="By key: its `plate`, `first_layer` and `growth`."
        )

    def queue_matches(self, keys: list[str]) -> None:
        for key in keys:
            if (relaxed := self.relaxed_phases(key)) is None:
                continue
            inputs = {"candidate": self.inputs.candidates[key], "plane": self.inputs.planes[key], **relaxed}
            settings = self.inputs.neb["ssneb"].get("parameters")
            node = self.call_once(
                f"prepare_{key}", prepare_layer, options=self.inputs.band, settings=settings, **inputs
            )
            if node.is_finished_ok:
                self.ctx.prepared[key] = node.outputs.result
            else:
                self.fail_match(key, "ERROR_NO_BAND", str(node.exit_message), node)
        self.queue(key for key in keys if key in self.ctx.prepared)

    def run_matches(self) -> ExitCode | ToContext | None:
        waiting = self.run_tasks(FrontCalculation, self._inputs_of_front)
        for key, job in self.ended_tasks().items():
            if "results" in job.outputs:
                self.ctx.barriers[key] = job
            else:
                self.fail_match(key, exit_label(job), cause(job), job)
        self.show_progress("Fronts")
        return waiting

    def rank(self) -> ExitCode | None:
        keys = list(self.inputs.get("candidates", {}))
        nodes = {f"candidate_{key}": self.inputs.candidates[key] for key in keys}
        nodes |= {f"plane_{key}": self.inputs.planes[key] for key in keys}
        nodes |= {f"results_{key}": job.outputs.results for key, job in self.ctx.barriers.items()}
        nodes |= {"calculator": self.inputs.neb["ssneb"]["calculator"]["name"]}
        nodes["phases"] = self.examined(keys[0]).get("verdict") if keys else None
        table = self.call_once("rank", rank_fronts, failures=orm.Dict(self.ctx.failures), **nodes).outputs.result
        self.out("fronts", table)
        for key, job in self.ctx.barriers.items():
            if paths := {name: job.outputs[name] for name in ("plate", *PASSAGES) if name in job.outputs}:
                self.out(f"front_paths.{key}", paths)
        if keys and all(row[FRONT_STATUS] == FAILED for row in table["rows"]):
            return self.exit_codes.ERROR_ALL_BANDS_FAILED.format(message=table["rows"][0][FRONT_NOTES])
        return None

    def _inputs_of_front(self, key: str) -> dict[str, Any]:
        inputs = {**self.neb_inputs()["ssneb"], "layer": self.ctx.prepared[key], **self.allowance()}
        known = {"quality": self.examined(key).get("quality"), "cut": self.inputs.get("cuts", {}).get(key)}
        return inputs | {name: node for name, node in known.items() if node is not None}
