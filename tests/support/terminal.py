"""A user with a profile of their own, whose commands run in other processes."""

import contextlib
import os
import pty
import re
import signal
import subprocess
import termios
from collections import Counter
from pathlib import Path

import click

from tests.support.command import rows
from tests.support.crystals import STRUCTURES
from tests.support.nodes import wait_until

COPPER = [STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp", "--max-multiplicity", "2"]
TWO_BANDS = ["--index", 0, "--index", 1, "--barriers", 2]


class User:
    def __init__(self, folder, environment):
        self.folder, self.environment = folder, {**environment, "AIIDA_PATH": str(folder)}

    def call(self, *command, status=0):
        """All that it printed."""
        with self.start(*command) as process:
            output = process.communicate(timeout=600)[0]
        assert process.returncode == status, output
        assert "Traceback" not in output, output
        assert command[0] != "aiida-crystmatch" or not re.search(r"\wWarning: ", output), output
        return output

    @contextlib.contextmanager
    def start(self, *command):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        how = {"cwd": self.folder, "env": self.environment, "preexec_fn": _heed_signals}
        with subprocess.Popen(map(str, command), text=True, **how, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()

    def stop_daemon(self):
        subprocess.run(["verdi", "daemon", "stop"], env=self.environment, capture_output=True, check=False)

    def active_processes(self):
        return re.findall(r"\d+", self.call("verdi", "process", "list", "--raw", "--project", "pk"))


def _heed_signals():
    """As in a terminal, also if the tests run under nohup or in the background, which would pass on ignoring these."""
    for number in (signal.SIGHUP, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)


def read_until(command, words):
    """What a running command prints, up to the first line with these words."""
    printed = ""
    while words not in printed:
        printed += (line := command.stdout.readline())
        assert line, printed
    return printed


class GatedRun:
    """Two bands of copper, of which that with four atoms waits at a gate until it is opened."""

    def __init__(self, user, folder, *options, choice=TWO_BANDS, rmss=0.15):
        self.user, self.folder = user, folder
        self.command = [
            *("aiida-crystmatch", "run", *COPPER, "--max-rmss", rmss, *choice, "--max-bands", 1),
            *("--calculator", "faulty:Gated", "--calculator-file", Path(__file__).with_name("faulty.py")),
            # A bare path would be looked for on the cluster, as a model's file, before any job is sent there.
            *("--calculator-parameter", f"folder=in:{folder}", *options),
        ]

    @contextlib.contextmanager
    def at_gate(self, *options):
        """The command, once its first band has finished and its second is under way."""
        (self.folder / "gate").touch()
        with self.user.start(*self.command, *options) as process:
            wait_until(lambda: (self.folder / "waiting").exists() or process.poll(), "the second band")
            assert not process.returncode, process.stdout.read()
            yield process

    def open_gate(self):
        (self.folder / "gate").unlink()

    def finish(self, *options):
        """Run the command to its end; return the barriers, and the force calls of all runs by the cell's atoms."""
        self.output = self.user.call(*self.command, *options, "--csv", self.folder / "out.csv", "--overwrite")
        table = [row for row in rows(self.folder / "out.csv") if row["barrier_status"]]
        barriers = {row["index"]: (row["barrier_mev_per_atom"][:8], row["verified"]) for row in table}
        return barriers, Counter((self.folder / "calls").read_text().split())


def in_terminal(line, columns=80, **how):
    """The lines that a line of bash prints on a terminal of this width, without its colours and its standard error."""
    reader, writer = pty.openpty()
    termios.tcsetwinsize(writer, (40, columns))
    environment = {name: value for name, value in how.pop("env", os.environ).items() if name != "COLUMNS"}
    printed = b""
    with subprocess.Popen(["bash", "-c", line], stdout=writer, env=environment, **how) as process:
        os.close(writer)
        with os.fdopen(reader, "rb", buffering=0) as screen, contextlib.suppress(OSError):  # how Linux ends a terminal
            while part := screen.read(4096):
                printed += part
    assert process.returncode == 0, f"{line}\n{printed.decode()}"
    return click.unstyle(printed.decode()).splitlines()
