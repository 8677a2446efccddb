"""What a run took from earlier ones."""

from collections import Counter

from aiida import orm
from aiida.common import LinkType

from aiida_crystmatch.calculations.outcomes import TASK_PROCESS
from aiida_crystmatch.wording import counted

_NOUNS = {"relax": "relaxation", "elastic": "elastic tensor", "estimate": "job of estimates", "ssneb": "band"}
_NOUNS |= {"coexistence": "pressure", "front": "front"}
_PLURALS = {"job of estimates": "jobs of estimates"}


def describe_reuse(root: orm.Node) -> str | None:
    """A sentence that counts the jobs behind its results which are older than itself, if there are any."""
    counts: Counter[str] = Counter()
    waiting = [link.node for link in root.base.links.get_outgoing(link_type=LinkType.RETURN).all()]
    seen: set[int | None] = set()
    while waiting:
        process = waiting.pop().creator
        if process is None or process.pk in seen:
            continue
        seen.add(process.pk)
        kind = process.process_type
        if kind == TASK_PROCESS:
            kind = process.inputs.task["kind"]
        if not isinstance(process, orm.CalcJobNode) and process.process_type != TASK_PROCESS:
            waiting += [link.node for link in process.base.links.get_incoming(link_type=LinkType.INPUT_CALC).all()]
        elif process.ctime < root.ctime:
            counts[_NOUNS.get(str(kind).rpartition(".")[2], "band")] += 1
    if not counts:
        return None
    parts = [counted(count, noun, _PLURALS.get(noun)) for noun, count in sorted(counts.items())]
    return f"Taken from earlier runs: {', '.join(parts)}. --no-reuse computes them again."
