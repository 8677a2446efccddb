"""A band relaxed to the end, over as many jobs as it takes."""

from typing import Any

from aiida import orm
from aiida.common import AttributeDict
from aiida.engine import BaseRestartWorkChain, ExitCode, ProcessHandlerReport, ProcessSpec, process_handler, while_

from aiida_crystmatch.calculations.outcomes import JOB, NOT_VERIFIED, UNFINISHED_BY_SCHEDULER, Meaning, meaning
from aiida_crystmatch.calculations.ssneb import SsnebCalculation, reached_band
from aiida_crystmatch.engine import reuse

__all__ = ["SsnebWorkChain"]

_JOB = SsnebCalculation.exit_codes
_UNFINISHED = [*(outcome.label for outcome in meaning(JOB, Meaning.UNFINISHED)), *UNFINISHED_BY_SCHEDULER]
_FATAL = meaning(JOB, Meaning.FAILURE)
_FATAL_OFFSET = 200  # the work chain's exit status is the job's plus this


class SsnebWorkChain(BaseRestartWorkChain):
    """Find the barrier of one band with the solid-state NEB, restarting a job that ran out of steps or wall time."""

    _process_class = SsnebCalculation

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.expose_inputs(SsnebCalculation, namespace="ssneb", namespace_options={"help": "The inputs of the job."})
        spec.expose_outputs(SsnebCalculation)
        self: Any = cls
        spec.outline(  # type: ignore[attr-defined]
            self.setup,
            while_(self.should_run_process)(self.run_process, self.inspect_process),
            self.results,
        )
        spec.exit_code(410, "ERROR_NOT_CONVERGED", "No restart is left after job {jobs}. {message}")
        spec.exit_code(NOT_VERIFIED, "ERROR_NOT_VERIFIED", _JOB.ERROR_NOT_VERIFIED.message)
        for outcome in meaning(JOB, Meaning.STOPPED):
            spec.exit_code(outcome.status, outcome.label, outcome.message)
        for outcome in _FATAL:
            spec.exit_code(outcome.status + _FATAL_OFFSET, outcome.label, outcome.message)

    def setup(self) -> None:
        super().setup()
        self.ctx.inputs = AttributeDict(self.exposed_inputs(SsnebCalculation, "ssneb"))
        oldest = reuse.oldest_to_reuse(self.node)
        if oldest is not None and (folder := reuse.find_restart(SsnebCalculation, self.ctx.inputs, oldest)) is not None:
            self.ctx.inputs.restart = folder

    def inspect_process(self) -> ExitCode | None:
        """As the base class, but a band that is out of restarts is returned as it stands."""
        exit_code = super().inspect_process()
        if exit_code != self.exit_codes.ERROR_MAXIMUM_ITERATIONS_EXCEEDED:
            return exit_code
        if with_band := [job for job in self.ctx.children if "results" in job.outputs]:
            self.out_many(self.exposed_outputs(with_band[-1], SsnebCalculation))
        message = self.ctx.children[-1].exit_message
        return self.exit_codes.ERROR_NOT_CONVERGED.format(jobs=self.ctx.iteration, message=message)

    def results(self) -> ExitCode | None:
        for sentence in self.ctx.children[-1].outputs.results["findings"].values():
            self.report(sentence)
        return super().results()

    @process_handler(priority=500, exit_codes=[_JOB[outcome.label] for outcome in _FATAL])
    def handle_fatal(self, node: orm.CalcJobNode) -> ProcessHandlerReport:
        """Stop, with the job's own words."""
        return ProcessHandlerReport(True, ExitCode((node.exit_status or 0) + _FATAL_OFFSET, node.exit_message))

    @process_handler(priority=450, exit_codes=[_JOB.ERROR_NOT_VERIFIED, _JOB.ERROR_OUT_OF_CALLS])
    def handle_unverified(self, node: orm.CalcJobNode) -> ProcessHandlerReport:
        """Return the band as it stands; another job would make the same attempts."""
        if "results" in node.outputs:
            self.out_many(self.exposed_outputs(node, SsnebCalculation))
        return ProcessHandlerReport(True, ExitCode(node.exit_status or 0, node.exit_message))

    @process_handler(priority=400, exit_codes=[_JOB[label] for label in _UNFINISHED])
    def handle_unfinished(self, node: orm.CalcJobNode) -> ProcessHandlerReport:
        """Go on where the job stopped."""
        if reached_band(node.outputs.retrieved) is not None:
            self.ctx.inputs.restart = node.outputs.retrieved
        return ProcessHandlerReport(True)
