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
from aiida_crystmatch.calculations.front import choose_fronts
from aiida_crystmatch.calculations.outcomes import NO_PRESSURE
from aiida_crystmatch.calculations.relax import RelaxCalculation, for_layer
from aiida_crystmatch.data.structures import structure_from_node
from aiida_crystmatch.engine.causes import cause
from aiida_crystmatch.engine.inputs import copy_inputs
from aiida_crystmatch.engine.sharing import SharingWorkChain
from aiida_crystmatch.matching.layers import layer_plane
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.settings import PHASES

from .adapters import DEFAULT_ADAPTER, NebAdapter, load_adapter
from .barriers import BarriersWorkChain
from .fronts import FrontsWorkChain
from .match_inputs import band_options_of, front_request
from .survey import SurveyWorkChain


class EnergySteps(SharingWorkChain):
    """They fill `ctx.phases` for the search, and take its lists and its `candidates` from the context."""

    def should_find_pressure(self) -> bool:
        return bool(self.inputs.get("coexistence_calculation") or self._first_calculator.get(COEXISTENCE))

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
        is_shared = self._first_calculator.get("share_jobs") and not self._computes_tensors
        return (self.run_shared if is_shared else self.run_jobs)(len(PHASES), process, jobs.__getitem__)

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
        inputs = self._after_phases("barriers")
        if not self.should_survey():
            inputs |= self._budget_input()
            bands = self.submit_once("barriers", BarriersWorkChain, **inputs, candidates=self.ctx.candidates)
            return ToContext(bands=bands)
        survey = {"matches": self.ctx.get("csms", self.ctx.representatives), "costs": self.ctx.costs}
        survey |= self.given("selection") | {name: self.ctx[name] for name in self.ctx.keys() & {"columns"}}
        survey |= self._budget_input()
        return ToContext(bands=self.submit_once("survey", SurveyWorkChain, **survey, barriers=inputs))

    def inspect_barriers(self) -> ExitCode | None:
        bands, outputs = self.ctx.bands, _outputs(self.ctx.bands)
        self.out_many(outputs)
        self.ctx.candidates = outputs.get("candidates", self.ctx.get("candidates"))
        if self.should_survey() and bands.exit_status == SurveyWorkChain.exit_codes.NO_CANDIDATES.status:
            return self.exit_codes.NO_CANDIDATES
        self._note_failure(bands)
        return None

    def should_refine(self) -> bool:
        return bool(self.inputs.get("refine") and "bands" in self.ctx and self._lowest_keys())

    def run_refinement(self) -> ToContext:
        keys, barriers = self._lowest_keys(), _outputs(self.ctx.bands)["barriers"]
        inputs = self._refinement_inputs()
        inputs["candidates"] = {key: self.ctx.candidates[key] for key in keys}
        inputs["paths"] = {key: barriers[key] for key in keys}
        return ToContext(refinement=self.submit_once("refine", BarriersWorkChain, **inputs))

    def inspect_refinement(self) -> None:
        self._take_over(self.ctx.refinement, "refined_")

    def should_find_fronts(self) -> bool:
        return bool(self.inputs.get("fronts"))

    def run_fronts(self) -> ExitCode | ToContext:
        inputs = {"matches": self.ctx.get("csms", self.ctx.representatives), "columns": self.ctx.get("columns")}
        inputs |= {"request": orm.Dict(front_request(self.inputs)), **self.given("selection")}
        node = self.call_once("planes", choose_fronts, **inputs)
        if not node.is_finished_ok:
            return self.exit_codes.ERROR_INVALID_INPUT.format(message=node.exit_message)
        self.ctx.planes = node.base.links.get_outgoing().nested()
        if not self.ctx.planes:
            return self.exit_codes.NO_CANDIDATES
        inputs = self._after_phases("fronts") | self._budget_input() | self.ctx.planes
        return ToContext(fronts=self.submit_once("fronts", FrontsWorkChain, **inputs))

    def inspect_fronts(self) -> None:
        self._take_over(self.ctx.fronts)

    def should_refine_fronts(self) -> bool:
        return bool(self.inputs.get("refine") and self._best_fronts())

    def refine_fronts(self) -> ToContext:
        rows, inputs = self._best_fronts(), self._refinement_inputs()
        inputs |= {name: {row["key"]: nodes[row["key"]] for row in rows} for name, nodes in self.ctx.planes.items()}
        inputs["cuts"] = {row["key"]: orm.List(row["cut"]) for row in rows}
        return ToContext(refinement=self.submit_once("refine_fronts", FrontsWorkChain, **inputs))

    def inspect_refined_fronts(self) -> None:
        self._take_over(self.ctx.refinement, "refined_")

    def end(self) -> ExitCode | None:
        """Bands that fail do not keep the fronts from running, so a failure is reported last."""
        if "failure" in self.ctx:
            return self.exit_codes.ERROR_BARRIERS_FAILED.format(message=self.ctx.failure)
        return None

    def _take_over(self, child: orm.ProcessNode, prefix: str = "") -> None:
        self.out_many({f"{prefix}{name}": output for name, output in _outputs(child).items()})
        self._note_failure(child)

    def _note_failure(self, child: orm.ProcessNode) -> None:
        if not child.is_finished_ok:
            self.ctx.setdefault("failure", cause(child))

    def _best_fronts(self) -> list[dict[str, Any]]:
        return lowest_rows(
            _outputs(self.ctx.fronts).get("fronts", {}).get("rows", []), int(self.inputs.get("refine_count", 1))
        )

    def _refinement_inputs(self) -> dict[str, Any]:
        return self._with_band("refine") | self._budget_input("refine_budget")

    def _budget_input(self, port: str = "budget") -> dict[str, orm.Int]:
        """Bands and fronts share a budget equally."""
        if port not in self.inputs:
            return {}
        is_shared = self.should_find_barriers() and self.should_find_fronts()
        return {"budget": orm.Int(max(self.inputs[port].value // 2, 10)) if is_shared else self.inputs[port]}

    def _after_phases(self, namespace: str) -> dict[str, Any]:
        """The inputs of `barriers` or `fronts`, with what the steps before the search have found."""
        inputs = self._with_band(namespace)
        if COEXISTENCE in self.ctx:
            inputs["neb"] = self._adapter.at_pressure(inputs["neb"], self.ctx.coexistence.outputs.pressure)
            inputs.pop(COEXISTENCE, None)
        if "reports" in self.ctx:
            inputs |= {"reports": self.ctx.reports, "relax_phases": orm.Bool(False)}
        return inputs

    @property
    def _first_calculator(self) -> Any:
        """The inputs of `barriers`, or else of `fronts`."""
        return self.inputs.get("barriers") or self.inputs.get("fronts") or {}

    @property
    def _computes_tensors(self) -> bool:
        return bool(self.inputs.get("elastic_calculation"))

    @property
    def _relaxes_for_bands(self) -> bool:
        """Whether the relaxations before the search serve the bands too."""
        return self.should_survey() or bool(self.should_find_pressure() and self._first_calculator)

    @property
    def _budget(self) -> int | None:
        return self._budget_input()["budget"].value if "budget" in self.inputs else None

    @property
    def _adapter(self) -> NebAdapter:
        inputs = self._first_calculator
        return load_adapter(inputs["adapter"].value if "adapter" in inputs else DEFAULT_ADAPTER)

    def _relaxation_inputs(self) -> Any:
        if self._first_calculator:
            return self._adapter.relaxation_inputs(self._first_calculator["neb"])
        inputs = copy_inputs(self.inputs.coexistence_calculation)
        inputs["metadata"]["options"].pop("parser_name", None)  # the default of another job
        return inputs

    def _of_coexistence(self, output: str, name: str = COEXISTENCE) -> dict[str, Any]:
        """An output of that job under a name, if there was one."""
        return {name: self.ctx.coexistence.outputs[output]} if COEXISTENCE in self.ctx else {}

    def _with_band(self, namespace: str) -> dict[str, Any]:
        """The inputs of a namespace, with the options that they take over."""
        inputs, options = copy_inputs(self.inputs[namespace]), band_options_of(self.inputs)[namespace].given
        return inputs if options == dict(inputs.get("band", {})) else inputs | {"band": orm.Dict(options)}

    def _label(self, phase: str) -> str:
        return f"{'elastic' if self._computes_tensors else 'relax'}_{phase}"

    def _lowest_keys(self) -> list[str]:
        rows = _outputs(self.ctx.bands).get("ranking", {}).get("rows", [])
        return [row["key"] for row in lowest_rows(rows, int(self.inputs.get("refine_count", 1)))]


def _outputs(node: orm.ProcessNode) -> dict[str, Any]:
    return node.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
