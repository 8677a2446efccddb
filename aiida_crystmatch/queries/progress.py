"""How far a running process is, and what keeps its jobs from going on."""

from __future__ import annotations

import re
from collections import Counter
from datetime import datetime
from typing import Any, NamedTuple

from aiida import orm
from aiida.schedulers.datastructures import JobState

from aiida_crystmatch.engine.pool import FORECAST, PROGRESS

_ACTIVE = {"attributes.process_state": {"in": ["created", "waiting", "running"]}}
_USUAL_SAFE_INTERVAL = 30  # seconds, of AiiDA's ssh transports
_JOB_STATES = {JobState.RUNNING: "running", JobState.DONE: "being fetched"}
_MAKING_FOLDER = re.compile("Unable to create the remote directory|Error while creating directory|File exists")


class Trouble(NamedTuple):
    """A step between AiiDA and a computer that failed at its last try."""

    job: orm.CalcJobNode
    message: str
    by_scheduler: bool  #: whether the scheduler refused; otherwise the computer was not reached, or refused
    may_pass: bool = False  #: whether it is a first failure to make a folder, which another job may just have made

    def __str__(self) -> str:
        assert self.job.computer is not None
        step = "reached" if self.job.get_job_id() else "submitted"
        return f"A job cannot be {step} on {self.job.computer.label}: {self.message.rstrip('.')}."

    @property
    def advice(self) -> str:
        assert self.job.computer is not None
        if self.by_scheduler:
            return "Correct --job-option, such as its queue_name, account or resources, and run the command again."
        return f"Check the computer with `verdi computer test {self.job.computer.label}`, and run the command again."


class Contact(NamedTuple):
    time: datetime  #: of the last news of any job on a computer
    pause: float  #: the seconds that AiiDA itself lets pass before it asks again


def describe_progress(root: orm.ProcessNode) -> str:
    """A sentence on a process that has not ended."""
    parts, active = [], calls_below(root, orm.ProcessNode, _ACTIVE)
    for node in (root, *reversed(active)):
        if counts := node.base.extras.get(PROGRESS, None):
            parts.append(f"{counts['done']} of {counts['total']} {counts.get('unit', 'searches')} have ended")
            break
    jobs = Counter(_state(node) for node in active if isinstance(node, orm.CalcJobNode))
    if jobs:
        parts.append("jobs: " + ", ".join(f"{count} {state}" for state, count in sorted(jobs.items())))
    return f"It is still running: {'; '.join(parts) or 'the search is under way'}."


def describe_forecast(root: orm.ProcessNode) -> str | None:
    """What the survey or the long bands below a search expect, once they have begun."""
    begun = calls_below(root, orm.WorkChainNode, {"extras": {"has_key": FORECAST}})
    return str(begun[0].base.extras.get(FORECAST)) if begun else None


def find_troubles(root: orm.ProcessNode) -> list[Trouble]:
    """Those of the jobs below a process. AiiDA logs each failed try, and pauses a job after the fifth."""
    troubles = []
    for job in calls_below(root, orm.CalcJobNode, _ACTIVE):
        failures = [log for log in orm.Log.collection.get_logs_for(job) if log.levelname == "ERROR"]
        last = max(failures, key=lambda log: log.time, default=None)
        if last is not None and (job.paused or last.time >= job.mtime):
            printed = re.findall(
                r"^[\w.]*SchedulerError: .*?stderr=(.*?)(?=^During|^The above|\Z)", last.message, re.M | re.S
            )
            words = printed[-1] if printed else last.message.strip().splitlines()[-1]
            may_pass = len(failures) == 1 and bool(_MAKING_FOLDER.search(words))
            troubles.append(Trouble(job, " ".join(words.split())[:500], bool(printed), may_pass))
    return troubles


def last_contacts(root: orm.ProcessNode) -> dict[str, Contact]:
    """For each other computer that has jobs of a process, by its label."""
    contacts = {}
    for job in sorted(calls_below(root, orm.CalcJobNode, _ACTIVE), key=lambda job: job.mtime):
        if job.computer.transport_type != "core.local" and not job.paused:
            between_connections = job.get_authinfo().get_auth_params().get("safe_interval", _USUAL_SAFE_INTERVAL)
            pause = job.computer.get_minimum_job_poll_interval() + between_connections
            contacts[job.computer.label] = Contact(job.mtime, pause)
    return contacts


def has_submitted(root: orm.ProcessNode, computer: orm.Computer) -> bool:
    """Whether this computer has taken any job of a process."""
    return bool(calls_below(root, orm.CalcJobNode, {"dbcomputer_id": computer.pk, "attributes": {"has_key": "job_id"}}))


def calls_below(root: orm.ProcessNode, kind: type[orm.ProcessNode], filters: dict[str, Any]) -> list[Any]:
    """Those of a process's descendants that pass the filters, the oldest first. It is quick if they are few."""
    query = orm.QueryBuilder().append(kind, filters={**filters, "id": {">": root.pk}}, tag="call")
    return [node for node in query.order_by({"call": "id"}).all(flat=True) if is_below(node, root)]


def is_below(node: Any, root: orm.ProcessNode) -> bool:
    """Whether a process is `root`, or one of its descendants."""
    while node is not None and node.pk > root.pk:
        node = node.caller
    return node is not None and node.pk == root.pk


def _state(job: orm.CalcJobNode) -> str:
    if job.paused:
        return "paused"
    if job.get_job_id() is None:
        return "being submitted"
    return _JOB_STATES.get(job.get_scheduler_state() or JobState.QUEUED, "queued")
