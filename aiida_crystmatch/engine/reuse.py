"""Finding a process that has already done the same work, whether or not AiiDA's caching is on.

A process that has the input `reuse`, and every call below it, carries a fingerprint of its inputs' content in its
extras. A later one takes the outputs of such a call as they are, where AiiDA's cache would store a copy of them.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

from aiida import orm
from aiida.common import LinkType
from aiida.common.hashing import make_hash

from aiida_crystmatch import __version__
from aiida_crystmatch.barriers.verdict import UNFINISHED
from aiida_crystmatch.calculations.calculator import what_decides_answers
from aiida_crystmatch.calculations.job import IDENTITY, CalculatorJob
from aiida_crystmatch.calculations.outcomes import BAND_PROCESS, NOT_VERIFIED, TASK_PROCESS, is_answer
from aiida_crystmatch.calculations.shared import FOLDERS
from aiida_crystmatch.columns import FRONT_STATUS
from aiida_crystmatch.data import CsmListData, SlmListData
from aiida_crystmatch.parsers.shared import files_of_task
from aiida_crystmatch.tasks.files import JOURNAL_FILE, RESULT_FILE

from .private import HASH_EXTRA

AnyNode = TypeVar("AnyNode", bound=orm.Node)

FINGERPRINT = "crystmatch_fingerprint"
_OLDEST = "crystmatch_oldest_to_reuse"

# Inputs and options that change no result, so that a retry with more time or room keeps what has finished.
_IGNORED = {
    *("call_link_label", "threads", "batch_size", "max_concurrent", "max_concurrent_batches"),
    *("resources", "max_wallclock_seconds", "max_memory_kb", "queue_name", "account", "qos", "priority"),
    *("max_iterations", "max_calls", "reuse", "share_jobs"),
}


def fingerprint(process: Any, inputs: Mapping[str, Any], *, exact: bool = False) -> str:
    """The same text for the same process or calcfunction, content of the inputs and version of this package.

    Unless it is to be `exact`, it passes over what changes no result.
    """
    given = {name: value for name, value in inputs.items() if name != "restart"}
    return make_hash([__version__, _process_type(process), _content(given, exact)])


def content_hash(node: orm.Node) -> str:
    """AiiDA's hash of a node, also if it is unstored or came from an archive."""
    return (node.is_stored and node.base.caching.get_hash()) or make_hash(node.base.caching.get_objects_to_hash())


def start_tracking(node: orm.ProcessNode, key: str, look_back: bool) -> None:
    """Let the calls below this process be reused. Unless it is to `look_back`, they reuse only each other."""
    node.base.extras.set_many({FINGERPRINT: key, _OLDEST: 0 if look_back else node.pk})


def oldest_to_reuse(node: orm.ProcessNode | None) -> int | None:
    """The least pk that the calls of this process may reuse; None if they are not tracked."""
    if node is None:
        return None
    oldest = node.base.extras.get(_OLDEST, None)
    return oldest_to_reuse(node.caller) if oldest is None else oldest


def with_fingerprint(process: Any, key: str, oldest: int = 0) -> list[orm.ProcessNode]:
    """The runs of `process` with this fingerprint, the newest first."""
    return _newest_first(
        orm.ProcessNode, oldest, {"process_type": _process_type(process), f"extras.{FINGERPRINT}": key}
    )


def mark(node: AnyNode, key: str | None) -> AnyNode:
    """Give a process its fingerprint, or a list that of the call that gives it, if it is to have one."""
    if key is not None:
        node.base.extras.set(FINGERPRINT, key)
    return node


def find_finished(process: Any, key: str | None, oldest: int | None) -> orm.ProcessNode | None:
    """A run of `process` with this fingerprint that another try could not improve."""
    return None if key is None else next(filter(_is_final, with_fingerprint(process, key, oldest or 0)), None)


def find_list(key: str | None, oldest: int | None) -> orm.Data | None:
    """The list that a call with this fingerprint gives, whichever calcfunction made it."""
    if key is None:
        return None
    lists = _newest_first((SlmListData, CsmListData), oldest or 0, {f"extras.{FINGERPRINT}": key})
    return next((node for node in lists if node.creator.base.caching.is_valid_cache), None)


def same_jobs(process: type[CalculatorJob], inputs: Mapping[str, Any], oldest: int) -> list[orm.CalcJobNode]:
    """The jobs with this code and this `identity` that have ended, the newest first."""
    jobs = _newest_first(orm.CalcJobNode, oldest, {f"extras.{IDENTITY}": process.identity(inputs)})
    return [job for job in jobs if job.is_terminated and job.inputs.code.uuid == inputs["code"].uuid]


def find_restart(process: type[CalculatorJob], inputs: Mapping[str, Any], oldest: int) -> orm.Data | None:
    """The folder of the last job that has paid for some of this job's force calls, and did not finish."""
    for job in same_jobs(process, inputs, oldest):
        if "retrieved" in job.outputs:
            if {RESULT_FILE, JOURNAL_FILE} <= set(job.outputs.retrieved.list_object_names()):
                return job.outputs.retrieved
        elif was_left_behind(job):
            return job.outputs.remote_folder
    return None


def find_shared_restart(folder: str, code: orm.AbstractCode, oldest: int) -> orm.Data | None:
    """Likewise, the folder of the last shared job that had the task of this `folder`."""
    for job in _newest_first(orm.CalcJobNode, oldest, {f"extras.{FOLDERS}": {"has_key": folder}}):
        if not job.is_terminated or job.inputs.code.uuid != code.uuid:
            continue
        if "retrieved" in job.outputs:
            if {RESULT_FILE, JOURNAL_FILE} <= set(files_of_task(job.outputs.retrieved, folder)):
                return job.outputs.retrieved
        elif was_left_behind(job):
            return job.outputs.remote_folder
    return None


def was_left_behind(job: orm.CalcJobNode) -> bool:
    """Whether its files are only on its computer. A job that AiiDA kills is not retrieved."""
    return "retrieved" not in job.outputs and bool(job.get_job_id()) and not job.outputs.remote_folder.is_cleaned


def stored_twin(node: Any) -> Any:
    """A stored node with the same content and label, so that a file that is read again is not stored again."""
    if node.is_stored:
        return node
    filters = {"label": {"==": node.label}, f"extras.{HASH_EXTRA}": content_hash(node)}
    query = orm.QueryBuilder().append(type(node), filters=filters, tag="twin").order_by({"twin": "id"})
    if (twin := query.first(flat=True)) is None:
        return node
    twin.base.extras.set_many(node.base.extras.all)
    return twin


def _newest_first(kind: Any, oldest: int, filters: Mapping[str, Any]) -> list[Any]:
    query = orm.QueryBuilder().append(kind, filters={**filters, "id": {">=": oldest}}, tag="node")
    return query.order_by({"node": {"id": "desc"}}).all(flat=True)


def _is_final(node: orm.ProcessNode) -> bool:
    if node.process_type in (BAND_PROCESS, TASK_PROCESS) and node.exit_status == NOT_VERIFIED:
        return True  # another job would make the same attempts
    if not is_answer(node) or not node.base.caching.is_valid_cache:
        return False
    outputs = node.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
    rows = [row for name in ("ranking", "refined_ranking") for row in outputs.get(name, {}).get("rows", [])]
    fronts = [row for name in ("fronts", "refined_fronts") for row in outputs.get(name, {}).get("rows", [])]
    if any(row["status"] in UNFINISHED for row in rows) or any(row[FRONT_STATUS] in UNFINISHED for row in fronts):
        return False
    if "survey" in outputs and any(each["failed"] for each in outputs["survey"]["rounds"]):
        return False
    # A criterion of the user's own may have been edited since.
    return "columns" not in outputs or outputs["columns"].creator.base.caching.is_valid_cache


def _process_type(process: Any) -> str:
    kind: Any = process if isinstance(process, type) else process.process_class
    return kind.build_process_type()


def _content(value: Any, exact: bool) -> Any:
    if isinstance(value, orm.Node):
        return content_hash(value)
    if isinstance(value, orm.Computer):
        return value.uuid
    if isinstance(value, Mapping):
        if not exact and isinstance(value.get("calculator"), Mapping):
            value = {**value, "calculator": what_decides_answers(value["calculator"])}
        parts = {name: _content(item, exact) for name, item in value.items() if exact or name not in _IGNORED}
        return {name: part for name, part in parts.items() if part != {}}
    return value
