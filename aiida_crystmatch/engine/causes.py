"""Why a process did not finish well, in words for a table or another process's exit message."""

from aiida import orm

from aiida_crystmatch.calculations.outcomes import exit_codes_of

_AFTERWORDS = ("(Background on this error", "[SQL: ", "[parameters: ")


def cause(node: orm.ProcessNode) -> str:
    """Its own message, and that of its last call if this failed and is not quoted yet."""
    if node.is_killed:
        return "The process was killed."
    if node.is_excepted:
        lines = (node.exception or "No reason was given.").strip().splitlines()
        # SQLAlchemy goes on with the statement and a link.
        return next(line for line in reversed(lines) if line is lines[0] or not line.startswith(_AFTERWORDS))
    message = node.exit_message or "It left no result."
    last = max(node.called, key=lambda child: child.ctime, default=None)
    if last is not None and not last.is_finished_ok and (detail := cause(last)) not in message:
        message += f" {last.process_label}<{last.pk}>: {detail}"
    return message


def exit_label(node: orm.ProcessNode) -> str:
    """The name of its exit code."""
    if not node.is_finished:
        return "ERROR_KILLED" if node.is_killed else "ERROR_EXCEPTED"
    labels = {code.status: label for label, code in exit_codes_of(node).items()}
    return labels.get(node.exit_status, f"exit status {node.exit_status}")
