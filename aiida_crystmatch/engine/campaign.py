"""What a screening and a pressure series share: many searches, a bounded number at a time, and none done twice."""

from collections.abc import Iterable, Sequence
from typing import Any

from aiida import orm
from aiida.engine import ExitCode, ProcessSpec, ToContext
from aiida.plugins import WorkflowFactory

from aiida_crystmatch.calculations.job import refusal
from aiida_crystmatch.calculations.outcomes import is_answer
from aiida_crystmatch.calculations.supervision import listen, supervision
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching.limits import check_count

from .pool import PROGRESS, PooledWorkChain
from .ports import define_reuse

DEFAULT_CONCURRENT = 4


class CampaignWorkChain(PooledWorkChain):
    """A subclass calls `start_searches`, and has `while_(pool_has_work)(run_searches)` in its outline."""

    #: What one search is of, in the plural.
    UNIT = "Searches"

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input(
            "max_concurrent",
            valid_type=int,
            non_db=True,
            default=DEFAULT_CONCURRENT,
            validator=refusal(lambda count: check_count("max_concurrent", count)),
            help="How many searches run at a time.",
        )
        define_reuse(spec, default=True)

    def search_inputs(self, number: int) -> dict[str, Any]:
        """The inputs of `CrystMatchWorkChain` for one search. An error fails this search alone."""
        raise NotImplementedError

    def start_searches(self, labels: Sequence[str], order: Iterable[Any] | None = None) -> None:
        """The `order` holds the numbers of the searches, or what else a subclass can launch."""
        # `searches` gets each one's pk, or the reason why it could not start.
        self.ctx.labels, self.ctx.searches = list(labels), [None] * len(labels)
        self.ctx.counts = {"total": len(labels), "done": 0, "reused": 0, "failed": 0}
        self.queue(range(len(labels)) if order is None else order)

    def run_searches(self) -> ExitCode | ToContext | None:
        waiting = self.run_pool(self.inputs.max_concurrent, self.launch_search, self.take_in_search, self.may_start)
        self.node.base.extras.set(PROGRESS, self.ctx.counts | {"running": len(self.in_progress())})
        self._show_progress()
        return waiting

    def may_start(self, _task: Any) -> bool:
        return True

    def launch_search(self, number: Any) -> orm.ProcessNode | None:
        self._show_progress()
        match: Any = WorkflowFactory("crystmatch.match")
        try:
            with listen(lambda *_: None):  # a display follows the campaign, not each of its searches
                search = self.submit_once(self.ctx.labels[number], match, **self.search_inputs(number))
        except ValueError as error:  # ours, and AiiDA's refusal of an input
            self.ctx.searches[number] = str(error) if isinstance(error, CrystMatchError) else repr(error)
            self.count(done=True, failed=True)
            return None
        self.ctx.searches[number] = search.pk
        return search

    def take_in_search(self, _number: Any, search: Any) -> None:
        self.count(done=True, failed=not is_answer(search), reused=search.pk < self.node.pk)

    def _show_progress(self) -> None:
        supervision(self.UNIT)["progress"](self.ctx.counts["done"], self.ctx.counts["total"])

    def count(self, **events: bool) -> None:
        for name, happened in events.items():
            self.ctx.counts[name] += happened
