"""Finding a process that has already done the same work, whether or not AiiDA's caching is on.

A campaign, and every call below it, carries a fingerprint of its inputs' content in its extras. A later campaign takes
the outputs of such a call as they are, where AiiDA's cache would store a copy of them.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

from aiida import orm
from aiida.common import LinkType
from aiida.common.hashing import make_hash

from aiida_crystmatch import __version__
from aiida_crystmatch.calculations.outcomes import is_answer
from aiida_crystmatch.calculations.ranking import FAILED
from aiida_crystmatch.data import CsmListData, SlmListData

from .private import HASH_EXTRA

AnyNode = TypeVar("AnyNode", bound=orm.Node)

FINGERPRINT = "crystmatch_fingerprint"

# Inputs and options that change no result, so that a retry with more time or room keeps what has finished.
_IGNORED = {
    *("call_link_label", "threads", "batch_size", "max_concurrent", "max_concurrent_batches"),
    *("resources", "max_wallclock_seconds", "max_memory_kb", "queue_name", "account", "qos", "priority"),
}


def fingerprint(process: Any, inputs: Mapping[str, Any]) -> str:
    """The same text for the same process or calcfunction, content of the inputs and version of this package."""
    return make_hash([__version__, _process_type(process), _content(inputs)])


def content_hash(node: orm.Node) -> str:
    """AiiDA's hash of a node, also if it is unstored or came from an archive."""
    return (node.is_stored and node.base.caching.get_hash()) or make_hash(node.base.caching.get_objects_to_hash())


def in_campaign(node: orm.ProcessNode | None) -> bool:
    """Whether this process or one of its callers has a fingerprint."""
    return node is not None and (FINGERPRINT in node.base.extras.all or in_campaign(node.caller))


def with_fingerprint(process: Any, key: str) -> list[orm.ProcessNode]:
    """The runs of `process` with this fingerprint, the oldest first."""
    filters = {"process_type": _process_type(process), f"extras.{FINGERPRINT}": key}
    query = orm.QueryBuilder().append(orm.ProcessNode, filters=filters, tag="process")
    return query.order_by({"process": "id"}).all(flat=True)


def mark(node: AnyNode, key: str | None) -> AnyNode:
    """Give a process its fingerprint, or a list that of the call that gives it, if it is to have one."""
    if key is not None:
        node.base.extras.set(FINGERPRINT, key)
    return node


def find_finished(process: Any, key: str | None) -> orm.ProcessNode | None:
    """A run of `process` with this fingerprint that another try could not improve."""
    return None if key is None else next(filter(_is_final, with_fingerprint(process, key)), None)


def find_list(key: str | None) -> orm.Data | None:
    """The list that a call with this fingerprint gives, whichever calcfunction made it."""
    if key is None:
        return None
    query = orm.QueryBuilder().append((SlmListData, CsmListData), filters={f"extras.{FINGERPRINT}": key}, tag="list")
    lists = query.order_by({"list": "id"}).all(flat=True)
    return next((node for node in lists if node.creator.base.caching.is_valid_cache), None)


def stored_twin(node: Any) -> Any:
    """A stored node with the same content and label, so that a file that is read again is not stored again."""
    if node.is_stored:
        return node
    filters = {"label": {"==": node.label}, f"extras.{HASH_EXTRA}": content_hash(node)}
    query = orm.QueryBuilder().append(type(node), filters=filters, tag="twin").order_by({"twin": "id"})
    return query.first(flat=True) or node


def _is_final(node: orm.ProcessNode) -> bool:
    if not is_answer(node) or not node.base.caching.is_valid_cache:
        return False
    outputs = node.base.links.get_outgoing(link_type=LinkType.RETURN).nested()
    if "ranking" in outputs and any(row["status"] == FAILED for row in outputs["ranking"]["rows"]):
        return False
    # A criterion of the user's own may have been edited since.
    return "columns" not in outputs or outputs["columns"].creator.base.caching.is_valid_cache


def _process_type(process: Any) -> str:
    kind: Any = process if isinstance(process, type) else process.process_class
    return kind.build_process_type()


def _content(value: Any) -> Any:
    if isinstance(value, orm.Node):
        return content_hash(value)
    if isinstance(value, orm.Computer):
        return value.uuid
    if isinstance(value, Mapping):
        parts = {name: _content(item) for name, item in value.items() if name not in _IGNORED}
        return {name: part for name, part in parts.items() if part != {}}
    return value
