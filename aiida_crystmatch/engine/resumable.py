"""A WorkChain whose steps can be repeated after a crash without repeating their work, and that Ctrl-C ends cleanly."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import plumpy
from aiida import orm
from aiida.common import LinkType
from aiida.engine import Process, ProcessState

from aiida_crystmatch.settings import Stage, only

from . import reuse
from .private import LeanWorkChain, store_outputs_at_once
from .stopping import abandon

_CALLS = (LinkType.CALL_CALC, LinkType.CALL_WORK)


class ResumableWorkChain(LeanWorkChain):
    """A worker that dies in a step starts that step again. So each call has a label, and is made only once.

    Below a process with the input `reuse`, a call is not made if an earlier one had the same inputs; see `reuse`.
    """

    def on_create(self) -> None:
        super().on_create()
        if self.inputs.get("reuse") is not None:
            reuse.start_tracking(self.node, reuse.fingerprint(type(self), self.raw_inputs or {}), self.inputs.reuse)

    def call_once(self, label: str, function: Any, **inputs: Any) -> orm.ProcessNode:
        """Run a calcfunction, unless a call with this label has finished. Inputs that are None are left out."""
        inputs = {name: node for name, node in inputs.items() if node is not None}
        return self.earlier_call(label, function, inputs) or self.call(label, function, inputs)

    def earlier_call(
        self, label: str, function: Any, inputs: Mapping[str, Any], last_output: str = "result"
    ) -> orm.ProcessNode | None:
        """The finished call with this label, or one to reuse. A call that has stored `last_output` has finished."""
        key = self.reuse_key(function, inputs)
        for child in self.children(label):
            if not child.is_terminated and last_output in child.outputs:
                child.set_exit_status(0)  # its worker stopped after storing the result
                child.set_process_state(ProcessState.FINISHED)
                child.seal()
            if child.is_finished:
                return reuse.mark(child, key)
            abandon([child], "Its worker stopped; it was started again.")
        return reuse.find_finished(function, key, self.oldest_to_reuse)

    def call(self, label: str, function: Any, inputs: Mapping[str, Any]) -> orm.ProcessNode:
        # Calling the function would install a handler of Ctrl-C that can kill it between two of its states.
        process = function.process_class(inputs={**inputs, "metadata": {"call_link_label": label}}, runner=self.runner)
        store_outputs_at_once(process)
        try:
            process.execute()
        except plumpy.KilledError:
            if not self.is_killing:
                self.kill("Its running step was killed.")
            raise
        return reuse.mark(process.node, self.reuse_key(function, inputs))

    def reuse_key(self, process: Any, inputs: Mapping[str, Any]) -> str | None:
        """The fingerprint of a call; None if calls are not reused."""
        return None if self.oldest_to_reuse is None else reuse.fingerprint(process, inputs)

    def submit_once(self, label: str, process: type[Process], *, fresh: bool = False, **inputs: Any) -> orm.ProcessNode:
        """Submit a process, unless one with this label has started. A `fresh` one reuses no earlier process."""
        key = None if fresh else self.reuse_key(process, inputs)
        for child in self.children(label):
            # It may never have reached the broker. AiiDA stores a process before it gives it any state.
            if child.process_state in (None, ProcessState.CREATED):
                abandon([child], "Its caller's worker stopped; it was submitted again.")
            elif not child.is_killed:
                return reuse.mark(child, key)
        if earlier := reuse.find_finished(process, key, self.oldest_to_reuse):
            return earlier
        inputs["metadata"] = {**inputs.get("metadata", {}), "call_link_label": label}
        return reuse.mark(self.submit(process, **inputs), key)

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.inputs[name] for name in names if name in self.inputs}

    def settings_of(self, *stages: Stage) -> dict[str, Any]:
        """The input nodes of the settings that these stages take."""
        return only(self.inputs, *stages)

    def on_killed(self) -> None:
        if self.runner.controller is None:  # without a broker, AiiDA leaves the children running
            abandon(self.node.called_descendants, f"Killed with its caller {self.node.pk}.")
        super().on_killed()

    @cached_property
    def oldest_to_reuse(self) -> int | None:
        return reuse.oldest_to_reuse(self.node)

    def children(self, label: str) -> list[Any]:
        """The calls with this label."""
        links = self.node.base.links.get_outgoing(link_type=_CALLS, link_label_filter=label).all()
        return [link.node for link in links if link.link_label == label]
