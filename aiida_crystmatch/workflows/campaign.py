"""What a screening and a pressure series share: many searches, a bounded number at a time, and none done twice."""

from collections.abc import Sequence
from typing import Any

import plumpy
from aiida import orm
from aiida.engine import ProcessSpec, ToContext

from aiida_crystmatch.calculations.job import refusal
from aiida_crystmatch.calculations.supervision import listen, supervision
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching.limits import check_count

from .match import CrystMatchWorkChain
from .match_ports import SETTINGS, to_node
from .resumable import ResumableWorkChain, terminated
from .reuse import fingerprint, is_answer, mark

#: The extra that holds the numbers of searches: total, done, reused, failed and running.
PROGRESS = "crystmatch_progress"
DEFAULT_CONCURRENT = 4


class CampaignWorkChain(ResumableWorkChain):
    """A subclass calls `start_searches`, and has `while_(has_searches)(run_searches)` in its outline."""

    #: What one search is of, in the plural.
    UNIT = "Searches"

    @classmethod
    def define_settings(cls, spec: ProcessSpec, names: Sequence[str]) -> None:
        """The ports that go to every search, and the bound."""
        for name in names:
            spec.input(name, valid_type=SETTINGS[name][0], required=False, serializer=to_node, help=SETTINGS[name][1])
        spec.input(
            "max_concurrent",
            valid_type=int,
            non_db=True,
            default=DEFAULT_CONCURRENT,
            validator=refusal(lambda count: check_count("max_concurrent", count)),
            help="How many searches run at a time.",
        )

    def search_inputs(self, number: int) -> dict[str, Any]:
        """The inputs of `CrystMatchWorkChain` for one search. An error fails this search alone."""
        raise NotImplementedError

    def search_ended(self, search: orm.ProcessNode) -> None:
        """Called at least once for each search."""

    def start_reusing(self) -> None:
        """From here on, every call takes the outputs of an earlier one with the same inputs."""
        mark(self.node, fingerprint(type(self), self.raw_inputs or {}))

    def start_searches(self, labels: Sequence[str]) -> None:
        # `searches` gets each one's pk, or the reason why it could not start.
        self.ctx.labels, self.ctx.searches, self.ctx.running = list(labels), [], []
        self.ctx.counts = {"total": len(labels), "done": 0, "reused": 0, "failed": 0}

    def has_searches(self) -> bool:
        return self.ctx.counts["done"] < self.ctx.counts["total"]

    def run_searches(self) -> ToContext | None:
        """Take in the searches that have ended, fill their places, and wait for the next to end."""
        progress, counts = supervision(self.UNIT)["progress"], self.ctx.counts
        for pk in terminated(self.ctx.running):
            self.ctx.running.remove(pk)
            self._take_in(orm.load_node(pk))
        while len(self.ctx.searches) < counts["total"] and len(self.ctx.running) < self.inputs.max_concurrent:
            self._launch(len(self.ctx.searches))
            if counts["done"] < counts["total"]:
                progress(counts["done"], counts["total"])
        if not self.has_searches():
            progress(counts["done"], counts["total"])
        self.node.base.extras.set(PROGRESS, counts | {"running": len(self.ctx.running)})
        return ToContext(oldest=orm.load_node(self.ctx.running[0])) if self.ctx.running else None

    def in_progress(self) -> list[int]:
        return self.ctx.running

    def _launch(self, number: int) -> None:
        try:
            with listen(lambda *_: None):  # a display follows the campaign, not each of its searches
                search = self.submit_once(self.ctx.labels[number], CrystMatchWorkChain, **self.search_inputs(number))
        except plumpy.KilledError:
            raise
        except ValueError as error:  # ours, and AiiDA's refusal of an input
            self.ctx.searches.append(str(error) if isinstance(error, CrystMatchError) else repr(error))
            self._count(done=True, failed=True)
            return
        self.ctx.searches.append(search.pk)
        if search.is_terminated:
            self._take_in(search)
        else:
            self.ctx.running.append(search.pk)

    def _take_in(self, search: Any) -> None:
        self.search_ended(search)
        self._count(done=True, failed=not is_answer(search), reused=search.pk < self.node.pk)

    def _count(self, **events: bool) -> None:
        for name, happened in events.items():
            self.ctx.counts[name] += happened
