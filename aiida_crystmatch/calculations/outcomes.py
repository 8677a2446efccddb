"""The exit codes of a search, of its steps and of the jobs, each with what it means for whoever called."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple

from aiida import orm
from aiida.common import LinkType
from aiida.engine import ExitCode, ProcessSpec
from aiida.plugins import CalculationFactory

from aiida_crystmatch.calculators import stops
from aiida_crystmatch.errors import CrystMatchError, TooLargeError

MATCH_PROCESS = "aiida.workflows:crystmatch.match"
BAND_PROCESS = "aiida.workflows:crystmatch.ssneb"
TASK_PROCESS = "aiida.calculations:crystmatch.read_task"
#: The extra of a `search_at_once` that is the whole search of a pair in a screening.
WHOLE_SEARCH = "crystmatch_whole_search"
#: The filter of a query for the processes that `is_search` holds for.
IS_SEARCH = {"or": [{"process_type": MATCH_PROCESS}, {"extras": {"has_key": WHOLE_SEARCH}}]}
INVALID_INPUT, TOO_LARGE, NOT_VERIFIED = 200, 400, 411


class Meaning(Enum):
    EMPTY = auto()  #: an answer: nothing is within the limits
    FAILURE = auto()  #: the same call would fail again, or somebody stopped it
    UNFINISHED = auto()  #: worth another job, which goes on from this one
    STOPPED = auto()  #: it has used all that it was allowed


class Outcome(NamedTuple):
    status: int
    label: str
    message: str
    meaning: Meaning = Meaning.FAILURE
    invalidates_cache: bool = False  #: whether the same inputs may end otherwise another time


def _of_stop(
    status: int, stop: type[stops.Stop], meaning: Meaning = Meaning.FAILURE, invalidates_cache: bool = False
) -> Outcome:
    return Outcome(status, stop.label, stop.sentence, meaning, invalidates_cache)


NO_PRESSURE = Outcome(412, "ERROR_COEXISTENCE_FAILED", "The pressure of coexistence was not found: {message}")
#: Of `CrystMatchWorkChain`.
SEARCH = (
    Outcome(INVALID_INPUT, "ERROR_INVALID_INPUT", "The request cannot be answered: {message}"),
    Outcome(300, "NO_SLMS", "No SLM is within the limits: {message}", Meaning.EMPTY),
    Outcome(301, "NO_CSMS", "No CSM is within the distance limit: {message}", Meaning.EMPTY),
    Outcome(302, "NO_CANDIDATES", "No match meets the conditions of the selection; loosen them.", Meaning.EMPTY),
    Outcome(TOO_LARGE, "ERROR_TOO_LARGE", "The search is too large: {message}"),
    Outcome(401, "ERROR_BATCH_FAILED", "Batch {pk} of the search did not finish: {message}"),
    Outcome(410, "ERROR_TENSOR_FAILED", "No elastic tensor was found for the {phase} phase: {message}"),
    Outcome(411, "ERROR_RELAXATION_FAILED", "The {phase} phase could not be relaxed: {message}"),
    NO_PRESSURE,
    Outcome(420, "ERROR_BARRIERS_FAILED", "{message}"),
)
#: Of every job that runs a calculator.
JOB = (
    Outcome(300, "ERROR_NO_RESULT", "The job left no result: {message}", invalidates_cache=True),
    Outcome(301, "ERROR_JOB_KILLED", "The job was killed before it ended.", invalidates_cache=True),
    Outcome(
        302,
        "ERROR_DISK_FULL",
        "The disk of the job's folder is full, or its quota is; free some space there.",
        invalidates_cache=True,
    ),
    _of_stop(310, stops.CalculatorUnavailable, invalidates_cache=True),
    _of_stop(311, stops.CalculatorCrashed, invalidates_cache=True),
    _of_stop(312, stops.NotFinite),
    _of_stop(313, stops.NoStress),
    _of_stop(314, stops.Collapsed),
    _of_stop(315, stops.CalculatorRefused),
    _of_stop(400, stops.OutOfTime, Meaning.UNFINISHED, invalidates_cache=True),
    _of_stop(410, stops.OutOfSteps, Meaning.UNFINISHED),
    _of_stop(412, stops.OutOfCalls, Meaning.STOPPED),
)
#: AiiDA's own exit codes of a job that leave it unfinished.
UNFINISHED_BY_SCHEDULER = ("ERROR_SCHEDULER_OUT_OF_WALLTIME", "ERROR_SCHEDULER_NODE_FAILURE")


def define_exit_codes(spec: ProcessSpec, outcomes: Iterable[Outcome]) -> None:
    for outcome in outcomes:
        spec.exit_code(outcome.status, outcome.label, outcome.message, invalidates_cache=outcome.invalidates_cache)


def meaning(outcomes: Iterable[Outcome], wanted: Meaning) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.meaning is wanted]


def is_search(node: orm.Node) -> bool:
    return node.process_type == MATCH_PROCESS or WHOLE_SEARCH in node.base.extras.all


def outputs_of_search(node: orm.Node) -> dict[str, Any]:
    """By the ports of `CrystMatchWorkChain`, also those of a `search_at_once`."""
    outputs = node.base.links.get_outgoing(link_type=(LinkType.RETURN, LinkType.CREATE)).nested()
    if chosen := [name for name in outputs if name.startswith("match_")]:
        outputs["candidates"] = {name: outputs.pop(name) for name in chosen}
    return outputs


def is_answer(process: orm.ProcessNode) -> bool:
    """Whether a process came to a result. That no match is within the limits is one too."""
    if process.is_finished_ok:
        return True
    empty = [outcome.status for outcome in meaning(SEARCH, Meaning.EMPTY)]
    return process.process_type == MATCH_PROCESS and process.exit_status in empty


def ran_out_of_time(job: orm.ProcessNode) -> bool:
    """Or lost its node; either way, another job can go on from it."""
    return _ended_with(job, "ERROR_OUT_OF_WALLTIME", *UNFINISHED_BY_SCHEDULER)


def was_cut_off(job: orm.ProcessNode) -> bool:
    """Whether a job was stopped from outside, and says nothing about its inputs."""
    return job.is_killed or ran_out_of_time(job) or _ended_with(job, "ERROR_JOB_KILLED", "ERROR_DISK_FULL")


def is_unfinished(job: orm.ProcessNode) -> bool:
    """Whether a band's job ran out of time or steps."""
    return ran_out_of_time(job) or _ended_with(job, stops.OutOfSteps.label)


def has_given_up(job: orm.ProcessNode) -> bool:
    """Whether a band's job has used all its attempts or calls, so that the band stays as it stood."""
    return _ended_with(job, stops.NotVerified.label, stops.OutOfCalls.label)


def exit_codes_of(node: Any) -> Any:
    """A task of a shared job has those of the job that it stands for."""
    is_task = node.process_type == TASK_PROCESS
    process: Any = CalculationFactory(node.inputs.task["kind"]) if is_task else node.process_class
    return process.exit_codes


def _ended_with(job: orm.ProcessNode, *labels: str) -> bool:
    return any(label in labels and code.status == job.exit_status for label, code in exit_codes_of(job).items())


def has_failed(process: orm.ProcessNode) -> bool:
    return process.is_terminated and not is_answer(process)


def exit_code(error: CrystMatchError) -> ExitCode:
    """That of a calcfunction for one of our errors. It is not taken from the cache later."""
    return ExitCode(TOO_LARGE if isinstance(error, TooLargeError) else INVALID_INPUT, str(error), True)
