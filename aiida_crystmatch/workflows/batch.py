"""A long search in batches of SLMs, which the daemon's workers share."""

import itertools
import math
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, ProcessSpec

from aiida_crystmatch.calculations import enumerate_csms, find_representatives, use_threads
from aiida_crystmatch.calculations.failures import INVALID_INPUT, TOO_LARGE
from aiida_crystmatch.data import CsmListData, SlmListData

from .resumable import ResumableWorkChain

SEARCHES: dict[str, Any] = {"representatives": find_representatives, "csms": enumerate_csms}

_WORK = {"representatives": 1e8, "csms": 2e6}  # the sum of period³ over the SLMs of some seconds' search
_MOST_BATCHES = 400


def plan_batches(search: str, node: SlmListData, size: int | None) -> list[list[int]]:
    """[start, stop] of each batch: of `size` SLMs, or of some seconds' work."""
    slms = node.get_slms().gradients() if search == "representatives" else node.get_slms()
    if size is not None:
        return [[start, min(start + size, len(slms))] for start in range(0, len(slms), size)]
    work = np.cumsum(slms.period.astype(float) ** 3)
    total = work.max(initial=0)
    count = min(math.ceil(total / _WORK[search]), _MOST_BATCHES)
    ends = sorted({0, len(slms), *np.searchsorted(work, np.linspace(0, total, count + 1)[1:-1]).tolist()})
    return [[start, stop] for start, stop in itertools.pairwise(ends)]


class BatchWorkChain(ResumableWorkChain):
    """Run one batch of a search. A calcfunction cannot be submitted to the daemon by itself."""

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:  # type: ignore[override]
        super().define(spec)
        spec.input(
            "search",
            valid_type=str,
            non_db=True,
            validator=lambda name, _: None if name in SEARCHES else f"choose from {', '.join(SEARCHES)}.",
            help="representatives or csms.",
        )
        spec.input_namespace("arguments", valid_type=orm.Data, dynamic=True, help="The inputs of its calcfunction.")
        spec.input("threads", valid_type=int, non_db=True, default=1, help="The threads of the search.")
        spec.outline(cls.search)  # type: ignore[attr-defined]
        spec.output("result", valid_type=CsmListData, help="The matches of this batch.")
        spec.exit_code(INVALID_INPUT, "ERROR_INVALID_INPUT", "The calcfunction refused its input.")
        spec.exit_code(TOO_LARGE, "ERROR_TOO_LARGE", "The search hit a size limit.")

    def search(self) -> ExitCode | None:
        with use_threads(self.inputs.threads):
            node = self.call_once(self.inputs.search, SEARCHES[self.inputs.search], **self.inputs.arguments)
        if not node.is_finished_ok:
            return ExitCode(node.exit_status or INVALID_INPUT, node.exit_message, True)
        self.out("result", node.outputs.result)
        return None
