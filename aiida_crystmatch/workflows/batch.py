"""A long search in batches of SLMs, which the daemon's workers share."""

from typing import Any, NamedTuple

from aiida import orm
from aiida.engine import ExitCode, ProcessSpec

from aiida_crystmatch.calculations import enumerate_csms, find_representatives, use_threads
from aiida_crystmatch.calculations.outcomes import INVALID_INPUT, TOO_LARGE
from aiida_crystmatch.data import CsmListData
from aiida_crystmatch.engine.resumable import ResumableWorkChain
from aiida_crystmatch.settings import Stage


class ShuffleSearch(NamedTuple):
    function: Any
    stage: Stage


#: The searches through shuffles, by the names of their outputs.
SEARCHES = {
    "representatives": ShuffleSearch(find_representatives, Stage.REPRESENTATIVES),
    "csms": ShuffleSearch(enumerate_csms, Stage.CSMS),
}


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
            node = self.call_once(self.inputs.search, SEARCHES[self.inputs.search].function, **self.inputs.arguments)
        if not node.is_finished_ok:
            return ExitCode(node.exit_status or INVALID_INPUT, node.exit_message, True)
        self.out("result", node.outputs.result)
        return None
