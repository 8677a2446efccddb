"""A long search in batches of SLMs, which the daemon's workers share."""

import itertools
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, ProcessSpec

from aiida_crystmatch import matching
from aiida_crystmatch.calculations import enumerate_csms, find_representatives, use_threads
from aiida_crystmatch.calculations.arguments import CSM_LIMITS, METRIC, values
from aiida_crystmatch.calculations.failures import INVALID_INPUT, TOO_LARGE
from aiida_crystmatch.data import CsmListData
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching.parallel import Progress

from .resumable import ResumableWorkChain

SEARCHES: dict[str, Any] = {"representatives": find_representatives, "csms": enumerate_csms}

_BATCH_SECONDS, _MOST_BATCHES = 3.0, 100
_TRIAL_SECONDS, _TRIAL_SLMS = 1.0, 8


def plan_batches(search: str, arguments: Mapping[str, Any], size: int | None, progress: Progress) -> list[list[int]]:
    """[start, stop] of each batch: of `size` SLMs, or of some seconds' work. `arguments` are the calcfunction's."""
    slms = arguments["slms"].get_slms()
    slms = slms.gradients() if search == "representatives" else slms
    if size is not None:
        return [[start, min(start + size, len(slms))] for start in range(0, len(slms), size)]
    if not len(slms):
        return []
    work = np.cumsum(slms.period.astype(float) ** 3)
    sample = np.unique(np.searchsorted(work, np.linspace(0, work[-1], _TRIAL_SLMS + 1)[1:]))[::-1]
    seconds = work[-1] * _pace(search, slms[sample], values(arguments, *METRIC, *CSM_LIMITS), progress)
    count = min(int(seconds / _BATCH_SECONDS), _MOST_BATCHES)
    ends = sorted({0, len(slms), *np.searchsorted(work, np.linspace(0, work[-1], count + 1)[1:-1]).tolist()})
    return [[start, stop] for start, stop in itertools.pairwise(ends)]


def _pace(search: str, sample: matching.SLMList, options: dict[str, Any], progress: Progress) -> float:
    """The seconds for each period³ in a short trial. No formula would do: the time rises steeply with the distance."""
    function: Any = matching.enumerate_csms if search == "csms" else matching.find_representatives

    def end_trial(_done: int, _total: int) -> None:
        if time.monotonic() - start > _TRIAL_SECONDS:
            raise TimeoutError

    work = 0
    try:
        # Loading or compiling the kernels must not count.
        nothing = {"max_distance": 0} if search == "csms" else {}
        function(sample[-1:], **options | nothing, progress=progress)
        start = time.monotonic()
        for slm in sample:
            work += slm.period**3
            function(slm.as_list, **options, progress=end_trial)
    except TimeoutError:
        return 4 * _TRIAL_SECONDS / work  # a guess: all that is known is that it takes longer than the trial
    except CrystMatchError:
        return 0.0  # the search itself will give the reason
    return (time.monotonic() - start) / work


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
