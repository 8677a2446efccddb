"""Ending processes that nothing runs any more, and cancelling their jobs."""

from collections.abc import Iterable

from aiida import orm
from aiida.engine import ProcessState

_NOT_CANCELLED = "Its job may not be cancelled."


def abandon(nodes: Iterable[orm.ProcessNode], reason: str) -> None:
    """Mark those that have not ended as killed, and then cancel their jobs."""
    active = [node for node in nodes if not node.is_terminated]
    jobs = [node for node in active if isinstance(node, orm.CalcJobNode) and node.get_job_id()]
    for node in active:
        node.set_process_state(ProcessState.KILLED)
        node.set_process_status(f"{reason} {_NOT_CANCELLED}" if node in jobs else reason)
        node.delete_checkpoint()
    try:
        for computer in {job.computer.pk for job in jobs if job.computer}:
            for job in _cancel([job for job in jobs if job.computer and job.computer.pk == computer]):
                job.set_process_status(reason)
    finally:
        for node in active:
            node.seal()


def jobs_left(root: orm.ProcessNode) -> list[orm.CalcJobNode]:
    """The jobs below a process that `abandon` could not cancel."""
    jobs = [node for node in root.called_descendants if isinstance(node, orm.CalcJobNode)]
    return [job for job in jobs if (job.process_status or "").endswith(_NOT_CANCELLED)]


def _cancel(jobs: list[orm.CalcJobNode]) -> list[orm.CalcJobNode]:
    """Cancel jobs of one computer, and return those that are no longer running."""
    assert jobs[0].computer is not None
    scheduler = jobs[0].computer.get_scheduler()
    try:
        with jobs[0].get_transport() as transport:
            scheduler.set_transport(transport)
            refused = [job for job in jobs if not scheduler.kill_job(str(job.get_job_id()))]
            listed = scheduler.get_jobs([str(job.get_job_id()) for job in refused], as_dict=True) if refused else {}
    except Exception:  # each transport has errors of its own
        return []
    return [job for job in jobs if job.get_job_id() not in listed]
