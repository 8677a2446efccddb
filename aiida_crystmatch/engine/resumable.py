"""A WorkChain whose steps can be repeated after a crash without repeating their work, and that Ctrl-C ends cleanly."""

from functools import cached_property
from typing import Any

import plumpy
from aiida import orm
from aiida.common import AiidaException, LinkType
from aiida.engine import Process, ProcessState

from aiida_crystmatch.settings import Step, only

from . import reuse
from .private import AnyChildWorkChain

_CALLS = (LinkType.CALL_CALC, LinkType.CALL_WORK)


class ResumableWorkChain(AnyChildWorkChain):
    """A worker that dies in a step starts that step again. So each call has a label, and is made only once.

    Within a campaign, a call is not made at all if an earlier one had the same inputs; see `reuse`.
    """

    def call_once(self, label: str, function: Any, **inputs: Any) -> orm.ProcessNode:
        """Run a calcfunction, unless a call with this label has finished. Inputs that are None are left out."""
        inputs = {name: node for name, node in inputs.items() if node is not None}
        key = reuse.fingerprint(function, inputs) if self._reuses else None
        for child in self._children(label):
            if not child.is_terminated and "result" in child.base.links.get_outgoing().all_link_labels():
                child.set_exit_status(0)  # its worker stopped after storing the result
                child.set_process_state(ProcessState.FINISHED)
                child.seal()
            if child.is_finished:
                return reuse.mark(child, key)
            abandon(child, "Its worker stopped; it was started again.")
        if earlier := reuse.find_finished(function, key):
            return earlier
        try:
            return reuse.mark(function.run_get_node(**inputs, metadata={"call_link_label": label})[1], key)
        except plumpy.KilledError:  # Ctrl-C reaches only the innermost process
            if not self.is_killing:
                self.kill("Its running step was killed.")
            raise

    def submit_once(self, label: str, process: type[Process], **inputs: Any) -> orm.ProcessNode:
        """Submit a process, unless one with this label has started."""
        key = reuse.fingerprint(process, inputs) if self._reuses else None
        for child in self._children(label):
            if child.process_state is ProcessState.CREATED:  # it may never have reached the broker
                abandon(child, "Its caller's worker stopped; it was submitted again.")
            elif not child.is_killed:
                return reuse.mark(child, key)
        if earlier := reuse.find_finished(process, key):
            return earlier
        inputs["metadata"] = {**inputs.get("metadata", {}), "call_link_label": label}
        return reuse.mark(self.submit(process, **inputs), key)

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.inputs[name] for name in names if name in self.inputs}

    def settings_of(self, *steps: Step) -> dict[str, Any]:
        """The input nodes of the settings that these steps take."""
        return only(self.inputs, *steps)

    def on_killed(self) -> None:
        if self.runner.controller is None:  # without a broker, AiiDA leaves the children running
            for child in self.node.called_descendants:
                abandon(child, f"Killed with its caller {self.node.pk}.")
        super().on_killed()

    @cached_property
    def _reuses(self) -> bool:
        return reuse.in_campaign(self.node)

    def _children(self, label: str) -> list[orm.ProcessNode]:
        links = self.node.base.links.get_outgoing(link_type=_CALLS, link_label_filter=label).all()
        return [link.node for link in links if link.link_label == label]  # type: ignore[misc]


def abandon(node: orm.ProcessNode, reason: str) -> None:
    """Mark a process that nothing runs any more as killed, and cancel its job if it has one."""
    if node.is_terminated:
        return
    if isinstance(node, orm.CalcJobNode) and node.computer is not None and (job := node.get_job_id()):
        try:
            with node.get_transport() as transport:
                scheduler = node.computer.get_scheduler()
                scheduler.set_transport(transport)
                scheduler.kill_job(job)
        except (AiidaException, OSError) as error:
            reason += f" Cancel its job {job} yourself: {error}"
    node.set_process_state(ProcessState.KILLED)
    node.set_process_status(reason)
    node.delete_checkpoint()
    node.seal()
