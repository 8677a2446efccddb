"""A WorkChain whose steps can be repeated after a crash without repeating their work, and that Ctrl-C ends cleanly."""

import time
from functools import cached_property
from typing import Any

import plumpy
from aiida import orm
from aiida.common import AiidaException, LinkType
from aiida.engine import Process, ProcessState, WorkChain

from . import reuse

_CALLS = (LinkType.CALL_CALC, LinkType.CALL_WORK)
_LEAST_WAIT, _MOST_WAIT = 0.1, 10.0  # seconds between two looks at the children in progress


class ResumableWorkChain(WorkChain):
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

    def in_progress(self) -> list[int]:
        """The pks of children that share a bounded number of places. A step that awaits one goes on when any ends."""
        return []

    def _action_awaitables(self) -> None:
        """AiiDA would wait for the awaited child alone, and one slow child would keep the other places empty."""
        since, children = time.monotonic(), self.in_progress()

        def look() -> None:
            if self.has_terminated():
                return
            if terminated(children):
                self.call_soon(self._on_awaitable_finished, self._awaitables[0])
            else:
                self.loop.call_later(min(max((time.monotonic() - since) / 10, _LEAST_WAIT), _MOST_WAIT), look)

        if children:
            self.loop.call_later(_LEAST_WAIT, look)
        else:
            super()._action_awaitables()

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


def terminated(pks: list[int]) -> list[int]:
    """Those of these processes that have ended."""
    if not pks:
        return []
    filters = {"id": {"in": pks}, "attributes.process_state": {"in": ["finished", "excepted", "killed"]}}
    return orm.QueryBuilder().append(orm.ProcessNode, filters=filters, project="id").all(flat=True)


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
