"""The steps of `CrystMatchWorkChain` that need a calculator: before the search, and after it."""

from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.engine import ExitCode, ToContext

from aiida_crystmatch.barriers.plan import Plan, Records
from aiida_crystmatch.barriers.ranking import lowest_rows
from aiida_crystmatch.calculations.arguments import slm_arguments
from aiida_crystmatch.calculations.coexistence import CoexistenceCalculation
from aiida_crystmatch.calculations.elastic import ElasticCalculation
from aiida_crystmatch.calculations.outcomes import NO_PRESSURE
from aiida_crystmatch.calculations.relax import RelaxCalculation, for_layer
from aiida_crystmatch.data.structures import structure_from_node
from aiida_crystmatch.engine.causes import cause
from aiida_crystmatch.engine.inputs import copy_inputs
from aiida_crystmatch.engine.pool import PooledWorkChain
from aiida_crystmatch.matching.layers import layer_plane
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.settings import PHASES

from .adapters import DEFAULT_ADAPTER, NebAdapter, load_adapter
from .barriers import BarriersWorkChain
from .match_inputs import band_options_of
from .survey import SurveyWorkChain


class EnergySteps(PooledWorkChain):
    """They fill `ctx.phases` for the search, and take its lists and its `candidates` from the context."""

    def should_find_pressure(self) -> bool:
        return bool(self.inputs.get("coexistence_calculation") or self.inputs.get("barriers", {}).get(COEXISTENCE))

    def queue_coexistence(self) -> None:
        self.queue([COEXISTENCE])

    def find_pressure(self) -> ExitCode | ToContext | None:
        inputs = copy_inputs(self.inputs.get("coexistence_calculation") or self._relaxation_inputs())
        (order,) = Plan(budget=self._budget, coexistence=True).next_orders(Records())
        if order.max_calls is not None:
            inputs["max_calls"] = orm.Int(order.max_calls)
        return self.run_jobs(1, CoexistenceCalculation, lambda _: inputs | self.given(*PHASES))

    def inspect_pressure(self) -> ExitCode | None:
        job = self.ctx.jobs[COEXISTENCE][-1]
        if not job.is_finished_ok:
            return self.exit_codes[NO_PRESSURE.label].format(message=cause(job))
        self.ctx.coexistence = job
        self.out(COEXISTENCE, job.outputs.report)
        return None

    def should_relax(self) -> bool:
        return self._computes_tensors or self.should_survey() or self.should_find_pressure()

    def queue_phases(self) -> None:
        self.queue(map(self._label, PHASES))

    def relax_phases(self) -> ExitCode | ToContext | None:
        if self._computes_tensors:
            inputs = copy_inputs(self.inputs.elastic_calculation)
            if self._relaxes_for_bands:
                of_bands = self._relaxation_inputs()["parameters"]
                checks = {name: of_bands[name] for name in ("check_calculator", "check_phases")}
                inputs["parameters"] = orm.Dict(checks | dict(inputs.get("parameters", {})))
        else:
            inputs = self._relaxation_inputs()
        inputs |= self._of_coexistence("pressure", "pressure")
        earlier = {name: node.get_dict() for name, node in self._of_coexistence("report").items()}
        orders: Any = Plan(PHASES, budget=self._budget).next_orders(Records(earlier))
        is_layer, jobs = slm_arguments(self.inputs)["initial"].is_layer, {}
        for phase, max_calls in orders:
            job = {**inputs, "structure": self.inputs[phase]}
            if max_calls is not None:
                job["max_calls"] = orm.Int(max_calls)
            if is_layer:
                job = for_layer(job, layer_plane(structure_from_node(job["structure"])).tolist())
            jobs[self._label(phase)] = job
        process = ElasticCalculation if self._computes_tensors else RelaxCalculation
        return self.run_jobs(len(PHASES), process, jobs.__getitem__)

    def inspect_phases(self) -> ExitCode | None:
        """Phases that rule a barrier out are searched as they were given, so that each candidate's row can say why."""
        jobs = {phase: self.ctx.jobs[self._label(phase)][-1] for phase in PHASES}
        reports = {phase: job.outputs.report for phase, job in jobs.items() if "report" in job.outputs}
        if self._relaxes_for_bands and len(reports) == len(PHASES):
            self.ctx.reports = reports | self._of_coexistence("report")
            obstacle = Plan().obstacle(Records({phase: node.get_dict() for phase, node in reports.items()}))
            self.ctx.has_obstacle = obstacle is not None and obstacle.exit_code is None
            if self.ctx.has_obstacle and not self._computes_tensors:
                return None
        self.ctx.phases, self.ctx.costs = {}, self._of_coexistence("cost")
        for phase, job in jobs.items():
            if not job.is_finished_ok:
                name = "ERROR_TENSOR_FAILED" if self._computes_tensors else "ERROR_RELAXATION_FAILED"
                return self.exit_codes[name].format(phase=phase, message=cause(job))
            self.ctx.phases[phase], self.ctx.costs[phase] = job.outputs.structure, job.outputs.cost
            self.out(f"relaxed.{phase}", job.outputs.structure)
            if self._computes_tensors:
                self.ctx.phases[f"{phase}_elastic"] = job.outputs.elastic_tensor
                self.out(f"elastic.{phase}", job.outputs.elastic_tensor)
        return None

    def should_survey(self) -> bool:
        return bool(self.inputs.get("survey")) and not self.ctx.get("has_obstacle")

    def should_find_barriers(self) -> bool:
        return bool(self.inputs.get("barriers"))

    def run_barriers(self) -> ToContext:
        inputs = self._with_band("barriers")
        if COEXISTENCE in self.ctx:
            inputs["neb"] = self._adapter.at_pressure(inputs["neb"], self.ctx.coexistence.outputs.pressure)
        inputs.pop(COEXISTENCE, None)
        if "reports" in self.ctx:
            inputs |= {"reports": self.ctx.reports, "relax_phases": orm.Bool(False)}
        if not self.should_survey():
            bands = self.submit_once("barriers", BarriersWorkChain, **inputs, candidates=self.ctx.candidates)
            return ToContext(bands=bands)
        survey = {"matches": self.ctx.get("csms", self.ctx.representatives), "costs": self.ctx.costs}
        survey |= self.given("selection", "budget") | {name: self.ctx[name] for name in self.ctx.keys() & {"columns"}}
        return ToContext(bands=self.submit_once("survey", SurveyWorkChain, **survey, barriers=inputs))

    def inspect_barriers(self) -> ExitCode | None:
        bands, outputs = self.ctx.bands, _outputs(self.ctx.bands)
        self.out_many(outputs)
        self.ctx.candidates = outputs.get("candidates", self.ctx.get("candidates"))
        if self.should_survey() and bands.exit_status == SurveyWorkChain.exit_codes.NO_CANDIDATES.status:
            return self.exit_codes.NO_CANDIDATES
        return None if bands.is_finished_ok else self.exit_codes.ERROR_BARRIERS_FAILED.format(message=cause(bands))

    def should_refine(self) -> bool:
        return bool(self.inputs.get("refine") and self._lowest_keys())

    def run_refinement(self) -> ToContext:
        keys, barriers = self._lowest_keys(), _outputs(self.ctx.bands)["barriers"]
        inputs = self._with_band("refine")
        inputs["candidates"] = {key: self.ctx.candidates[key] for key in keys}
        inputs["paths"] = {key: barriers[key] for key in keys}
        if "refine_budget" in self.inputs:
            inputs["budget"] = self.inputs.refine_budget
        return ToContext(refinement=self.submit_once("refine", BarriersWorkChain, **inputs))

    def inspect_refinement(self) -> ExitCode | None:
        node = self.ctx.refinement
        self.out_many({f"refined_{name}": output for name, output in _outputs(node).items()})
        return None if node.is_finished_ok else self.exit_codes.ERROR_BARRIERS_FAILED.format(message=cause(node))

    @property
    def _computes_tensors(self) -> bool:
        return bool(self.inputs.get("elastic_calculation"))

    @property
    def _relaxes_for_bands(self) -> bool:
        """Whether the relaxations before the search serve the bands too."""
        return self.should_survey() or (self.should_find_pressure() and self.should_find_barriers())

    @property
    def _budget(self) -> int | None:
        return self.inputs.budget.value if "budget" in self.inputs else None

    @property
    def _adapter(self) -> NebAdapter:
        return load_adapter(
            self.inputs.barriers.adapter.value if "adapter" in self.inputs.barriers else DEFAULT_ADAPTER
        )

    def _relaxation_inputs(self) -> Any:
        if self.should_find_barriers():
            return self._adapter.relaxation_inputs(self.inputs.barriers.neb)
        inputs = copy_inputs(self.inputs.coexistence_calculation)
        inputs["metadata"]["options"].pop("parser_name", None)  # the default of another job
        return inputs

    def _of_coexistence(self, output: str, name: str = COEXISTENCE) -> dict[str, Any]:
        """An output of that job under a name, if there was one."""
        return {name: self.ctx.coexistence.outputs[output]} if COEXISTENCE in self.ctx else {}

    def _with_band(self, namespace: str) -> dict[str, Any]:
        """The inputs of `barriers` or `refine`, with the options that they take over."""
        inputs, options = copy_inputs(self.inputs[namespace]), band_options_of(self.inputs)[namespace].given
        return inputs if options == dict(inputs.get("band", {})) else inputs | {"band": orm.Dict(options)}

    def _label(self, phase: str) -> str:
        return f"{'elastic' if self._computes_tensors else 'relax'}_{phase}"

    def _lowest_keys(self) -> list[str]:
        rows = _outputs(self.ctx.bands).get("ranking", {}).get("rows", [])
        return [row["key"] for row in lowest_rows(rows, int(self.inputs.get("refine_count", 1)))]


def _outputs(node: orm.ProcessNode) -> dict[str, Any]:
    return node.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
